"""Step matrices and priors, as people and their programs save them."""

import warnings
from fractions import Fraction
from random import Random

import pytest

import phyloilp as pi
from phyloilp.formats.step_matrix import read_step_matrix


def saved(rng, header, rows):
    """A table in one of many dialects, with comments, titles and empty rows or columns around it."""
    delimiter, quote = rng.choice([",", ";", "\t", " ", ", "]), rng.choice(["", "", '"'])
    comma = rng.random() < 0.5 and (quote or "," not in delimiter)
    indent = delimiter * (delimiter in ",;\t" and rng.random() < 0.2)

    def line(fields):
        written = (str(field).replace(".", ",") if comma else str(field) for field in fields)
        return indent + delimiter.join(f"{quote}{field}{quote}" for field in written) + indent

    if delimiter == " " and not quote and not header[0]:
        header = header[1:]
    above = rng.choice([[], [], ["# costs, by us; 2 kinds"], ["Table"], ["Our own table, in its second version", ""]])
    below = rng.choice([[], [], [""], ["Source"], ["# the end"]])
    text = rng.choice(["\n", "\r\n", "\r"]).join([*above, line(header), *map(line, rows), *below])
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def quietly(read, path):
    with warnings.catch_warnings(action="ignore"):
        return read(path)


def test_a_step_matrix_is_the_same_in_every_dialect(file):
    for rng in map(Random, range(300)):
        states = rng.choice(["ACGT", "01", "0123", ["absent", "small", "large"]])
        costs = {(a, b): 0 if a == b else rng.choice([1, 2, 2.5, 0.25, "i"]) for a in states for b in states}
        rows = [[a, *(costs[a, b] for b in states)] for a in rng.sample(list(states), len(states))]
        content = saved(rng, [rng.choice(["", "state", "from/to"]), *states], rows)
        expected = [[None if costs[a, b] == "i" else costs[a, b] for b in states] for a in states]
        assert quietly(read_step_matrix, file(content)) == pi.StepMatrix(states, expected), content


def test_priors_are_the_same_in_every_dialect(file):
    titles = [("character", "state", "probability"), ("site_index", "character_state", "prior"), ("Site", "Edit", "p")]
    for rng in map(Random, range(300)):
        priors = {f"r{site}": {str(n): rng.choice([0.5, 0.125, 1e-05]) for n in (1, 12)} for site in range(3)}
        rows = [(site, state, own[state]) for site, own in priors.items() for state in own]
        order, header = rng.sample(range(3), 3), rng.choice(titles)
        content = saved(rng, [header[column] for column in order], [[row[column] for column in order] for row in rows])
        assert quietly(pi.read_priors, file(content)) == priors, content


@pytest.mark.parametrize(
    "content",
    [
        '"0" "1"\n"0" 0 2.5\n"1" 1 0\n',
        ",X0,X1\n0,0,2.5\n1,1,0\n",
        ",state,0,1\n0,0,0,2.5\n1,1,1,0\n",
        "0,state,1\n0,0,2.5\n1,1,0\n",
        ",0.0,1.0\n0.0,0.0,2.5\n1.0,1.0,0.0\n",
        "#,0,1\n0,0,2.5\n1,1,0\n",
        "| | 0 | 1 |\n|---|---|---|\n| 0 | - | 2.5 |\n| 1 | 1 | - |\n",
    ],
)
def test_what_programs_do_to_a_step_matrix(file, content):
    assert read_step_matrix(file(content)) == pi.StepMatrix("01", [[0, Fraction(5, 2)], [1, 0]])


def test_what_is_skipped_in_a_step_matrix_is_named(file):
    with pytest.warns(pi.InputWarning) as caught:
        matrix = read_step_matrix(file("Costs\nSTATE,a,c,why\nA,0,2,rare\nC,1,0,common\nTotal,1,2,\n"))
    assert matrix == pi.StepMatrix("AC", [[0, 2], [1, 0]])
    assert [word in str(each.message) for word, each in zip(("title", "total", "'why'"), caught, strict=True)] == [
        1
    ] * 3


@pytest.mark.parametrize(
    "content",
    [
        "# state,character,probability\n2,c0,0.25\n",
        '"character" "state" "probability"\n"1" "c0" 2 0.25\n',
        "site,edit,prob,freq,edit_length\nc0,2,0.25,0.5,7\n",
        ",character,state,probability\n0,c0,2.0,25%\n",
        "character,state,probability\nc0,2,1/4\ncharacter,state,probability\nc0,0,0.75\n",
    ],
)
def test_what_programs_do_to_priors(file, content):
    assert pi.read_priors(file(content)) == {"c0": {"2": 0.25}}


def test_an_unknown_header_of_priors_is_named(file):
    with pytest.warns(pi.InputWarning, match="taken for a header, and the columns for character, state, probability"):
        assert pi.read_priors(file("V1,V2,V3\nc0,2,0.25\n")) == {"c0": {"2": 0.25}}


@pytest.mark.parametrize(
    ("read", "content", "cause"),
    [
        (read_step_matrix, ";A;C\nA;0;1,000\nC;1;0\n", "may separate thousands or decimals"),
        (read_step_matrix, ",A,C,G\nA,0,1,1\nC,1,0,1\n", "lacks a row for the state G"),
        (pi.read_priors, "state,character,probability\n1,0,\n2,1,0.5\n", "line 2: the probability of the edit 1"),
        (pi.read_priors, "a,b,c,d\nc0,1,7,0.5\n", "taken for a header, but it does not name the columns"),
    ],
)
def test_doubt_is_refused(file, read, content, cause):
    with pytest.raises(pi.InputError, match=cause):
        read(file(content))
