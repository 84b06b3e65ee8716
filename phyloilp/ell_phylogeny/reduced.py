"""What ``on_reduced`` hands to a plugin: the sites that our models get, as problems of their own."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from phyloilp.data.cells import bits
from phyloilp.data.matrix import Matrix
from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree, build_tree
from phyloilp.ell_phylogeny.fixed import LabelingSearch, Task
from phyloilp.ell_phylogeny.problem import EllPhylogeny, FixedEllPhylogeny, PhylogeneticNumber, RestrictedEllPhylogeny
from phyloilp.ell_phylogeny.sites import Labels, Packed, Site
from phyloilp.ell_phylogeny.solution import LabeledTree
from phyloilp.ell_phylogeny.topology import ModelledSites, NodeTree, prepared, with_more_sites
from phyloilp.runtime.credit import crediting
from phyloilp.runtime.run import Run

_Attempt = Callable[..., None]


class _Part:
    """Sites as a matrix. A state is named by its number, and by its limit too if the limits differ."""

    def __init__(self, whole: PhylogeneticNumber, sites: Sequence[Site], taxa: Sequence[str]) -> None:
        self._whole, self._numbers, limits = whole, dict[str, int](), dict[str, int]()
        self.names: list[list[str]] = []
        for site in sites:
            own = [(whole.limit or 0) - handicap for handicap in site.handicaps]
            names = [f"{state}/{limit}" if whole._uneven else str(state) for state, limit in enumerate(own)]
            self._numbers.update(zip(names, range(len(names)), strict=True))
            limits.update(zip(names, own, strict=True))
            self.names.append(names)
        columns = [
            [{names[state] for state in bits(cell)} for cell in site.cells]
            for site, names in zip(sites, self.names, strict=True)
        ]
        self.matrix = Matrix(list(zip(*columns, strict=True)), taxa=taxa)
        self.ell = limits if whole._uneven else whole.limit

    def labels(self, solution: LabeledTree) -> Labels:
        rows = map(solution.states, range(len(solution.tree.children)))
        return np.array([[self._numbers[name] for name in row] for row in rows], np.int32)

    def hand_over(
        self, run: Run[LabeledTree], attempt: _Attempt, settled: Callable[[], bool], prove: Callable[[int], None]
    ) -> None:
        """With a limit for each state, only a refutation says something about the load."""
        if not self._whole._uneven:
            run.best.on_bound = lambda bound: prove(int(bound))
        try:
            attempt(run, settled)
        finally:
            if run.refuted and self._whole.limit is not None:
                with crediting(run.best.prover):
                    prove(self._whole.limit + 1)


def on_fixed_tree(problem: FixedEllPhylogeny, run: Run[LabeledTree], attempt: _Attempt) -> None:
    LabelingSearch(problem, run, run.reduce).settle(partial(_hand_over_task, problem, attempt), at_least_once=True)


def _hand_over_task(problem: FixedEllPhylogeny, attempt: _Attempt, task: Task) -> None:
    labeling, nodes = task.labeling, Nodes()
    extra = int(len(labeling.parents) == 1)  # A single leaf needs a root above it.
    if extra:
        nodes.add(None)
    cells = []
    for node, (parent, below) in enumerate(zip(labeling.parents, labeling.children, strict=True)):
        nodes.add(parent + extra if node or extra else None, None if below else f"t{node}")
        cells += [] if below else [labeling.domains[node]]
    tree = build_tree(nodes)
    part = _Part(problem, [Site(tuple(cells), labeling.site.handicaps)], tree.taxa)
    run = task.run.subproblem(FixedEllPhylogeny(part.matrix, tree, ell=part.ell))
    run.details |= {"floor": task.floor, "most": task.most}
    run.best.on_offer = lambda solution: task.offer(part.labels(solution)[extra:, 0].tolist())
    # Under a limit for each state, labels that exceed one are no solution, and a bound on the load is no bound.
    if not run.model_only and (not problem._uneven or task.load <= task.most):
        rows = [[part.names[0][state]] for state in task.best_labels() * (1 + extra)]
        if all(state in part.matrix.states[0] for (state,) in rows):
            run.offer(run.problem.as_solution((tree, rows)))
    run.prove(1 if problem._uneven else task.bound)
    part.hand_over(run, attempt, lambda: task.settled, task.prove)


def on_open_tree(problem: PhylogeneticNumber, run: Run[LabeledTree], attempt: _Attempt) -> None:
    search = prepared(problem, run)
    if not run.refuted:
        with_more_sites(search, partial(_hand_over_sites, attempt))


def _hand_over_sites(attempt: _Attempt, chosen: ModelledSites) -> None:
    """The part lacks sites and taxa, so the best tree and the bound come only as its most and its floor."""
    search = chosen.search
    if chosen.restricted and not search.restricted:  # The trial without ancestors is a problem of another class.
        return
    part = _Part(search.problem, chosen.sites, [search.problem.matrix.taxa[row] for row in chosen.rows])
    problem = (RestrictedEllPhylogeny if search.restricted else EllPhylogeny)(part.matrix, ell=part.ell)
    run, packed = search.run.subproblem(problem), Packed(chosen.sites, len(chosen.rows))
    run.details |= {"floor": chosen.floor, "most": chosen.most}
    if search.restricted:
        run.details["neighbours"] = [np.flatnonzero(row).tolist() for row in chosen.usable_edges()]

    def found(solution: LabeledTree) -> None:
        tree = _taxa_first(problem, solution.tree, part.labels(solution))
        chosen.offer(tree, max(chosen.floor, int(packed.site_loads(*tree).max())))

    def prove(bound: int) -> None:
        if bound > chosen.floor:
            chosen.prove(min(bound, chosen.most + 1))

    run.best.on_offer = found
    part.hand_over(run, attempt, lambda: search.settled, prove)


def _taxa_first(problem: PhylogeneticNumber, tree: Tree, labels: Labels) -> NodeTree:
    """In the restricted problem each ancestor is merged with a taxon that has its states.

    Of merged nodes the first in preorder keeps its parent. The edges that the others lose would close cycles, so no
    state gains a component.
    """
    number = dict(zip(tree.leaves, problem._rows(tree), strict=True))
    order, taxon = sorted(number, key=number.__getitem__), {labels[leaf].tobytes(): n for leaf, n in number.items()}
    for node in (node for node, below in enumerate(tree.children) if below):
        if isinstance(problem, RestrictedEllPhylogeny):
            number[node] = taxon[labels[node].tobytes()]
        else:
            number[node] = len(order)
            order.append(node)
    parents: dict[int, int] = {}
    for node, parent in enumerate(tree.parents):
        parents.setdefault(number[node], -1 if parent is None else number[parent])
    return [parents[node] for node in range(len(order))], labels[order]
