import csv
import datetime
import io
import re
import sys
import zipfile

import openpyxl
import pytest
from hypothesis import given

import phyloilp as pi
from phyloilp.formats import parse_matrix
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.text import Text
from tests.helpers import assert_refused, cells, generators

TABLE = [["taxon", "eyes", "tail", "legs"], ["Bär", 0, "0/1", 4], ["a b", 1, None, 2], ["c", 1, 1, 2]]
EXPECTED = {"Bär": ["0", "01", "4"], "a b": ["1", "01", "2"], "c": ["1", "1", "2"]}


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()  # Its first sheet stays empty.
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(content)
    timeless = io.BytesIO()  # The same bytes in every run, so that seeded damage to them can be repeated.
    with zipfile.ZipFile(content) as saved, zipfile.ZipFile(timeless, "w") as copy:
        for name in saved.namelist():
            part = re.sub(rb"\d{4}-\d\d-\d\dT[\d:]{8}Z", b"2000-01-01T00:00:00Z", saved.read(name))
            copy.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return timeless.getvalue()


@pytest.mark.filterwarnings("ignore:.*taken for a title", "ignore:.*looks like a second header")
@given(generators)
def test_a_table_is_the_same_however_it_was_saved(rng):
    """Wide tables take another path through the reader than narrow ones."""
    taxa, characters = rng.randint(2, 6), rng.choice([2, 5, 150])
    values = [{"0"}, {"1"}, {"2"}, {"10"}, {"0", "1"}, None, *rng.choice([[], [{"dark red"}, {"é"}, {'5"'}]])]
    rows = {f"{rng.choice(['t', 'é ', 'a,b;'])}{n}": rng.choices(values, k=characters) for n in range(taxa)}
    missing = rng.choice(["?", "-", "9", "n.d."])
    delimiter = rng.choice(",;\t" + " " * ("," not in "".join(rows)))
    table = [["taxon", *(f"trait {n}" for n in range(characters))]]
    table += [[name, *("/".join(cell) if cell else missing for cell in row)] for name, row in rows.items()]
    if turned := rng.random() < 0.5:
        table = list(zip(*table, strict=True))
    content = io.StringIO()
    writer = csv.writer(
        content, delimiter=delimiter, quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), lineterminator="\n"
    )
    writer.writerows([["Results"], []] * rng.randrange(2))
    for row in table:
        writer.writerows([row, *[[]] * rng.randrange(2)])
    options = MatrixOptions(missing=(missing,), rows="characters" if turned else None)
    matrix = parse_matrix(Text(content.getvalue(), None), options)
    assert (cells(matrix), matrix.characters[-1]) == (cells(pi.Matrix(rows)), f"trait {characters - 1}")


def test_a_table_of_states_alone_needs_to_be_told_what_its_rows_are(file):
    path = file("0 1 3\r1 1 0\r0 3 1\r1 0 0\r")
    assert_refused(pi.read_matrix, path, 1, "may be taxa or characters: give --rows")
    matrix = pi.read_matrix(path, rows="characters", missing=3)
    assert cells(matrix) == {"t1": [*"0101"], "t2": ["1", "1", "01", "0"], "t3": ["01", "0", "1", "0"]}
    assert len(pi.read_matrix(path, rows="taxa").taxa) == 4


def test_a_first_row_that_may_be_a_header_or_data_is_not_guessed(file):
    path = file("a,0,1\nb,1,0\nc,1,1\n")
    assert_refused(pi.read_matrix, path, 1, "may be a header or data")
    assert [pi.read_matrix(path, labels=labels).taxa for labels in ("both", "names")] == [("b", "c"), ("a", "b", "c")]


def test_the_names_may_be_in_a_later_column(file):
    assert cells(pi.read_matrix(file("eyes,Species,legs\n0,a,4.00E+00\n0,b,2\n"))) == {"a": ["0", "4"], "b": ["0", "2"]}


