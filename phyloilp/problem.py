"""What every problem provides to ``solve()``."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from phyloilp.data.amounts import Exact

if TYPE_CHECKING:
    from phyloilp.run import Run

Solution = TypeVar("Solution")


class Problem(ABC, Generic[Solution]):
    """An immutable, validated instance that can judge a solution with no solver."""

    name: ClassVar[str]
    _maximize: ClassVar[bool] = False

    @abstractmethod
    def evaluate(self, solution: Solution) -> Exact:
        """Return the objective of a solution, or raise ``WrongAnswerError`` if it is not one."""

    @abstractmethod
    def _describe(self, solution: Solution) -> dict[str, Any]:
        """The solution's fields in the JSON result."""

    def _adopt(self, solution: Any) -> Solution:
        """What ``evaluate`` accepted, as the solution of this very problem."""
        return solution  # type: ignore[no-any-return]

    def _start(self, run: Run[Solution]) -> None:
        """Report what is known in linear time. This runs before any method, however short the time limit."""
