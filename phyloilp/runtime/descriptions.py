"""Each problem is described once, in its folder. All that is common to the problems looks that up here."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from phyloilp.errors import InputError
from phyloilp.problem import Problem

Function = Callable[..., Any]


@dataclass(frozen=True)
class Deferred:
    """The function ``module:name``, imported when it is first needed, since solvers take long to import."""

    target: str

    def load(self) -> Function:
        module, name = self.target.split(":")
        function: Function = getattr(import_module(module), name)
        return function

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.load()(*arguments, **options)


@dataclass(frozen=True, kw_only=True)
class Description:
    """A class of problem, as commands, pictures and certificates see it. What it lacks gets a plain default.

    Attributes
    ----------
    needs
        The traits of the instances that it describes. Of those that fit, the one that needs most is taken.
    commands
        Functions from a command's arguments to a ``Task``, or to the problem alone.
    present
        ``(result, states)`` gives the ``Presentation`` in the report.
    has_tree
        Whether a solution is a tree, which can be drawn and written.
    scene
        ``(scene, result, character)`` adds the solution to a picture.
    stages
        ``(problem, run, attempt)`` solves by ``attempt``, which applies the chosen method to a run.
    reduced
        ``(problem, run, attempt)`` prepares as our models do, and calls ``attempt`` with the run of each part,
        and perhaps with a function that says when that part needs no more work.
    read_start
        ``(problem, path)`` reads a solution to start from. With ``has_tree``, the default reads a tree.
    from_files
        ``(problem class, Files)`` reads the instance that a certificate is to be about, without its limits.
    instance_data, solution_data
        ``(problem)`` and ``(problem, solution)`` give the plain values of a certificate.
    evidence
        ``(problem, checker's instance, result, goal, run)`` yields evidence, with the least cost that each shows.
    """

    problem: type[Problem[Any]]
    needs: frozenset[str] = frozenset()
    commands: tuple[Function, ...] = ()
    present: Function | None = None
    has_tree: bool = False
    scene: Function | None = None
    stages: Function | None = None
    reduced: Function | None = None
    read_start: Function | None = None
    from_files: Function | None = None
    instance_data: Function | None = None
    solution_data: Function | None = None
    evidence: Function | None = None


_DESCRIPTIONS: list[Description] = []


def register_problem(problem: type[Problem[Any]], command: Callable[..., Problem[Any]]) -> None:
    """Give a problem of your own a command, and with it ``export`` and a place in suites.

    Parameters
    ----------
    command
        A function that returns the problem. Its name, with hyphens for underscores, is the command's, and its
        docstring the help. Its annotated parameters become arguments, or options if they have a default.

    Examples
    --------
    >>> class Smallest(pi.Problem):
    ...     name = "smallest-number"
    ...     def __init__(self, numbers):
    ...         self.numbers = numbers
    ...     def evaluate(self, solution):
    ...         if solution not in self.numbers:
    ...             raise pi.WrongAnswerError("that is none of the numbers")
    ...         return solution
    ...     def describe(self, solution):
    ...         return {"number": solution}
    >>> def smallest(numbers: list[int]) -> Smallest:
    ...     "Find the smallest number."
    ...     return Smallest(numbers)
    >>> def scan(problem, run):
    ...     run.offer(min(problem.numbers))
    ...     run.prove(min(problem.numbers))
    >>> pi.register_problem(Smallest, smallest)
    >>> pi.register(pi.Method(name="scan", family="auto", problem=Smallest, summary="looks at each", function=scan))
    >>> pi.solve(smallest([4, 2, 7])).objective
    2
    """
    if not (isinstance(problem, type) and issubclass(problem, Problem) and hasattr(problem, "name")):
        raise InputError(f"expected a subclass of Problem with a name, not {problem!r}")
    if any(other.problem.name == problem.name for other in _DESCRIPTIONS):
        raise InputError(f"there already is a problem named '{problem.name}'")
    if any(other.__name__ == command.__name__ for other in commands()):
        raise InputError(f"there already is a command named '{command.__name__}'")
    _DESCRIPTIONS.append(Description(problem=problem, commands=(command,)))


def describe(package: str, *problems: type[Problem[Any]], commands: tuple[str, ...] = (), **parts: object) -> None:
    """Describe problems of one of our folders, by ``module:name`` within it.

    The folder's ``command`` module has ``present`` and ``from_files``, and its ``evidence`` module has
    ``instance_data``, ``solution_data`` and ``attempts``, unless ``parts`` names others.
    """
    usual = {name: f"command:{name}" for name in ("present", "from_files")}
    usual |= {name: f"evidence:{name}" for name in ("instance_data", "solution_data")}
    named = {**usual, "evidence": "evidence:attempts", "has_tree": True, **parts}
    fields: dict[str, Any] = {k: Deferred(f"{package}.{v}") if isinstance(v, str) else v for k, v in named.items()}
    functions = tuple(Deferred(f"{package}.command:{name}") for name in commands)
    _DESCRIPTIONS.extend(Description(problem=problem, commands=functions, **fields) for problem in problems)


def description_of(problem: Problem[Any]) -> Description:
    """That of the problem's class, or of the nearest class above it that has one."""
    for kind in type(problem).__mro__:
        if fitting := [
            each for each in _DESCRIPTIONS if each.problem is kind and each.needs <= problem.criterion_traits
        ]:
            return max(fitting, key=lambda each: len(each.needs))
    return Description(problem=type(problem))


def description_named(name: str) -> Description:
    """The first that was registered under the name that results and certificates have."""
    return next(each for each in _DESCRIPTIONS if each.problem.name == name)


def commands() -> tuple[Function, ...]:
    """The functions that state a problem, by their names."""
    listed = dict.fromkeys(function for each in _DESCRIPTIONS for function in each.commands)
    loaded = (function.load() if isinstance(function, Deferred) else function for function in listed)
    return tuple(sorted(loaded, key=lambda function: function.__name__))


def instance_data(problem: Problem[Any]) -> dict[str, Any]:
    """The instance as the plain values of a certificate."""
    own = description_of(problem).instance_data
    if own is None and problem.usual_traits:
        raise InputError(f"there are no certificates or checkpoints for {problem.name} under a criterion of your own")
    if own is None:
        raise InputError(f"there are no certificates for {problem.name}")
    data: dict[str, Any] = own(problem)
    return data