def test_a_header_of_taxa_over_rows_with_no_names(file):
    assert cells(pi.read_matrix(file("a,b\n0,1\n0,0\n1,1\n"), rows="characters")) == {"a": [*"001"], "b": [*"101"]}


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("taxon,ape,bat\nc1,0,1\nc2,1,1\n", "named like characters"),
        ("taxon,x,Notes\na,0,seen twice\nb,1,\n", "'Notes' was taken for notes"),
        ("name,sequence\na,ACGTACGT\nb,ACGTACGA\n", "whole sequences"),
        ("taxon,x,y\na,0,1\nSource: a book,,\n", "a total or a note"),
    ],
)
def test_doubtful_tables_are_read_with_a_warning(file, content, warning):
    with pytest.warns(pi.InputWarning, match=warning):
        pi.read_matrix(file(content))


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("t,a\nx,0\ny,2-Jan\n", 3, "the date 2-Jan"),
        ("t,a\nx,0\ny,1/2/2026\n", 3, "the date"),
        ('t,a\nx,"0\ny,1\n', 2, "never closes"),
        ("character;weight;a;b\nx;10,000;0;1\n", 2, "thousands or decimals"),
        ("character,chartype,a,b\nx,dollo,0,1\n", 2, "the type 'dollo'"),
        (workbook([*TABLE, ["d", 1, datetime.date(2026, 1, 2), 2]]), 5, "the date 2026-01-02"),
        (workbook([*TABLE, ["d", 1, "=1+1", 2]]), 5, "no stored value"),
        (workbook([*TABLE, ["d", 1, 0.5, 2]]), 5, "continuous"),
        (workbook(), None, "empty"),
    ],
    ids=lambda value: "xlsx" if isinstance(value, bytes) else None,
)
def test_broken_tables(file, content, line, cause):
    assert_refused(pi.read_matrix, file(content), line, cause)


def test_workbooks(file, monkeypatch):
    assert cells(pi.read_matrix(file(workbook(TABLE)))) == EXPECTED
    path = file(workbook(TABLE[:2], [[], *([None, *row] for row in TABLE)]))
    assert cells(pi.read_matrix(path, number=2)) == EXPECTED
    with pytest.warns(pi.InputWarning, match="2 sheets; the first one is used"):
        assert pi.read_matrix(path).taxa == ("Bär",)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(pi.InputError, match=r"needs openpyxl.*\[xlsx\]"):
        pi.read_matrix(path)


def test_a_table_of_genes_has_a_character_a_row(file):
    with pytest.warns(pi.InputWarning, match="'Gene', so each row was read as a character"):
        matrix = pi.read_matrix(path := file("Gene\ta\tb\tc\ndnaA\t1\t1\t0\ntetA\t0\t1\t1\n"))
    assert (matrix.taxa, matrix.characters) == (("a", "b", "c"), ("dnaA", "tetA"))
    assert pi.read_matrix(path, rows="taxa").taxa == ("dnaA", "tetA")
    with pytest.raises(pi.InputError, match=r"give its \.Rtab file"):
        pi.read_matrix(file("Gene,Non-unique Gene name,a,b\ndnaA,,a_01,b_07\n"))


@pytest.mark.parametrize("rows", [None, "characters"])
def test_a_table_of_variants_names_its_sites_by_their_places(file, rows):
    content = "CHR\tPOS\tREF\ta\tb\tGENE\nchr\t5\tA\tG\tN\tdnaA\nchr\t22\tG\tG\tA\t\n"
    with pytest.warns(pi.InputWarning, match="'CHR', 'POS', 'GENE' as facts about it"):
        matrix = pi.read_matrix(file(content), rows=rows, mask="20-30")
    assert cells(matrix) == {"Reference": ["A", "G"], "a": ["G", "G"], "b": ["ACGT", "A"]}
    assert (matrix.characters, matrix.weights) == (("chr:5", "chr:22"), (1, 0))
