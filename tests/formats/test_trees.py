import dendropy
import pytest

import phyloilp as pi
from phyloilp.formats.nexus.writing import write_trees
from tests.helpers import assert_refused


def test_newick_details(file):
    text = "[&R] ( 'O''Neil (x); 1' : 1e-3 [&rate=2],\n (Homo sapiens,b_c)95/0.9:-2 [a [nested] note] )'the root':0 ;\n"
    tree = pi.read_tree(file(text))
    assert tree.labels == ("the root", "O'Neil (x); 1", "95/0.9", "Homo sapiens", "b_c")
    assert (tree.lengths, tree.rooted) == ((0, 0.001, -2, None, None), True)
    assert pi.Tree(tree.to_newick()) == tree


def test_nexus_translates_leaves_and_leaves_support_values_alone(file):
    path = file(
        "#NEXUS begin taxa; taxlabels a b 'c d'; end;\n"
        "begin trees; translate 1 x, 2 'y z', 3 w; tree * one [&lnP=-1] = [&U] ((1,2)3,3); end;\n"
        "begin trees; tree two = (1,(3,b)); end;"
    )
    assert [tree.to_newick() for tree in pi.read_trees(path)] == ["((x,'y z')3,w);", "(a,('c d',b));"]
    with pytest.warns(pi.InputWarning, match="2 trees; the first one is used"):
        assert pi.read_tree(path).rooted is False
    assert pi.read_tree(path, number=2).taxa == ("a", "c d", "b")


def test_lines_that_were_cut_at_a_fixed_width_are_joined(file):
    with pytest.warns(pi.InputWarning, match="line 2: 'Ginkgo' goes on across the end of a line"):
        tree = pi.read_tree(file("(Gink\ngo:1.\n25,\nO'Neil\n);"))
    assert (tree.taxa, tree.lengths[1]) == (("Ginkgo", "O'Neil"), 1.25)


def test_nexus_output_is_read_by_us_and_by_dendropy(file):
    tree = pi.Tree("[&R] ((2:1,'it''s':1)90:1,1:2,a-b:1,'c/d*':1);")
    assert pi.read_tree(file(write_trees([tree], {}))) == tree
    theirs = dendropy.Tree.get(data=write_trees([tree], {1: "[&new=true,steps=2]"}), schema="nexus")
    assert theirs.seed_node.child_nodes()[0].annotations.get_value("steps") == "2"
    assert pi.Tree(theirs).taxa == tree.taxa


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("((a,b),\n(c,d);", 2, "1 '\\(' still open"),
        ("((a,b),\n(c,", 2, "ends inside the tree"),
        ("(a,b));", 1, "follows the end of the tree"),
        ("(a,\n,b);", 2, "a leaf has no name"),
        ("(a:x,b);", 1, "branch length 'x'"),
        ("(a,'b);", 1, "never closes"),
        ("(a,b)\n(c,d);", 2, "expected ';'"),
        ("(a,b);\n\n(a,b,a);", 3, "repeated names among the leaves: 'a'"),
        ("((a,(b)#H1),(#H1,c));", 1, "networks are not supported"),
        (">a\nACGT\n", 1, "looks like FASTA"),
        ("#NEXUS\nbegin trees;\ntree t (a,b);\nend;", 3, "expected TREE name ="),
        ("#NEXUS\nbegin trees;\ntranslate 1 a, 2;\nend;", 3, "TRANSLATE expects pairs"),
        ("#NEXUS\n", None, "no tree"),
    ],
)
def test_broken_files(file, content, line, cause):
    assert_refused(pi.read_trees, file(content), line, cause)
