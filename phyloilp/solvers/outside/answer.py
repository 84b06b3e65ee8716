"""What a solver says about a model, before any of it is believed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Claim = Literal["optimal", "infeasible", "feasible", "nothing"]


class UnreadableError(Exception):
    """The text is no whole answer. The message goes on from "the answer"."""


class CutOffError(UnreadableError):
    """It begins as an answer, and lacks a part."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"is cut off: {cause}")


@dataclass(frozen=True, kw_only=True)
class Answer:
    """Costs are those of the model's file.

    Attributes
    ----------
    status
        In the solver's own words.
    value
        The cost that it states for its solution.
    solutions
        The value of each variable. The last solution is the answer, and an earlier one serves if that is cut off.
    sparse
        Whether variables that are 0 may be left out.
    by_column
        Whether the numbers are those of the file's columns, and not of the variables.
    gap
        The relative gap within which the program calls a solution optimal, or None if that is the user's to set.
    bound
        The dual bound that its log states.
    """

    claim: Claim
    status: str
    value: float | None = None
    solutions: Sequence[dict[int, float]] = ()
    sparse: bool = False
    by_column: bool = False
    gap: float | None = 0
    bound: float | None = None


def last_match(pattern: str, text: str) -> str | None:
    """The group of the last match. ``^`` and ``$`` are the ends of a line."""
    matches = re.findall(pattern, text, re.MULTILINE)
    return matches[-1] if matches else None
