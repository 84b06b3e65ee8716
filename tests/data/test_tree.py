import io

import dendropy
import networkx as nx
import pytest
from Bio import Phylo
from hypothesis import given
from hypothesis import strategies as st

import phyloilp as pi
from phyloilp.data.names import match_taxa, name_key
from tests.helpers import clusters, splits

NEWICK = "((a:1,b:2)90:0.5,c:1,(d:1,e:1,f:1):3);"


def test_structure():
    tree = pi.Tree((("a", "b"), ["c", 4]))
    assert tree.children == ((1, 4), (2, 3), (), (), (5, 6), (), ())
    assert tree.parents == (None, 0, 1, 1, 0, 4, 4)
    assert (tree.leaves, tree.taxa, tree.cluster(4)) == ((2, 3, 5, 6), ("a", "b", "c", "4"), ("c", "4"))
    assert tree == pi.Tree("((a,b),(c,4))") == pi.Tree(tree)


def test_from_other_libraries():
    assert pi.Tree(dendropy.Tree.get(data=NEWICK, schema="newick")).to_newick() == NEWICK
    assert pi.Tree(Phylo.read(io.StringIO(NEWICK), "newick")).to_newick() == NEWICK
    edges = [(0, 1), (1, "a"), (1, "b"), (0, "c"), (0, 2), (2, "d"), (2, "e"), (2, "f")]
    assert clusters(pi.Tree(nx.DiGraph(edges))) == clusters(pi.Tree(NEWICK))
    assert splits(pi.Tree(nx.Graph(edges))) == splits(pi.Tree(NEWICK))


def test_deep_nesting():
    nested = "a"
    for number in range(20_000):
        nested = [nested, f"b{number}"]
    tree = pi.Tree(nested)
    assert pi.Tree(tree.to_newick()) == tree
    assert len(tree.cluster(0)) == 20_001


@given(st.lists(st.text(min_size=1).filter(name_key), min_size=2, max_size=5, unique_by=name_key))
def test_any_name_survives_newick(names):
    assert pi.Tree(pi.Tree(names).to_newick()).taxa == tuple(names)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (("a b", "a_b"), "repeated names among the leaves: 'a b'"),
        (("a", ()), "has no name"),
        (("a", 1.5), "a name or a number"),
        (7, "cannot make a tree"),
        ("tree.nwk", "read_tree"),
        ("(a,b);(a,b);", "2 trees"),
        (nx.cycle_graph(3), "not a tree"),
        (nx.DiGraph([(0, 2), (1, 2)]), "not a tree"),
    ],
)
def test_bad_values(value, cause):
    with pytest.raises(pi.InputError, match=cause):
        pi.Tree(value)


def test_a_list_that_contains_itself():
    cycle = ["a"]
    cycle.append(cycle)
    with pytest.raises(pi.InputError, match="twice"):
        pi.Tree(cycle)


def test_names_match_whole_or_by_an_unambiguous_first_word():
    assert match_taxa(["Mus", "Homo_sapiens", "X1"], ["X1 a gene", "Homo sapiens", "Mus"], None, None) == [2, 1, 0]
    with pytest.raises(pi.InputError, match=r"not in the matrix: 'Homo'.*not in the tree: 'Homo a', 'Homo b'"):
        match_taxa(["Homo"], ["Homo a", "Homo b"], None, None)
