"""CP-SAT, from OR-Tools."""

import json
import math
from collections.abc import Callable, Iterable, Mapping

from ortools.sat.python import cp_model

from phyloilp.data.names import with_suggestion
from phyloilp.errors import InputError
from phyloilp.runtime.limits import Stopped
from phyloilp.solvers.boolean_program import (
    ITEMS_PER_CHECK,
    Assignment,
    BooleanProgram,
    OnBound,
    OnSolution,
    linear_terms,
)

_CLOCK_SECONDS = 0.5
_EXACT_BITS = 46  # A double has 53, and the solver's few operations on a bound may each spoil the last.

# Options that would change the problem, or that limits and reports need as they are.
_RESERVED = ("catch_sigint_signal", "debug_", "fix_variables_to_their_hinted_value", "log_to_", "enumerate_all")


def minimize(model: BooleanProgram, found: OnSolution, bounded: OnBound) -> bool:
    run = model.run
    translated, constant = translate(model)
    solver, total = _solver(model), sum(model._costs.values())
    listener = _Listener(solver, found, lambda bound: bounded(constant + whole_bound(bound, total)))
    solver.best_bound_callback = listener.on_bound
    with run.interruptible(solver.stop_search):
        status = solver.solve(translated, listener)
    run.record(conflicts=solver.num_conflicts)
    if listener.error is not None:
        raise listener.error
    if status == cp_model.MODEL_INVALID:
        raise RuntimeError(f"CP-SAT rejected the model: {translated.validate() or solver.solution_info()}")
    if status == cp_model.INFEASIBLE:
        return False
    if status != cp_model.UNKNOWN:
        values = _assignment(list(solver.response_proto.solution))
        bound = constant + solver.response_proto.inner_objective_lower_bound  # This one is a whole number throughout.
        found(values)
        bounded(bound)
        if bound == model.cost(values):
            return True
    run.check()
    if "cpsat" in run.solver_options and run.remaining > _CLOCK_SECONDS:
        run.give_up("CP-SAT ended without a proof, under the options that it was given")
    run.stop("time" if run.remaining < math.inf else "memory")  # The solver's clock can be a little ahead.
    raise Stopped


def whole_bound(reported: float, total: int) -> int:
    """A bound that is sure, from one that CP-SAT reports during its search. ``total`` is that of all costs.

    The solver's own bound is a whole number, which it scales and shifts in floating point to report it. So the nearest
    whole number is that bound, unless costs are so large that the error can reach a half: then they give a margin.
    """
    return round(reported) - (total >> _EXACT_BITS)


def check_options(options: Mapping[str, str]) -> None:
    """Raise ``InputError`` for an option that CP-SAT does not take."""
    solver = cp_model.CpSolver()
    solver.parameters.catch_sigint_signal, solver.parameters.num_workers = False, 1
    _set_options(solver, options)
    solver.parameters.log_search_progress = False
    if solver.solve(cp_model.CpModel()) == cp_model.MODEL_INVALID:
        raise InputError(f"CP-SAT refuses its options: {solver.solution_info()}")


def _set_options(solver: cp_model.CpSolver, options: Mapping[str, str]) -> None:
    for name, value in options.items():
        from google.protobuf import text_format
        from ortools.sat.sat_parameters_pb2 import SatParameters

        fields = SatParameters.DESCRIPTOR.fields_by_name
        if name not in fields:
            raise InputError(f"CP-SAT has no option {with_suggestion(name, list(fields))}")
        if name.startswith(_RESERVED) or fields[name].message_type is not None:
            raise InputError(f"the CP-SAT option '{name}' cannot be set, since the answer or the limits rest on it")
        is_text, is_list = fields[name].type == fields[name].TYPE_STRING, not fields[name].has_presence
        items = [json.dumps(item) if is_text else item for item in (value.split(",") if is_list else [value])]
        parsed, text = SatParameters(), "\n".join(f"{name}: {item}" for item in items)
        try:
            text_format.Parse(text, parsed)
        except text_format.ParseError:
            parsed.Clear()
        if [field.name for field, _ in parsed.ListFields()] != [name]:
            raise InputError(f"the CP-SAT option '{name}' does not take the value '{value}'")
        if is_list:
            getattr(solver.parameters, name).clear()
        solver.parameters.merge_text_format(text_format.MessageToString(parsed))


