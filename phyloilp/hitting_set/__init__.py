"""Hitting set and generalized hitting set (GHS). A method is one line below."""

from functools import partial

from phyloilp.hitting_set.problem import GeneralizedHittingSet, HittingSet, HittingTree
from phyloilp.runtime.descriptions import describe
from phyloilp.runtime.registry import adder

__all__ = ["GeneralizedHittingSet", "HittingSet", "HittingTree"]

_describe = partial(describe, __name__, reduced="reduced:reduced")
_describe(GeneralizedHittingSet, commands=("hitting_set",), scene="drawing:scene", read_start="start:read_tree")
_describe(HittingSet, has_tree=False, read_start="start:read_elements")

_add = adder(__name__)
_GHS = GeneralizedHittingSet
_add(_GHS, "auto", "auto", "search:auto", "reductions, then the quickest way for each part")
for _solver in ("cpsat", "maxsat", "mip"):
    _add(_GHS, _solver, _solver, "search:solve", "covering for one letter, and directed cuts for more", whole="export")
_add(_GHS, "reference", "reference", "reference:solve", "tries sets of words and every tree on them, in plain Python")
