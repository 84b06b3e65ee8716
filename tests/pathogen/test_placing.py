"""Placing genomes on a sparse tree, against Sankoff's recurrence on the dense rows of every tree that a move gives."""

from random import Random

import numpy as np
import pytest

import phyloilp as pi
from phyloilp.data.pruning import without
from phyloilp.data.sparse import build_sparse, flat, row_differences
from phyloilp.parsimony.criteria.sparse.placing import cheapest_edges, placed
from tests.pathogen.instances import genomes, instance, outbreak, random_tree


class Case:
    def __init__(self, sparse, tree, dense, *_):
        self.criterion, self.tree = pi.ParsimonyScore(sparse, tree).criterion, tree
        self.row = {name: row for row, name in enumerate(sparse.taxa)}
        self.weights = np.array(sparse.weights, float)
        cells = [[dense.cell(row, site) for site in range(len(self.weights))] for row in range(len(dense.taxa))]
        costs = np.array([[[0 if state in cell else np.inf for state in "ACGT-"] for cell in row] for row in cells])
        self.costs = dict(zip(dense.taxa, costs, strict=True))

    def rows(self, names):
        return [self.row[name] for name in names]

    def length(self, nodes):
        def across(costs):
            return np.minimum(costs, costs.min(axis=1, keepdims=True) + 1)

        def below(node):
            own = self.costs.get(nodes.labels[node], np.zeros((len(self.weights), 5)))
            return own + sum(across(below(child)) for child in nodes.children[node])

        ancestor = across(self.costs["ref"]) if "ref" in self.costs else 0
        return (below(nodes.root) + ancestor).min(axis=1) @ self.weights

    def moved(self, tree, leaf, target):
        """The length with a leaf on the edge above another node. A nameless leaf stays behind, and costs nothing."""
        nodes = tree.to_nodes()
        nodes.labels[leaf], middle = None, nodes.add(None)
        nodes.children[middle] = [target, nodes.add(None, tree.labels[leaf])]
        if target:
            siblings = nodes.children[tree.parents[target]]
            siblings[siblings.index(target)] = middle
        else:
            nodes.root = middle
        return self.length(nodes)


def clusters(tree):
    return {frozenset(tree.cluster(node)) for node in range(len(tree.children))}


@pytest.mark.parametrize("seed", range(150))
def test_the_backbone_stays_and_no_new_genome_has_a_cheaper_place(seed):
    case, random = Case(*(instance(seed, taxa=10) if seed % 10 else outbreak(seed, tips=12))), Random(seed)
    new = random.sample(case.tree.taxa, random.randrange(len(case.tree.taxa)))
    backbone = without(case.tree, new)
    tree = placed(case.criterion, backbone, case.rows(backbone.taxa), case.rows(new), lambda: None)
    assert sorted(tree.taxa) == sorted(case.tree.taxa)
    assert clusters(without(tree, new)) == clusters(backbone)
    length = case.length(tree.to_nodes())
    for leaf in (leaf for leaf in tree.leaves if tree.labels[leaf] in new):
        assert min(case.moved(tree, leaf, target) for target in range(len(tree.children))) == length


@pytest.mark.parametrize("seed", range(100))
def test_the_cheapest_edges_are_those_of_all_moves_that_cost_nothing(seed):
    random = Random(seed)
    tree = random_tree(random, [f"t{number}" for number in range(random.randint(1, 10))], 2 + (seed % 4 == 0))
    sparse, dense = genomes(random, tree, random.randint(1, 6), has_ancestor := random.random() < 0.6)
    case = Case(sparse, tree, dense)
    found = cheapest_edges(case.criterion, tree, case.rows(tree.taxa), tree.leaves, lambda: None)
    length, nodes = case.length(tree.to_nodes()), range(len(tree.children))
    for leaf in tree.leaves:
        alone = [node for node in nodes if tree.cluster(node) == tree.cluster(leaf)]
        others = (node for node in nodes if node not in (*alone, tree.parents[alone[0]]) and (node or has_ancestor))
        assert found[leaf] == [node for node in others if case.moved(tree, leaf, node) <= length]


def on_backbone(rows, newick, check=lambda: None):
    """The Newick text of a backbone with the other rows placed. The ancestor has only A."""
    dense = pi.Matrix(rows, datatype="dna")
    reference = np.ones(len(dense.characters), np.uint8)
    differences = flat(reference, len(rows), *row_differences(dense.masks, reference, [15]))
    sparse, backbone = build_sparse(dense.taxa, differences, None), pi.Tree(newick)
    case = Case(sparse, pi.Tree(dense.taxa), dense)
    new = [name for name in rows if name not in backbone.taxa]
    return placed(case.criterion, backbone, case.rows(backbone.taxa), case.rows(new), check).to_newick()


def test_labels_lengths_and_comments_stay_and_an_edge_is_only_split_for_a_gain():
    rows = {"a": "CCAA", "b": "CACC", "c": "AAAA", "x": "CACA", "y": "CAAA"}
    tree = on_backbone(rows, "[&R] ((a:1,b[&n=1]:2)clade:3,c:4)root;")
    assert tree == "[&R] ((a:1,(b[&n=1]:2,x:0):0,y:0)clade:3,c:4)root;"


def test_two_genomes_move_together_where_neither_gains_alone():
    rows = {"a": "CAAAA", "b": "ACAAA", "c": "AACAA", "x": "CACCA", "y": "ACCCA"}
    assert on_backbone(rows, "(a,b,c);") in ("(a,b,(c,(x,y)));", "(a,b,(c,(y,x)));")


def test_a_genome_may_go_above_the_root():
    assert on_backbone({"a": "CC", "b": "CC", "x": "CA"}, "(a,b)root;") == "((a,b)root,x);"


def test_a_deep_tree_needs_no_recursion():
    rows = {f"t{number}": "AA" for number in range(2, 3000)}
    newick = "(" * (len(rows) + 1) + "a,b)" + "".join(f",{name})" for name in rows) + ";"
    assert "(a,x)" in on_backbone(rows | {"a": "CA", "b": "AA", "x": "CN"}, newick)


def test_a_check_can_stop_it():
    def check():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        on_backbone({"a": "C", "b": "A", "x": "C"}, "(a,b);", check)
