import copy
import gzip
import json
import random
import subprocess
import sys
from itertools import product

import networkx as nx
import pytest
from hypothesis import given, settings
from pysat.solvers import Solver

import phyloilp as pi
from phyloilp import checker
from phyloilp.certificates.reading import verify_document
from phyloilp.checker.formula import Formula
from phyloilp.checker.proof import check_refutation
from phyloilp.checker.values import InvalidError
from phyloilp.cli import run
from phyloilp.generators.papers import family_x, from_coloring
from tests.coloring.graphs import random_graph
from tests.compatibility.instances import sparse_rows
from tests.conftest import ROOT
from tests.helpers import generators, noise, random_tree, small_problem
from tests.supertree.instances import random_sources

fewer = settings(max_examples=settings().max_examples // 4)


def rows(rng, taxa, characters, cells=(0, 0, 1, 1, 2, None, {0, 1})):
    return [[0] * characters] + [rng.choices(cells, k=characters) for _ in range(taxa - 1)]


def words(rng):
    return [(rng.choice([0, 0, 0.5, 2]), ["".join(rng.choices("abc", k=2))]) for _ in range(rng.randint(1, 2))]


def limits(rng):
    return rng.choice([None, None, 1, 2, [1, 2, 2]])


PROBLEMS = {
    "refine": small_problem,
    "score": lambda rng: pi.ParsimonyScore(rows(rng, 7, 4), random_tree(rng, 7, 4)),
    "compatibility": lambda rng: pi.CompatibilityRefinement(
        sparse_rows(rng, 8, 9), rng.choice([None, random_tree(rng, 8, 6)])
    ),
    "fixed": lambda rng: pi.FixedEllPhylogeny(rows(rng, 12, 3), random_tree(rng, 12, 3), ell=limits(rng)),
    "free": lambda rng: pi.EllPhylogeny(rows(rng, 6, 8), ell=limits(rng)),
    "restricted": lambda rng: pi.RestrictedEllPhylogeny(rows(rng, 6, 8), ell=limits(rng)),
    "supertree": lambda rng: pi.MinimalSupertree(
        random_sources(rng, 9, rng.random() < 0.3),
        max_nodes=rng.choice([None, 4]),
        max_internal_children=rng.choice([None, None, 1]),
    ),
    "ambiguous": lambda rng: pi.CompatibilityRefinement(
        rows(rng, rng.randint(5, 7), 5, (0, 1, 2, 3, None, {0, 1}, {1, 2}, {0, 2}, {2, 3})),
    ),
    "ranking": lambda rng: pi.FixedEllPhylogeny(
        rows(rng, 9, 3), [random_tree(rng, 9, 3) for _ in range(3)], ell=limits(rng)
    ),
    "dropping": lambda rng: pi.MinimalSupertree(
        random_sources(rng, 7, rng.randint(0, 5)),
        max_nodes=rng.choice([None, None, 3]),
        max_internal_children=rng.choice([None, None, 1, 2]),
        conflicts="drop",
    ),
    "widths": lambda rng: pi.MinimalSupertree(
        [pi.Tree([[f"t{n}", f"t{n + 1}"] for n in rng.sample(range(0, 10, 2), rng.randint(3, 4))]) for _ in "ab"],
        max_nodes=rng.choice([None, None, 6]),
        max_internal_children=rng.choice([2, 2, 3]),
    ),
    "color": lambda rng: pi.GraphColoring(random_graph(rng), colors=rng.choice([None, None, 3])),
    "hitting": lambda rng: pi.HittingSet([rng.sample(range(9), rng.choice([0] + [2, 3] * 30)) for _ in range(12)]),
    "generalized": lambda rng: pi.GeneralizedHittingSet([words(rng) for _ in range(rng.randint(0, 4))], [1, 1.5]),
}


def certified(problem, folder, **options):
    result = pi.solve(problem, certificate=folder / "certificate", **options)
    return result, json.loads((folder / "certificate").read_text())


def accepted(document):
    return verify_document(document, None).valid


@pytest.mark.parametrize("kind", PROBLEMS)
@fewer
@given(generators)
def test_every_answer_is_certified_and_no_better_one_can_be(kind, tmp_path, rng):
    problem = PROBLEMS[kind](rng)
    result, document = certified(problem, tmp_path)
    found = pi.verify(tmp_path / "certificate", problem)
    assert (found.valid, found.objective, found.proves) == (True, result.objective, result.details["certified"]), found
    assert found.proves == result.status or (result.status == "feasible" and found.bound >= result.bound)

    instance, evidence = checker.instance_of(document), document["evidence"]
    if (
        result.solution is not None
        and evidence
        and evidence["kind"] == "refutation"
        and not evidence.get("full_cliques")
    ):
        most = instance.cost(document["solution"]) if instance.bounds_objective else instance.limit
        with Solver(bootstrap_with=instance.formula(evidence | {"most": most}).clauses) as solver:
            assert solver.solve(), "the formula rules out a solution"


def alterations(value, rng):
    """Change one number, drop one element, or swap two names, anywhere inside."""
    value, places = copy.deepcopy(value), []
    stack = [value]
    while stack:
        holder = stack.pop()
        for key in holder if isinstance(holder, dict) else range(len(holder)):
            places.append((holder, key))
            stack += [holder[key]] if isinstance(holder[key], dict | list) else []
    holder, key = rng.choice(places)
    if rng.random() < 0.3:
        del holder[key]
    elif isinstance(holder[key], int):
        holder[key] += rng.choice([-1, 1, 1, 10**9])
    else:
        holder[key] = rng.choice([None, [], {}, "1 0", -1, 2.5, [[0]], "(t1,t2);"])
    return value


@pytest.mark.parametrize("kind", PROBLEMS)
@settings(max_examples=settings().max_examples // 10)
@given(generators)
def test_no_altered_evidence_proves_a_false_bound(kind, tmp_path, monkeypatch, rng):
    monkeypatch.setattr("phyloilp.checker.formula.MOST_SIZE", 200_000)
    problem = PROBLEMS[kind](rng)
    result, document = certified(problem, tmp_path)
    if result.solution is None or document["evidence"] is None:
        return
    instance = checker.instance_of(document)
    false = instance.objective(instance.cost(document["solution"]) + 1)
    claim = document | {"proves": "bound", "solution": None, "objective": None, "bound": checker.written(false)}
    assert not accepted(claim)
    assert not accepted(claim | {"proves": "infeasible", "bound": None})
    for _ in range(30):
        evidence = alterations(document["evidence"], rng)
        if isinstance(evidence.get("most"), int) and rng.random() < 0.5:
            evidence["most"] += 1
        assert not accepted(claim | {"evidence": evidence})
        verify_document(alterations(document, rng) | {"problem": document["problem"]}, None)


def examples():
    rng, groetzsch = random.Random(0), nx.mycielski_graph(4)
    return {
        "refine": pi.ParsimonyRefinement(noise(7, 30), "((t1,t2,t3,t4),t5,t6,t7);"),
        "compatibility": pi.CompatibilityRefinement(["001", "022", "100", "210", "212"]),
        "fixed": pi.FixedEllPhylogeny(noise(16, 2), random_tree(rng, 16, 2)),
        "restricted": pi.RestrictedEllPhylogeny(["100", "010", "001"]),
        "supertree": pi.MinimalSupertree(from_coloring(groetzsch.edges)),
        "clique": pi.MinimalSupertree(family_x(2)[:2]),
        "color": pi.GraphColoring(groetzsch),
        "hitting": pi.HittingSet(list(nx.petersen_graph().edges)),
        "generalized": pi.read_hitting_set(ROOT / "instances" / "wu_figure3.json"),
    }


@pytest.mark.parametrize("kind", examples())
def test_alterations_of_every_part(kind, tmp_path, capsys):
    _, document = certified(examples()[kind], tmp_path)
    _, other = certified(
        pi.GraphColoring(nx.mycielski_graph(5) if kind == "color" else nx.mycielski_graph(4)), tmp_path
    )
    assert (document["proves"], accepted(document)) == ("optimal", True)
    solution, evidence, instance = (document[key] for key in ("solution", "evidence", "instance"))
    key = next(key for key in ("tree", "colors", "chosen", "words") if key in solution)
    altered = [
        {"objective": document["objective"] - 1},
        {"objective": document["objective"] - 1, "bound": document["bound"] - 1},
        {"objective": document["objective"] + 1, "bound": document["bound"] + 1},
        {"proves": "infeasible"},
        {"evidence": other["evidence"]},
        {"evidence": None},
        {"solution": solution | {key: solution[key].replace("(", "(x,", 1) if key == "tree" else solution[key][1:]}},
        {
            "instance": instance
            | {part: [] for part in ("characters", "clades", "edges", "sets", "blocks") if part in instance}
        },
    ]
    if kind in ("supertree", "color", "hitting"):  # Unit propagation alone refutes the smallest formulas.
        altered.append({"evidence": evidence | {"proof": evidence["proof"][: len(evidence["proof"]) // 4]}})
        altered.append({"evidence": evidence | {"proof": ["0"]}})
    for position, frontier in enumerate(evidence.get("frontiers", ())):
        fewer_entries = [*evidence["frontiers"][:position], frontier[:-1], *evidence["frontiers"][position + 1 :]]
        altered.append({"evidence": evidence | {"frontiers": fewer_entries}})
    for change in altered:
        (tmp_path / "altered").write_text(json.dumps(document | change))
        assert run(["verify", str(tmp_path / "altered"), "--json"]) == 1, list(change)
        answer = json.loads(capsys.readouterr().out)
        assert (answer["valid"], answer["proves"], bool(answer["reason"])) == (False, None, True)


@pytest.mark.parametrize("kind", ["refine", "compatibility", "generalized"])
def test_no_weight_is_so_large_that_a_bound_passes_for_infeasibility(kind, tmp_path):
    _, document = certified(examples()[kind], tmp_path)
    instance, huge = document["instance"], 10**30 - 1
    for character in instance.get("characters", ()):
        character["weight"] = huge
    for group in (group for block in instance.get("blocks", ()) for group in block):
        group[0] = huge
    evidence = {
        "refine": {"kind": "least-lengths"},
        "compatibility": {"kind": "cliques", "cliques": [[0, 1]]},
        "generalized": {"kind": "least-costs"},
    }[kind]
    if kind == "compatibility":
        instance["characters"][0]["cells"], instance["characters"][1]["cells"] = [0, 0, 1, 1, 1], [0, 1, 0, 1, 1]
    claim = {"proves": "infeasible", "solution": None, "objective": None, "bound": None, "evidence": evidence}
    assert verify_document(document | claim, None).reason == "the evidence leaves a solution possible"


@pytest.mark.parametrize("kind", ["ordered", *examples()])
def test_an_equal_value_of_another_type_does_not_change_the_instance(kind, tmp_path, file):
    """Python takes 1, 1.0 and true as equal, so all three pass the comparison with the user's problem."""
    problem = examples().get(kind) or pi.ParsimonyRefinement(
        pi.read_matrix(file("xread 1 3\na 0\nb 2\nc 2\n; ccode + 0;"))
    )
    _, document = certified(problem, tmp_path)
    holders, rng = [document["instance"]], random.Random(0)
    for holder in holders:
        holders += [v for v in (holder.values() if isinstance(holder, dict) else holder) if isinstance(v, dict | list)]
    places = [(h, key) for h in holders for key in (h if isinstance(h, dict) else range(len(h))) if h[key] in (0, 1)]
    for holder, key in rng.sample(places, min(len(places), 20)):
        own = holder[key]
        for other in (convert(own) for convert in (int, bool, float) if convert is not type(own)):
            holder[key] = other
            assert not verify_document(document | {"proves": "solution", "bound": None}, problem).valid
        holder[key] = own


def test_the_limits_are_part_of_what_is_established(tmp_path):
    for problem, stated in [
        (pi.GraphColoring(nx.cycle_graph(5)), {}),
        (pi.GraphColoring(nx.cycle_graph(5), colors=2), {"colors": 2}),
        (pi.MinimalSupertree(["ab|c"], max_nodes=1), {"max_nodes": 1}),
        (pi.MinimalSupertree(["ab|c"], conflicts="drop"), {"conflicts": "drop"}),
        (pi.EllPhylogeny(["00", "11"], ell=[1, 2]), {"ell": 2, "lower_limits": [[0, 0, 1], [1, 0, 1]]}),
    ]:
        certified(problem, tmp_path)
        assert json.loads(json.dumps(pi.verify(tmp_path / "certificate").to_dict()))["limits"] == stated


@given(generators)
def test_the_proof_checker_accepts_only_what_follows(rng):
    formula = Formula()
    variables = [formula.variable() for _ in range(6)]

    def clause(size):
        return [rng.choice([1, -1]) * rng.choice(variables) for _ in range(size)]

    for _ in range(rng.randint(8, 30)):
        formula.clause(*clause(3))
    models = (set(signs) | {1} for signs in product(*((v, -v) for v in variables)))
    satisfiable = any(all(model.intersection(each) for each in formula.clauses) for model in models)
    tree = [signs for depth in range(6, -1, -1) for signs in product(*((v, -v) for v in variables[:depth]))]
    proof = [" ".join(map(str, [*signs, 0])) for signs in tree]
    if satisfiable:
        guesses = [rng.choice(["", "", "d "]) + " ".join(map(str, [*clause(rng.randint(0, 3)), 0])) for _ in range(9)]
        for lines in (proof, guesses, rng.sample(proof, 20)):
            with pytest.raises(InvalidError):
                check_refutation(formula, lines)
    else:
        check_refutation(formula, proof)


def test_a_certificate_claims_less_where_no_proof_fits(tmp_path, monkeypatch):
    monkeypatch.setattr("phyloilp.problem_io.evidence._MOST_CONFLICTS", 1)
    assert certified(pi.GraphColoring(nx.mycielski_graph(5)), tmp_path)[1]["bound"] == 2
    _, document = certified(pi.GraphColoring(nx.gnp_random_graph(150, 0.5, seed=1)), tmp_path, time_limit=0.2)
    assert (document["proves"] in ("bound", "solution"), accepted(document)) == (True, True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"format": "phyloilp-certificate", "vers', "damaged"),
        ("[" * 100_000, "damaged"),
        ("cos\nsystem\n(S'false'\ntR.", "damaged"),
        ('{"format": "phyloilp-certificate", "version": true}', "version True"),
        ('{"format": "phyloilp-certificate", "bound": 1, "bound": 2}', "a field twice"),
        ("[]", "not a certificate"),
        ('{"format": "phyloilp-certificate", "version": 4}', "version 4"),
        ('{"format": "phyloilp-certificate", "version": 1}', "lacks problem"),
        (gzip.compress(b" " * 2**21, mtime=0), "exceeds the limit"),
    ],
    ids=range(9),
)
def test_damaged_and_oversized_files(file, monkeypatch, capsys, content, cause):
    monkeypatch.setattr("phyloilp.certificates.reading.MOST_BYTES", 2**20)
    assert run(["verify", file(content)]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    "arguments",
    [
        "refine simulated_60.fasta simulated_60.nwk",
        "compatibility pairwise_only.fasta",
        "ell-phylogeny goldberg_three.fasta --ell 1 --restricted",
        "supertree conflicting.nwk",
        "color groetzsch.col --colors 3",
        "hitting-set cover_petersen.hgr",
    ],
)
def test_the_commands_compare_the_input_files(arguments, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(ROOT / "instances")
    path, files = str(tmp_path / "certificate"), [word for word in arguments.split() if "." in word]
    assert run([*arguments.split(), "--certificate", path]) == 0
    assert "Certificate" in capsys.readouterr().out
    assert run(["verify", path, *files]) == 0
    assert "that of the input files" in capsys.readouterr().out
    text = (ROOT / "instances" / files[0]).read_text()
    changes = (("AA", "AC"), ("001", "011"), ("(d,e)", "d,e"), ("e 1 2", "e 1 3"), ("\n1 2\n", "\n1 3\n"))
    (tmp_path / "other").write_text(next(text.replace(old, new, 1) for old, new in changes if old in text))
    assert run(["verify", path, str(tmp_path / "other"), *files[1:]]) == 1
    assert "another instance" in capsys.readouterr().out


def test_extraction_and_that_no_solver_is_loaded(tmp_path):
    certified(pi.GraphColoring(nx.mycielski_graph(4)), tmp_path)
    script = (
        "import sys; from phyloilp.cli import run; status = run(['verify', 'certificate', '--extract', 'out']);"
        "sys.exit(status or any(name in sys.modules for name in ('pysat', 'ortools', 'numba')))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    header, *clauses = (tmp_path / "out.cnf").read_text().splitlines()
    assert int(header.split()[3]) == len(clauses)
    with Solver(bootstrap_with=[list(map(int, line.split()[:-1])) for line in clauses]) as solver:
        assert not solver.solve()
    assert (tmp_path / "out.drat").read_text().endswith("\n0\n")


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_certificate_still_verifies(version):
    folder = ROOT / "tests" / "certificates" / f"version_{version}"
    for path in sorted(folder.glob("*.json")) or pytest.fail("none is stored"):
        assert pi.verify(path).proves == "optimal", path.name
