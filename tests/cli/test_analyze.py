"""``analyze``, and the options for constraints and roots."""

import json
import shutil
from pathlib import Path

import pytest

import phyloilp as pi
from tests.conftest import ROOT

BACKBONE = "(Shark,(Salmon,(Frog,((Mouse,Platypus)mammals,(Lizard,(Crocodile,Pigeon))))));"


@pytest.fixture
def command(phyloilp):
    """Runs a command that must succeed, beside v.nex and b.nwk, and returns its JSON."""
    shutil.copy(ROOT / "instances" / "vertebrates.nex", "v.nex")
    Path("b.nwk").write_text(BACKBONE)

    def run(line):
        status, output, errors = phyloilp(line + " --json")
        assert status == 0, errors
        return json.loads(output)

    return run


def first_clade(newick):
    return set((tree := pi.Tree(newick)).cluster(tree.children[0][0]))


def test_the_fields(command):
    found = command("analyze v.nex --support --jackknife 5 --all --states --outgroup Salmon --certificate c.json")
    assert (found["status"], found["objective"], found["certified"]) == ("optimal", 50, "optimal")
    assert found["tree_count"] == len(found["trees"]) == 2
    assert found["trees_complete"] is True
    assert all(first_clade(found[key]) == {"Salmon"} for key in ("tree", "consensus", "majority_consensus"))
    assert all({"taxa", "apomorphies", "jackknife", "bremer"} <= set(clade) for clade in found["clades"])
    assert not any("bootstrap" in clade for clade in found["clades"])
    assert len(found["nodes"]) == 33
    assert command("verify c.json v.nex")["proves"] == "optimal"


@pytest.mark.parametrize("suffix", ["html", "nex", "tnt", "nwk", "csv", "json", "svg", "txt"])
def test_files(command, suffix):
    command(f"analyze v.nex --bremer -o out.{suffix} --certificate c.json")
    assert "Archaeopteryx" in Path(f"out.{suffix}").read_text()
    assert suffix not in ("nex", "tnt", "nwk") or len(pi.read_trees(f"out.{suffix}")) >= 3
    assert suffix != "json" or json.loads(Path("out.json").read_text())["certified"] == "optimal"


@pytest.mark.parametrize("name", ["parsimony", "analyze"])
def test_a_rival_hypothesis_is_never_taken_for_the_global_optimum(command, phyloilp, name):
    options = "--clade Bat,Pigeon --no-clade 'Frog, Salamander'"
    found = command(f"{name} v.nex {options} --certificate c.json")
    assert found["objective"] > 50
    assert found["status"] == found["certified"] == "optimal"
    assert found["constraints"] == {"clades": [["Bat", "Pigeon"]], "no_clades": [["Frog", "Salamander"]]}
    for line in (f"{name} v.nex {options}", "verify c.json", f"verify c.json v.nex {options}"):
        status, output, _ = phyloilp(line)
        assert status == 0
        assert "Bat" in output.split("\n\n")[0]
        assert "Salamander" in output.split("\n\n")[0]
    status, output, _ = phyloilp("verify c.json v.nex")
    assert status == 1
    assert "constraints differ" in output


@pytest.mark.parametrize("name", ["refine", "analyze"])
def test_placing(command, name):
    found = command(f"{name} v.nex b.nwk --place --certificate c.json")
    places = {each["taxon"]: each["places"] for each in found["places"]}
    assert len(places) == 9
    assert [place["ancestor_of"] for place in places["Archaeopteryx"]] == [["Pigeon", "Pigeon"]]
    assert ")mammals" in found["tree"]
    assert first_clade(found["tree"]) == {"Shark"}
    assert found["input_length"] == command("score v.nex b.nwk --prune")["objective"] < found["objective"] == 50
    assert command("verify c.json v.nex b.nwk --place")["proves"] == "optimal"
    Path("r.json").write_text(json.dumps(found))
    assert command(f"{name} v.nex b.nwk --place --start r.json --time-limit 0")["objective"] == 50


def test_pruning_leaves_the_taxa_that_are_placed(command):
    Path("b.nwk").write_text(BACKBONE.replace("Frog", "(Frog,Toad)"))
    assert len(command("refine v.nex b.nwk --place --prune")["places"]) == 9


