"""Exact solutions to NP-hard problems of phylogenetics. The names listed here are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from phyloilp.coloring import Coloring, GraphColoring
from phyloilp.compatibility import CompatibilityRefinement, CompatibleTree
from phyloilp.data.graph import Graph
from phyloilp.data.matrix import Matrix
from phyloilp.data.pruning import prune
from phyloilp.data.step_matrix import StepMatrix
from phyloilp.data.tree import Tree
from phyloilp.ell_phylogeny import EllPhylogeny, FixedEllPhylogeny, LabeledTree, Rank, RestrictedEllPhylogeny
from phyloilp.errors import InputError, InputWarning, NotApplicableError, WrongAnswerError
from phyloilp.formats import read_graph, read_matrix, read_tree, read_trees
from phyloilp.formats.priors import read_priors
from phyloilp.hitting_set import GeneralizedHittingSet, HittingSet, HittingTree
from phyloilp.hitting_set.reading import read_hitting_set
from phyloilp.parsimony import (
    Criterion,
    NewEdge,
    ParsimonyRefinement,
    ParsimonyScore,
    ParsimonyTree,
    Reconstruction,
    Support,
)
from phyloilp.problem import Problem
from phyloilp.result import Progress, Result, Status
from phyloilp.runtime import former_names as _former_names
from phyloilp.runtime.descriptions import register_problem
from phyloilp.runtime.registry import Method, methods, on_reduced, register
from phyloilp.runtime.run import Run
from phyloilp.solve import solve
from phyloilp.solvers.model import Model
from phyloilp.supertree import Clade, MinimalSupertree, Stage, Supertree
from phyloilp.supertree.reading import read_sources
from phyloilp.version import __version__

_former_names.install()

# Solving needs none of these modules, so each is imported when one of its names is first used.
_ON_DEMAND = {
    "analysis.analyzing": ("analyze",),
    "analysis.findings": ("Analysis",),
    "bench.comparison": ("Comparison",),
    "bench.running": ("run_suite",),
    "certificates.reading": ("Verification", "verify"),
    "command_lines.generating": ("Generated", "generate"),
    "exporting": ("Export", "export"),
    "exporting.reading": ("read_answer",),
    "parsimony.genomes.writing": ("write_genomes",),
    "pictures.picture": ("Picture", "draw"),
    "valid_pairs": ("ValidPair", "local_score"),
}

if TYPE_CHECKING:
    from phyloilp.analysis.analyzing import analyze
    from phyloilp.analysis.findings import Analysis
    from phyloilp.bench.comparison import Comparison
    from phyloilp.bench.running import run_suite
    from phyloilp.certificates.reading import Verification, verify
    from phyloilp.command_lines.generating import Generated, generate
    from phyloilp.exporting import Export, export
    from phyloilp.exporting.reading import read_answer
    from phyloilp.parsimony.genomes.writing import write_genomes
    from phyloilp.pictures.picture import Picture, draw
    from phyloilp.valid_pairs import ValidPair, local_score
else:

    def __getattr__(name: str) -> object:
        for module, names in _ON_DEMAND.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "Analysis",
    "Clade",
    "Coloring",
    "Comparison",
    "CompatibilityRefinement",
    "CompatibleTree",
    "Criterion",
    "EllPhylogeny",
    "Export",
    "FixedEllPhylogeny",
    "GeneralizedHittingSet",
    "Generated",
    "Graph",
    "GraphColoring",
    "HittingSet",
    "HittingTree",
    "InputError",
    "InputWarning",
    "LabeledTree",
    "Matrix",
    "Method",
    "MinimalSupertree",
    "Model",
    "NewEdge",
    "NotApplicableError",
    "ParsimonyRefinement",
    "ParsimonyScore",
    "ParsimonyTree",
    "Picture",
    "Problem",
    "Progress",
    "Rank",
    "Reconstruction",
    "RestrictedEllPhylogeny",
    "Result",
    "Run",
    "Stage",
    "Status",
    "StepMatrix",
    "Supertree",
    "Support",
    "Tree",
    "ValidPair",
    "Verification",
    "WrongAnswerError",
    "__version__",
    "analyze",
    "draw",
    "export",
    "generate",
    "local_score",
    "methods",
    "on_reduced",
    "prune",
    "read_answer",
    "read_graph",
    "read_hitting_set",
    "read_matrix",
    "read_priors",
    "read_sources",
    "read_tree",
    "read_trees",
    "register",
    "register_problem",
    "run_suite",
    "solve",
    "verify",
    "write_genomes",
]
