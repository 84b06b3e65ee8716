"""The models with an open tree, on the sites that prove to matter. See formulations/ell-phylogeny-topology.md."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import permutations
from operator import or_

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.cells import bits
from phyloilp.ell_phylogeny.problem import PhylogeneticNumber
from phyloilp.ell_phylogeny.search import TopologySearch
from phyloilp.ell_phylogeny.sites import Labels, Packed, Site, top_down
from phyloilp.ell_phylogeny.solution import LabeledTree
from phyloilp.ell_phylogeny.spanning import Relaxation
from phyloilp.ell_phylogeny.tally import UNSOLVED
from phyloilp.errors import WrongAnswerError
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import FALSE, TRUE, Assignment
from phyloilp.solvers.ordered import OrderedModel
from phyloilp.solvers.whole import Whole

_MOST_FIRST_SITES = 12
_MOST_TRIAL_TAXA = 500
_MOST_TRIAL_EDGES_PER_TAXON = 3
_ROUNDS = 100
_BYTES_PER_PAIR = 200

NodeTree = tuple[list[int], Labels]
"""The parent of each node of a model, or -1, and its state at each modelled site."""


class _TooLoadedError(Exception):
    """The model's tree is worse on some sites that it does not know."""

    def __init__(self, sites: list[int]) -> None:
        self.sites = sites


class ModelledSites:
    """The reduced instance that one model gets: the ``active`` sites, on the ``rows`` of the taxa that differ there.

    A load is sought from ``floor`` to ``most``. Unless it must be ``better``, that of the best tree so far is in range.
    A ``trial`` seeks only a tree on the taxa alone that meets the floor.
    """

    def __init__(self, search: TopologySearch, active: Sequence[int], trial: bool = False, better: bool = True) -> None:
        self.search, self.active, self.restricted = search, list(active), search.restricted or trial
        most = search.load - (better and not search.settled)
        if search.load == UNSOLVED:
            most = max(max(site.ceilings) for site in search.sites)
        self.most = search.floor if trial else search.cap(most)
        self.floor, reducing = min(search.floor, self.most), search.run.reduce
        with search.run.timing("building"):
            sites = [search.sites[site] for site in active]
            self._eased = sites if self.restricted or not reducing else [_eased(site, self.floor) for site in sites]
            self._twins = _twins(self._eased, self.restricted) if reducing else list(range(search.taxa))
            self.rows = sorted(set(self._twins))
            self.sites = [site.on(self.rows) for site in self._eased]

    def usable_edges(self) -> NDArray[np.bool_]:
        """Between taxa. They are ruled out by a bound, so under ``model_only`` none is."""
        run, size = self.search.run, len(self.rows)
        rounds = min(_ROUNDS, size**2) if run.reduce and not run.model_only else 0
        return Relaxation(Packed(self.sites, size), self.floor, run).usable_edges(self.most, rounds)

    def prove(self, bound: int) -> None:
        if self.restricted == self.search.restricted:
            self.search.prove(bound, self.active)

    def lifted(self, tree: NodeTree, cost: int) -> NodeTree:
        """The tree with all taxa and sites. For the other sites, labels are sought that keep to the cost."""
        from phyloilp.ell_phylogeny.balance import Balancer

        # Each taxon hangs from its twin's node, which is a taxon itself only if the problem is restricted.
        (above, states), search, taxa = tree, self.search, self.search.taxa
        place = {row: node for node, row in enumerate(self.rows)}
        number = self.rows if self.restricted else list(range(taxa, taxa + len(above)))
        parents = [number[place[twin]] for twin in self._twins] + [-1] * (0 if self.restricted else len(number))
        for node, parent in enumerate(above):
            parents[number[node]] = number[parent] if parent >= 0 else -1

        balancer = Balancer(search.packed, parents, [*range(taxa), *[-1] * (len(parents) - taxa)], search.run)
        balancer.improve([site for site in range(len(search.sites)) if site not in self.active], cost, 32)
        for site, eased, column in zip(self.active, self._eased, states.T, strict=True):
            labels, original = balancer.labels[:, site], search.sites[site]
            labels[number] = column
            for taxon, twin in enumerate(self._twins):
                labels[taxon] = labels[number[place[twin]]]
                if eased.cells[taxon] != original.cells[taxon] and not original.cells[taxon] >> labels[taxon] & 1:
                    labels[taxon] = min(bits(original.cells[taxon]), key=original.ceilings.__getitem__)
        return pruned(parents, balancer.labels, taxa)

    def offer(self, tree: NodeTree, cost: int) -> None:
        loads = self.search.offer(*self.lifted(tree, cost))
        over = sorted((site for site, load in enumerate(loads) if load > cost), key=lambda site: -loads[site])
        if set(over) & set(self.active):
            raise WrongAnswerError("the model's tree has more components than the model counted")
        if over:
            raise _TooLoadedError(over)


