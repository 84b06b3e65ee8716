"""The cluster model with clique rows, for the family ``mip``; see formulations/integer-programming.md."""

from functools import partial

from phyloilp.coloring.mip import CliqueModel
from phyloilp.supertree import model
from phyloilp.supertree.model import ClusterModel, RestrictedModel


class _CliqueClusterModel(ClusterModel, CliqueModel):
    """Each constraint has one cluster, and mutually incompatible constraints share one row for each."""


class _CliqueRestrictedModel(RestrictedModel, CliqueModel):
    """The same under a limit on internal children."""


solve = partial(model.solve, formulation=_CliqueClusterModel, restricted=_CliqueRestrictedModel)
export = partial(model.export, formulation=_CliqueClusterModel, restricted=_CliqueRestrictedModel)
