"""The master problem of a search by implicit hitting sets: drop the lightest items that break each known conflict."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from phyloilp.graphs.cliques import edge_clique_cover
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import BYTES_PER_LITERAL, Assignment, Model

Conflict = tuple[tuple[int, ...], ...]
"""Groups of items. It is not possible to keep an item of each group."""

_MOST_MAXSAT_CONSTRAINTS = 300
_CLIQUES_PER_CHECK = 1024


class Conflicts:
    """``neighbours`` has, as bits, the items that cannot be kept with each item."""

    def __init__(self, weights: Sequence[int], neighbours: Sequence[int], run: Run[Any]) -> None:
        self.weights, self.neighbours = weights, neighbours
        self.found: set[Conflict] = set()
        self._trouble: list[float] = []
        amounts = np.array(weights, dtype=np.float64)
        for own in neighbours:
            run.check()
            octets = np.frombuffer(own.to_bytes(own.bit_length() // 8 + 1, "little"), np.uint8)
            self._trouble.append(float(amounts[np.flatnonzero(np.unpackbits(octets, bitorder="little"))].sum()))
        self._cliques: list[list[int]] | None = None

    def add(self, conflict: Iterable[Iterable[int]]) -> None:
        groups = tuple(sorted(tuple(sorted(group)) for group in conflict))
        self.found.add(groups)
        for group in groups:
            for item in group:
                self._trouble[item] += self.weights[item] / len(group)

    def priority(self, item: int) -> float:
        """Higher for heavy items with few conflicts."""
        return self.weights[item] / (1 + self._trouble[item])

    def cliques(self, run: Run[Any]) -> list[list[int]]:
        """Cliques that cover all edges of the conflict graph. At most one of each is kept."""
        if self._cliques is None:
            cliques, size = [], 0
            for clique in edge_clique_cover(self.neighbours, run.check):
                cliques.append(clique)
                size += len(clique)
                if not len(cliques) % _CLIQUES_PER_CHECK:
                    run.reserve(BYTES_PER_LITERAL * size, "the conflicts")
            self._cliques = cliques
        return self._cliques

    def constrain(self, model: Model, keep: Sequence[int]) -> None:
        for clique in self.cliques(model.run):
            model.at_most(1, [keep[item] for item in clique])
        for conflict in sorted(self.found):
            model.clause(*(-model.any_of(keep[item] for item in group) for group in conflict))

    def model(self, run: Run[Any]) -> tuple[Model, list[int]]:
        """With the literal that keeps each item."""
        with run.timing("building"):
            model = Model(run, linear=True)
            keep = [model.variable() for _ in self.weights]
            for literal, weight in zip(keep, self.weights, strict=True):
                model.add_objective_term(-literal, weight)
            self.constrain(model, keep)
        return model, keep

    def lightest_drop(
        self,
        solver: str | None,
        bounded: Callable[[int], None],
        run: Run[Any],
        known: int | None = None,
        as_objective: Callable[[float], float] = float,
        on_drop: Callable[[set[int]], object] | None = None,
    ) -> set[int]:
        """With no solver named, RC2 takes the small problems and CP-SAT the others.

        If the bound reaches ``known``, the search ends there, and what is returned means nothing.
        ``on_drop`` is given each lighter set as it is found.
        """
        (model, keep), dropped = self.model(run), set[int]()

        def found(values: Assignment, _: int) -> None:
            dropped.clear()
            dropped.update(item for item, literal in enumerate(keep) if not values(literal))
            if on_drop is not None:
                on_drop(set(dropped))

        model.as_objective = as_objective
        model.minimize(solver or self.solver(run), found, bounded, known=known)
        return dropped

    def solver(self, run: Run[Any]) -> str:
        return "maxsat" if len(self.cliques(run)) + len(self.found) <= _MOST_MAXSAT_CONSTRAINTS else "cpsat"
