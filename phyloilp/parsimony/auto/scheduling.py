"""What the tables of all criteria share."""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from phyloilp.runtime.pausing import Pausable
from phyloilp.runtime.run import Run
from phyloilp.runtime.scheduler import Rounds, Row, Scheduler
from phyloilp.runtime.sharing import Outlook, Policy

Instance = TypeVar("Instance")
SECOND_CHOICE = Outlook(seconds_left=Policy.soon)
"""Of an exact method that gets a turn unless another expects to finish soon."""


def schedule(table: Sequence[Row], run: Run[Any], first: float = Rounds.first, **options: Any) -> None:
    """Kernels are named by their modules within ``parsimony``."""
    Scheduler(table, run, rounds=Rounds(first=first), ready=_are_ready, **options).run()


def _are_ready(modules: Sequence[str]) -> bool:
    from phyloilp.kernels.lanes import ready

    return ready(*(import_module(f"phyloilp.parsimony.{name}") for name in modules))


def pausable(
    instance: Instance,
    method: Callable[[Instance], object],
    outlook: Outlook | Callable[[float], Outlook] = Row.outlook,
    **options: float,
) -> Callable[[], Pausable[Any]]:
    """The ``start`` of a method that runs to its end on a reduced instance, which it gets with a run of its own."""

    def on_own(run: Run[Any]) -> None:
        own = copy.copy(instance)
        vars(own).update(run=run)
        method(own)

    return partial(
        Pausable, vars(instance)["run"], on_own, outlook if callable(outlook) else lambda _: outlook, **options
    )


def as_long_again(seconds: float) -> Outlook:
    """The outlook of an exact method that has had so many seconds, and has nothing better to go by."""
    return Outlook(seconds_left=seconds)
