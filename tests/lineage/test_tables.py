"""Lineage tables as Cassiopeia, LAML and pandas write them."""

import json

import pytest

import phyloilp as pi
from phyloilp.cli import run
from tests.helpers import reference_length

ROWS = {"a": [1, 0, 12, 0], "b": [1, 3, -1, 0], "c": [0, 3, 12, 1], "d": [2, 0, -1, 1], "e": [21, 3, 0, 1]}
TREE = "((a,b),(c,(d,e)));"
LENGTH = reference_length(pi.Matrix(ROWS, types="star-homoplasy"), TREE)


def allele(state):
    return "" if state < 0 else f"ACG[104:{state}D]CAG" if state else "ACGGA[None]TTCAG"


@pytest.fixture
def score(file, capsys):
    def length_and_warnings(lines, *options):
        table = file("".join(",".join(f'"{field}"' for field in line) + "\n" for line in lines))
        status = run(["score", table, file(TREE, "tree"), "--type", "star-homoplasy", "--json", *options])
        output, errors = capsys.readouterr()
        return json.loads(output)["objective"] if status == 0 else None, errors

    return length_and_warnings


def table(spell, titles=(), more=()):
    rows = ([name, *map(spell, row), *more[number : number + 1]] for number, (name, row) in enumerate(ROWS.items()))
    return [["cellBC", "r1", "r2", "r3", "r4", *titles], *rows]


@pytest.mark.parametrize(
    ("spell", "warning"),
    [
        (allele, "were read as unedited"),
        (lambda state: allele(state)[3:-3].strip("GAT"), "were read as unedited"),
        (lambda state: "*" if state < 0 else state, "--missing '*'"),
        (lambda state: "!" if state < 0 else state, "--missing '!'"),
        (lambda state: (state,), ""),
        (lambda state: [state], ""),
        (lambda state: f"(np.int64({state}), np.int64({state}))", ""),
    ],
)
def test_each_spelling_of_an_entry_gives_the_same_length(score, spell, warning):
    length, errors = score(table(spell))
    assert (length, warning in errors, bool(errors)) == (LENGTH, True, bool(warning))


@pytest.mark.parametrize(("title", "values"), [("origin", ["gut", "skin"] * 3), ("cluster", [1, 2] * 3)])
@pytest.mark.parametrize("spell", [str, allele])
def test_a_column_about_the_cells_is_no_site(score, spell, title, values):
    length, errors = score(table(spell, [title], values))
    assert (length, f"skipped: '{title}'" in errors) == (LENGTH, True)
    assert score(table(spell, [title], values), "--labels", "both")[0] > LENGTH


def test_in_python_a_column_of_words_gets_a_warning():
    matrix = pi.Matrix({name: [*row, "gut"] for name, row in ROWS.items()}, types="star-homoplasy")
    with pytest.warns(pi.InputWarning, match="has 'gut', which counts as an edit"):
        pi.ParsimonyScore(matrix, TREE)


def test_minus_one_as_an_accountant_writes_it_is_not_guessed(score):
    lines = table(lambda state: "(1)" if state < 0 else state)
    assert "give --missing '(1)'" in score(lines)[1]
    assert score(lines, "--missing", "(1)") == (LENGTH, "")


def test_the_table_of_alleles(score):
    lines = [["cellBC", "intBC", "r1", "r2", "allele", "UMI"]]
    for name, row in ROWS.items():
        lines += [[name, barcode, *map(allele, row[at : at + 2]), "x", 3] for barcode, at in (("AC", 0), ("GT", 2))]
    assert score(lines) == (LENGTH, "")
    length, errors = score([*lines, ["e", "AC", allele(7), allele(3), "x", 1]])
    assert (length, "1 of the sites of its cells the table has several alleles" in errors) == (LENGTH - 1, True)


def test_the_public_table_of_alleles_is_its_pivoted_form(public_data):
    def groups(matrix):
        found = {}
        for site, name in enumerate(matrix.characters):
            for row, taxon in enumerate(matrix.taxa):
                if matrix.masks[row, site]:
                    found.setdefault((name, *matrix.cell(row, site)), set()).add(taxon)
        return {(name, state == "0", frozenset(taxa)) for (name, state), taxa in found.items()}

    alleles, pivoted = (public_data / "lineage" / name for name in ("3432_alleles.txt", "3432.tsv"))
    assert groups(pi.read_matrix(alleles)) == groups(pi.read_matrix(pivoted, missing="-1"))
