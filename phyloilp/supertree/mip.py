"""The cluster model with clique rows, for the family ``mip``; see formulations/integer-programming.md."""

from phyloilp.coloring.mip import CliqueModel
from phyloilp.runtime.run import Run
from phyloilp.solvers.whole import Whole
from phyloilp.supertree import model
from phyloilp.supertree.model import ClusterModel, Formulation, RestrictedModel
from phyloilp.supertree.problem import MinimalSupertree, Supertree


class _CliqueClusterModel(ClusterModel, CliqueModel):
    """Each constraint has one cluster, and mutually incompatible constraints share one row for each."""


class _CliqueRestrictedModel(RestrictedModel, CliqueModel):
    """The same under a limit on internal children."""


_WITH_CLIQUES = Formulation(_CliqueClusterModel, _CliqueRestrictedModel)


def solve(problem: MinimalSupertree, run: Run[Supertree], solver: str) -> None:
    model.solve(problem, run, solver, _WITH_CLIQUES)


def export(problem: MinimalSupertree, run: Run[Supertree]) -> Whole | None:
    return model.export(problem, run, _WITH_CLIQUES)