class TreeModel(OrderedModel):
    """Its first nodes are taxa. ``_parent[v][u]`` says that u is above v, and node 0 is the root."""

    def __init__(self, chosen: ModelledSites) -> None:
        super().__init__(chosen.search.run, chosen.floor, chosen.most, linear=chosen.restricted)
        self.chosen = chosen
        with self.run.timing("building"):
            if chosen.restricted or len(chosen.rows) < 3:
                self._parent = self._spanning_tree(chosen.usable_edges())
                self._has = [self._count(site) for site in chosen.sites]
            else:
                self._with_ancestors(chosen.sites)

    def _with_ancestors(self, sites: list[Site]) -> None:
        self._parent = self._binary_tree()
        self._has = [self._count(site) for site in sites]

    def _spanning_tree(self, usable: NDArray[np.bool_]) -> list[dict[int, int]]:
        """A parent for each taxon but the first, with no cycle."""
        nodes = range(len(usable))
        parent = [self._choice(np.flatnonzero(usable[v]).tolist()) if v else {} for v in nodes]
        self.run.reserve(_BYTES_PER_PAIR * len(nodes) ** 2, "the model")
        above = {pair: self.variable() for pair in permutations(nodes[1:], 2)}
        for (lower, upper), literal in above.items():
            if upper not in parent[lower]:
                continue
            self.clause(-parent[lower][upper], literal)
            self.clause(-parent[lower][upper], -above[upper, lower])
            for top in nodes[1:]:
                if top not in (lower, upper):
                    self.clause(-parent[lower][upper], -above[upper, top], above[lower, top])
        return parent

    def _binary_tree(self) -> list[dict[int, int]]:
        """Inner nodes are numbered in the order of their higher children, so each tree has one numbering."""
        taxa = len(self.chosen.rows)
        last = 2 * taxa - 3
        parent = [{}, *(self._choice(range(max(taxa, v + 1), last + 1)) for v in range(1, last)), {0: TRUE}]
        for node in range(taxa, last + 1):
            self.exactly(2, [parent[child][node] for child in range(1, node)])
            higher = FALSE
            for child in reversed(range(1, node + 1)) if node < last else ():
                self.clause(-parent[child].get(node, FALSE), higher)
                higher = self.any_of([higher, parent[child][node + 1]])
        return parent

    def _choice(self, options: Sequence[int]) -> dict[int, int]:
        return dict(zip(options, self.one_of(len(options)), strict=True))

    def _count(self, site: Site) -> list[dict[int, int]]:
        """A literal for each state of each node. A node starts a component unless its parent has its state."""
        used = reduce(or_, site.cells)
        has = [self._choice(bits(cell)) for cell in (*site.cells, *[used] * (len(self._parent) - len(site.cells)))]
        for state in bits(used):
            starts, column = [TRUE] * site.handicaps[state], [own.get(state, FALSE) for own in has]
            if len(starts) + len(column) - column.count(FALSE) <= self.offset:
                continue
            for literal, parents in zip(column, self._parent, strict=True):
                if literal != FALSE:
                    starts.append(start := self.variable() if parents else literal)
                    self.clause(-literal, start, *(link for u, link in parents.items() if column[u] != FALSE))
                    for above, link in parents.items():
                        if column[above] != FALSE:
                            self.clause(-literal, start, -link, column[above])
            self.within_objective(starts)
        return has

    def _decode(self, values: Assignment) -> NodeTree:
        def chosen(options: dict[int, int]) -> int:
            return next((option for option, literal in options.items() if values(literal)), -1)

        return list(map(chosen, self._parent)), np.array([list(map(chosen, has)) for has in self._has], np.int32).T

    def found(self, values: Assignment, _: int = 0) -> None:
        self.chosen.offer(self._decode(values), self.cost(values))


def prepared(problem: PhylogeneticNumber, run: Run[LabeledTree]) -> TopologySearch:
    search = TopologySearch(problem, run)
    if run.reduce and not run.model_only:
        search.prepare()
    return search


