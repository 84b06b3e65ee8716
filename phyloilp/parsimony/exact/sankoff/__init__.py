"""Parsimony under any costs: Dollo and irreversible characters, step matrices, and ordered cells with holes."""

from phyloilp.parsimony.exact.sankoff.problem import SankoffRefinement, SankoffScore
from phyloilp.runtime.descriptions import describe
from phyloilp.runtime.registry import SOLVERS, adder

_PARSIMONY = "phyloilp.parsimony"
_PARTS = {name: f"evidence.sankoff:{name}" for name in ("instance_data", "solution_data")}
_PARTS |= {"evidence": "evidence.sankoff:attempts", "scene": "drawing:scene"}
describe(_PARSIMONY, SankoffRefinement, stages="optima.rules:solve", **_PARTS)  # type: ignore[arg-type]
describe(_PARSIMONY, SankoffScore, **_PARTS)  # type: ignore[arg-type]

_add = adder(_PARSIMONY)
_REFINE, _SCORE = SankoffRefinement, SankoffScore
_add(_REFINE, "auto", "auto", "exact.sankoff.methods:auto", "shares the time between the relaxation and the searches")
_add(
    _REFINE,
    "branch-and-bound",
    "tuned",
    "exact.sankoff.methods:branch_and_bound",
    "adds neighbours in turn, under the true costs",
)
_add(
    _REFINE,
    "relaxation",
    "tuned",
    "exact.sankoff.methods:relaxation",
    "measures the trees that are short under Fitch's rules",
)
_add(
    _REFINE,
    "arborescence",
    "irreversible",
    "exact.sankoff.methods:arborescence",
    "exact for irreversible characters",
    exact=False,
)
_add(_REFINE, "frontier", "tuned", "exact.sankoff.methods:frontier", "Sankoff frontiers, for narrow polytomies")
_add(
    _SCORE,
    "sankoff",
    "auto",
    "exact.sankoff.methods:score",
    "Sankoff's recurrence for the special characters, Fitch's for the rest",
)
for _solver in SOLVERS:
    for _problem in (_REFINE, _SCORE):
        _add(
            _problem,
            f"{_solver}-compact",
            _solver,
            "models.sankoff:solve",
            "polynomial size, for any costs",
            whole="export",
        )
_add(_REFINE, "reference", "reference", "references.sankoff:refine", "tries every refinement, in plain Python")
_add(_SCORE, "reference", "reference", "references.sankoff:score", "each type by its definition, in plain Python")
_add(
    _REFINE,
    "heuristic",
    "heuristic",
    "exact.sankoff.methods:heuristic",
    "subtree pruning and regrafting, and a ratchet",
    exact=False,
)
