import json

import pytest
from hypothesis import given

import phyloilp as pi
from phyloilp.cli import run
from phyloilp.formats.scripts import uninformative
from tests.formats.test_matrices import nexus
from tests.helpers import assert_refused, generators

ROWS = "ant 00-00\nbee 00120\ncod 01021\ndoe 01101\nelk 1110?"
SETS = "begin assumptions; typeset mine = ord: 4; wtset mine = 3: 1; exset few = 2; taxset deer = doe elk; end;"
EVERYONE = "ant bee cod doe elk"
TNT = f"xread 5 5\n{ROWS};"


def script(commands, block="paup", sets=""):
    body = f"begin {block}; {commands} end;" if block else commands
    return nexus(ROWS, 'symbols="012"', after=sets + body, dimensions="ntax=5 nchar=5")


def summary(matrix):
    kinds = "".join(kind[0] for kind in matrix.types)
    return "".join(map(str, matrix.weights)), kinds, " ".join(matrix.taxa)


@pytest.mark.filterwarnings("ignore:.*without a star")
@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (script("ctype ord: 1 2, dollo: 3; cty unord: 1;"), ("11111", "uoduu", EVERYONE)),
        (script("wts 2: all; exclude 1-3; weights 4: 1; include 1;"), ("40022", "uuuuu", EVERYONE)),
        (script("exclude 1; exclude 2 / only;"), ("10111", "uuuuu", EVERYONE)),
        (script("include 2 4/only;"), ("01010", "uuuuu", EVERYONE)),
        (script("exclude uninf;"), ("01011", "uuuuu", EVERYONE)),
        (script("exclude gapped;"), ("11011", "uuuuu", EVERYONE)),
        (script("delete elk; exclude constant missambig;"), ("01011", "uuuuu", "ant bee cod doe")),
        (script("delete 1-3 deer; undelete BEE 5;", sets=SETS), ("11111", "uuuuu", "bee elk")),
        (script("ctype ord: 1; assume typeset=mine exset=few;", sets=SETS), ("10111", "uuuou", EVERYONE)),
        (script("exclude 1; exset * e = 5;"), ("11110", "uuuuu", EVERYONE)),
        (script("charset c = 2-.\\3; ctype ordered: c; delete ant;", "mrbayes"), ("11111", "uouuo", EVERYONE[4:])),
        (script("ctype ord: 1;", ""), ("11111", "ouuuu", EVERYONE)),
        (script("exclude 1;", "assumptions"), ("01111", "uuuuu", EVERYONE)),
        (TNT + "taxcode - 0.2 ELK + 1;", ("11111", "uuuuu", "bee doe")),
        (TNT + "agroup =0 (x) ant 1; xgroup =0 3.; taxcode -{x}; ccode +{0};", ("11111", "uuuoo", "cod doe elk")),
        (TNT + "xinact;", ("01011", "uuuuu", EVERYONE)),
    ],
)
def test_commands_are_applied_in_order(file, content, expected):
    with pytest.warns(pi.InputWarning, match="commands applied"):
        assert summary(pi.read_matrix(file(content), apply_commands=True)) == expected


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (script("hsearch; exclude 1; delete 2;"), "PAUP block is not run, so its EXCLUDE, DELETE.*--apply-commands"),
        (script("wtset * w = 2: all;"), "WTSET.*--apply-commands"),
        (script("ctype ord: 1;", ""), "outside any block, the CTYPE.*--apply-commands"),
        (script("ccode + 1;", "tnt"), "TNT block is not run"),
        (script("", sets=SETS), "--use-set.*TYPESET 'mine', WTSET 'mine', EXSET 'few'"),
        (TNT + "xinact;", "xinact.*--apply-commands"),
    ],
)
def test_what_has_no_effect_is_named(file, content, warning):
    with pytest.warns(pi.InputWarning, match=warning):
        assert summary(pi.read_matrix(file(content))) == ("11111", "uuuuu", EVERYONE)


