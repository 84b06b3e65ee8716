import io
import json
import sys
from pathlib import Path

import pytest


def objective(outcome):
    status, out, _ = outcome
    assert status == 0
    return json.loads(out)["objective"]


@pytest.mark.parametrize(
    ("weights", "length"), [("3,5", 3 * 2 + 5 * 2), ("'0.5 1/2'", 2), ("2:1", 6), ("'0: 1-., 7: 2'", 14), ("w.txt", 10)]
)
def test_weights(phyloilp, weights, length):
    Path("w.txt").write_text("1\n4\n")
    assert objective(phyloilp(f"score m.fasta t.nwk --gaps state --json --weights {weights}")) == length


def test_weights_do_not_bring_back_a_character_whose_type_is_not_supported(phyloilp):
    Path("m.tnt").write_text("xread 2 2\na 00\nb 11\n; ccode ( ] 0;")
    outcome = phyloilp("parsimony m.tnt --weights 5,3 --json")
    assert (objective(outcome), "stay excluded" in outcome[2]) == (3, True)


def test_prune_and_the_choice_of_a_tree(phyloilp):
    Path("t.nwk").write_text("((a,b),(c,x),d);\n((a,c),(b,d),x);")
    assert "--prune" in phyloilp("score m.fasta t.nwk")[2]
    assert [objective(phyloilp(f"score m.fasta t.nwk --prune --json --tree-number {n}")) for n in (1, 2)] == [1, 2]
    status, out, err = phyloilp("ell-phylogeny m.fasta --tree t.nwk --prune --json --certificate c")
    assert (status, len(json.loads(out)["ranking"])) == (0, 2)
    assert err == "warning: t.nwk: pruned 1 of the taxa: 'x'\nwarning: m.fasta: pruned 1 of the taxa: 'e'\n"
    assert phyloilp("verify c m.fasta t.nwk --prune")[0] == 0


def test_the_tree_tells_which_way_a_table_lies(phyloilp):
    Path("m.csv").write_text("taxon,a,b,c,d,e\neyes,0,0,1,1,1\ntail,0,1,1,1,1\n")
    outcome = phyloilp("score m.csv t.nwk --json")
    assert (objective(outcome), "each row was read as a character" in outcome[2]) == (3, True)


def test_a_tnt_tree_numbers_the_rows_of_the_matrix(phyloilp):
    Path("t.tre").write_text("tread (0 (2 (1 (3 4))));")
    assert json.loads(phyloilp("score m.fasta t.tre --json")[1])["tree"] == "(a,(c,(b,(d,e))));"


def test_standard_input_can_hold_the_matrix_and_the_tree(phyloilp, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"xread 1 2\na 0\nb 1\n; tread (0 1);")))
    assert objective(phyloilp("score - - --json")) == 1


def test_info_describes_what_the_solving_commands_refuse(phyloilp):
    Path("m.tnt").write_text("xread 2 2\na 00\nb 11\n; ccode ( 0;")
    _, out, err = phyloilp("info m.tnt --json")
    assert (json.loads(out)["characters"], "Sankoff character" in err) == (2, True)
    assert phyloilp("parsimony m.tnt")[0] == 2
    Path("g").write_text("a b\nb c\n")
    assert json.loads(phyloilp("info g --format edges --json")[1])["edges"] == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--weights 1,2,3", "3 weights for 2 characters"),
        ("--weights 1,-2", "the weight '-2'"),
        ("--weights 2:3", "none of the 2 characters"),
        ("--weights nowhere.txt", "nowhere.txt: cannot read"),
        ("--tree-number 2", "no tree 2: the file holds 1 tree"),
        ("--tree-number 0", "1 or more"),
        ("--tree-format nexus", "holds no tree"),
        ("--format nexus", "m.fasta, line 1"),
        ("--character 3", "no character '3'"),
    ],
)
def test_bad_options(phyloilp, options, message):
    status, out, err = phyloilp(f"refine m.fasta t.nwk {options}")
    assert (status, out, message in err) == (2, "", True)


def facts(outcome):
    assert outcome[0] == 0
    return json.loads(outcome[1])


@pytest.mark.parametrize("constant", ["0", "-1", "nan", "inf", "abc", "1-2"])
def test_implied_weights_must_be_above_0(phyloilp, constant):
    status, _, err = phyloilp(f"score m.fasta t.nwk --implied-weights {constant}")
    assert (status, "--implied-weights must be a finite number above 0" in err) == (2, True)


def test_implied_weights_take_the_place_of_piwe(phyloilp):
    Path("m.tnt").write_text("piwe=10; xread 2 2 a 0- b 11;")
    assert facts(phyloilp("info m.tnt --json --apply-commands"))["implied_weights"] == 10
    assert facts(phyloilp("info m.tnt --json --apply-commands --implied-weights 2.5"))["implied_weights"] == 2.5
    status, out, err = phyloilp("info m.tnt --implied-weights 0.1")
    assert (status, "K = 0.1" in out, err) == (0, True, "")
    assert "'dollo'" in phyloilp("info m.tnt --implied-weights 3 --type dollo")[2]
    assert "implied_weights" not in facts(phyloilp("info m.tnt --json"))


@pytest.mark.parametrize("option", ["--implied-weights 3", "--gaps inapplicable"])
def test_compatibility_says_why_it_refuses(phyloilp, option):
    status, _, err = phyloilp(f"compatibility m.fasta {option}")
    assert (status, "compatibility cannot take" in err) == (2, True)


def test_info_counts_inapplicable_cells_and_continuous_characters(phyloilp):
    Path("m.csv").write_text("taxon,x,y\na,-,1\nb,?,2\n")
    found = facts(phyloilp("info m.csv --json --gaps inapplicable"))
    assert (found["missing_cells"], found["inapplicable_cells"], "continuous_characters" in found) == (1, 1, False)
    Path("m.csv").write_text("taxon,x\n" + "".join(f"t{row},{row / 4}\n" for row in range(70)))
    found = facts(phyloilp("info m.csv --json --type continuous --rescale"))
    assert (found["continuous_characters"], found["most_states"]) == (1, 70)
    assert "characters_of_other_types" not in found
    assert phyloilp("info m.csv --type continuous --gaps inapplicable")[0] == 2


def test_ordered_cells_that_skip_a_state(phyloilp):
    Path("m.tnt").write_text("xread 3 2\na 2[02][02]\nb [13]1[02]\n; ccode + . ] 2;")
    Path("t.nwk").write_text("(a,b);")
    outcome = phyloilp("score m.tnt t.nwk --json")
    assert (objective(outcome), outcome[2].count("--ranges")) == (2, 1)
    assert "2 ordered cells skip a state; the first is {0 2} of 'a' at character 2" in outcome[2]
    outcome = phyloilp("score m.tnt t.nwk --json --ranges")
    assert (objective(outcome), outcome[2]) == (0, "")
