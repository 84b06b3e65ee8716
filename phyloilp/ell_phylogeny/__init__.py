"""The phylogenetic number, on a fixed topology, a free one, and with no new ancestors. A method is one line below."""

from functools import partial

from phyloilp.ell_phylogeny.problem import EllPhylogeny, FixedEllPhylogeny, RestrictedEllPhylogeny
from phyloilp.ell_phylogeny.solution import LabeledTree, Rank
from phyloilp.runtime.descriptions import describe
from phyloilp.runtime.registry import adder

__all__ = ["EllPhylogeny", "FixedEllPhylogeny", "LabeledTree", "Rank", "RestrictedEllPhylogeny"]

_describe = partial(describe, __name__, scene="drawing:scene", read_start="start:read")
_describe(EllPhylogeny, RestrictedEllPhylogeny, commands=("ell_phylogeny",), reduced="reduced:on_open_tree")
_describe(FixedEllPhylogeny, stages="ranking:rank", reduced="reduced:on_fixed_tree")

_add = partial(adder(__name__), FixedEllPhylogeny)
_add("auto", "auto", "fixed:auto", "bounds, then the quickest way for each character that is left")
for _solver in ("cpsat", "maxsat", "mip"):
    _add(_solver, _solver, "fixed:by_model", "a state for each node, and a count of components", whole="export")
_add("reference", "reference", "reference:fixed", "backtracking over the labels, in plain Python")
_add("configurations", "polynomial", "fixed:by_configurations", "dynamic program on counts, for few states")
_add("convex", "polynomial", "fixed:convex", "decides the number 1, in linear time", exact=False)
_add("two-components", "polynomial", "fixed:two_components", "decides the numbers 1 and 2", exact=False)
_add("heuristic", "heuristic", "fixed:heuristic", "weighted parsimony, for labels and bounds", exact=False)

for _problem, _reference in ((EllPhylogeny, "free"), (RestrictedEllPhylogeny, "restricted")):
    _add = partial(adder(__name__), _problem)
    _add("auto", "auto", "auto:solve", "bounds, then SAT and local search by turns")
    for _solver in ("cpsat", "maxsat"):
        _add(_solver, _solver, "topology:solve", "a parent and states for each node", whole="export")
    _add("mip", "mip", "mip:solve", "the spanning tree polytope, or flows between sequences", whole="export")
    _add("reference", "reference", f"reference:{_reference}", "every tree, in plain Python")
    _add("two-characters", "polynomial", "auto:two_characters", "exact for two characters", exact=False)
    if _problem is RestrictedEllPhylogeny:
        _add("spanning-tree", "polynomial", "auto:spanning_tree", "decides the number 1", exact=False)
    _add("heuristic", "heuristic", "auto:heuristic", "local search, with the bounds", exact=False)
