"""The methods of each problem, by name and by family."""

from collections.abc import Callable, Collection, Iterable
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial, wraps
from typing import Any

from phyloilp.data.amounts import plain
from phyloilp.errors import InputError, NotApplicableError
from phyloilp.problem import Problem
from phyloilp.runtime.credit import PREPARATION, REDUCTION, SEARCH, START, crediting, current_credit
from phyloilp.runtime.descriptions import Deferred, description_of
from phyloilp.runtime.run import Run

SOLVERS = ("cpsat", "maxsat", "mip")
"""The families whose methods are one model for several solvers."""

MIP_SOLVERS = ("scip", "highs")
"""What may follow a method of the family ``mip`` after a colon. The first is the default."""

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
    parameter
        What may follow its name after a colon, in a word or two, if it takes a parameter.
    stops
        Whether a rule for stopping may follow there instead: ``hits=N`` or ``rounds=N``.
    model
        Called like ``function``, it returns one ``Model`` of the whole problem, for ``export``. The cost of that model
        is the objective, or its negative if the problem maximizes.
    needs
        The traits that it relies on, such as ``{"additive", "monotone"}``. It gets only problems that have them all. A
        parsimony method that declares none gets unordered and ordered characters; with ``needs=()`` it gets any.

    Examples
    --------
    >>> def own_colors(problem, run):
    ...     run.offer({vertex: color for color, vertex in enumerate(problem.graph.vertices)})
    >>> details = {"family": "mine", "summary": "a colour for each vertex", "exact": False}
    >>> pi.Method(name="own-colors", problem=pi.GraphColoring, function=own_colors, **details).name
    'own-colors'
    """

    name: str
    family: str
    problem: type[Problem[Any]]
    summary: str
    function: MethodFunction = field(repr=False)
    exact: bool = True
    parameter: str | None = None
    stops: bool = field(default=False, repr=False)
    model: Callable[[Any, Run[Any]], Any] | None = field(default=None, repr=False)
    needs: Collection[str] | None = field(default=None, repr=False, hash=False)

    def lacking(self, problem: Problem[Any] | type[Problem[Any]]) -> frozenset[str]:
        """The traits that it needs and the problem lacks. A class of problems has its usual ones."""
        traits = problem.usual_traits if isinstance(problem, type) else problem.criterion_traits
        return frozenset(problem.usual_traits if self.needs is None else self.needs) - traits


_METHODS: list[Method] = []
_PLUGINS: list[Method] = []


def register(method: Method) -> None:
    """Make a method available to ``solve()``. Its name must be new among the problem's methods and families.

    Examples
    --------
    >>> def as_given(problem, run):
    ...     run.offer(problem.tree)
    >>> pi.register(pi.Method(name="given", family="mine", problem=pi.ParsimonyScore, summary="", function=as_given))
    >>> pi.solve(pi.ParsimonyScore({"a": "A", "b": "C"}, "(a,b);"), "mine").method
    'given'
    """
    if isinstance(method.needs, str):
        raise InputError(f"needs must be a collection of traits, such as {{{method.needs!r}}}, not one string")
    others = methods(method.problem) if method.needs is None else _of_class(method.problem)
    if any(method.name in (other.name, other.family) for other in others):
        raise InputError(f"{method.problem.name} already has a method or family named '{method.name}'")
    if any(method.family == other.name != other.family for other in others):
        raise InputError(f"the family '{method.family}' has the name of a method of {method.problem.name}")
    _METHODS.append(method)
    _PLUGINS.append(method)


def is_plugin(method: Method) -> bool:
    return any(method is other for other in _PLUGINS)


def methods(problem: Problem[Any] | type[Problem[Any]] | None = None) -> tuple[Method, ...]:
    """The registered methods of a problem or a class of problems, or all of them.

    A problem has those whose ``needs`` it meets. For a parsimony class, they are those of unordered characters.

    Examples
    --------
    >>> [method.name for method in pi.methods(pi.GraphColoring) if method.family == "mip"]
    ['mip-sets', 'mip-assignment']
    """
    if problem is None:
        return tuple(_METHODS)
    fitting: dict[str, Method] = {}
    for method in _of_class(problem if isinstance(problem, type) else type(problem)):
        if not method.lacking(problem):
            fitting.setdefault(method.name, method)  # Several of ours have a general form after their tuned ones.
    return tuple(fitting.values())


def _of_class(kind: type[Problem[Any]]) -> tuple[Method, ...]:
    # A class that says ``own_methods`` has none of those that were written for the classes above it.
    top = next((above for above in kind.__mro__ if vars(above).get("own_methods")), object)
    return tuple(method for method in _METHODS if issubclass(kind, method.problem) and issubclass(method.problem, top))


def select(problem: Problem[Any] | type[Problem[Any]], request: str) -> list[Method]:
    """The method that ``name`` or ``name:parameter`` asks for, or else the members of that family."""
    name, colon, parameter = str(request).partition(":")
    known = methods(problem)
    chosen = [method for method in known if method.name == name] or [m for m in known if m.family == name]
    if not chosen and name == "auto":  # A plugin's problem need have no default of its own.
        chosen = [method for method in known if method.family != "mip"]
    if not chosen:
        names = dict.fromkeys(name for method in known for name in (method.family, method.name))
        others = _of_class(problem if isinstance(problem, type) else type(problem))
        if lacking := next((each.lacking(problem) for each in others if name in (each.name, each.family)), None):
            cause = f"for this criterion: it needs the traits {', '.join(sorted(lacking))}"
            raise NotApplicableError(f"{problem.name} has no method '{name}' {cause}; choose from {', '.join(names)}")
        raise InputError(f"{problem.name} has no method '{name}'; choose from {', '.join(names)}")
    if colon and all(method.family == "mip" for method in chosen):
        if parameter not in MIP_SOLVERS:
            raise InputError(f"mip has no solver '{parameter}'; choose from {', '.join(MIP_SOLVERS)}")
    elif colon and not (chosen[0].name == name and (chosen[0].parameter or chosen[0].stops)):
        raise InputError(f"'{name}' takes no parameter")
    return chosen


def solver_of(problem: Problem[Any], request: str) -> str | None:
    """``cpsat``, ``maxsat`` or one of ``MIP_SOLVERS``, if a method has one solver. Its parameter may name that."""
    family, parameter = select(problem, request)[0].family, request.partition(":")[2]
    if family not in SOLVERS:  # As in valid-pairs:mip:highs, or build-coloring:cpsat-order.
        method, _, parameter = parameter.partition(":")
        family = method.partition("-")[0]
    if family == "mip":
        return parameter if parameter in MIP_SOLVERS else MIP_SOLVERS[0]
    return family if family in SOLVERS else None


def prepare(run: Run[Any], request: str) -> Callable[[], None]:
    """Have the run's problem report its first answer, and return the work that is left."""
    return partial(in_stages, run, begin(run, request))


