from fractions import Fraction

import dendropy
import numpy as np
import pytest
from Bio.Align import MultipleSeqAlignment
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

import phyloilp as pi
from tests.helpers import cells


def test_cells_of_python_values():
    matrix = pi.Matrix({"a": [0, "red", {1, 2}], "b": [10, None, 3], "c": [2.0, "blue", "-"]}, weights=[1, 0.5, 2])
    assert matrix.states == (("0", "2", "10"), ("blue", "red"), ("1", "2", "3"))
    assert cells(matrix) == {"a": ["0", "red", "12"], "b": ["10", "bluered", "3"], "c": ["2", "blue", "123"]}
    assert matrix.weights == (1, Fraction(1, 2), 2)
    assert pi.Matrix(matrix, weights=[1, 1, 1]) != matrix == pi.Matrix(matrix)


def test_arrays_are_copied():
    array = np.array([[0, 1], [1, np.nan], [1, 0]])
    matrix = pi.Matrix(array, taxa="xyz", weights=np.array([2, 3]))
    array[0, 0] = 1
    assert cells(matrix) == {"x": ["0", "1"], "y": ["1", "01"], "z": ["1", "0"]}


@pytest.mark.parametrize(
    ("row", "options", "datatype", "expected"),
    [
        ("aUrN-?", {}, "dna", ["A", "T", "AG", "ACGT", "ACGT", "ACGT"]),
        ("AN-?{C-}", {"gaps": "state"}, "dna", ["A", "ACGT", "-", "-ACGT", "-C"]),
        ("ENBZ", {}, "protein", ["E", "N", "DN", "EQ"]),
        ("ANR", {"datatype": "protein"}, "protein", ["A", "N", "R"]),
        ("ANR", {"datatype": "standard"}, "standard", ["A", "N", "R"]),
        ("0{12}(0 1)?{0~2}", {}, "standard", ["0", "12", "01", "012", "012"]),
    ],
)
def test_rows_of_symbols(row, options, datatype, expected):
    matrix = pi.Matrix({"a": row}, **options)
    assert (matrix.datatype, cells(matrix)["a"]) == (datatype, expected)


def test_from_other_libraries():
    rows = {"a": "AC-R", "b": "A?GT"}
    assert pi.Matrix(dendropy.DnaCharacterMatrix.from_dict(rows)) == pi.Matrix(rows)
    assert pi.Matrix(MultipleSeqAlignment([SeqRecord(Seq(s), id=name) for name, s in rows.items()])) == pi.Matrix(rows)
    text = '#NEXUS\nbegin data; dimensions ntax=2 nchar=2; format symbols="012"; matrix\na 0{12}\nb 21\n;end;'
    standard = dendropy.StandardCharacterMatrix.get(data=text, schema="nexus")
    assert cells(pi.Matrix(standard)) == {"a": ["0", "12"], "b": ["2", "1"]}


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        ({}, {}, "no rows"),
        ({"a": ""}, {}, "no characters"),
        ({"a": []}, {}, "no characters"),
        ({"a": "AC", "b": "A", "c": "AC"}, {}, "'b' has 1 characters, but 'a' has 2"),
        ({"a": [0], "b": "A"}, {}, "all be strings"),
        ({"a": [0.5]}, {}, "continuous"),
        ({"a": [set()]}, {}, "empty set"),
        ({"a": "ACGTACGTACGTE"}, {}, "'E', which is no dna code, at character 13"),
        ({"a": "0{1"}, {}, "cannot be a state"),
        ({"a": "A"}, {"weights": [-1]}, "0 or more"),
        ({"a": "A"}, {"weights": [float("nan")]}, "finite"),
        ({"a": "A"}, {"weights": [1, 1]}, "2 weights for 1 characters"),
        ({"a": "A"}, {"gaps": "fifth"}, "'missing', 'state' or 'inapplicable'"),
        (["A", "C"], {"taxa": ["x", "x"]}, "repeated names"),
        ("whales.nex", {}, "read_matrix"),
    ],
)
def test_bad_values(rows, options, cause):
    with pytest.raises(pi.InputError, match=cause):
        pi.Matrix(rows, **options)
