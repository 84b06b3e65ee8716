"""What sets implied weights, inapplicable cells and continuous characters apart from a sum of Fitch's steps."""

import csv
import re
from dataclasses import replace
from fractions import Fraction
from random import Random

import pytest
from hypothesis import given

import phyloilp as pi
from tests.criteria.definitions import GAP, Inapplicable, inapplicable, nested, steps_by_all_labellings
from tests.criteria.kinds import MORPHOLOGY, Instance, instance, seeds
from tests.criteria.morphology import gapped_column
from tests.helpers import generators, random_tree

RELAXING = {"auto", "branch-and-bound", "reference", "heuristic", "relaxation"}
COMPACT = {"cpsat-compact", "maxsat-compact", "mip-compact"}


def cells_of(column):
    cells = enumerate(re.findall(r"\{.*?\}|.", column), 1)
    return {f"t{number}": None if cell == "?" else set(cell.strip("{}")) for number, cell in cells}


def stored(columns, tree=None, concavity=None):
    """An instance from the texts of its columns."""
    columns = list(map(cells_of, columns))
    rows = {name: [own[name] for own in columns] for name in columns[0]}
    matrix = pi.Matrix(rows, gaps="inapplicable", implied_weights=concavity)
    characters = [replace(inapplicable(1, own), concavity=concavity) for own in columns]
    return Instance(pi.ParsimonyRefinement(matrix, tree), characters)


def score(matrix, tree):
    return pi.solve(pi.ParsimonyScore(matrix, tree)).objective


def assert_every_method_proves(case, optimum, path):
    assert case.optimum == optimum
    for method in ("auto", "branch-and-bound", "reference"):
        for reduce in (True, False):
            result = pi.solve(case.problem, method, reduce=reduce, workers=1, certificate=path)
            assert (result.status, result.objective) == ("optimal", float(optimum))
            assert case.length(result.solution.tree) == optimum
            assert pi.verify(path, case.problem).proves == "optimal"


@given(generators)
def test_a_character_with_gaps_has_the_steps_that_all_labellings_give(rng):
    tree = random_tree(rng, taxa := rng.randint(1, 9), rng.choice([2, 2, 4]))
    cells = {f"t{number}": cell for number, cell in enumerate(gapped_column(rng, taxa, 4), 1)}
    steps = steps_by_all_labellings(nested(tree), cells)
    assert inapplicable(1, cells).steps(nested(tree)) == steps
    assert score(pi.Matrix({name: [cell] for name, cell in cells.items()}, gaps="inapplicable"), tree) == steps


def test_the_published_characters(public_data):
    with open(public_data / "criteria" / "inapplicable_characters.tsv", newline="") as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    assert rows
    for row in rows:
        case = stored([row["states_t1_to_tn"]], row["tree"])
        problem = case.problem
        assert score(problem.matrix, problem.tree) == case.length(problem.tree) == int(row["bgs_length"]), row
        if least := row["minimum_length"]:
            assert problem.criterion.least_steps()[0] == case.characters[0].least == int(least), row


@pytest.mark.parametrize("kind", [kind for kind in MORPHOLOGY if "inapplicable" in kind])
def test_further_regions_occur_in_the_seeded_instances(kind):
    def has_further_regions(case):
        gapped = [each for each in case.characters if isinstance(each, Inapplicable) and each.weight]
        missing = [{name: None if GAP in cell else cell for name, cell in each.cells.items()} for each in gapped]
        pairs = list(zip(gapped, (inapplicable(1, cells) for cells in missing), strict=True))
        return any(own.steps(tree) > other.steps(tree) for own, other in pairs for tree in case.trees)

    assert 3 * sum(has_further_regions(instance(kind, seed)) for seed in seeds(kind)) >= len(seeds(kind))


def test_adding_a_taxon_may_lower_the_score(tmp_path):
    """The last taxon joins two regions."""
    fewer, more = stored(["0--0-"], "(((t3,t1),t2),t4,t5);"), stored(["0--0-0"], "(((t3,t1),t2),t4,(t5,t6));")
    for case, length in ((fewer, 1), (more, 0)):
        assert score(case.problem.matrix, case.problem.tree) == case.length(case.problem.tree) == length
    placing = pi.ParsimonyRefinement(more.problem.matrix, fewer.problem.tree, place=True)
    result = pi.solve(placing, certificate=(path := tmp_path / "certificate.json"), workers=1)
    assert (result.status, result.objective) == ("optimal", 0)
    assert (pi.verify(path, placing).proves, pi.verify(path).objective) == ("optimal", 0)


