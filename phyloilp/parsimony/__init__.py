"""Refinement and scoring under parsimony: for each criterion, its evidence and its methods."""

from functools import partial
from typing import Any

from phyloilp.parsimony.constraints import CONSTRAINED
from phyloilp.parsimony.criteria import interface as traits
from phyloilp.parsimony.criteria.interface import Criterion, Reconstruction
from phyloilp.parsimony.problem import ParsimonyRefinement, ParsimonyScore
from phyloilp.parsimony.solution import NewEdge, ParsimonyTree, Support
from phyloilp.runtime.descriptions import describe
from phyloilp.runtime.registry import SOLVERS, adder

__all__ = [
    "Criterion",
    "NewEdge",
    "ParsimonyRefinement",
    "ParsimonyScore",
    "ParsimonyTree",
    "Reconstruction",
    "Support",
]


def _describe(needs: set[str], evidence: str | None, refining: str, scoring: str | None = None, **parts: Any) -> None:
    module = evidence and f"evidence.{evidence}"
    parts |= {"instance_data": module and f"{module}:instance_data", "evidence": module and f"{module}:attempts"}
    parts = {
        "needs": frozenset(needs),
        "scene": "drawing:scene",
        "reduced": "models.reduced:in_general",
        "solution_data": "evidence.fitch:solution_data",
        **parts,
    }
    describe(__name__, ParsimonyRefinement, commands=("refine", "parsimony"), stages=refining, **parts)
    own = {"instance_data": "evidence.constraints:instance_data", "evidence": "evidence.constraints:attempts"}
    constrained: dict[str, Any] = parts | (own if module else {}) | {"needs": frozenset({*needs, CONSTRAINED})}
    describe(__name__, ParsimonyRefinement, stages="constrained.stages:refine", **constrained)
    describe(__name__, ParsimonyScore, commands=("score",), stages=scoring, **parts)


def _adders(*needs: str) -> tuple[Any, Any]:
    """Functions that register a method of refinement, and one of scoring."""
    add = partial(adder(__name__), needs=frozenset(needs))
    return partial(add, ParsimonyRefinement), partial(add, ParsimonyScore)


_STUDY, _KNOWN = "optima.study:solve", "references.enumeration:as_known"
_describe({*traits.FITCH}, "fitch", _STUDY, reduced="reduced_run:for_plugin")
_describe({traits.COST_TABLES}, "sankoff", _STUDY, reduced="models.reduced:by_cost_tables")
_describe({traits.EDITS}, "star_homoplasy", _STUDY, reduced="models.reduced:by_edits")
_describe({traits.RELAXABLE}, "relaxable", _STUDY)
_GENOMES = "genomes.stages:refine", "genomes.stages:score"
_describe(
    {*traits.FITCH, traits.SPARSE},
    "genomes",
    *_GENOMES,
    present="genomes.command:present",
    reduced="reduced_run:for_plugin",
    solution_data="evidence.genomes:solution_data",
)
_describe(set(), None, _STUDY)

_SEARCH, _STOPS = "the ratchet, sectors, drift and fusing, until starts agree", {"exact": False, "stops": True}
_refine, _score = _adders(*traits.FITCH)
_refine("auto", "auto", "auto.fitch:solve", "chooses by the degree, the number of sequences and the homoplasy")
_refine("frontier", "tuned", "exact.frontier.search:solve", "Fitch frontiers in compiled kernels")
_refine("branch-and-bound", "tuned", "auto.fitch:branch_and_bound", "adds the widest polytomy's neighbours in turn")
_refine("cuts", "tuned", "auto.fitch:cuts", "a linear program on the lengths of sites, for little homoplasy")
_PAIRS = "exact.valid_pairs.search"
_refine("valid-pairs", "tuned", f"{_PAIRS}:solve", "Algorithm I, for few characters", parameter="method")
_refine("plain-search", "tuned", "exact.plain:solve", "a branch and bound that needs no kernel, for few taxa")
_score("fitch", "auto", _KNOWN, "Fitch's and Hartigan's rules, on all sites at once")
_BY_CUTS = "models.cuts.search:solve", "cuts on the lengths of sites, for any degree"
for _by in ("cpsat", "maxsat"):
    _refine(f"{_by}-table", _by, "models.table.model:solve", "one Boolean a resolution", whole="export")
    _refine(f"{_by}-pairs", _by, f"{_PAIRS}:solve_with", f"valid-pairs:{_by}, for up to 64 sequences")
    _refine(f"{_by}-cuts", _by, *_BY_CUTS, whole="export")
    _refine(f"{_by}-steiner", _by, "models.steiner:solve", "directed cuts, for little homoplasy", whole="export")
    _refine(f"{_by}-compact", _by, "models.compact:solve", "polynomial size, for any degree", whole="export")
    _score(f"{_by}-compact", _by, "models.compact:solve", "the compact model on a fixed tree", whole="export")
