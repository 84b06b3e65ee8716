"""The pickles of release 0.2.0 give what they gave then. Each is stored as bytes, so that one fails alone."""

import lzma
import pickle
from pathlib import Path

import pytest

import phyloilp as pi
from tests.second_release.observing import branches, seen_in_solution, seen_in_value, stable
from tests.second_release.problems import MATRICES, PENTAGON, PROBLEMS, NamedRefinement, gains_are_dear, tree

STORED = pickle.loads(lzma.decompress(Path(__file__).with_name("pickles.xz").read_bytes()))


def with_copy(pickled):
    """The value, and then what it becomes when it is pickled again after use."""
    yield (value := pickle.loads(pickled))
    yield pickle.loads(pickle.dumps(value))


def value_of(name):
    return pickle.loads(STORED["values"][name]["pickle"])


@pytest.mark.parametrize("age", ["fresh", "used"])
@pytest.mark.parametrize("name", STORED["problems"])
def test_a_result_gives_the_same(name, age):
    then = STORED["problems"][name]
    for result in with_copy(then[age]):
        assert then["dictionary"].items() <= result.to_dict().items()
        assert {key: repr(result.details[key]) for key in then["details"]} == then["details"]
        assert branches(str(pi.draw(result))) == branches(then["drawn"])
        if "solution" in then:
            assert then["solution"].items() <= seen_in_solution(result.solution).items()
            assert float(result.problem.evaluate(result.solution)) == result.objective


@pytest.mark.parametrize("name", STORED["problems"])
def test_a_problem_equals_a_new_one_and_is_solved_as_before(name):
    then, new = STORED["problems"][name], PROBLEMS[name]()
    earlier = pickle.loads(then["used"])
    for problem, start in ((pickle.loads(then["unsolved"]), None), (earlier.problem, earlier.solution)):
        assert (problem, type(problem), hash(problem)) == (new, type(new), hash(new))
        result = pi.solve(problem, start=start, certificate="certificate.json", workers=1)
        assert stable(then["dictionary"]).items() <= stable(result.to_dict()).items()
        assert pi.verify("certificate.json", new).proves == result.status
        assert pi.draw(result).to_svg().startswith("<svg")
        assert pickle.loads(pickle.dumps(problem)) == new


def test_a_subclass_keeps_its_own_attributes():
    problem = pickle.loads(STORED["problems"]["subclass"]["unsolved"])
    assert (type(problem), problem.study, problem.tree) == (NamedRefinement, "whales", tree())


@pytest.mark.parametrize("name", STORED["values"])
def test_a_value_gives_the_same(name):
    then = STORED["values"][name]
    for value in with_copy(then["pickle"]):
        assert isinstance(value, getattr(pi, then["class"]))
        now, members = seen_in_value(value, then["members"]), dict(then["members"])
        assert now.pop("__repr__", "").startswith(members.pop("__repr__", "")[:-2])  # Fields may be added at its end.
        assert now == members
        for row, cells in enumerate(then.get("cells", ())):
            assert [sorted(value.cell(row, character)) for character in range(len(cells))] == cells


@pytest.mark.parametrize("kind", MATRICES)
def test_a_matrix_equals_a_new_one(kind):
    matrix, new = value_of(f"matrix-{kind}"), MATRICES[kind]()
    assert (matrix, hash(matrix)) == (new, hash(new))
    length = STORED["problems"][f"score-{kind}"]["dictionary"]["objective"]
    assert pi.solve(pi.ParsimonyScore(matrix, tree())).objective == length


@pytest.mark.parametrize(("source", "path"), [("usher", "tree.pb"), ("auspice", "tree.auspice.json")])
def test_an_annotated_tree_is_scored_and_written(source, path):
    result = pi.solve(pi.ParsimonyScore(value_of(f"matrix-{source}"), value_of(f"tree-{source}")))
    assert result.objective == STORED["problems"]["refine-sparse-with-ancestor"]["dictionary"]["objective"]
    pi.write_genomes(result.solution, path)
    assert pi.solve(pi.ParsimonyScore(pi.read_matrix(path), pi.read_tree(path))).objective == result.objective


def test_other_values_can_be_used(register):
    assert (value_of("step-matrix"), value_of("graph")) == (gains_are_dear(), pi.Graph(PENTAGON))
    assert value_of("generated").problem == pi.generate("evolved", taxa=6, characters=10).problem
    value_of("generated-graph").write("graph")
    assert pi.solve(pi.GraphColoring(pi.read_graph("graph.col"))).objective == value_of("generated-graph").optimum == 3
    assert value_of("picture").to_svg().startswith("<svg")
    assert value_of("own-problem").evaluate(13) == 13
    pi.register(value_of("method"))
    assert pi.solve(pi.GraphColoring(PENTAGON), "own-colors").method == "own-colors"


def test_the_methods_of_the_package_open():
    methods = pickle.loads(STORED["methods"]["pickle"])
    now = [(method.problem.name, method.name, method.family, method.exact, method.parameter) for method in methods]
    assert now == STORED["methods"]["members"]
