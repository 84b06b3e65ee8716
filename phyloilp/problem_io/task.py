"""What a command line asks for."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any

from typer import Option

from phyloilp.printing import printable
from phyloilp.problem import Problem
from phyloilp.problem_io.report import Presentation
from phyloilp.result import Result
from phyloilp.runtime.descriptions import description_of

CharacterChoice = Annotated[
    str | None, Option(metavar="NAME|N", help="Show the states of this character in the drawing.")
]


@dataclass
class Task:
    """A problem, the files that it was read from, and what more the report is to show.

    ``finish`` turns the solution into the equally good one that is reported, and then ``arrange`` the whole result.
    That gets the ``notes`` too.
    """

    problem: Problem[Any]
    inputs: list[str]
    states: bool = False
    character: str | None = None
    finish: Callable[[Any], Any] | None = None
    arrange: Callable[[Result[Any]], Result[Any]] | None = None
    notes: tuple[str, ...] = ()

    def finished(self, result: Result[Any]) -> Result[Any]:
        if self.finish is not None and result.solution is not None:
            result = replace(result, solution=self.finish(result.solution))
        result = replace(result, notes=(*result.notes, *self.notes))
        return result if self.arrange is None else self.arrange(result)

    def present(self, result: Result[Any]) -> Presentation:
        own = description_of(self.problem).present
        shown: Presentation = own(result, self.states) if own else _plainly(result)
        shown.body = list(map(printable, shown.body))
        return shown


def _plainly(result: Result[Any]) -> Presentation:
    if result.solution is None:
        return Presentation([], [], None)
    fields = result.problem.describe(result.solution)
    body = ["", *(f"{name}: {json.dumps(value)}" for name, value in fields.items())]
    return Presentation([("Objective", str(result.objective))], body, None)
