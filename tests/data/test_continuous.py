import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import phyloilp as pi
from phyloilp.data.measurements import decimal_text, parse_measurement


def column(*cells, **options):
    return pi.Matrix([[cell] for cell in cells], **{"types": "continuous"} | options)


@pytest.mark.parametrize(
    ("written", "ends"),
    [
        ("1.50", ("1.5", "1.5")),
        ("-0.0", ("0", "0")),
        ("+.25", ("0.25", "0.25")),
        ("100.", ("100", "100")),
        ("1e-3", ("0.001", "0.001")),
        ("1e-3-2E+2", ("0.001", "200")),
        ("-2--0.5", ("-2", "-0.5")),
        ("\u22122 \u2013 1.9", ("-2", "1.9")),
    ],
)
def test_measurements_are_exact_decimals(written, ends):
    assert tuple(map(decimal_text, parse_measurement(written))) == ends


def test_states_are_the_values_in_order_and_a_range_has_no_hole():
    matrix = column(10, 0.1, (-1, 2.5), "2.50", Decimal("0.10"), Fraction(1, 4), {10, 0.25}, None, float("nan"), "-")
    assert matrix.states == (("-1", "0.1", "0.25", "2.5", "10"),)
    assert matrix.masks[:, 0].tolist() == [16, 2, 15, 8, 2, 4, 28, 0, 0, 0]
    assert (matrix.ordered, matrix.special, matrix.datatype) == ((False,), (0,), "continuous")
    assert column(None, "?").states == (("?",),)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("abc", "no number"),
        ("nan", "no number"),
        (float("inf"), "no number"),
        (True, "no number"),
        ("1_000", "no number"),
        ("2-1", "low end exceeds"),
        ((2, 1), "low end exceeds"),
        ((1, None), "lacks an end"),
        ((1, 2, 3), "no pair"),
        (Fraction(1, 3), "round it"),
        ("1e999999999999", "40 digits"),
        (1e-300, "40 digits"),
        pytest.param("1" * 10**5, "40 digits", id="long text"),
        pytest.param(10**5000, "40 digits", id="long number"),
    ],
)
def test_bad_cells_are_refused_with_their_place(cell, cause):
    with pytest.raises(pi.InputError, match=f"'t2' at character 1: .*{cause}"):
        column(1, cell)


def test_many_values_beside_other_types():
    rows = [[row / 8, {0, 2} if row == 5 else row % 2 * 2] for row in range(100)]
    matrix = pi.Matrix(rows, types=["continuous", "ordered"], ranges=True)
    assert (matrix.masks.dtype, matrix.datatype) == (object, "mixed")
    assert {type(mask) for mask in matrix.masks.flat} == {int}
    assert (matrix.cell(99, 0), matrix.cell(5, 1)) == ({"12.375"}, set("012"))
    assert pickle.loads(pickle.dumps(matrix)) == matrix == pi.Matrix(matrix, types=matrix.types)
    assert pi.Matrix(matrix, rescale=True).cell(99, 0) == {"1"}


def test_arrays_and_other_libraries():
    values, expected = np.array([[1.2], [np.nan], [0.3]], np.float32), column(1.2, None, 0.3)
    assert pi.Matrix(values, types="continuous") == expected
    frame = pytest.importorskip("pandas").DataFrame(values, index=expected.taxa)
    assert pi.Matrix(frame, types="continuous") == expected
    other = pytest.importorskip("dendropy").ContinuousCharacterMatrix.from_dict({"t1": [1.2], "t2": [-3.0]})
    assert pi.Matrix(other) == column(1.2, -3)


def test_numbered_states_become_values():
    matrix = pi.Matrix(pi.Matrix({"a": "7", "b": "{14}", "c": "2", "d": "?"}), types="continuous")
    assert (matrix.states, matrix.masks[:, 0].tolist()) == ((("1", "2", "4", "7"),), [8, 7, 2, 0])
    with pytest.raises(pi.InputError, match="'b' at character 2: the state 'X' is no number"):
        pi.Matrix({"a": "01", "b": "1X"}, types="continuous")


def test_whole_values_may_take_another_type():
    assert pi.Matrix(column((1, 3), 5), types="ordered") == column({1, 2, 3}, 5, types="ordered")
    for cell, cause in [(1.5, "1.5 is no whole number"), (-1, "-1 is negative"), ((0, 10**9), "spans more")]:
        with pytest.raises(pi.InputError, match=f"'t2' at character 1: .*{cause}.*'ordered'"):
            pi.Matrix(column(1, cell), types="ordered")


def test_rescaling():
    rows = [[-1, 5, 0], [(0, 1), 5, 2], [2, None, 1], ["1.9999999", 5, 1]]
    matrix = pi.Matrix(rows, types=["continuous", "continuous", "ordered"], rescale=True)
    assert matrix.states == (("0", "0.333333", "0.666667", "1"), ("0",), ("0", "1", "2"))
    assert matrix.masks[:, 0].tolist() == [1, 6, 8, 8]
    with pytest.raises(pi.InputError, match="has none"):
        pi.Matrix(["01"], rescale=True)
