"""Models with tight linear relaxations, for the family ``mip``; see formulations/integer-programming.md."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from phyloilp.graphs.traversal import overlapping
from phyloilp.parsimony.models import compact
from phyloilp.parsimony.models.compact import CompactModel
from phyloilp.parsimony.models.table import model as table
from phyloilp.parsimony.models.table.model import Context, TableModel
from phyloilp.parsimony.reduced_run import ReducedRun, on_reduced
from phyloilp.solvers.whole import Whole

_MOST_PAIRED_SITES = 400
_PAIR_CUTS_PER_SITE = 40


@on_reduced
def by_tables(search: ReducedRun, solver: str) -> None:
    table.solve_with(search, solver, MarginalModel)


@on_reduced
def export_tables(search: ReducedRun) -> Whole:
    return table.exported(search, MarginalModel)


@on_reduced
def by_site_cuts(search: ReducedRun, solver: str) -> None:
    search.first_tree()
    compact.prove(search, solver, SiteCutModel)


@on_reduced
def export_site_cuts(search: ReducedRun) -> Whole:
    return compact.exported(search, SiteCutModel)


class MarginalModel(TableModel):
    """The table model with a variable for each joint choice at a site, whose sums are the single choices.

    A joint choice is a class of Fitch sets from each child, and a group of resolutions that act alike at the site.
    """

    def _add_site(
        self,
        node: int,
        site: int,
        contexts: list[Context],
        excess: NDArray[np.int8],
        outcome: NDArray[np.uint64] | None,
    ) -> None:
        model, weight = self.model, int(self.reduced.sites.weights[site])
        linked = self._linked_children(node, site)
        possible = [n for n, sets in enumerate(contexts) if all(sets[child] in own for child, own in linked)]
        effects = (
            excess[:, possible]
            if outcome is None
            else np.c_[excess[:, possible].astype(np.uint64), outcome[:, possible]]
        )
        _, examples, group_of = np.unique(effects, axis=0, return_index=True, return_inverse=True)

        # Variables, and the objective.
        arriving, leaving = defaultdict(list), defaultdict(list)
        for group, resolution in enumerate(examples.tolist()):
            chosen = self._group(node, group_of.ravel() == group)
            joint = [model.variable() for _ in possible] if linked else [chosen]
            for context, literal in zip(possible, joint, strict=True):
                model.add_objective_term(literal, weight * int(excess[resolution, context]))
                for child, _ in linked:
                    arriving[child, contexts[context][child]].append(literal)
                if outcome is not None:
                    leaving[int(outcome[resolution, context])].append(literal)
            if linked:
                model.exactly(1, [*joint, -chosen])

        # The joint choices agree with the classes on the edges.
        for child, classes in linked:
            for sets, literal in classes.items():
                model.exactly(1, [*arriving[child, sets], -literal])
        if outcome is not None:
            self._classes[node, site] = {sets: model.any_of(own, exclusive=True) for sets, own in leaving.items()}

    def _own_terms(self, node: int, costs: NDArray[np.int64]) -> None:
        least = int(costs.min())
        self.model.offset += least
        for literal, cost in zip(self.chosen[node], costs.tolist(), strict=True):
            self.model.add_objective_term(literal, cost - least)


class SiteCutModel(CompactModel):
    """The compact model with the least length of each site, and of each two sites together, as cuts."""

    def __init__(self, search: ReducedRun) -> None:
        super().__init__(search)
        if search.refines:  # On a fixed tree the relaxation is exact already.
            self._add_cuts()

    def _add_cuts(self) -> None:
        model, masks = self.model, self.reduced.sites.masks
        definite = np.where(np.bitwise_count(masks) == 1, masks, 0)
        least = [max(0, len(set(column) - {0}) - 1) for column in definite.T.tolist()]
        pairs = heapq.nlargest(_PAIR_CUTS_PER_SITE * len(least), self._incompatible_pairs(definite, least))

        # extra[site] counts, in unary, steps of the site beyond its least.
        extra: list[list[int]] = [[] for _ in least]
        for steps, _, *sites in pairs:
            for site in sites:
                extra[site] += [model.variable() for _ in range(steps - len(extra[site]))]
        for site, changes in enumerate(self.changes):
            terms = [(literal, 1) for literal in extra[site]] + [(literal, -1) for literal in changes]
            model.inequality(terms, -least[site])
        for steps, _, first, second in pairs:
            model.inequality(((literal, -1) for literal in extra[first] + extra[second]), -steps)

    def _incompatible_pairs(self, definite: NDArray[np.uint64], least: list[int]) -> Iterator[tuple[int, ...]]:
        """Pairs of heavy sites: the steps that they need beyond their own least, the lesser weight, and the sites."""
        weights, columns = self.reduced.sites.weights.tolist(), definite.T.tolist()
        heavy = heapq.nlargest(_MOST_PAIRED_SITES, range(len(weights)), key=weights.__getitem__)
        for first, second in combinations(heavy, 2):
            self.model.run.check()
            steps = pair_length(columns[first], columns[second]) - least[first] - least[second]
            if steps > 0:
                yield steps, min(weights[first], weights[second]), first, second


def pair_length(first: list[int], second: list[int]) -> int:
    """The least length of two characters on any tree, of the taxa that have a state in both. 0 stands for none.

    Join two states if a taxon has both. The length is the edges plus the components of that graph, less 2: see Bruen
    and Bryant, *A subdivision approach to maximum parsimony*.
    """
    edges = [(one, -other) for one, other in set(zip(first, second, strict=True)) if one and other]
    return max(0, len(edges) + len(overlapping(edges)) - 2)
