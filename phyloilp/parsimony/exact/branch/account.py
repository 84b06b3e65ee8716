"""Which subproblems of a search are still open, while tasks take them away and bring back what is left."""

from collections.abc import Sequence
from itertools import count

from phyloilp.parsimony.compiled.walker import Subproblem


class Account:
    """A subproblem leaves the account only with the report of a task that had it, or once its bound rules it out.

    So a task that is lost leaves its subproblems open, and a second report on a task changes nothing.
    """

    def __init__(self, subproblems: Sequence[Subproblem]) -> None:
        self.waiting = list(subproblems)
        self.tasks: dict[int, list[Subproblem]] = {}
        self._numbers = count()

    def hand_out(self, tasks: int, most: int) -> list[int]:
        """Share all that waits among at most so many new tasks, large and small ones alike. Returns their numbers."""
        useful = sorted((each for each in self.waiting if each[0] <= most), key=lambda each: len(each[1]))
        shares = {next(self._numbers): useful[start::tasks] for start in range(min(tasks, len(useful)))}
        self.tasks |= shares
        self.waiting = []
        return list(shares)

    def settle(self, task: int, left: Sequence[Subproblem]) -> None:
        """Replace the subproblems of a task by what it left of them."""
        if self.tasks.pop(task, None) is not None:
            self.waiting += left

    def open(self, most: int) -> list[Subproblem]:
        """Those that may hold a tree no longer than ``most``."""
        return [each for group in (self.waiting, *self.tasks.values()) for each in group if each[0] <= most]
