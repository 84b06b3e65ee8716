"""The choice of a method."""

from contextlib import suppress
from typing import TYPE_CHECKING

from phyloilp.runtime.credit import PREPARATION, crediting
from phyloilp.runtime.run import Run
from phyloilp.runtime.scheduler import Advance, Rounds, Row, Scheduler
from phyloilp.supertree import shallow
from phyloilp.supertree.problem import MinimalSupertree, Supertree

if TYPE_CHECKING:
    from phyloilp.supertree.search import Grouping

_MOST_SPARE_SIZE = 50_000  # Taxa times pairs of clusters, beyond what a model for the bound would have.
_MOST_SMALL_SIZE = 500_000  # Up to here the cluster model is quick, however few constraints are compatible.
_MOST_PARTNERS = 20  # The constraints that are compatible with one, on average, for the model of pairs.
_WALKS_PER_TURN = 8
_LONG_WALK = 100_000
_LAST_WALK = 800_000  # If the model does not fit into memory.
_MOST_CONSTRAINTS_UNAIDED = 300  # Up to here the SAT solver starts alone while the local search is being compiled.


@crediting(PREPARATION)
def solve(problem: MinimalSupertree, run: Run[Supertree]) -> None:
    run.method = "build"
    if not run.proved:
        is_caterpillar = problem.max_internal_children == 1
        run.method = "caterpillar" if is_caterpillar else "few-nodes"
        (shallow.caterpillar if is_caterpillar else shallow.few_nodes)(problem, run)
    if not run.proved:
        _search(problem, run)


def _search(problem: MinimalSupertree, run: Run[Supertree]) -> None:
    from phyloilp.kernels.lanes import ready
    from phyloilp.supertree import pairs
    from phyloilp.supertree.kernels import regroup
    from phyloilp.supertree.model import FIRST_WALK, solve_restricted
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
            if not part.settled:
                _close_the_gap(part)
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

    descent = None

    def by_skeleton() -> Advance:
        skeleton = Skeleton(part.search)
        return lambda effort: skeleton.walk(int(effort))

    def by_sat(effort: float) -> None:
        nonlocal descent
        if descent is None:
            model = ClusterModel(part, most=part.bound)
            descent = Descent(model, model.found, part.prove)
        if descent.advance(int(effort)):
            descent = None

    def is_narrow() -> bool:
        return part.settled or len(part.taxa) * (part.count**2 - 2 * part.bound**2) <= _MOST_SPARE_SIZE

    table = [
        Row("", lambda: lambda effort: part.walk(int(effort)), weight=_WALKS_PER_TURN, essential=True),
        Row("", by_skeleton, weight=_WALKS_PER_TURN, essential=True),
        Row("", lambda: by_sat, essential=True),
    ]
    Scheduler(table, part.run, is_narrow, rounds=Rounds(first=FIRST_WALK, growth=1, clock=None)).run()


def _close_the_gap(part: "Grouping") -> None:
    from phyloilp.solvers.sat import FIRST_EFFORT, Descent
    from phyloilp.supertree.model import FIRST_WALK, ClusterModel

    try:
        model = ClusterModel(part)
        descent = Descent(model, model.found, part.prove)
    except MemoryError:
        part.walk(_LAST_WALK)
        if not part.settled:
            raise
        return
    if not descent.advance(FIRST_EFFORT):  # Both ends get a short try, before one may hold up the other.
        descent.alternate(part.walk, lambda: part.count, FIRST_WALK)


def heuristic(problem: MinimalSupertree, run: Run[Supertree]) -> None:
    from phyloilp.supertree.search import SupertreeParts

    if problem.max_internal_children == 1:
        shallow.caterpillar(problem, run)
        return
    for part in SupertreeParts(problem, run).parts:
        part.walk(min(_LONG_WALK, len(part.masks) ** 2))
