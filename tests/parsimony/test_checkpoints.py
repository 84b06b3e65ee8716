"""A search that is stopped and resumed gives what one that is not stopped gives."""

import json
import signal
import subprocess
import sys
from itertools import count

import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.cli import run
from phyloilp.parsimony.compiled.walker import Walker
from phyloilp.parsimony.exact.branch.exploration import FitchSpace
from phyloilp.parsimony.exact.branch.surroundings import FitchPolytomy
from phyloilp.parsimony.reduced_run import ReducedRun
from phyloilp.parsimony.references.enumeration import refinements
from phyloilp.runtime import checkpoint as checkpoints
from phyloilp.solve import new_run
from tests.bench.conftest import wait_for
from tests.helpers import count_refinements, generators, noise, random_matrix, random_tree, splits
from tests.parsimony.searches import assert_refused, in_small_steps, sankoff_star


def random_case(rng):
    """A problem, its optimum and its optimal trees, by trying every refinement."""
    while True:
        star = pi.Tree([f"t{number + 1}" for number in range(rng.randint(6, 7))])
        tree = star if rng.random() < 0.5 else random_tree(rng, rng.randint(7, 11), 6)
        if 15 <= count_refinements(tree) < 1000:
            break
    trees, matrix = list(refinements(tree)), random_matrix(rng, len(tree.taxa), rng.randint(4, 12), rng.randint(2, 4))
    problem = pi.ParsimonyRefinement(matrix, tree, max_trees=1000, support=rng.random() < 0.3)
    lengths = [problem.evaluate(each) for each in trees]
    return (
        problem,
        min(lengths),
        {frozenset(splits(t)) for t, n in zip(trees, lengths, strict=True) if n == min(lengths)},
    )


def assert_complete(result, optimum, trees):
    assert (result.status, result.details["tree_count"]) == ("optimal", len(trees))
    assert result.problem.evaluate(result.solution) == optimum
    assert {frozenset(splits(tree)) for tree in result.details["trees"]} == trees


