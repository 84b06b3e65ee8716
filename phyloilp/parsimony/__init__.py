"""Refinement and scoring under parsimony. A method is one line below."""

from phyloilp.parsimony.problem import NewEdge, ParsimonyRefinement, ParsimonyScore, ParsimonyTree, Support
from phyloilp.runtime.descriptions import describe
from phyloilp.runtime.registry import adder

__all__ = ["NewEdge", "ParsimonyRefinement", "ParsimonyScore", "ParsimonyTree", "Support"]

describe(
    __name__,
    ParsimonyRefinement,
    commands=("refine", "parsimony"),
    scene="drawing:scene",
    instance_data="evidence.fitch:instance_data",
    solution_data="evidence.fitch:solution_data",
    evidence="evidence.fitch:attempts",
    stages="optima.study:solve",
)
describe(
    __name__,
    ParsimonyScore,
    commands=("score",),
    scene="drawing:scene",
    instance_data="evidence.fitch:instance_data",
    solution_data="evidence.fitch:solution_data",
    evidence="evidence.fitch:attempts",
)

_add = adder(__name__)
_REFINE, _SCORE = ParsimonyRefinement, ParsimonyScore
_add(_REFINE, "auto", "auto", "auto:solve", "chooses by the degree, the number of words and the homoplasy")
_add(_REFINE, "frontier", "tuned", "exact.frontier.search:solve", "Fitch frontiers in compiled kernels")
_add(
    _REFINE,
    "branch-and-bound",
    "tuned",
    "exact.branch.search:solve",
    "adds the neighbours of the widest polytomy in turn",
)
_add(
    _REFINE,
    "cuts",
    "tuned",
    "exact.cuts.method:solve",
    "a linear program on the lengths of sites, for little homoplasy",
)
_add(
    _REFINE,
    "valid-pairs",
    "tuned",
    "exact.valid_pairs.search:solve",
    "Algorithm I, for few characters",
    parameter="method",
)
_add(_REFINE, "plain-search", "tuned", "exact.plain:solve", "a branch and bound that needs no kernel, for few taxa")
for _solver in ("cpsat", "maxsat"):
    _add(_REFINE, f"{_solver}-table", _solver, "models.table.model:solve", "one Boolean a resolution", whole="export")
    _add(
        _REFINE,
        f"{_solver}-pairs",
        _solver,
        "exact.valid_pairs.search:solve_with",
        f"valid-pairs:{_solver}, for up to 64 words",
    )
    _add(
        _REFINE,
        f"{_solver}-steiner",
        _solver,
        "models.steiner:solve",
        "directed cuts, for little homoplasy",
        whole="export",
    )
    _add(
        _REFINE,
        f"{_solver}-compact",
        _solver,
        "models.compact:solve",
        "polynomial size, for any degree",
        whole="export",
    )
_add(_REFINE, "mip-table", "mip", "models.mip:by_tables", "resolutions, joined site by site", whole="export_tables")
_add(_REFINE, "mip-steiner", "mip", "models.steiner:solve", "directed cuts, for little homoplasy", whole="export")
_add(_REFINE, "mip-compact", "mip", "models.mip:by_site_cuts", "any degree, with cuts", whole="export_site_cuts")
_add(_REFINE, "reference", "reference", "references.enumeration:refine", "tries every refinement, in plain Python")
_add(_REFINE, "label-sets", "reference", "references.label_sets:solve", "Algorithm 2 of Bonet et al., in plain Python")
_add(_REFINE, "two-approx", "approximation", "approximation.lifting:solve", "at most twice the optimum", exact=False)
_add(_REFINE, "ptas", "approximation", "approximation.scheme:solve", "within 1 + 2/b", exact=False, parameter="b")
_add(_REFINE, "heuristic", "heuristic", "auto:heuristic", "tree bisection and reconnection, and a ratchet", exact=False)
_add(_SCORE, "fitch", "auto", "auto:score", "Fitch's and Hartigan's rules, on all sites at once")
for _solver in ("cpsat", "maxsat"):
    _add(
        _SCORE,
        f"{_solver}-compact",
        _solver,
        "models.compact:solve",
        "the compact model on a fixed tree",
        whole="export",
    )
_add(_SCORE, "mip-compact", "mip", "models.mip:by_site_cuts", "a state for each node", whole="export_site_cuts")
_add(_SCORE, "reference", "reference", "references.enumeration:score", "Sankoff's recurrence, in plain Python")
