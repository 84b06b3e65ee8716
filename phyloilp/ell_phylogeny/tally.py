"""Reports loads and their bounds to the run."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from phyloilp.ell_phylogeny.problem import PhylogeneticNumber
from phyloilp.ell_phylogeny.sites import Labels
from phyloilp.ell_phylogeny.solution import LabeledTree
from phyloilp.runtime.run import Run

UNSOLVED = 2**40
"""The load where there are no labels yet."""


class Tally:
    """With a limit for each state, a load is not the objective: it only says whether the limits are kept."""

    def __init__(self, problem: PhylogeneticNumber, run: Run[LabeledTree]) -> None:
        self.problem, self.run = problem, run
        self.least = 0 if run.model_only else 1  # The bound that needs no proof.
        self.sites, self.bound = list(problem._sites), self.least
        self.forcing: list[int] = []

    @cached_property
    def first_states(self) -> Labels:
        """The first state of each cell."""
        return np.array([[(cell & -cell).bit_length() - 1 for cell in site.cells] for site in self.sites], np.int32).T

    @property
    def floor(self) -> int:
        """A load that is good enough."""
        return max(self.bound, self.problem.limit or 0)

    def cap(self, load: int) -> int:
        """The highest load of interest, when this one is known."""
        return min(load, self.problem.limit or load)

    def wanted(self, load: int) -> bool:
        return not self.problem._uneven or load <= (self.problem.limit or 0)

    def prove(self, bound: int, sites: Iterable[int]) -> None:
        """No solution has a lower load on these sites."""
        if bound > self.bound:
            self.bound = bound
            self.name(sites if bound > 1 else ())
            if not self.problem._uneven or not self.wanted(bound):
                self.run.prove(bound)

    def name(self, sites: Iterable[int]) -> None:
        self.forcing = [int(site) for site in sites]
        if not self.problem._uneven or not self.wanted(self.bound):
            characters = sorted(c for site in self.forcing for c in self.problem._sites[self.sites[site]])
            self.run.details["forcing"] = tuple(self.problem.matrix.characters[c] for c in characters)