def solve(
    problem: PhylogeneticNumber, run: Run[LabeledTree], solver: str, formulation: type[TreeModel] = TreeModel
) -> None:
    def minimize(chosen: ModelledSites) -> None:
        model = formulation(chosen)
        model.minimize(solver, model.found, chosen.prove, until=lambda: search.settled)

    search = prepared(problem, run)
    if not run.refuted:
        with_more_sites(search, minimize)


def export(
    problem: PhylogeneticNumber, run: Run[LabeledTree], formulation: type[TreeModel] = TreeModel
) -> Whole | None:
    """The model on all sites."""
    search = prepared(problem, run)
    if run.refuted:
        return None
    chosen = ModelledSites(search, range(len(search.sites)), better=False)
    model = formulation(chosen)
    model.solution_of = lambda values: problem._grown(*chosen.lifted(model._decode(values), model.cost(values)))
    return Whole(model)


def with_more_sites(search: TopologySearch, minimize: Callable[[ModelledSites], None]) -> None:
    """A bound for some sites holds for all. A tree for some is labelled for the rest, and those that fail join them.

    That labelling is a heuristic, so under ``model_only`` the model has all sites at once.
    """
    run = search.run
    gradually = run.reduce and not run.model_only
    active = search.worst_first()[: 2 if gradually else None]
    if gradually and not search.settled:
        if len(search.forcing) <= _MOST_FIRST_SITES:
            active = list(dict.fromkeys([*search.forcing, *active]))
        if search.taxa <= _MOST_TRIAL_TAXA and all(site.complete for site in search.sites):
            _try_without_ancestors(search, minimize)
            if search.settled:
                return
    while True:
        run.record(characters_modelled=len(active))
        try:
            minimize(ModelledSites(search, active))
        except _TooLoadedError as error:
            active += error.sites[: max(1, len(active) // 2)]
            if not search.settled:
                continue
        return


def _try_without_ancestors(search: TopologySearch, minimize: Callable[[ModelledSites], None]) -> None:
    """Where the bound leaves hardly a change to spare, few edges between taxa are usable, and that is a quick way."""
    edges = Relaxation(search.packed, search.floor, search.run).usable_edges(search.floor, 1).sum() // 2
    if 0 < edges <= _MOST_TRIAL_EDGES_PER_TAXON * search.taxa:
        minimize(ModelledSites(search, range(len(search.sites)), trial=True))


def _eased(site: Site, floor: int) -> Site:
    """A taxon with a state that cannot exceed the floor takes that state alone, so it is as good as missing."""
    tight = sum(1 << state for state, ceiling in enumerate(site.ceilings) if ceiling > floor)
    cells = [tight if cell & ~tight else cell for cell in site.cells] if tight else [1] * len(site.cells)
    return Site(tuple(cells), site.handicaps) if tight else Site(tuple(cells), (0,) * len(site.handicaps))


def _twins(sites: Sequence[Site], restricted: bool) -> list[int]:
    """For each taxon, one that it can copy: an equal one or, with new ancestors, one whose cells are within its own."""
    rows = list(zip(*(site.cells for site in sites), strict=True))
    first: dict[tuple[int, ...], int] = {}
    for taxon in sorted(range(len(rows)), key=lambda taxon: sum(cell.bit_count() for cell in rows[taxon])):
        first.setdefault(rows[taxon], taxon)
    if restricted:  # A taxon with open cells may serve as an ancestor of its own.
        return [first[row] if all(cell.bit_count() == 1 for cell in row) else taxon for taxon, row in enumerate(rows)]
    twin = {
        row: next(t for other, t in first.items() if not any(a & ~b for a, b in zip(other, row, strict=True)))
        for row in first
    }
    return [twin[row] for row in rows]


def pruned(parents: list[int], labels: Labels, taxa: int) -> NodeTree:
    """Only the taxa, the root, and the ancestors of which two children or more lead to a taxon."""
    order, branches = top_down(parents), [0] * len(parents)
    for node in reversed(order[1:]):
        branches[parents[node]] += node < taxa or branches[node] > 0
    kept = [node for node, parent in enumerate(parents) if node < taxa or parent < 0 or branches[node] > 1]
    nearest = {-1: -1} | {node: position for position, node in enumerate(kept)}
    for node in order:
        nearest.setdefault(node, nearest[parents[node]])
    return [nearest[parents[node]] for node in kept], labels[kept]