@pytest.mark.parametrize("concavity", [None, 3])
def test_a_polytomy_that_beats_all_its_resolutions_is_no_answer(concavity, tmp_path):
    case = stored(["0---10", "--010-", "0--0-0"], "((t2,(t5,t4,t1)),t3,t6);", concavity)
    problem, length = case.problem, case.length(case.problem.tree)
    assert score(problem.matrix, problem.tree) == float(length) < case.optimum
    assert_every_method_proves(case, length + (Fraction(1, 4) if concavity else 1), tmp_path / "certificate.json")
    for options in ({"time_limit": 0}, {"start": problem.tree}, {"start": problem.tree, "time_limit": 0}):
        assert pi.solve(problem, workers=1, **options).objective == float(case.optimum)
    solution = pi.solve(problem, workers=1).solution
    assert [edge.support for edge in solution.new_edges] == [0]
    assert case.length(solution.supported().tree) == case.optimum
    assert pi.analyze(problem, workers=1).result.objective == float(case.optimum)


def test_the_optimum_under_implied_weights_need_not_be_a_shortest_tree(tmp_path):
    columns = ["101100", "001110", "111001", "010110", "001111", "101100"]
    equal, implied = stored(columns), stored(columns, concavity=1)
    assert_every_method_proves(implied, Fraction(11, 6), tmp_path / "certificate.json")
    result = pi.solve(implied.problem, workers=1)
    assert equal.optimum == 10
    assert equal.length(result.solution.tree) == sum(result.solution.changes) == result.to_dict()["steps"] == 11
    assert result.to_dict()["implied_weights"] == 1
    for method in sorted(COMPACT):
        assert pi.solve(implied.problem, method, workers=1).objective == 11 / 6


def test_implied_weights_tell_trees_apart_that_floats_do_not(tmp_path):
    """With so large a K they pick, among the shortest trees, those whose extra steps are in the fewest characters."""
    rng, path = Random(0), tmp_path / "certificate.json"
    for _ in range(4):
        case = stored(["".join(rng.choices("01", k=6)) for _ in range(8)], concavity=10**17)
        result = pi.solve(case.refinement(max_trees=200), certificate=path, workers=1)
        best = {case.edges(tree) for tree, length in case.lengths.items() if length == case.optimum}
        assert set(map(case.edges, result.details["trees"])) == best
        assert pi.verify(path).proves == "optimal"


@pytest.mark.parametrize(
    ("kind", "names"),
    [("implied", RELAXING | COMPACT), *((kind, RELAXING) for kind in MORPHOLOGY if "inapplicable" in kind)],
)
def test_the_methods(kind, names):
    methods = pi.methods(instance(kind, 0).problem)
    assert {each.name for each in methods} == names
    assert {each.name for each in methods if not each.exact} == {"heuristic", "relaxation"}


@pytest.mark.parametrize("method", sorted(COMPACT))
def test_the_models_of_implied_weights_refuse_continuous_characters(method):
    rows = [[0.1, 0.1], [0.1, 0.9], [0.9, 0.1], [0.9, 0.9], [0.5, 0.4]]
    with pytest.raises(pi.NotApplicableError):
        pi.solve(pi.ParsimonyRefinement(pi.Matrix(rows, types="continuous", implied_weights=3)), method, workers=1)


@pytest.mark.parametrize("kind", ["ordered", "dollo", "irreversible", pi.StepMatrix("03", [[0, 2], [5, 0]])])
def test_gaps_count_only_in_unordered_characters_that_have_weight(kind):
    rows, tree, types = ["00", "--", "--", "--", "--", "30"], "(((t1,t2),t3),t4,(t5,t6));", [kind, "unordered"]
    gapped, plain = pi.Matrix(rows, gaps="inapplicable", types=types), pi.Matrix(rows, types=types)
    with pytest.warns(pi.InputWarning, match="gaps are missing in the character 1"):
        assert score(gapped, tree) == score(plain, tree) + 1
    with pytest.warns(pi.InputWarning, match="gaps are missing in the character 1"):
        traits = [pi.ParsimonyRefinement(pi.Matrix(own, weights=[1, 0])).criterion.traits for own in (gapped, plain)]
    assert traits[0] == traits[1]


def test_decimals_stay_exact():
    matrix = pi.Matrix([[0.1, "0"], [0.3, "0.1"], ["0.2-0.25", None]], types="continuous")
    problem = pi.ParsimonyScore(matrix, "(t1,t2,t3);")
    assert problem.evaluate(problem.tree) == Fraction(3, 10)


def test_rescaling_gives_each_continuous_character_one_step():
    rows = [[10, 5, 0], [40, 5, 2], [20, 5, 0], ["10-40", None, 2], [10, 5, 0]]
    matrix = pi.Matrix(rows, types=["continuous", "continuous", "ordered"], rescale=True)
    problem = pi.ParsimonyScore(matrix, "((t1,t2),(t3,t4),t5);")
    assert list(problem.criterion.steps(problem.tree, range(5))) == [Fraction("1.333333"), 0, 4]


def test_ranges_fill_the_holes_of_ordered_cells_only():
    rows, tree, types = ["{02}{02}", "11", "11"], "(t1,t2,t3);", ["ordered", "unordered"]
    assert score(pi.Matrix(rows, types=types, ranges=True), tree) == 1
