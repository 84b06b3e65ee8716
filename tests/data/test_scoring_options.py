"""Inapplicable cells, implied weights and ranges, as a matrix holds them."""

import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import phyloilp as pi
from phyloilp.data.pruning import without_rows
from phyloilp.data.sparse import SparseMatrix, build_sparse, flat, row_differences
from tests.helpers import cells

GAPPED = {"a": "0-", "b": "{-2}1", "c": "{-?}0"}
BESIDE = [[None, set()], [{"2"}, None], [None, None]]


@pytest.mark.parametrize("rows", [GAPPED, {"a": [0, "-"], "b": [{"-", 2}, 1], "c": [{"-", "?"}, 0]}])
def test_inapplicable_cells(rows):
    matrix, plain = pi.Matrix(rows, gaps="inapplicable"), pi.Matrix(rows)
    assert matrix.inapplicable.tolist() == BESIDE
    assert not matrix.inapplicable.flags.writeable
    assert matrix.masks.tolist() == plain.masks.tolist() == [[1, 0], [0, 2], [0, 1]]
    assert ("2" in matrix.states[0], "-" in matrix.states[0], "2" in plain.states[0]) == (True, False, False)
    assert (matrix.cell(0, 1), matrix.cell(1, 0)) == ({"-"}, {"-", "2"})
    assert (plain.inapplicable, plain.has_gaps, matrix.has_gaps) == (None, True, False)


def test_a_dash_beside_a_plus_stays_a_state():
    matrix = pi.Matrix(["+", "-"], gaps="inapplicable")
    assert (matrix.inapplicable.tolist(), matrix.masks.all()) == ([[None], [None]], True)


def test_only_standard_characters_have_gaps_to_report():
    assert not any(pi.Matrix(rows).has_gaps for rows in (["ACGT-"], ["01?"], ["+-"]))
    assert not pi.Matrix(["01-"], gaps="state").has_gaps
    assert without_rows(pi.Matrix(pi.Matrix(["0-", "11"]), types="ordered"), {1}).has_gaps
    assert pi.Matrix(["0-"]) == pi.Matrix(["0?"])


def test_copies_keep_the_cells_and_the_constant():
    matrix = pi.Matrix(GAPPED, gaps="inapplicable", implied_weights=0.1)
    for copy in (pi.Matrix(matrix, weights=[2, 3]), pi.Matrix(matrix, types="ordered"), pi.Matrix(matrix, ranges=True)):
        assert (copy.inapplicable.tolist(), copy.implied_weights) == (BESIDE, Fraction(1, 10))
    pruned = without_rows(matrix, {0})
    assert (pruned.inapplicable.tolist(), pruned.implied_weights) == (BESIDE[1:], Fraction(1, 10))
    assert pickle.loads(pickle.dumps(matrix)) == matrix != pi.Matrix(matrix, implied_weights=Decimal("0.2"))
    assert matrix != pi.Matrix(GAPPED | {"a": "0?"}, gaps="inapplicable", implied_weights=0.1)
    assert pi.Matrix(matrix, types="ordered").cell(0, 1) == set("012")


@pytest.mark.parametrize("constant", [0, -1, float("nan"), float("inf"), True, "3", Decimal(0)])
def test_the_constant_must_be_above_0(constant):
    with pytest.raises(pi.InputError, match="finite number above 0"):
        pi.Matrix(["0"], implied_weights=constant)


def test_types_that_do_not_suit():
    cause = "character 2 has the type 'dollo'"
    excluded = pi.Matrix(["01", "10"], types=["ordered", "dollo"], weights=[1, 0], implied_weights=3)
    with pytest.raises(pi.InputError, match=cause):
        pi.Matrix(excluded, weights=[1, 1])
    with pytest.raises(pi.InputError, match=cause):
        pi.Matrix(pi.Matrix(["01", "10"], implied_weights=3), types=["ordered", "dollo"])
    with pytest.raises(pi.InputError, match="star homoplasy"):
        pi.Matrix(["0-", "10"], gaps="inapplicable", types="star-homoplasy")


def test_genomes_with_implied_weights_become_dense():
    masks, reference = np.array([[1, 2], [4, 2]], np.uint8), np.array([1, 2], np.uint8)
    differences = flat(reference, 2, *row_differences(masks, reference, [0]))
    matrix = pi.Matrix(build_sparse("ab", differences, None, has_ancestor=False), implied_weights=3)
    assert not isinstance(matrix, SparseMatrix)
    assert matrix == pi.Matrix({"a": "AC", "b": "GC"}, implied_weights=3)
    with pytest.raises(pi.InputError, match="ancestor cannot have implied weights"):
        pi.Matrix(build_sparse("ab", differences, None), implied_weights=3)


def test_ranges_fill_only_ordered_cells():
    rows = {"a": "{19}{13}", "b": "{1-}{02}", "c": "{02-}1"}
    matrix = pi.Matrix(rows, gaps="state", types=["ordered", "unordered"], ranges=True)
    assert cells(matrix) == {"a": ["123456789", "13"], "b": ["-1", "02"], "c": ["-012", "1"]}


@pytest.mark.parametrize("problem", [pi.CompatibilityRefinement, pi.EllPhylogeny])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"implied_weights": 3}, "implied weights"),
        ({"gaps": "inapplicable"}, "--gaps inapplicable"),
        ({"types": ["unordered", "continuous"]}, "character 2 is continuous"),
    ],
)
def test_problems_that_count_no_steps_refuse(problem, options, cause):
    with pytest.raises(pi.InputError, match=cause):
        problem(pi.Matrix(["01", "11", "00"], **options))
