"""The outcome of ``solve()``."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from enum import StrEnum
from typing import Any, Generic

from phyloilp.data.display import as_html
from phyloilp.data.frozen import FrozenMapping
from phyloilp.data.tree import Tree
from phyloilp.problem import Problem, Solution

SCHEMA_VERSION = 1


class Status(StrEnum):
    """What was proved. Members compare equal to their lower-case names."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"


@dataclass(frozen=True, kw_only=True)
class Progress:
    """The state of a search that is still running.

    Attributes
    ----------
    hits
        How many independent starts of a tree search have ended at ``objective``, or None if there is no such search.
    proof_in_sight
        False while no method of ``auto`` expects to close the gap.
    stage
        What ``analyze()`` is doing once its search has ended, such as ``jackknife, 120 of 1000``.
    """

    seconds: float
    method: str
    objective: int | float | None
    bound: int | float | None
    hits: int | None = None
    proof_in_sight: bool = True
    stage: str | None = None


@dataclass(frozen=True, kw_only=True)
class Result(Generic[Solution]):
    """A checked answer. Absent values are ``None``.

    Attributes
    ----------
    status
        ``optimal`` only if ``bound`` was proved and equals ``objective``.
    objective
        The value of ``solution``, computed by the problem and not by the method.
    bound
        No solution is better than this.
    details
        What some problems report beside a solution, such as the ``conflict`` that makes a supertree infeasible.
    method
        The method that ran last: what ``auto`` or a family chose.
    found_by, proved_by
        Who first reached ``objective``, and who proved ``bound`` or the infeasibility: the user's ``start``, a
        ``reduction`` that left no choice, a ``heuristic`` or a ``bound`` of ours, an exact ``search`` of ours or a
        plugin's own code, the ``solver``, or an ``outside solver``, on whose word the bound then rests.
    seconds
        Wall time of the whole call.
    stopped_by
        Why an unfinished search ended: ``time``, ``interrupt``, ``memory``, or ``solver`` if that stopped of itself.
    notes
        Sentences for a person, such as why a method gave way to another.
    statistics
        Counts and times that depend on the method. Their keys may change between releases.
    versions
        Versions of phyloilp, Python and the numerical libraries that were loaded.
    solver_options, solver_log
        The options that were passed to the solver, as text, and its log if that was asked for.

    Examples
    --------
    >>> result = pi.solve(pi.HittingSet([[1, 2], [2, 3]]))
    >>> result.status == "optimal", result.objective, result.bound, result.solution.chosen
    (True, 1, 1, (2,))
    >>> result.to_dict()["chosen"]
    [2]
    """

    problem: Problem[Solution] = field(repr=False)
    status: Status
    objective: int | float | None
    bound: int | float | None
    solution: Solution | None = field(repr=False)
    details: Mapping[str, Any] = field(repr=False)
    method: str
    seconds: float
    stopped_by: str | None
    notes: tuple[str, ...]
    statistics: Mapping[str, int | float | str] = field(repr=False)
    seed: int
    versions: Mapping[str, str] = field(repr=False)
    solver_options: Mapping[str, str] = field(repr=False, default_factory=lambda: FrozenMapping({}))
    solver_log: str | None = field(repr=False, default=None)
    found_by: str | None = field(repr=False, default=None)
    proved_by: str | None = field(repr=False, default=None)

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update({"solver_options": FrozenMapping({}), **state})  # Pickles of earlier releases lack it.

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return {
            "schema_version": SCHEMA_VERSION,
            "problem": self.problem.name,
            "status": self.status.value,
            "objective": self.objective,
            "bound": self.bound,
            "method": self.method,
            "found_by": self.found_by,
            "proved_by": self.proved_by,
            "seconds": self.seconds,
            "stopped_by": self.stopped_by,
            **({} if self.solution is None else self.problem.describe(self.solution)),
            **{key: json_value(value) for key, value in self.details.items()},
            "notes": list(self.notes),
            "statistics": dict(self.statistics),
            "seed": self.seed,
            "versions": dict(self.versions),
            **({"solver_options": dict(self.solver_options)} if self.solver_options else {}),
            **({} if self.solver_log is None else {"solver_log": self.solver_log}),
        }

    def _repr_html_(self) -> str:
        return as_html(self)


def json_value(value: Any) -> Any:
    """Tuples become lists, trees Newick, and records dictionaries."""
    if isinstance(value, tuple):
        return [json_value(item) for item in value]
    if isinstance(value, Tree):
        return value.to_newick()
    if is_dataclass(value):
        return {each.name: json_value(getattr(value, each.name)) for each in fields(value)}
    return value
