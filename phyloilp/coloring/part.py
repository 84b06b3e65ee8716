"""A graph whose colouring is being improved. Supertrees colour a graph too, under more constraints."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from phyloilp.coloring.bounds import Bounds
from phyloilp.coloring.greedy import Neighbours, renumbered
from phyloilp.runtime.run import Run


class GraphPart(ABC):
    """One of the independent parts of an instance, with its best colouring.

    Under ``model_only`` it has no clique, and its first colouring is only a placeholder until it ``is_solved``.
    """

    def __init__(self, neighbours: Neighbours, colors: Sequence[int], run: Run[Any]) -> None:
        self.neighbours, self.colors, self.run = neighbours, renumbered(colors), run
        self.is_solved = not run.model_only
        self.bounds = Bounds(neighbours, run) if run.reduce and not run.model_only else None
        self.clique = self.bounds.clique if self.bounds else []

    @property
    def count(self) -> int:
        return max(self.colors) + 1

    @property
    @abstractmethod
    def floor(self) -> int:
        """Fewer colours than these are impossible, or of no use."""

    @property
    @abstractmethod
    def most(self) -> int:
        """More colours than these are of no use."""

    @property
    def settled(self) -> bool:
        return (self.is_solved and self.count <= self.floor) or self.run.refuted

    @abstractmethod
    def prove(self, bound: int) -> None:
        """Report that the part needs so many colours."""

    @abstractmethod
    def _improved(self) -> None:
        """Pass the new colouring on."""

    def offer(self, colors: Sequence[int]) -> None:
        if len(set(colors)) < self.count or not self.is_solved:
            self.colors, self.is_solved = renumbered(colors), True
            self._improved()
