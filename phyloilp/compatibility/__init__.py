"""Maximum compatibility, and refinement under it. A method is one line below."""

from functools import partial

from phyloilp.compatibility.problem import CompatibilityRefinement, CompatibleTree
from phyloilp.runtime.descriptions import describe
from phyloilp.runtime.registry import adder

__all__ = ["CompatibilityRefinement", "CompatibleTree"]

describe(
    __name__, CompatibilityRefinement, commands=("compatibility",), scene="drawing:scene", reduced="reduced:reduced"
)

_add = partial(adder(__name__), CompatibilityRefinement)
_add("auto", "auto", "auto:solve", "conflicts, and triplets where those are slow to find")
for _solver in ("cpsat", "maxsat"):
    _add(f"{_solver}-conflicts", _solver, "conflicts:solve", "hits conflicts as they are found", whole="export")
    _add(f"{_solver}-triplets", _solver, "triplets:solve", "a triplet for every three neighbours", whole="export")
_add("mip-conflicts", "mip", "conflicts:solve", "cliques, and conflicts as they are found", whole="export")
_add("clusters", "tuned", "clusters:solve", "branch and bound on the clusters of narrow polytomies")
_add("reference", "reference", "reference:solve", "every refinement, in plain Python")
_add("subsets", "reference", "subsets:solve", "a perfect phylogeny test on sets of characters, heaviest first")
_add("matching", "binary", "binary:by_matching", "3^t sets of complete binary characters", exact=False)
_add("by-vertex", "binary", "binary:by_vertex", "each polytomy alone, for complete binary characters", exact=False)
_add("two-approx", "approximation", "binary:approximate", "at most twice the least imperfection, likewise", exact=False)
_add("heuristic", "heuristic", "heuristic:solve", "adds characters greedily", exact=False)
