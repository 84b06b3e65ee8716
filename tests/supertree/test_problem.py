import json
import pickle

import pytest
from hypothesis import given

import phyloilp as pi
from phyloilp.cli import run
from tests.helpers import assert_refused, clusters, generators, random_tree, splits
from tests.supertree.instances import clades_of, random_sources, shows


@given(generators)
def test_the_check_finds_exactly_the_clades_that_a_tree_lacks(rng):
    taxa = rng.randint(3, 20)
    sources, tree = random_sources(rng, taxa), random_tree(rng, taxa, 3)
    lacking = sum(not shows(clusters(tree), clade) for clade in clades_of(sources))
    assert len(pi.MinimalSupertree(sources)._missed(tree)) == lacking


@pytest.mark.parametrize(
    ("tree", "options", "cause"),
    [
        ("((a,c),b,d);", {}, r"does not display a b \| c"),
        ("((a,b),c);", {}, "leaves"),
        ("((a,b),(c,d));", {"max_internal_children": 1}, "2 internal children"),
        ("(((a,b),c),d);", {"max_nodes": 2}, "at most 2"),
    ],
)
def test_wrong_trees_are_rejected(tree, options, cause):
    with pytest.raises(pi.WrongAnswerError, match=cause):
        pi.MinimalSupertree(["ab|c", ("a", "b", "d")], **options).evaluate(pi.Tree(tree))


@pytest.mark.parametrize(
    ("sources", "options", "cause"),
    [
        ([], {}, "no source"),
        ("trees.nwk", {}, "read_sources"),
        ([("a", "a", "b")], {}, "twice"),
        (["ab|c"], {"conflicts": "ignore"}, "'fail' or 'drop'"),
        (["ab|c"], {"max_nodes": 0}, "1 or more"),
        (["((a,b),c);"], {"outgroup": "z"}, "no source tree has the outgroup 'z'"),
    ],
)
def test_bad_arguments(sources, options, cause):
    with pytest.raises(pi.InputError, match=cause):
        pi.MinimalSupertree(sources, **options)


@pytest.mark.parametrize("method", [method.name for method in pi.methods(pi.MinimalSupertree)])
@pytest.mark.parametrize("source", ["(a);", "(a,b);", "(a,b,c,d);"])
@pytest.mark.parametrize("widest", [None, 2])
def test_sources_without_a_clade(method, source, widest):
    result = pi.solve(pi.MinimalSupertree(source, max_internal_children=widest), method)
    assert (result.status, result.objective) == ("optimal", 1)


def test_an_underscore_matches_a_space_and_results_can_be_pickled():
    result = pi.solve(pi.MinimalSupertree(["(('a b',c),d);", "((a_b,e),d);", "c d | e"], conflicts="drop"))
    assert sorted(pickle.loads(pickle.dumps(result)).solution.tree.taxa) == ["a b", "c", "d", "e"]


@given(generators)
def test_an_outgroup_moves_the_root_and_nothing_else(rng):
    tree = random_tree(rng, rng.randint(3, 10), 4)
    side = rng.choice(sorted(sorted(each) for each in clusters(tree) if len(each) < len(tree.taxa)))
    outgroup = rng.choice([frozenset(side), frozenset(tree.taxa) - set(side)])
    (rooted,) = pi.MinimalSupertree([tree], outgroup=sorted(outgroup)).sources
    assert splits(rooted) == splits(tree)
    assert {frozenset(rooted.cluster(child)) for child in rooted.children[0]} == {
        outgroup,
        frozenset(tree.taxa) - outgroup,
    }


@pytest.mark.parametrize(
    ("sources", "outgroup", "cause"),
    [
        (["((a,b),c);", "[&U] ((a,b),c,d);"], (), "tree 2: marked as unrooted"),
        (["((a,b),c);", "((a,b),d);"], "c", "tree 2: no taxon of the outgroup"),
        (["((a,b),(c,d),e);"], ["a", "c"], "no edge separates the outgroup"),
        (["((a,b)x,c);", "((x,y),c);"], (), "also name leaves: x"),
    ],
)
def test_warnings(sources, outgroup, cause):
    with pytest.warns(pi.InputWarning, match=cause):
        pi.MinimalSupertree(sources, outgroup=outgroup)


@pytest.mark.parametrize(
    "content",
    [
        "a b | c\nb c | d",
        "a,b|c\r\n\r\nb, c | d;",
        "# x\nab|c\nbc|d # y\n",
        "a b c\nb\tc\td",
        "a b c d\na b c\nb c d",
        "a,b,c,d\n'a' \"b\" | c\nb,c,d",
    ],
)
def test_triplet_files(file, content):
    assert [str(clade) for clade in clades_of(pi.read_sources(file(content)))] == ["a b | c", "b c | d"]


def test_names_with_spaces_and_listed_taxa_that_no_triplet_has(file):
    problem = pi.MinimalSupertree(pi.read_sources(file("a a,b,c,d d\na a,b|c\n'a a' b | c")))
    assert problem.taxa == ("a a", "b", "c", "d d")
    assert pi.MinimalSupertree(pi.read_sources(file("c b a\nab|c"))).taxa == ("c", "b", "a")
    with pytest.warns(pi.InputWarning, match="first line is read as a triplet"):
        pi.read_sources(file("a b c\na c b"))


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("a b | c\na b | c d", 2, "expected a triplet"),
        ("x1x2|x3", 1, "expected a triplet"),
        ("a b c\n\na b", 3, "expected a triplet"),
        ("a b | a", 1, "twice"),
        ("a b c d\na b e", 2, "'e' is not among the taxa that line 1 lists"),
        ("a b c c\na b c", 1, "repeated"),
        ("# x", None, "no triplet"),
        (">a\nACGT", None, "FASTA"),
    ],
)
def test_bad_files(file, content, line, cause):
    assert_refused(pi.read_sources, file(content), line, cause)


def test_the_command_names_and_drops_conflicts(file, capsys):
    trees, triplets = file("((x,y),a);\n(((a,b),c),d);\n((a,b),c);", "trees"), file("x y | b\na c | b", "triplets")
    assert run(["supertree", trees, triplets, "--json"]) == 0
    first, second = json.loads(capsys.readouterr().out)["conflict"]
    assert (first["file"], first["inside"], first["tree"] in (2, 3)) == (trees, ["a", "b"], True)
    assert second == {"inside": ["a", "c"], "outside": ["b"], "file": triplets, "tree": None, "line": 2}
    assert run(["supertree", trees, triplets]) == 0
    assert f"{triplets}, line 2" in capsys.readouterr().out

    assert run(["supertree", trees, triplets, "--conflicts", "drop", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["dropped"], result["objective"], result["build_nodes"]) == ([second], 4, 4)
    assert run(["supertree", trees, triplets, "--conflicts", "drop", "--outgroup", "a"]) == 0
    assert "clades dropped: 1, proved" in capsys.readouterr().out
    assert run(["supertree", trees, "--caterpillar", "--max-internal-children", "2"]) == 2
    assert run(["info", triplets, "--json"]) == 0
    assert json.loads(capsys.readouterr().out).items() >= {"taxa": 5, "triplets": 2}.items()
