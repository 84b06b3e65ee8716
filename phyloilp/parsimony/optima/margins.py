"""What is known of the trees near an optimal one, and what a search among them does."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator

from phyloilp.data.amounts import plain
from phyloilp.data.tree import Tree
from phyloilp.errors import WrongAnswerError
from phyloilp.parsimony.criteria.interface import ROOTED
from phyloilp.parsimony.graft import degrees_of
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree, Support
from phyloilp.runtime.run import Run

Listing = tuple[Iterator[Tree], int | None]
"""Optimal trees, and the number of them all if that is known."""


class Margins:
    """One polytomy of the given tree, with the splits that the optimal tree has there.

    Attributes
    ----------
    edges
        The node below each split in that tree.
    upper, lower
        Bounds on how much longer the shortest tree without each split is, times the criterion's ``scale``.
    """

    def __init__(self, solution: ParsimonyTree, node: int, degree: int, edges: dict[int, int]) -> None:
        self.node, self.degree, self.edges, self._criterion = node, degree, edges, solution.problem.criterion
        scaled = {split: solution.exact_supports[edge] * self._criterion.scale for split, edge in edges.items()}
        # Only a user's criterion has fractions here, and its search takes them.
        self.upper: dict[int, int] = {s: int(c) if c.denominator == 1 else c for s, c in scaled.items()}  # type: ignore[misc]
        self.lower = dict.fromkeys(edges, 0)

    def learn(self, excess: int, splits: Collection[int]) -> None:
        """From a tree that is longer than the optimum by ``excess``, and has these splits here."""
        if excess < 0:
            raise WrongAnswerError("a tree is shorter than the optimum")
        for split in self.upper.keys() - splits:
            self.upper[split] = min(self.upper[split], excess)

    def supports(self) -> Iterator[Support]:
        for split, node in self.edges.items():
            upper, lower = (plain(self._criterion.unscaled(ends[split])) for ends in (self.upper, self.lower))
            yield Support(node=node, bremer=upper, bound=lower)


class NearOptima(ABC):
    """A search of the trees near the run's optimal one. ``polytomies`` has the narrowest first."""

    def __init__(self, problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
        assert run.solution is not None
        self.problem, self.run, self.solution = problem, run, run.solution
        splits, degrees = self.solution.new_splits(), degrees_of(problem.tree, ROOTED in problem.criterion_traits)
        wide = sorted((node for node, degree in enumerate(degrees) if degree > 3), key=degrees.__getitem__)
        self.polytomies = [Margins(self.solution, node, degrees[node], splits.get(node, {})) for node in wide]

    def evident_trees(self) -> Listing | None:
        """As many optimal trees as are wanted, if that needs no search."""
        return None

    @abstractmethod
    def settle(self) -> None:
        """Lower to 0 the ``upper`` of each split that an optimal tree lacks. For support, make all bounds meet."""

    @abstractmethod
    def trees(self, consensus: Tree) -> Listing:
        """Called after ``settle``. Every optimal tree refines the consensus."""
