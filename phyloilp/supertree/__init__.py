"""Minimally resolved supertrees (MinRS). A method is one line below."""

from functools import partial

from phyloilp.data.clade import Clade
from phyloilp.runtime.descriptions import describe
from phyloilp.runtime.registry import adder
from phyloilp.supertree.problem import FewestTripletsSupertree, MinimalSupertree, Stage, Supertree

__all__ = ["Clade", "MinimalSupertree", "Stage", "Supertree"]

describe(
    __name__,
    MinimalSupertree,
    FewestTripletsSupertree,
    commands=("supertree",),
    stages="stages:solve",
    reduced="reduced:reduced",
)

_add = partial(adder(__name__), MinimalSupertree)
_add("auto", "auto", "auto:solve", "closure and bounds, then SAT and local search by turns")
for _solver in ("cpsat", "maxsat"):
    _add(_solver, _solver, "model:solve", "nested or disjoint clusters, one for each clade", whole="export")
_add("mip", "mip", "mip:solve", "the same, with a row for each clique of incompatible clades", whole="export")
_add("reference", "reference", "reference:solve", "every shape of tree, and every way to attach the leaves")
_add("separator", "reference", "separator:solve", "recursion on the node that halves the leaves")
_add("caterpillar", "polynomial", "shallow:caterpillar", "exact for caterpillars, in linear time", exact=False)
_add("few-nodes", "polynomial", "shallow:few_nodes", "exact up to 3 internal nodes, in linear time", exact=False)
_add("heuristic", "heuristic", "auto:heuristic", "closure, bounds and local search", exact=False)
_add("build", "heuristic", "merging:plain", "the algorithm of Aho, Sagiv, Szymanski and Ullman", exact=False)
_add(
    "build-coloring",
    "heuristic",
    "merging:colored",
    "BUILD that merges blocks by a least colouring",
    exact=False,
    parameter="colouring method",
)

_add = partial(adder(__name__), FewestTripletsSupertree)
_add("auto", "auto", "triplets.grouping:auto", "forced triplets and local search, then groupings")
_add("groupings", "tuned", "triplets.grouping:exact", "each node groups BUILD's blocks, cheapest bound first")
for _solver in ("cpsat", "maxsat", "mip"):
    _add(_solver, _solver, "triplets.model:solve", "a Boolean for each triplet", whole="export")
_add("reference", "reference", "triplets.reference:solve", "every rooted tree")
_add("heuristic", "heuristic", "triplets.grouping:heuristic", "forced triplets and local search", exact=False)
_add("build", "heuristic", "merging:plain", "the algorithm of Aho, Sagiv, Szymanski and Ullman", exact=False)
