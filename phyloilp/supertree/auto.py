"""The choice of a method."""

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from phyloilp.runtime.run import Run
from phyloilp.supertree import shallow
from phyloilp.supertree.problem import MinimalSupertree, Supertree

if TYPE_CHECKING:
    from phyloilp.solvers.model import Assignment
    from phyloilp.supertree.model import ClusterModel
    from phyloilp.supertree.search import Grouping

_MOST_SPARE_SIZE = 50_000  # Taxa times pairs of clusters, beyond what a model for the bound would have.
_MOST_SMALL_SIZE = 500_000  # Up to here the cluster model is quick, however few constraints are compatible.
_MOST_PARTNERS = 20  # The constraints that are compatible with one, on average, for the model of pairs.
_WALKS_PER_TURN = 8
_LONG_WALK = 100_000
_MOST_CONSTRAINTS_UNAIDED = 300  # Up to here the SAT solver starts alone while the local search is being compiled.


def solve(problem: MinimalSupertree, run: Run[Supertree]) -> None:
    polynomial = (
        ("caterpillar", shallow.caterpillar) if problem.max_internal_children == 1 else ("few-nodes", shallow.few_nodes)
    )
    run.method = "build"
    if not run.proved:
        run.method = polynomial[0]
        polynomial[1](problem, run)
    if not run.proved:
        _search(problem, run)


def _search(problem: MinimalSupertree, run: Run[Supertree]) -> None:
    from phyloilp.coloring.auto import solve_part
    from phyloilp.kernels.lanes import ready
    from phyloilp.supertree import pairs
    from phyloilp.supertree.kernels import regroup
    from phyloilp.supertree.model import FIRST_WALK, ClusterModel, solve_restricted
    from phyloilp.supertree.search import SupertreeParts

    run.method = "heuristic"
    search = SupertreeParts(problem, run)
    aided = (part for part in search.parts if len(part.masks) > _MOST_CONSTRAINTS_UNAIDED or ready(regroup))
    search.first_walks(aided, FIRST_WALK)
    for part in search.parts:
        if not part.settled and not run.proved:
            run.method = "maxsat"
            with suppress(MemoryError):  # The local search then goes on alone.
                (pairs.solve if _has_few_pairs(part) else _narrow_the_gap)(part)
            solve_part(part, partial(ClusterModel, part))
    if not run.proved:
        run.method = "maxsat"
        solve_restricted(search, "maxsat")


def _has_few_pairs(part: "Grouping") -> bool:
    size = len(part.masks)
    partners = size - 1 - sum(map(len, part.neighbours)) / size
    return partners <= _MOST_PARTNERS and len(part.taxa) * part.count**2 > _MOST_SMALL_SIZE


def _narrow_the_gap(part: "Grouping") -> None:
    """A model for the best tree's clusters would be huge. So local search takes turns with one for the bound's."""
    from phyloilp.solvers.sat import Descent
    from phyloilp.supertree.model import FIRST_WALK, ClusterModel
    from phyloilp.supertree.skeleton import Skeleton

    descent, skeleton = None, Skeleton(part.search)
    while not part.settled and len(part.taxa) * (part.count**2 - 2 * part.bound**2) > _MOST_SPARE_SIZE:
        part.walk(_WALKS_PER_TURN * FIRST_WALK)
        skeleton.walk(_WALKS_PER_TURN * FIRST_WALK)
        if descent is None:
            model = ClusterModel(part.at_bound())
            descent = Descent(model, partial(_take_grouping, part, model), part.prove)
        if descent.advance(FIRST_WALK):
            descent = None


def _take_grouping(part: "Grouping", model: "ClusterModel", values: "Assignment") -> None:
    part.offer([next(cluster for cluster, literal in has.items() if values(literal)) for has in model.has])


def heuristic(problem: MinimalSupertree, run: Run[Supertree]) -> None:
    from phyloilp.supertree.search import SupertreeParts

    if problem.max_internal_children == 1:
        shallow.caterpillar(problem, run)
        return
    for part in SupertreeParts(problem, run).parts:
        part.walk(min(_LONG_WALK, len(part.masks) ** 2))
