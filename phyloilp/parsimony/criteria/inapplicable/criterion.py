"""The length of a tree with inapplicable cells, its ancestral states, and its edges' support."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.amounts import Exact
from phyloilp.data.cells import GAP
from phyloilp.data.matrix import Matrix
from phyloilp.data.tree import Tree
from phyloilp.parsimony.criteria.inapplicable.regions import (
    STATES,
    Costs,
    GappedCharacters,
    is_applicable,
    through_edge,
    whole_steps,
)
from phyloilp.parsimony.criteria.interface import ADDITIVE, RELAXABLE, ROOTED, Change, Criterion, Reconstruction


class InapplicableCriterion(Criterion):
    """It is not monotone, and a polytomy may cost less than all its resolutions.

    Parameters
    ----------
    usual
        The criterion that the matrix has with gaps as missing.

    Attributes
    ----------
    gapped
        The unordered characters with inapplicable cells.
    others
        The criterion of the other characters. The gapped ones have no weight there.
    """

    def __init__(self, usual: Criterion) -> None:
        self._usual = usual

    def prepare(self) -> None:
        self.gapped = GappedCharacters(self.matrix)
        gapped = set(self.gapped.positions)
        weights = [0 if character in gapped else weight for character, weight in enumerate(self.matrix.weights)]
        self.others = self._usual.on(Matrix(self.matrix, weights=weights), self.given, self.given_rows)
        self.given, self.traits = self.others.given, frozenset({ADDITIVE, RELAXABLE, *{ROOTED} & {*self.others.traits}})
        self.as_missing = self._usual.on(self.matrix, self.given, self.given_rows)
        """With gaps as missing, no tree is longer."""
        self.scale = self.as_missing.scale

    def steps(self, tree: Tree, rows: Sequence[int]) -> list[Exact]:
        steps, gapped = list(self.others.steps(tree, rows)), self.gapped
        for character, own in zip(
            gapped.positions, whole_steps(gapped.costs_below(tree, rows)[0]).tolist(), strict=True
        ):
            steps[character] = own
        return steps

    def reconstruct(self, tree: Tree, rows: Sequence[int]) -> "InapplicableReconstruction":
        return InapplicableReconstruction(self, tree, rows)

    def least_steps(self) -> Sequence[Exact | None]:
        return self.with_gaps(self.as_missing.least_steps())

    def with_gaps(self, as_missing: Sequence[Exact | None]) -> list[Exact | None]:
        """The least steps, from those with gaps as missing.

        Two gaps can keep all cells that may be either in an inapplicable region. With fewer, those have a state.
        """
        from phyloilp.checker.phylogeny import fewest_states

        least, gapped = list(as_missing), self.gapped
        gaps, has_states = (gapped.leans < 0).sum(axis=0), (gapped.leans > 0).any(axis=0)
        for column in np.flatnonzero((gaps == 0) | ((gaps == 1) & has_states)).tolist():
            cells = {sum(1 << state for state in np.flatnonzero(row).tolist()) for row in gapped.allowed[..., column]}
            count, states = fewest_states(sorted(cells))
            least[gapped.positions[column]] = count - 1 if states else None
        return least

    def require_defined(self, refining: bool) -> None:
        self.others.require_defined(refining)

    def quick_bound(self) -> Exact:
        return self.as_missing.quick_bound()


class InapplicableReconstruction(Reconstruction):
    """Each region but the first costs its step on the edge where it begins."""

    criterion: InapplicableCriterion

    @cached_property
    def _others(self) -> Reconstruction:
        return self.criterion.others.reconstruct(self.tree, self.rows)

    @cached_property
    def _costs(self) -> Costs:
        return self.criterion.gapped.costs_below(self.tree, self.rows)

    @cached_property
    def _states(self) -> NDArray[np.intp]:
        """For each node and gapped character, the number of its state, or -1 if it is inapplicable."""
        costs = self._costs
        states, every = np.zeros((len(costs), costs.shape[2]), np.intp), np.arange(costs.shape[2])
        for node, parent in enumerate(self.tree.parents):
            by_state, above = costs[node, STATES:], None if parent is None else states[parent]
            own = by_state.argmin(axis=0)
            if above is not None:
                own = np.where((above >= 0) & (by_state[above, every] == by_state[own, every]), above, own)
            states[node] = np.where(is_applicable(costs[node], None if above is None else above >= 0), own, -1)
        return states

    def states(self, node: int) -> tuple[str, ...]:
        names, gapped = list(self._others.states(node)), self.criterion.gapped
        for character, own, state in zip(gapped.positions, gapped.names, self._states[node].tolist(), strict=True):
            names[character] = own[state] if state >= 0 else GAP
        return tuple(names)

    def changes(self) -> list[Exact]:
        states, criterion = self._states, self.criterion
        changed = (states >= 0) & (states != states[[parent or 0 for parent in self.tree.parents]])
        changed[(states >= 0).argmax(axis=0), np.arange(states.shape[1])] = False
        weights = [criterion.matrix.weights[character] for character in criterion.gapped.positions]
        own = (sum(weights[column] for column in np.flatnonzero(row).tolist()) for row in changed)
        return [mine + others for mine, others in zip(own, self._others.changes(), strict=True)]

    def _around(self, nodes: Sequence[int]) -> Iterator[tuple[int, Costs, NDArray[np.int32]]]:
        """For each node's edge, the costs of its upper end without it, and the steps that contracting it adds."""
        tree, costs, wanted = self.tree, self._costs, set(nodes)
        upward, now = through_edge(costs), whole_steps(costs[0])
        from_above = {0: 0 * costs[0]}
        for node, below in enumerate(tree.children):
            everything = from_above.pop(node) + costs[node] if below else None
            for child in (child for child in below if tree.children[child]):
                from_above[child] = through_edge(rest := everything - upward[child])
                if child in wanted:
                    yield child, rest, whole_steps(rest + costs[child]) - now

    def contraction_steps(self, nodes: Sequence[int]) -> dict[int, dict[int, Exact]]:
        found, positions = self._others.contraction_steps(nodes), self.criterion.gapped.positions
        for node, _, added in self._around(nodes):
            found[node] |= {positions[column]: int(added[column]) for column in np.flatnonzero(added).tolist()}
        return found

    def contraction_costs(self, nodes: Sequence[int]) -> dict[int, Exact]:
        """An edge whose contraction saves steps has no support, just as one that costs none."""
        weights, found = self.criterion.matrix.weights, self.contraction_steps(nodes)
        return {node: max(0, sum(weights[at] * steps for at, steps in own.items())) for node, own in found.items()}

    def possible_changes(self, nodes: Sequence[int]) -> dict[int, Sequence[Change]]:
        """Becoming applicable or inapplicable counts as a change if contracting the edge would add a step."""
        gapped, found = self.criterion.gapped, self._others.possible_changes(nodes)
        for node, rest, added in self._around(nodes):
            ends = [costs[STATES:] == costs[STATES:].min(axis=0) for costs in (rest, self._costs[node])]
            applies = [self._states[end] >= 0 for end in (self.tree.parents[node] or 0, node)]
            differ = applies[0] & applies[1] & ~(ends[0] & ends[1]).any(axis=0)
            changes = list(found[node])
            for column in np.flatnonzero(differ | (added > 0)).tolist():
                names = gapped.names[column]
                before, after = (
                    tuple(name for name, has in zip(names, end[:, column], strict=False) if has)
                    if own[column]
                    else (GAP,)
                    for end, own in zip(ends, applies, strict=True)
                )
                changes.append(Change(gapped.positions[column], before, after, bool(added[column] > 0)))
            found[node] = changes
        return found