_refine("mip-table", "mip", "models.mip:by_tables", "resolutions, joined site by site", whole="export_tables")
_refine("mip-cuts", "mip", *_BY_CUTS, whole="export")
_refine("mip-steiner", "mip", "models.steiner:solve", "directed cuts, for little homoplasy", whole="export")
_refine("mip-compact", "mip", "models.mip:by_site_cuts", "any degree, with cuts", whole="export_site_cuts")
_score("mip-compact", "mip", "models.mip:by_site_cuts", "a state for each node", whole="export_site_cuts")
_refine("reference", "reference", "references.fitch:solve", "tries every refinement, in plain Python")
_score("reference", "reference", "references.fitch:solve", "Sankoff's recurrence, in plain Python")
_refine("label-sets", "reference", "references.label_sets:solve", "Algorithm 2 of Bonet et al., in plain Python")
_refine("two-approx", "approximation", "approximation.lifting:solve", "at most twice the optimum", exact=False)
_refine("ptas", "approximation", "approximation.scheme:solve", "within 1 + 2/b", exact=False, parameter="b")
_refine("heuristic", "heuristic", "auto.fitch:heuristic", _SEARCH, **_STOPS)

_refine, _score = _adders(traits.ADDITIVE, traits.COST_TABLES)
_refine("auto", "auto", "auto.sankoff:solve", "shares the time between the relaxation and the searches")
_refine("branch-and-bound", "tuned", "auto.sankoff:branch_and_bound", "adds neighbours in turn, under the true costs")
_refine("relaxation", "tuned", "auto.sankoff:relaxation", "measures the trees that are short under Fitch's rules")
_refine("arborescence", "irreversible", "auto.sankoff:arborescence", "exact for irreversible characters", exact=False)
_refine("frontier", "tuned", "auto.sankoff:frontier", "Sankoff frontiers, for narrow polytomies")
_score("sankoff", "auto", _KNOWN, "Sankoff's recurrence for the special characters, Fitch's for the rest")
for _by in SOLVERS:
    for _add in (_refine, _score):
        _add(f"{_by}-compact", _by, "models.sankoff:solve", "polynomial size, for any costs", whole="export")
_refine("reference", "reference", "references.sankoff:solve", "tries every refinement, in plain Python")
_score("reference", "reference", "references.sankoff:solve", "each type by its definition, in plain Python")
_refine("heuristic", "heuristic", "auto.general:heuristic", _SEARCH, **_STOPS)

_refine, _score = _adders(traits.ADDITIVE, traits.EDITS)
_MEETS = "exact.arborescence.search"
_refine("auto", "auto", f"{_MEETS}:auto", "directed cuts, or a local search where the meets are too many")
_refine("directed-cuts", "tuned", f"{_MEETS}:exact", "branch and cut on the meets of the rows")
_score("meets", "auto", _KNOWN, "labels each node with the meet of the rows below it")
for _by in SOLVERS:
    _refine(f"{_by}-arborescence", _by, "models.arborescence:solve", "one Boolean an arc between meets", whole="export")
    _score(f"{_by}-compact", _by, "models.edits:solve", "one Boolean a node and edit", whole="export")
_refine("reference", "reference", "references.star_homoplasy:solve", "tries every rooted refinement, in plain Python")
_score("reference", "reference", "references.star_homoplasy:solve", "Sankoff's recurrence, in plain Python")
_refine("heuristic", "heuristic", f"{_MEETS}:heuristic", "a local search among the meets of near nodes", **_STOPS)

_refine, _score = _adders(traits.RELAXABLE)
_refine("auto", "auto", "auto.relaxable:solve", "shares the time between the searches and the linear bound")
_refine("branch-and-bound", "tuned", "auto.relaxable:branch_and_bound", "adds taxa in turn, and rescores whole trees")
_refine("relaxation", "bound", "auto.relaxable:relaxation", "bounds from pairs and from a weighted sum", exact=False)
_refine = _adders(traits.IMPLIED_WEIGHTS, traits.MONOTONE)[0]
for _by in SOLVERS:
    _refine(f"{_by}-compact", _by, "models.implied_weights:solve", "counts each character's steps", whole="export")

# For any criterion. Each is hidden where one of the above has its name.
_refine, _score = _adders()
_refine("auto", "auto", "auto.general:solve", "the heuristic, by turns with an exact search")
_refine("branch-and-bound", "tuned", "exact.addition:solve", "adds the taxa in turn", needs={traits.MONOTONE})
_refine("reference", "reference", "references.enumeration:by_criterion", "tries every refinement")
_refine("heuristic", "heuristic", "auto.general:heuristic", _SEARCH, **_STOPS)
_score("steps", "auto", _KNOWN, "adds up the steps that the criterion counts")