@settings(max_examples=settings().max_examples // 4)
@given(generators)
def test_with_stops_at_random_steps(tmp_path_factory, rng):
    problem, optimum, trees = random_case(rng)
    path, runs = tmp_path_factory.mktemp("stops") / "checkpoint", []
    with pytest.MonkeyPatch.context() as patch:
        in_small_steps(patch)
        advance, steps, resume = Walker.advance, [0], checkpoints.Checkpoint.__init__

        def stopping(*arguments):
            steps[0] -= 1
            if not steps[0]:
                runs[-1].stop("interrupt")
            return advance(*arguments)

        patch.setattr(Walker, "advance", stopping)
        patch.setattr(checkpoints.Checkpoint, "__init__", lambda *all: (runs.append(all[2]), resume(*all))[1])
        for number in count():
            steps[0], before = rng.randint(1, 15 + 3 * number), path.read_bytes() if path.exists() else None
            result = pi.solve(problem, "branch-and-bound", checkpoint=path, workers=rng.randint(1, 3))
            assert result.bound <= float(optimum) + 1e-9
            if not result.stopped_by:
                break
            if before and rng.random() < 0.2:  # As if it was killed before it could write.
                path.write_bytes(before)
    assert_complete(result, optimum, trees)
    if problem.support:
        for edge in result.details["support"]:
            inside = set(result.solution.tree.cluster(edge.node))
            (split,) = splits(pi.Tree([sorted(inside), *(set(problem.tree.taxa) - inside)]))
            assert (edge.bremer == edge.bound, edge.bremer > 0) == (True, all(split in tree for tree in trees))


@pytest.mark.parametrize("prefix", [[], [[6, -1, -1]], [[0, -1, -1], [1, -1, -1]], [[6, -1, -1], [0, 99, 0]], [[6]], 7])
def test_damaged_steps_never_reach_the_sankoff_kernel(prefix):
    surroundings, run = sankoff_star(pi.Matrix(["1100", "0011", "1110", "0001", "1010", "0101"], types="irreversible"))
    assert surroundings.space().allows([(6, -1, -1), (0, -1, -1)])
    assert_refused(surroundings.space(), prefix, run)


def test_fingerprints_tell_costs_apart_and_keep_that_of_the_release():
    rows = ["1100", "0011", "1110", "0001", "1010", "0101"]
    stars = [sankoff_star(pi.Matrix(rows, types="dollo", weights=[1, 1, 1, last]))[0] for last in (1, 1, 2)]
    assert len({star.space(relaxed).fingerprint() for star in stars for relaxed in (False, True)}) == 4
    problem = pi.ParsimonyRefinement(noise(8, 30))
    hub = FitchPolytomy(ReducedRun(problem, new_run(problem, None, None, 1, 0, True))).hub
    assert FitchSpace(hub).fingerprint() == "cbcf153e82d8d7ca7599f1cab15aaa4d67f700636d41963dbe37882077fde485"


@pytest.fixture
def hard(file):
    return file("".join(f">{name}\n{row}\n" for name, row in noise(24, 60).items()))


def saved_search(path):
    return path.exists() and json.loads(path.read_text())["saved"].get("branch-and-bound")


@pytest.mark.parametrize(
    ("how", "number", "status"),
    [("command", signal.SIGTERM, 0), ("command", signal.SIGKILL, -9), ("program", signal.SIGTERM, -15)],
)
def test_signals(hard, tmp_path, how, number, status):
    path, options = tmp_path / "checkpoint", ["--method", "branch-and-bound", "--workers", "1", "--json"]
    program = "import phyloilp as pi, sys; p = pi.ParsimonyRefinement(pi.read_matrix(sys.argv[1]));"
    arguments = {
        "command": ["-m", "phyloilp", "parsimony", hard, "--checkpoint", path, *options],
        "program": ["-c", program + "pi.solve(p, 'branch-and-bound', checkpoint=sys.argv[2], workers=1)", hard, path],
    }
    with subprocess.Popen([sys.executable, *arguments[how]], stdout=subprocess.PIPE) as child:
        try:
            wait_for(lambda: saved_search(path))
            seconds = json.loads(path.read_text())["seconds"]
            child.send_signal(number)
            output = child.communicate(timeout=60)[0]
        finally:
            child.kill()
    assert child.returncode == status
    assert status or json.loads(output)["stopped_by"] == "interrupt"
    assert number == signal.SIGKILL or json.loads(path.read_text())["seconds"] > seconds
    problem, stored = pi.ParsimonyRefinement(pi.read_matrix(hard)), json.loads(path.read_text())
    result = pi.solve(problem, "branch-and-bound", checkpoint=path, time_limit=0)
    assert (result.objective, result.bound) == (problem.evaluate(pi.Tree(stored["tree"])), int(stored["bound"]))
    assert saved_search(path) == stored["saved"]["branch-and-bound"]


def resealed(text, **changes):
    document = {key: value for key, value in (json.loads(text) | changes).items() if key != "sha256"}
    return json.dumps(document | {"sha256": checkpoints._digest(document)})


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda text: text[: len(text) // 2], [], "no checkpoint, or it is damaged"),
        (lambda text: "", [], "no checkpoint, or it is damaged"),
        (lambda text: '{"tree": "(a,b);"}', [], "no checkpoint of phyloilp"),
        (lambda text: text.replace('"bound":"', '"bound":"1'), [], "is damaged"),
        (lambda text: text.replace('"version":1', '"version":2'), [], "the version 2"),
        (lambda text: resealed(text, tree="(a,b,c);"), [], "is damaged"),
        (lambda text: resealed(text, bound="99"), [], "is damaged"),
        (str, ["--weights", "2,1,1"], "another instance"),
        (str, ["--no-reduce"], "other options"),
        (str, ["--all"], "other options"),
        (str, ["--method", "mip"], "other options"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_and_kept(file, tmp_path, capsys, change, options, cause):
    path = tmp_path / "checkpoint"
    command = ["parsimony", file(">a\nAAG\n>b\nAAT\n>c\nCCG\n>d\nCCT\n>e\nCAT\n"), "--checkpoint", str(path)]
    assert run(command) == 0
    path.write_text(content := change(path.read_text()))
    assert run([*command, *options]) == 2
    assert cause in capsys.readouterr().err
    assert path.read_text() == content


def test_a_step_that_is_no_part_of_the_search_never_reaches_the_kernel(hard, tmp_path):
    path, problem = tmp_path / "checkpoint", pi.ParsimonyRefinement(pi.read_matrix(hard))

    def interrupt(_):
        if saved_search(path):
            raise KeyboardInterrupt

    pi.solve(problem, checkpoint=path, progress=interrupt, workers=1)
    search = saved_search(path) | {"open": [[0, [[0, -1, -1], [1, -1, 10**6]]]]}
    path.write_text(resealed(path.read_text(), saved={"branch-and-bound": search}))
    with pytest.raises(pi.InputError, match="no part of this search"):
        pi.solve(problem, checkpoint=path)


def test_a_full_disk_costs_neither_the_result_nor_the_file(tmp_path, monkeypatch):
    path, problem = tmp_path / "checkpoint", pi.ParsimonyRefinement(noise(6, 10))
    pi.solve(problem, checkpoint=path, time_limit=0)
    before = path.read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.warns(pi.InputWarning, match="No space left"):
        assert pi.solve(problem, checkpoint=path).status == "optimal"
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


def test_a_second_run_on_the_file_is_refused(tmp_path, register):
    path, problem = tmp_path / "checkpoint", pi.ParsimonyRefinement(noise(6, 10))
    (link := tmp_path / "link").symlink_to(path)

    def meanwhile(*_):
        for name in (path, link):
            with pytest.raises(pi.InputError, match="another run is using this checkpoint"):
                pi.solve(problem, "meanwhile", checkpoint=name)

    register("meanwhile", meanwhile)
    pi.solve(problem, "meanwhile", checkpoint=path)
    assert "resumed" in pi.solve(problem, "meanwhile", checkpoint=path).notes[0]
    assert set(tmp_path.iterdir()) == {path, link}


@pytest.mark.parametrize("types", ["unordered", "dollo", "star-homoplasy"])
@pytest.mark.parametrize("below", [0, 1], ids=["closed", "open"])
def test_a_forged_bound_is_refused(tmp_path, monkeypatch, types, below):
    for name in ("_LEAST_CHALLENGE", "_MOST_CHALLENGE"):
        monkeypatch.setattr(checkpoints, name, 600)
    rows = dict(zip("abcdef", ["1100", "0011", "1110", "0001", "1010", "0101"], strict=True))
    path, problem = tmp_path / "checkpoint", pi.ParsimonyRefinement(pi.Matrix(rows, types=types))
    optimum, length = (
        pi.solve(problem, checkpoint=path).objective,
        problem.evaluate(pi.Tree(tree := "(((((a,b),c),d),e),f);")),
    )
    assert length > optimum + 1
    path.write_text(forged := resealed(path.read_text(), tree=tree, bound=str(length - below), saved={}))
    with pytest.raises(pi.InputError, match=f"the checkpoint is wrong: it gives the bound {length - below}"):
        pi.solve(problem, checkpoint=path)
    assert path.read_text() == forged


def test_the_result_says_when_its_bound_rests_on_the_file(tmp_path):
    path, problem = tmp_path / "checkpoint", pi.ParsimonyRefinement(noise(6, 10))
    pi.solve(problem, checkpoint=path, time_limit=0)
    path.write_text(resealed(path.read_text(), bound="1", saved={}))
    own, resumed = (pi.solve(problem, checkpoint=path) for _ in range(2))
    assert (own.status, "trusts_checkpoint" in own.to_dict()) == ("optimal", False)
    assert (resumed.status, resumed.to_dict()["trusts_checkpoint"]) == ("optimal", True)
    assert "rests on the checkpoint" in resumed.notes[-1]


def test_other_problems_refuse_both(tmp_path):
    for option in ({"checkpoint": tmp_path / "checkpoint"}, {"client": "tcp://127.0.0.1:1"}):
        with pytest.raises(pi.NotApplicableError, match="refine and parsimony"):
            pi.solve(pi.GraphColoring([(1, 2)]), **option)