def test_the_report_lists_what_was_applied_and_ignored(file):
    path = file(script("pset gapmode=newstate;\nexclude 1; hsearch;\nexclude 2; reweight;"))
    listed = r"applied: PSET \(line 13\), EXCLUDE \(lines 14, 15\); ignored: HSEARCH \(line 14\), REWEIGHT"
    with pytest.warns(pi.InputWarning, match=listed):
        assert pi.read_matrix(path, apply_commands=True).cell(0, 2) == {"-"}


@pytest.mark.filterwarnings("ignore:.*without a star")
def test_a_set_can_be_chosen(file):
    path = file(script("", sets=SETS.replace("end;", "wtset * usual = 2: all; end;")))
    assert summary(pi.read_matrix(path, sets=["MINE", "few"]))[:2] == ("30111", "uuuou")
    assert summary(pi.read_matrix(path, sets="typeset=mine"))[:2] == ("22222", "uuuou")
    assert_refused(lambda path: pi.read_matrix(path, sets="mien"), path, None, "nearest: 'mine'")
    assert_refused(lambda path: pi.read_matrix(path, sets=["mine", "usual"]), path, None, "two sets of the kind WTSET")


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (script("exclude 6;"), 13, "none of the 5 characters"),
        (script("delete fox;"), 13, "none of the 5 taxa"),
        (script("assume wtset=w;"), 13, "does not define"),
        (TNT + "taxcode - fox;", 6, "taxa go from 0 to 4"),
    ],
)
def test_a_command_that_cannot_be_applied_is_an_error(file, content, line, cause):
    assert_refused(lambda path: pi.read_matrix(path, apply_commands=True), file(content), line, cause)


def test_trees_count_the_deleted_taxa_and_then_lose_them(file, capsys):
    matrix, tree = file(script("delete ant;")), file("#NEXUS begin trees; tree t = ((1,2),3,(4,5)); end;", "tree")
    assert run(["score", matrix, tree, "--apply-commands", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == 5


@given(generators)
def test_an_uninformative_character_has_one_length_on_all_trees(rng):
    kind, taxa = rng.choice(["unordered", "ordered"]), "abcde"
    choices = [{0}, {1}, {2}, {3}, {0, 1}, {1, 2}, {2, 3}, {1, 2, 3}, None]
    matrix = pi.Matrix({name: [rng.choice(choices)] for name in taxa}, types=kind)
    states = range(len(matrix.states[0]))
    allowed = {name: [s for s in states if matrix.states[0][s] in matrix.cell(n, 0)] for n, name in enumerate(taxa)}

    def cost(a, b):
        return abs(a - b) if kind == "ordered" else a != b

    def leaf(name, state):
        return min(cost(state, own) for own in allowed[name])

    def cherry(pair, centre):
        return min(cost(centre, state) + sum(leaf(name, state) for name in pair) for state in states)

    lengths = set()
    for middle in taxa:
        first, *others = (name for name in taxa if name != middle)
        for partner in others:
            pairs = [first, partner], [name for name in others if name != partner]
            lengths.add(min(leaf(middle, centre) + sum(cherry(pair, centre) for pair in pairs) for centre in states))
    assert bool(uninformative(matrix.masks, matrix.types)) == (len(lengths) == 1)


@pytest.mark.parametrize(
    ("commands", "block", "effect"),
    [
        ("constraints c = ((ant,doe)); hsearch enforce constraints=c;", "paup", "HSEARCH enforces a constraint"),
        ("bandb enf=yes converse;", "paup", "BANDB enforces a constraint"),
        ("constraint c = ant doe; prset topologypr=constraints(c);", "mrbayes", "PRSET enforces a constraint"),
        ("outgroup ant;", "paup", "OUTGROUP sets the root"),
        ("exe more.nex;", "paup", "EXE runs another file"),
        ("force + [ant doe];", "tnt", "FORCE enforces a constraint"),
    ],
)
def test_what_is_not_applied_is_named(file, commands, block, effect):
    with pytest.warns(pi.InputWarning, match=f"{effect}, but it is ignored"):
        pi.read_matrix(file(script(commands, block)))


def test_a_constraint_that_is_not_enforced_changes_nothing(file):
    assert (
        len(pi.read_matrix(file(script("constraints c = ((ant,doe)); hsearch enforce=no; hsearch noenforce;"))).taxa)
        == 5
    )