def begin(run: Run[Any], request: str) -> Callable[[Run[Any]], None]:
    """Like ``prepare``, but returns the ``attempt`` for ``in_stages``."""
    problem = run.problem
    chosen = select(problem, request)
    run.method, run.parameter = chosen[0].name, request.partition(":")[2] or None
    with crediting(PREPARATION):
        problem.start(run)
    if run.start is not None:
        run.record(start_objective=plain(problem.measure(run.start)))
        if not problem.primary_objective(run.start):  # Else no bound need hold for it, and the stages take it up.
            with crediting(START):
                run.offer(run.start)
    suffix = f":{run.parameter}" if run.parameter else ""

    def attempt(stage: Run[Any]) -> None:
        # Our own ``auto`` ends at a proof by itself, and may run for each of a great many small parts.
        watched = stage.problem.ends_at_proof and chosen[0].name != "auto"
        stage.has_alternatives = len(chosen) > 1
        if stage.model_only:
            stage.check()
        with stage.limits.until(lambda: stage.proved) if watched else nullcontext():
            try_in_turn(((each.name + suffix, partial(_apply, each, stage)) for each in chosen), stage)
        if stage.model_only and not stage.proved and "variables" not in stage.statistics:
            _settle_if_trivial(stage)

    return attempt


def _apply(method: Method, run: Run[Any]) -> None:
    with crediting(SEARCH if method.exact or method.family in SOLVERS else PREPARATION):
        method.function(run.problem, run)


