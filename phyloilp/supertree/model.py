"""The cluster model. See formulations/supertree-clusters.md."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations, permutations
from operator import add

from phyloilp.coloring.models import ColorModel
from phyloilp.data.cells import bits
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import FALSE, TRUE, Assignment
from phyloilp.solvers.whole import Whole, by_part, summed
from phyloilp.supertree.build import build
from phyloilp.supertree.problem import MinimalSupertree, Supertree
from phyloilp.supertree.search import Grouping, SupertreeParts

FIRST_WALK = 8000


class ClusterModel(ColorModel):
    """The colouring model of the incompatibilities, with a cluster for each colour."""

    def __init__(self, part: Grouping, most: int | None = None) -> None:
        super().__init__(part, most)
        self.leaves = range(len(part.taxa))
        self._known = [part.masks[constraint] for constraint in part.clique] + [(0, 0)] * (self.top - len(part.clique))
        with part.run.timing("building"):
            self.holds = [[self._member(leaf, *known) for leaf in self.leaves] for known in self._known]
            for (inside, outside), has in zip(part.masks, self.has, strict=True):
                for cluster, chosen in has.items():
                    for leaf in bits(inside & ~self._known[cluster][0]):
                        self.clause(-chosen, self.holds[cluster][leaf])
                    for leaf in bits(outside & ~self._known[cluster][1]):
                        self.clause(-chosen, -self.holds[cluster][leaf])
            self.within: dict[tuple[int, int], int] = {}
            self.apart: dict[tuple[int, int], int] = {}
            for first, second in combinations(range(self.top), 2):
                self._relate(first, second)

    def _member(self, leaf: int, inside: int, outside: int) -> int:
        return TRUE if inside >> leaf & 1 else FALSE if outside >> leaf & 1 else self.variable()

    def _relate(self, first: int, second: int) -> None:
        """Two clusters are nested or disjoint. Each relation forbids one combination of memberships."""
        relations = (0, 1), (1, 0), (0, 0)
        possible = [(s, o) for s, o in relations if not self._known[first][s] & self._known[second][o]]
        literals = dict(zip(possible, self.one_of(len(possible)), strict=True))
        for (side, other), literal in literals.items():
            safe = self._known[first][1 - side] | self._known[second][1 - other]
            mine, theirs, signs = self.holds[first], self.holds[second], (2 * side - 1, 2 * other - 1)
            for leaf in bits(2 ** len(self.leaves) - 1 - safe):
                self.clause(-literal, signs[0] * mine[leaf], signs[1] * theirs[leaf])
        self.within[first, second], self.within[second, first] = (
            literals.get((0, 1), FALSE),
            literals.get((1, 0), FALSE),
        )
        self.apart[first, second] = literals.get((0, 0), FALSE)


class AllConstraints(Grouping):
    """All constraints, where the tree may need clusters that none of them asks for."""

    def __init__(self, search: SupertreeParts) -> None:
        super().__init__(search, list(range(len(search.problem.taxa))), search.masks)
        self.prove(self.bound)

    @property
    def floor(self) -> int:
        return max(int(self.run.bound or 1), self.search.problem.max_nodes or 1) - 1

    @property
    def most(self) -> int:
        """A caterpillar needs no cluster that no constraint asks for. Other trees need at most as many again."""
        problem, best = self.search.problem, self.run.objective
        enough = len(self.masks) * (1 if problem.max_internal_children == 1 else 2)
        most, limit = enough if best is None else int(best) - 1, problem.max_nodes
        return min(most, len(self.taxa) - 2, most if limit is None else limit - 1)

    def prove(self, bound: int) -> None:
        if bound > min(len(self.masks), len(self.taxa) - 2) and self.search.problem.max_internal_children == 1:
            self.run.prove_infeasible()
        else:
            self.run.prove(bound + 1)


class RestrictedModel(ClusterModel):
    """The model of all constraints, under a limit on internal children."""

    def __init__(self, part: AllConstraints) -> None:
        super().__init__(part)
        self._problem, self.start = part.search.problem, []
        widest = self._problem.max_internal_children
        assert widest is not None
        with part.run.timing("building"):
            if widest == 1:
                for literal in self.apart.values():
                    self.clause(-literal)
            else:
                self._limit_children(widest)

    def _limit_children(self, widest: int) -> None:
        clusters = range(self.top)
        root = self.top
        child = {(c, p): self.variable() for (c, p), literal in self.within.items() if literal != FALSE}
        for (cluster, parent), literal in child.items():
            self.clause(-literal, self.within[cluster, parent])
            self.clause(-literal, self.exceeds(parent))
        for cluster, parent, above in permutations(clusters, 3):
            if (cluster, parent) in child:
                self.clause(-child[cluster, parent], -self.within[parent, above], self.within[cluster, above])
        child |= {(cluster, root): self.variable() for cluster in clusters}
        for cluster in clusters:
            self.clause(-self.exceeds(cluster), *(child.get((cluster, p), FALSE) for p in range(root + 1)))
        for parent in range(root + 1):
            children = [cluster for cluster in clusters if (cluster, parent) in child]
            self.at_most(widest, [child[cluster, parent] for cluster in children])
            for first, second in combinations(children, 2):
                self.clause(-child[first, parent], -child[second, parent], self.apart[first, second])

    def tree(self, values: Assignment) -> Supertree:
        used = [holds for cluster, holds in enumerate(self.holds) if values(self.exceeds(cluster))]
        clusters = {frozenset(leaf for leaf in self.leaves if values(holds[leaf])) for holds in used}
        proper = sorted(sorted(cluster) for cluster in clusters if 1 < len(cluster) < len(self.leaves))
        sides = [(cluster, sorted(set(self.leaves) - set(cluster))) for cluster in proper]
        return self._problem._solution(build(len(self.leaves), sides))

    def found(self, values: Assignment, _: int = 0) -> None:
        self.run.offer(self.tree(values), self.cost(values) + 1)


def modelled(search: SupertreeParts) -> Iterator[Grouping]:
    """What needs a model: each part, and then all constraints if a limit on internal children leaves a gap."""
    run, widest = search.run, search.problem.max_internal_children
    if widest != 1:
        _first_walks(search)
        yield from (part for part in search.parts if not run.refuted)
    if widest == 1 or (widest and not run.proved):
        yield from _whole(search)


def _whole(search: SupertreeParts) -> Iterator[AllConstraints]:
    if search.masks and not search.run.refuted:
        whole = AllConstraints(search)
        if not search.run.refuted:
            yield whole


def solve(
    problem: MinimalSupertree,
    run: Run[Supertree],
    solver: str,
    formulation: type[ClusterModel] = ClusterModel,
    restricted: type[RestrictedModel] = RestrictedModel,
) -> None:
    search = SupertreeParts(problem, run)
    for part in modelled(search):
        if isinstance(part, AllConstraints):
            _minimize_whole(part, solver, restricted)
        else:
            model = formulation(part)
            model.as_objective = partial(add, search.bound - part.bound)
            model.minimize(solver, model.found, part.prove, known=part.count)


def export(
    problem: MinimalSupertree,
    run: Run[Supertree],
    formulation: type[ClusterModel] = ClusterModel,
    restricted: type[RestrictedModel] = RestrictedModel,
) -> Whole | None:
    """A limit on the nodes would be shared out among the parts in advance, so the caller applies it to their sum."""
    unlimited = problem._changed(max_nodes=None)
    inner = run.subproblem(unlimited)
    unlimited.start(inner)
    search = SupertreeParts(unlimited, inner)
    if problem.max_internal_children and search.masks:
        for part in _whole(search):
            model = restricted(part)
            model.solution_of = model.tree
            return Whole(model, 1)
        run.prove_infeasible()
        return None
    _first_walks(search)
    models = [formulation(part) for part in search.parts]
    whole = summed(run, models, 1 + len(search._fixed))

    def solution_of(values: Assignment) -> Supertree:
        owns = zip(models, by_part(models, whole, values), strict=True)
        return problem._solution(search.shape([model.colors(own) for model, own in owns]))

    whole.solution_of = solution_of
    return Whole(whole)


def _first_walks(search: SupertreeParts) -> None:
    search.first_walks(search.parts if search.run.reduce and not search.run.model_only else (), FIRST_WALK)


def solve_restricted(search: SupertreeParts, solver: str) -> None:
    for whole in _whole(search):
        _minimize_whole(whole, solver, RestrictedModel)


def _minimize_whole(whole: AllConstraints, solver: str, restricted: type[RestrictedModel]) -> None:
    model = restricted(whole)
    model.as_objective = partial(add, 1)
    model.minimize(solver, model.found, whole.prove, until=lambda: whole.run.proved)