@pytest.mark.parametrize("outgroup", ["Bat", "Lizard,Snake"])
def test_an_outgroup_changes_only_the_root(command, outgroup):
    plain, rooted = (
        command(f"parsimony v.nex --all --support --workers 1 {own}") for own in ("", f"--outgroup {outgroup}")
    )

    def supports(found):
        tree, everyone = pi.Tree(found["tree"]), frozenset(pi.Tree(found["tree"]).taxa)
        sides = ((frozenset(tree.cluster(each["node"])), each["bremer"]) for each in found["support"])
        return {(frozenset([side, everyone - side]), bremer) for side, bremer in sides if bremer}

    assert all(
        first_clade(each) == set(outgroup.split(","))
        for each in (rooted["tree"], rooted["consensus"], *rooted["trees"])
    )
    assert supports(rooted) == supports(plain)
    assert len(rooted["new_edges"]) == len(plain["new_edges"]) == 14


def test_an_outgroup_moves_the_root_of_a_given_tree_and_keeps_its_edges(command):
    Path("t.nwk").write_text("((a:1,b:2)90:3,(c:4,d:5,e:6)80:7);")
    for name in ("score", "refine"):
        found = command(f"{name} m.fasta t.nwk --outgroup b")
        tree = pi.Tree(found["tree"])
        assert found["objective"] == 1
        assert first_clade(found["tree"]) == {"b"}
        assert sum(filter(None, tree.lengths)) == 28
        assert [set(tree.cluster(node)) for node, label in enumerate(tree.labels) if label == "90"] == [set("cde")]


def test_the_commands_of_a_script(command):
    script = "begin paup; outgroup Frog; constraints warm = ((Pigeon,Bat)); hsearch enforce constraints=warm; end;"
    Path("s.nex").write_text(Path("v.nex").read_text() + script)
    expected = command("parsimony v.nex --clade Bat,Pigeon")["objective"]
    for name in ("parsimony", "analyze"):
        found = command(f"{name} s.nex --apply-commands")
        assert found["objective"] == expected > 50
        assert first_clade(found["tree"]) == {"Frog"}
    assert command("parsimony s.nex")["objective"] == 50


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (
            "parsimony v.nex --clade Bat,Pidgeon",
            "a clade names a taxon that the matrix lacks: 'Pidgeon' (nearest: 'Pigeon'",
        ),
        ("parsimony v.nex --clade Bat", "needs two taxa or more"),
        ("analyze v.nex --clade Bat,Mouse --clade Bat,Pigeon", "(Mouse, Bat) contradicts the clade (Bat, Pigeon)"),
        (
            "analyze v.nex --clade Bat,Mouse --no-clade Mouse,Bat",
            "(Mouse, Bat) contradicts the required clade (Mouse, Bat)",
        ),
        (
            "refine v.nex b.nwk --place --clade Mouse,Pigeon",
            "(Mouse, Pigeon) contradicts the given tree's clade (Mouse, Platypus)",
        ),
        (
            "refine v.nex b.nwk --prune --no-clade Mouse,Platypus",
            "contradicts the given tree's clade (Mouse, Platypus)",
        ),
        ("parsimony m.fasta --no-clade a,b,c,d", "is in every tree"),
        ("parsimony m.fasta --clade a,b --no-clade c,d --no-clade c,e --no-clade d,e", "leave no tree"),
        ("refine v.nex b.nwk", "refine --place adds those that the tree lacks"),
        ("refine m.fasta b.nwk --place", "the tree names a taxon that the matrix lacks"),
        ("analyze v.nex --place", "need a tree"),
        ("score m.fasta t.nwk --outgroup z", "the outgroup names a taxon"),
        ("refine m.fasta t.nwk --criterion compatibility --clade a,b", "for parsimony only"),
        ("export parsimony m.fasta --no-clade a,b --method cpsat -o model.pb", "stages"),
        ("analyze v.nex -o v.nex", "v.nex"),
    ],
)
def test_refusals(command, phyloilp, line, cause):
    status, _, errors = phyloilp(line)
    assert status == 2
    assert cause in errors
