"""What every problem provides to ``solve()``."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from phyloilp.data.amounts import Exact
from phyloilp.data.pickling import without_caches
from phyloilp.errors import WrongAnswerError

Solution = TypeVar("Solution")


class Reporter(Protocol):
    """The part of a ``Run`` that a problem reports its first answer to."""

    details: dict[str, object]
    prepared: object

    def offer(self, solution: Any, objective: Exact | None = None) -> None: ...

    def prove(self, bound: Exact) -> None: ...

    def prove_infeasible(self) -> None: ...


class Problem(ABC, Generic[Solution]):
    """An immutable, validated instance that can judge a solution with no solver.

    A subclass sets ``name``, and defines ``evaluate`` and ``describe``. The other members have defaults.

    Attributes
    ----------
    name
        The value of ``problem`` in the JSON result.
    variant
        For a subclass that keeps the name but has methods of its own, the kind of data that it is for.
    maximize
        Whether a greater objective is better.

    Examples
    --------
    >>> class Factor(Problem[int]):
    ...     name = "least-factor-of-91"
    ...
    ...     def evaluate(self, solution):
    ...         if solution < 2 or 91 % solution:
    ...             raise WrongAnswerError(f"{solution} is no factor")
    ...         return solution
    ...
    ...     def describe(self, solution):
    ...         return {"factor": solution}
    >>> Factor().evaluate(13)
    13
    """

    name: ClassVar[str]
    variant: ClassVar[str | None] = None
    maximize: ClassVar[bool] = False
    usual_traits: ClassVar[frozenset[str]] = frozenset()  # What a method needs unless it says otherwise.
    _former_caches: ClassVar[frozenset[str]] = frozenset()  # Attributes in pickles of earlier releases that are unused.
    _former_names: ClassVar[Mapping[str, str]] = {}  # Attributes that pickles of earlier releases call otherwise.

    @abstractmethod
    def evaluate(self, solution: Solution) -> Exact:
        """Return the objective of a solution, or raise ``WrongAnswerError`` if it is not one."""

    @abstractmethod
    def describe(self, solution: Solution) -> dict[str, Any]:
        """The solution's fields in the JSON result."""

    def start(self, run: Reporter) -> None:
        """Report what is known in linear time. This runs before any method, however short the time limit."""

    @property
    def criterion_traits(self) -> frozenset[str]:
        """What methods may rely on, beyond the class. See ``Method.needs``."""
        return self.usual_traits

    @property
    def limit(self) -> int | None:
        """The greatest objective allowed, if the question is only whether there is such a solution."""
        return None

    @property
    def in_stages(self) -> bool:
        """Whether a method is applied to other problems than this one, so that no one model has its optimum."""
        return False

    @property
    def resume_options(self) -> dict[str, Any] | None:
        """What a checkpoint must agree on beside the instance, or None if the problem takes none, and no cluster."""
        return None

    @property
    def ends_at_proof(self) -> bool:
        """Whether a method has nothing left to do once the best solution meets the bound."""
        return True

    def measure(self, solution: Solution) -> Exact:
        """Like ``evaluate``, but with no regard to ``limit``."""
        return self.evaluate(solution)

    def within_limit(self, objective: Exact) -> Exact:
        """Return the objective, or raise ``WrongAnswerError`` if it exceeds ``limit``."""
        if self.limit is not None and objective > self.limit:
            raise WrongAnswerError(f"the objective is {objective}, and at most {self.limit} is allowed")
        return objective

    def primary_objective(self, solution: Solution) -> int:
        """What is minimized first, where the objective only breaks its ties."""
        return 0

    def as_solution(self, solution: Any) -> Solution:
        """What ``evaluate`` accepted, as the solution of this very problem."""
        return solution  # type: ignore[no-any-return]

    def __getstate__(self) -> dict[str, Any]:
        """A problem pickles its inputs, and none of its caches."""
        return without_caches(type(self), vars(self))

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        renamed = {self._former_names.get(name, name): value for name, value in state.items()}
        inputs = {name: value for name, value in renamed.items() if name not in self._former_caches}
        vars(self).update(without_caches(type(self), inputs))