def _settle_if_trivial(run: Run[Any]) -> None:
    """There was no model to build, as for a single taxon."""
    own = run.subproblem(run.problem)
    own.model_only = False
    run.problem.start(own)
    if own.proved and own.solution is not None and own.bound is not None:
        with crediting(REDUCTION):
            run.offer(own.solution)
            run.prove(own.bound)


def on_reduced(function: MethodFunction) -> MethodFunction:
    """Give a method the reduced instance, the start and the bounds that the package's own models get.

    The function is called for each independent part that the reductions leave, with a problem and a ``Run`` of that
    part. ``run.solution`` and ``run.bound`` are the start and the bound, or None under ``model_only``, and
    ``run.details`` has what else our models use. What the function offers and proves counts for the whole problem.

    Examples
    --------
    >>> @pi.on_reduced
    ... def look(problem, run):
    ...     print(len(problem.graph.vertices), run.objective, run.bound)
    >>> pi.register(pi.Method(name="look", family="mine", problem=pi.GraphColoring, summary="", function=look))
    >>> ring = [(vertex, (vertex + step) % 11) for vertex in range(11) for step in (2, 3, 4, 5)]
    >>> _ = pi.solve(pi.GraphColoring([*ring, (0, "tail"), ("tail", "tip")]), "look")
    11 6 5
    """

    @wraps(function)
    def method(problem: Problem[Any], run: Run[Any], **options: Any) -> None:
        credit = current_credit()

        def attempt(part: Run[Any], settled: Callable[[], bool] = lambda: False) -> None:
            part.parameter, part.statistics, part.notes = run.parameter, run.statistics, run.notes
            with crediting(credit), part.limits.until(lambda: part.proved or settled()):
                function(part.problem, part, **options)

        reduced = description_of(problem).reduced
        with crediting(PREPARATION):
            attempt(run) if reduced is None else reduced(problem, run, attempt)

    return method


def in_stages(run: Run[Any], attempt: Callable[[Run[Any]], None]) -> None:
    """Solve by ``attempt``, within whatever stages the problem puts around a method."""
    stages = description_of(run.problem).stages
    if stages is None:
        attempt(run)
    else:
        stages(run.problem, run, attempt)


def try_in_turn(attempts: Iterable[tuple[str, Callable[[], None]]], run: Run[Any], quiet: bool = False) -> None:
    """Make named attempts until one ends without giving way. If none does, raise the last one's reason.

    With ``quiet``, attempts that do not apply are not mentioned in the notes.
    """
    failure: Exception | None = None
    for name, attempt in attempts:
        if isinstance(failure, MemoryError) or (failure is not None and not quiet):
            run.notes.append(f"{run.method} gave way: {failure}")
        run.method = name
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


def _with_solver(function: Callable[..., None], family: str, problem: Problem[Any], run: Run[Any]) -> None:
    """Whatever one of our models reports, and does not have from its solver, comes from a heuristic or a bound."""
    with crediting(PREPARATION):
        function(problem, run, solver=f"mip:{run.parameter or MIP_SOLVERS[0]}" if family == "mip" else family)


def _with_mip_solver(function: Callable[..., None], problem: Problem[Any], run: Run[Any]) -> None:
    """The methods in pickles of 0.2.0 call this."""
    _with_solver(function, "mip", problem, run)


def adder(package: str) -> Callable[..., None]:
    """A function that registers a method of one of our packages in a line. Models are told their family's solver.

    ``whole`` names the function in the target's module that builds one model of the whole problem, for export.
    """

    def add(problem: type[Problem[Any]], name: str, family: str, target: str, summary: str, **details: Any) -> None:
        function: MethodFunction = Deferred(f"{package}.{target}")
        if family in SOLVERS:
            function = partial(_with_solver, function, family)
        if family == "mip":
            details["parameter"] = "solver"
        if whole := details.pop("whole", None):
            details["model"] = Deferred(f"{package}.{target.partition(':')[0]}:{whole}")
        _METHODS.append(
            Method(name=name, family=family, problem=problem, summary=summary, function=function, **details)
        )

    return add