def _solver(model: BooleanProgram) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    parameters, run = solver.parameters, model.run
    parameters.random_seed = run.seed
    parameters.num_workers = run.workers
    parameters.max_time_in_seconds = run.remaining
    parameters.catch_sigint_signal = False  # Its handler stays installed, and later kills the process at Ctrl-C.
    parameters.cp_model_presolve = False  # In 9.15 it has caused false proofs: OR-Tools issues 5274 and 5293.
    parameters.absolute_gap_limit = 0
    parameters.symmetry_level = parameters.cp_model_probing_level = 0  # Both are slow to stop, and did not pay.
    if run.workers == 1 and model.linear:
        parameters.linearization_level = 2
    elif run.workers == 1:
        parameters.optimize_with_core, parameters.linearization_level = True, 0
    elif run.workers < 8:  # With few threads, the default portfolio has neither of the searches that raise bounds.
        parameters.subsolvers.extend(["core", "max_lp", "quick_restart_no_lp", "default_lp"])
        parameters.num_full_subsolvers = min(run.workers, 4)
    _set_options(solver, run.solver_options.get("cpsat", {}))
    parameters.log_search_progress, parameters.log_to_stdout = run.on_log is not None, False
    if run.on_log is not None:
        solver.log_callback = run.log
    if parameters.cp_model_presolve:
        run.note("the presolve of CP-SAT 9.15 is known to have caused false proofs")
    return solver


def translate(model: BooleanProgram) -> tuple[cp_model.CpModel, int]:
    """The model, and the constant that its objective lacks. Filling the proto is far quicker than using expressions."""
    translated = cp_model.CpModel()
    proto = translated.proto
    for number in range(model.variables):
        if not number % ITEMS_PER_CHECK:
            model.run.check()
        proto.variables.add().domain.extend((0, 1))
    for clause in model._clauses():
        proto.constraints.add().bool_or.literals.extend(_references(clause))
    for literals, weights, relation, side in model._linear():
        model.run.check()
        if (relation, side) == ("=", 1):
            proto.constraints.add().exactly_one.literals.extend(_references(literals))
        else:
            terms, constant = linear_terms(zip(literals, weights, strict=False))
            linear = proto.constraints.add().linear
            linear.vars.extend([variable - 1 for variable in terms])
            linear.coeffs.extend(list(terms.values()))
            linear.domain.extend(((side if relation == "=" else 0) - constant, side - constant))
    hints = {abs(literal) - 1: int(literal > 0) for literal in model.start}
    if hints:
        proto.solution_hint.vars.extend(list(hints))
        proto.solution_hint.values.extend(list(hints.values()))
    terms, constant = linear_terms(model._costs.items())
    proto.objective.vars.extend([variable - 1 for variable in terms])
    proto.objective.coeffs.extend(list(terms.values()))
    return translated, model.offset + constant


def _references(literals: Iterable[int]) -> list[int]:
    """CP-SAT numbers variables from 0, and negates variable ``i`` as ``-i - 1``."""
    return [literal - 1 if literal > 0 else literal for literal in literals]


def _assignment(values: list[int]) -> Assignment:
    return lambda literal: bool(values[abs(literal) - 1]) == (literal > 0)


class _Listener(cp_model.CpSolverSolutionCallback):
    """Keeps exceptions out of the solver's threads, where they would end the process."""

    def __init__(self, solver: cp_model.CpSolver, found: OnSolution, bounded: Callable[[float], None]) -> None:
        super().__init__()
        self._solver, self._found, self._bounded = solver, found, bounded
        self.error: BaseException | None = None

    def on_solution_callback(self) -> None:
        self._guarded(lambda: self._found(_assignment(list(self.response_proto.solution))))

    def on_bound(self, bound: float) -> None:
        if math.isfinite(bound):
            self._guarded(lambda: self._bounded(bound))

    def _guarded(self, report: Callable[[], None]) -> None:
        try:
            report()
        except BaseException as error:
            self.error = self.error or error
            self._solver.stop_search()
