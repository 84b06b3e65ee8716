"""What each type means, and what is refused."""

import json
import math
import pickle
from itertools import product

import pytest
from hypothesis import given

import phyloilp as pi
from phyloilp.parsimony.references import sankoff as reference
from tests.helpers import generators
from tests.parsimony.sankoff.instances import typed_problem

DETOUR = pi.StepMatrix("012", [[0, 1, 5], [1, 0, 1], [5, 1, 0]], "detour")


def length(cells, types, tree):
    return pi.solve(pi.ParsimonyScore(pi.Matrix(dict(zip("abcdef", cells, strict=False)), types=types), tree)).objective


@pytest.mark.parametrize(
    ("cells", "types", "tree", "expected"),
    [
        ("101000", "dollo", "((a,b),(e,f),(c,d));", 3),
        ("101000", "dollo", "(a,(b,((e,f),(c,d))));", 3),
        ("1?1000", "dollo", "((a,b),(e,f),(c,d));", 2),
        ("1111", "dollo", "((a,b),(c,d));", 0),
        ("2020", "dollo", "((a,b),(c,d));", 4),
        ("1111", "irreversible", "((a,b),(c,d));", 1),
        ("1110", "irreversible", "((a,b),(c,d));", 2),
        ("1110", "irreversible", "(((a,b),c),d);", 1),
        ([[2], [2], [0], [None]], "irreversible", "((a,b),(c,d));", 2),
        (["{02}", "1", "1", "1"], "ordered", "((a,b),(c,d));", 1),
        ([[0], [0], [3], [3]], "ordered", "((a,b),(c,d));", 3),
        ("0022", DETOUR, "(a,b,(c,d));", 3),
        ("0022", DETOUR, "((a,b),(c,d));", 2),
    ],
)
def test_lengths_worked_out_by_hand(cells, types, tree, expected):
    assert length(cells, types, tree) == expected


def _labellings(problem, character):
    """The costs of all ways to give each node a state, for those that the type allows."""
    matrix, tree, kind = problem.matrix, problem.tree, problem.matrix.types[character]
    names = kind.states if isinstance(kind, pi.StepMatrix) else matrix.states[character]
    known = dict(zip(tree.leaves, problem.criterion.given_rows, strict=True))
    choices = [
        map(names.index, matrix.cell(known[n], character))
        if n in known and matrix.masks[known[n], character]
        else range(len(names))
        for n in range(len(tree.children))
    ]
    return (_cost(tree, kind, states) for states in product(*map(list, choices)))


def _cost(tree, kind, states):
    edges = [(states[up], states[node]) for node, up in enumerate(tree.parents) if up is not None]
    if isinstance(kind, pi.StepMatrix):
        return sum(math.inf if kind.costs[a][b] is None else kind.costs[a][b] for a, b in edges)
    if kind == "unordered":
        return sum(a != b for a, b in edges)
    gains = [sum(a < level <= b for a, b in [(0, states[0]), *edges]) for level in range(1, 5)]
    if (kind == "dollo" and max(gains) > 1) or (kind == "irreversible" and any(b < a for a, b in edges)):
        return math.inf
    return sum(abs(a - b) for a, b in edges) + states[0] * (kind == "irreversible")


@given(generators)
def test_the_reference_agrees_with_all_labellings(rng):
    problem = typed_problem(rng, most_taxa=5, most_characters=2)
    if len(problem.tree.children) <= 8:
        weights = enumerate(problem.matrix.weights)
        expected = sum(weight * min(_labellings(problem, character)) for character, weight in weights if weight)
        positions = range(len(problem.tree.taxa))
        assert reference.length_of(problem.tree, positions, reference.columns_of(problem)) == expected
        assert problem.evaluate(problem.tree) == expected


@pytest.mark.parametrize(
    ("cells", "types", "options", "cause"),
    [
        ("0122", DETOUR, {}, "breaks the triangle inequality: a change from 0 to 2 costs more than one by way of 1"),
        ("0132", DETOUR, {}, "the step matrix 'detour' lacks the state 3, which 'c' has at character 1"),
        ("0110", pi.StepMatrix("01", [[0, None], [math.inf, 0]]), {}, "forbids so many changes"),
        (["0", "{02}", "1", "2"], "dollo", {}, "Dollo character 1 has a set of states that are not adjacent for 'b'"),
        ("01-1", "irreversible", {"gaps": "state"}, "irreversible character 1 has a gap as a state"),
        ("0101", "fitch", {}, "must be one of unordered, ordered, dollo"),
        ("0101", ["dollo"] * 2, {}, "2 types for 1 characters"),
        ("0101", "dollo", {"priors": {}}, "priors are for the type 'star-homoplasy'"),
        ([[0], [1], [5000], [1]], "ordered", {}, "spans 5000 steps"),
    ],
)
def test_what_is_refused(cells, types, options, cause):
    with pytest.raises(pi.InputError, match=cause):
        pi.ParsimonyRefinement(pi.Matrix(dict(zip("abcd", cells, strict=True)), types=types, **options))


