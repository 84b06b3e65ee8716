"""Star homoplasy, the model of CRISPR lineage tracing; see formulations/parsimony-star-homoplasy.md."""

from typing import Any

from phyloilp.parsimony.criteria.star_homoplasy.criterion import LineageRefinement, LineageScore
from phyloilp.runtime.descriptions import describe
from phyloilp.runtime.registry import SOLVERS, adder

_PARTS: dict[str, Any] = {
    "scene": "drawing:scene",
    "instance_data": "evidence.star_homoplasy:instance_data",
    "solution_data": "evidence.star_homoplasy:solution_data",
    "evidence": "evidence.star_homoplasy:attempts",
}
describe("phyloilp.parsimony", LineageRefinement, stages="optima.star_homoplasy:solve", **_PARTS)
describe("phyloilp.parsimony", LineageScore, **_PARTS)

_add = adder("phyloilp.parsimony")
_REFINE, _SCORE = LineageRefinement, LineageScore
_add(
    _REFINE,
    "auto",
    "auto",
    "exact.arborescence.search:auto",
    "directed cuts, or a local search where the meets are too many",
)
_add(_REFINE, "directed-cuts", "tuned", "exact.arborescence.search:exact", "branch and cut on the meets of the rows")
for _solver in SOLVERS:
    _add(
        _REFINE,
        f"{_solver}-arborescence",
        _solver,
        "models.arborescence:solve",
        "one Boolean an arc between meets",
        whole="export",
    )
_add(
    _REFINE,
    "reference",
    "reference",
    "references.star_homoplasy:refine",
    "tries every rooted refinement, in plain Python",
)
_add(
    _REFINE,
    "heuristic",
    "heuristic",
    "exact.arborescence.search:heuristic",
    "a local search among the meets of near nodes",
    exact=False,
)
_add(_SCORE, "meets", "auto", "exact.arborescence.search:score", "labels each node with the meet of the rows below it")
for _solver in SOLVERS:
    _add(_SCORE, f"{_solver}-compact", _solver, "models.edits:solve", "one Boolean a node and edit", whole="export")
_add(_SCORE, "reference", "reference", "references.star_homoplasy:score", "Sankoff's recurrence, in plain Python")
