"""A criterion as a user would write it, on public names alone. docs/adding-a-criterion.md shows this file."""

from collections import Counter
from functools import cached_property

import phyloilp as pi


class ConvexSteps(pi.Criterion):
    """Each character costs its weight times its steps to a power, so homoplasy that gathers in few is costly."""

    traits = frozenset({"monotone"})  # A further taxon never saves a step. But the length is no sum of steps.

    def __init__(self, power=2):
        if not isinstance(power, int) or power < 1:
            raise pi.InputError(f"the power must be a whole number, 1 or more, not {power!r}")
        self.power = power

    def prepare(self):
        matrix = self.matrix
        if set(matrix.types) != {"unordered"}:
            raise pi.InputError("ConvexSteps takes only unordered characters")
        rows = range(len(matrix.taxa))
        self.cells = [[matrix.cell(row, character) for row in rows] for character in range(len(matrix.characters))]

    def best_states(self, tree, rows, character):
        """For each node, the states that make its subtree shortest; and the character's steps (Hartigan, 1973)."""
        best = {leaf: self.cells[character][row] for leaf, row in zip(tree.leaves, rows, strict=True)}
        steps = 0
        for node in reversed(range(len(tree.children))):
            if children := tree.children[node]:
                votes = Counter(state for child in children for state in best[child])
                most = max(votes.values())
                best[node] = {state for state, count in votes.items() if count == most}
                steps += len(children) - most
        return best, steps

    def steps(self, tree, rows):
        return [self.best_states(tree, rows, character)[1] for character in range(len(self.cells))]

    def total(self, steps):
        return sum(weight * own**self.power for weight, own in zip(self.matrix.weights, steps, strict=True))

    def reconstruct(self, tree, rows):
        return Ancestors(self, tree, rows)


class Ancestors(pi.Reconstruction):
    """A node keeps its parent's state if it can, and otherwise takes the first of its best."""

    @cached_property
    def chosen(self):
        """For each character, the state of each node."""
        chosen = []
        for character in range(len(self.criterion.cells)):
            best, states = self.criterion.best_states(self.tree, self.rows, character)[0], []
            for node, parent in enumerate(self.tree.parents):
                kept = parent is not None and states[parent] in best[node]
                states.append(states[parent] if kept else min(best[node]))
            chosen.append(states)
        return chosen

    def states(self, node):
        return tuple(states[node] for states in self.chosen)

    def changes(self):
        """Each edge gets the weights of the characters that change on it."""
        weighted = list(zip(self.criterion.matrix.weights, self.chosen, strict=True))
        return [
            sum(weight for weight, states in weighted if parent is not None and states[parent] != states[node])
            for node, parent in enumerate(self.tree.parents)
        ]