def test_a_tree_that_needs_a_forbidden_change_has_no_score():
    one_at_a_time = pi.StepMatrix(
        "0123", [[0 if a == b else 1 if abs(a - b) == 1 else None for b in range(4)] for a in range(4)]
    )
    assert length("0033", one_at_a_time, "((a,b),(c,d));") == 4
    with pytest.raises(pi.InputError, match="needs a forbidden change on this tree"):
        length("0303", one_at_a_time, "((a,b),(c,d));")


@pytest.mark.parametrize(
    ("states", "costs", "cause"),
    [
        ("01", [[0, 1]], "not square: it has 2 states and 1 rows"),
        ("01", [[0, 1], [1]], "not square: it has 2 states, and 1 costs from 1"),
        ("01", [[0, -1], [1, 0]], "from 0 to 1 in the step matrix is negative"),
        ("01", [[0, math.nan], [1, 0]], "must be a finite number"),
        ("01", [[1, 1], [1, 0]], "from 0 to 0 in the step matrix must be 0"),
        ("00", [[0, 1], [1, 0]], "name each once"),
    ],
)
def test_bad_step_matrices(states, costs, cause):
    with pytest.raises(pi.InputError, match=cause):
        pi.StepMatrix(states, costs)


@pytest.mark.parametrize(("cell", "types"), [("1", "dollo"), ("1", "irreversible"), ("{02}", "ordered")])
def test_nothing_for_plain_characters_answers_for_another_type(register, cell, types):
    matrix = pi.Matrix({"a": "0", "b": cell, "c": "2", "d": "1"}, types=types)
    register("mine", lambda problem, run: None)
    for method in ("mine", "valid-pairs", "cuts", "two-approx"):
        with pytest.raises(pi.InputError, match=f"no method '{method}'"):
            pi.solve(pi.ParsimonyRefinement(matrix), method)
    with pytest.raises(pi.InputError, match="which compatibility cannot take"):
        pi.CompatibilityRefinement(matrix)


def test_a_tree_marked_as_unrooted_is_rooted_as_written():
    with pytest.warns(pi.InputWarning, match="rooted as it is written"):
        assert length("1110", "irreversible", "[&U] (a,b,(c,d));") == 3


def test_types_survive_pruning_weights_and_pickling():
    matrix = pi.Matrix({"a": "00", "b": "12", "c": "01", "d": "12", "e": "00"}, types=["dollo", DETOUR])
    assert (
        matrix
        != pi.Matrix(matrix, types="unordered")
        == pi.Matrix({t: ["00", "12", "01", "12", "00"][n] for n, t in enumerate("abcde")})
    )
    with pytest.warns(pi.InputWarning, match="pruned"):
        pruned, tree = pi.prune(pi.Matrix(matrix, weights=[1, 0]), pi.Tree("(a,b,c,d);"))
    assert (pruned.types, pruned.special) == (matrix.types, (0,))
    result = pi.solve(pi.ParsimonyRefinement(pruned, tree))
    again = pickle.loads(pickle.dumps(result))
    assert (again.problem, again.solution.changes) == (result.problem, result.solution.changes)
    assert json.loads(json.dumps(again.to_dict()))["objective"] == 1


@pytest.mark.parametrize(
    ("matrix", "types", "optimum"),
    [
        ("sine/whales_insertions.nex", "dollo", 1504),
        ("sine/palaeognathae.nex", "dollo", 4321),
        ("published/Strait_etal_1997a.tnt", None, 184),
        ("published/Argue_etal_2009a.nex", None, 234),
    ],
)
def test_known_optima(public_data, matrix, types, optimum):
    result = pi.solve(pi.ParsimonyRefinement(pi.Matrix(pi.read_matrix(public_data / matrix), types=types)), workers=1)
    assert (result.status, result.objective) == ("optimal", optimum)
