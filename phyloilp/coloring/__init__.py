"""Graph colouring. A method is one line below."""

from functools import partial

from phyloilp.coloring.problem import Coloring, GraphColoring
from phyloilp.runtime.descriptions import describe
from phyloilp.runtime.registry import adder

__all__ = ["Coloring", "GraphColoring"]

describe(
    __name__, GraphColoring, commands=("color",), has_tree=False, read_start="start:read", reduced="search:reduced"
)

_add = partial(adder(__name__), GraphColoring)
_add("auto", "auto", "auto:solve", "reductions and bounds, then SAT and tabu search by turns")
for _solver in ("cpsat", "maxsat"):
    _add(f"{_solver}-order", _solver, "models:order", "whether each vertex is above each colour", whole="export_order")
    _add(
        f"{_solver}-assignment",
        _solver,
        "models:assignment",
        "a Boolean a vertex and colour",
        whole="export_assignment",
    )
_add("mip-sets", "mip", "mip:by_sets", "a Boolean for each maximal independent set", whole="export_sets")
_add("mip-assignment", "mip", "mip:by_cliques", "a row for each clique and colour", whole="export_cliques")
_add("reference", "reference", "reference:solve", "backtracking, in plain Python")
_add("dsatur", "heuristic", "search:first", "Brélaz's greedy colouring, with the bounds", exact=False)
