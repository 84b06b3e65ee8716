"""A most parsimonious reconstruction on a sparse tree, and what contracting an edge costs."""

from collections.abc import Iterable, Iterator, Sequence

from phyloilp.data.sparse import SET_BITS, SET_MASK, SITE_SHIFT, mutation
from phyloilp.parsimony.criteria.sparse.sweep import STATE_BITS, Sweep, commonest

_NONE: dict[int, int] = {}


class Ancestors:
    """A node takes its parent's state if its subtree is shortest with that one, and otherwise the first that is best.

    Attributes
    ----------
    reference
        One state for each site: the genome above the root.
    mutations
        Those on the edge above each node, each from one state to another.
    """

    def __init__(self, sweep: Sweep) -> None:
        self._sweep, tree = sweep, sweep.tree
        self.reference, self.mutations = list(tree.genomes.reference), list[Sequence[int]]([()] * tree.outside)
        best = {site: cell for site, cell in enumerate(self.reference) if cell & (cell - 1)}
        best |= {site: each >> SET_BITS for site, each in sweep.exceptions[tree.top].items()}
        for site, states in best.items():
            if tree.genomes.has_ancestor:
                states = states & self.reference[site] or states
            self.reference[site] = states & -states
        stored = tree.genomes.reference
        chosen = {site: self.reference[site] for site in best if self.reference[site] != stored[site]}
        waiting = {tree.top: (chosen, {site: stored[site] for site in chosen})}
        for node in (tree.top, *range(tree.outside)):
            chosen, stored_here = waiting.pop(node, (_NONE, _NONE))
            for child in tree.children[node]:
                if child != tree.outside and (chosen or sweep.exceptions[child] or tree.mutations[child]):
                    below = self._descend(child, chosen, stored_here)
                    if below[0] and tree.children[child]:
                        waiting[child] = below

    def _descend(
        self, node: int, chosen: dict[int, int], stored: dict[int, int]
    ) -> tuple[dict[int, int], dict[int, int]]:
        """Choose a node's states, given its parent's. Both come as two maps, on the sites where the chosen state is
        not the stored one: the chosen states, and the stored ones.
        """
        tree, exceptions = self._sweep.tree, self._sweep.exceptions[node]
        above, here = dict(stored), {}
        for site, each in exceptions.items():
            above[site] = each & SET_MASK
        for each in tree.mutations[node]:
            above[each >> SITE_SHIFT], here[each >> SITE_SHIFT] = each >> SET_BITS & SET_MASK, each & SET_MASK
        edge, own_chosen, own_stored, lacking = [], {}, {}, node in tree.missing
        for site, before in above.items():
            state, best = chosen.get(site, before), exceptions[site] >> SET_BITS if site in exceptions else before
            if not state & best and not (lacking and tree.is_missing(node, site)):
                edge.append(mutation(site, state, state := best & -best))
            if state != (after := here.get(site, before)):
                own_chosen[site], own_stored[site] = state, after
        self.mutations[node] = edge
        return own_chosen, own_stored

    def contraction_costs(self, nodes: Iterable[int]) -> dict[int, int]:
        """Only a site that changes on an edge can grow if that edge is contracted."""
        sweep, weights, parents = self._sweep, self._sweep.tree.genomes.weights, self._sweep.tree.parents()
        views = _Views(sweep, parents)
        return {
            node: sum(
                weights[each >> SITE_SHIFT] * views.cost(node, each >> SITE_SHIFT) for each in self.mutations[node]
            )
            if self.mutations[node]
            else 0
            for node in nodes
        }


class _Views:
    """Counts, for each state, the neighbours of a node whose side of the tree is shortest with that state."""

    def __init__(self, sweep: Sweep, parents: list[int]) -> None:
        self._sweep, self._parents = sweep, parents
        self._edges: dict[int, dict[int, int]] = {}

    def cost(self, node: int, site: int) -> int:
        """The steps that contracting the edge above a node adds at a site, by Hartigan's rule at both its ends."""
        path = []  # What the siblings of the node and of its ancestors count, as far up as it matters.
        for counts in self._siblings(node, site):
            path.append(counts)
            if _is_decided(path[1:][-2:]):
                break
        outside = [0] * SET_BITS
        for counts in reversed(path):
            best = commonest(outside)
            outside = [count + bool(best & state) for state, count in zip(STATE_BITS, counts, strict=True)]
        inside = self._counts(node, site, self._stored(node, site), None)
        apart = max(inside) + max(outside) - (not commonest(inside) & commonest(outside))
        return apart - max(map(int.__add__, inside, outside))

    def _siblings(self, node: int, site: int) -> Iterator[list[int]]:
        stored = self._stored(node, site)
        while (parent := self._parents[node]) >= 0:
            stored = self._edge(node).get(site, stored << SET_BITS) >> SET_BITS & SET_MASK
            yield self._counts(parent, site, stored, node)
            node = parent

    def _counts(self, node: int, site: int, stored: int, without: int | None) -> list[int]:
        sweep = self._sweep
        listed, plain = sweep.exceptional(node, site), sweep.plain_children(node, site)
        sets = [sweep.exceptions[child][site] >> SET_BITS for child in listed if child != without]
        plain -= without is not None and len(sets) == len(listed) and not sweep.tree.is_missing(without, site)
        counts = [plain if stored & state else 0 for state in STATE_BITS]
        for each in sets:
            counts = [count + bool(each & state) for state, count in zip(STATE_BITS, counts, strict=True)]
        return counts

    def _edge(self, node: int) -> dict[int, int]:
        if (edge := self._edges.get(node)) is None:
            edge = self._edges[node] = {each >> SITE_SHIFT: each for each in self._sweep.tree.mutations[node]}
        return edge

    def _stored(self, node: int, site: int) -> int:
        while node >= 0:
            if site in (edge := self._edge(node)):
                return edge[site] & SET_MASK
            if site in (exceptions := self._sweep.exceptions[node]):
                return exceptions[site] & SET_MASK
            node = self._parents[node]
        return int(self._sweep.tree.genomes.reference[site])


def _is_decided(last: list[list[int]]) -> bool:
    """Whether the best state at some ancestors, the highest last, is known whatever lies further up.

    The rest of the tree adds at most one to a count. So it cannot overturn a lead of two, nor a lead that two
    successive nodes have for the same state.
    """
    leads = [first - second for *_, second, first in map(sorted, last)]
    return bool(leads) and (leads[-1] > 1 or (len(leads) > 1 and all(leads) and len(set(map(commonest, last))) == 1))
