"""The methods of each problem, by name and by family."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from phyloilp.errors import InputError, NotApplicableError
from phyloilp.problem import Problem
from phyloilp.run import Run

MethodFunction = Callable[[Any, Run[Any]], None]


@dataclass(frozen=True, kw_only=True)
class Method:
    """A way to solve one class of problem.

    Attributes
    ----------
    family
        Asking for a family tries its methods in the order of their registration.
    function
        Called with the problem and the ``Run``. To give way to the next method it raises ``NotApplicableError`` or
        ``MemoryError``, with the reason.
    exact
        Whether it proves its answer when given enough time and memory.
    """

    name: str
    family: str
    problem: type[Problem[Any]]
    summary: str
    function: MethodFunction = field(repr=False)
    exact: bool = True


_METHODS: list[Method] = []


def register(method: Method) -> None:
    """Make a method available to ``solve()``. Its name must be new among the problem's methods and families."""
    others = methods(method.problem)
    if any(method.name in (other.name, other.family) for other in others):
        raise InputError(f"{method.problem.name} already has a method or family named '{method.name}'")
    if any(method.family == other.name != other.family for other in others):
        raise InputError(f"the family '{method.family}' has the name of a method of {method.problem.name}")
    _METHODS.append(method)


def methods(problem: Problem[Any] | type[Problem[Any]] | None = None) -> tuple[Method, ...]:
    """The registered methods of a problem or a class of problems, or all of them."""
    if problem is None:
        return tuple(_METHODS)
    kind = problem if isinstance(problem, type) else type(problem)
    return tuple(method for method in _METHODS if issubclass(kind, method.problem))


def deferred(target: str, **options: Any) -> MethodFunction:
    """The function ``module:name``, imported when it first runs, since solvers take long to import."""

    def function(problem: Any, run: Run[Any]) -> None:
        module, name = target.split(":")
        getattr(import_module(module), name)(problem, run, **options)

    return function


def select(problem: Problem[Any], name: str) -> list[Method]:
    """The method of that name, or else the members of that family."""
    known = methods(problem)
    chosen = [method for method in known if method.name == name] or [m for m in known if m.family == name]
    if not chosen:
        names = dict.fromkeys(name for method in known for name in (method.family, method.name))
        raise InputError(f"{problem.name} has no method '{name}'; choose from {', '.join(names)}")
    return chosen


def try_in_turn(attempts: Iterable[tuple[str, Callable[[], None]]], run: Run[Any]) -> None:
    """Make named attempts until one ends without giving way. If none does, raise the last one's reason."""
    failure: Exception | None = None
    for name, attempt in attempts:
        if failure is not None:
            run._notes.append(f"{run._method} gave way: {failure}")
        run._method = name
        try:
            attempt()
        except NotApplicableError as error:
            failure = NotApplicableError(str(error))  # A new exception does not hold the method's frames in memory.
        except MemoryError as error:
            failure = MemoryError(str(error) or "out of memory")
        else:
            return
    if failure is not None:
        raise failure
