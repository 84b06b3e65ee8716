"""The process in which SCIP and HiGHS run, since OR-Tools can interrupt neither, and a process can be killed.

This file is run as a script and imports nothing of phyloilp, so that it starts quickly. It reads pickled requests from
standard input, and answers each by pickled messages, of which the last is ``("done", value)`` or ``("error", text)``.
"""

import os
import pickle
import queue
import re
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from ortools.math_opt import callback_pb2, model_parameters_pb2, model_pb2, parameters_pb2, result_pb2
from ortools.math_opt.core.python import solver as math_opt

Send = Callable[..., None]
Setting = tuple[str, str, Any]
"""The type of a solver's parameter, its name and its value."""

_SOLVERS = {"scip": parameters_pb2.SOLVER_TYPE_GSCIP, "highs": parameters_pb2.SOLVER_TYPE_HIGHS}
_TRUTH = {"true": True, "True": True, "TRUE": True, "false": False, "False": False, "FALSE": False}
_TYPES: dict[str, dict[str, Callable[[str], Any]]] = {
    "scip": {"bool": _TRUTH.__getitem__, "int": int, "long": int, "real": float, "char": str, "string": str},
    "highs": {"bool": _TRUTH.__getitem__, "int": int, "double": float, "string": str},
}
_REPORT_SECONDS = 0.2
_MOST_NODES_TO_COMPLETE = 100
_SERIAL: Setting = "int", "threads", 1  # HiGHS keeps the threads of its first search in a process.

# A row of HiGHS's table: the source of a solution, nodes done, nodes open, leaves, the share explored and the bound.
_HIGHS_HEADER = re.compile(r"Src\s+Proc\. InQueue \|\s+Leaves\s+Expl\. \| BestBound\s")
_HIGHS_ROW = re.compile(r"\s*[A-Za-z]?\s+(\d+)([km]?)\s+\d+[km]?\s+\d+[km]?\s+[\d.]+%\s+(-?\d[\d.]*(?:e[-+]\d+)?)\s")
_MULTIPLES = {"": 1, "k": 10**3, "m": 10**6}


def _model(program: dict[str, Any], integer: bool) -> Any:
    model, columns = model_pb2.ModelProto(), len(program["costs"])
    model.variables.ids.extend(range(columns))
    model.variables.lower_bounds.extend([0.0] * columns)
    model.variables.upper_bounds.extend([1.0] * columns)
    model.variables.integers.extend([integer] * columns)
    model.linear_constraints.ids.extend(range(len(program["lower"])))
    model.linear_constraints.lower_bounds.extend(program["lower"].tolist())
    model.linear_constraints.upper_bounds.extend(program["upper"].tolist())
    model.linear_constraint_matrix.row_ids.extend(program["rows"].tolist())
    model.linear_constraint_matrix.column_ids.extend(program["columns"].tolist())
    model.linear_constraint_matrix.coefficients.extend(program["coefficients"].tolist())
    nonzero = np.flatnonzero(program["costs"])
    model.objective.linear_coefficients.ids.extend(nonzero.tolist())
    model.objective.linear_coefficients.values.extend(program["costs"][nonzero].tolist())
    return model


def _solve(model: Any, solver: str, settings: list[Setting], **more: Any) -> Any:
    parameters = parameters_pb2.SolveParametersProto()
    for kind, name, value in settings:
        if kind == "limit":
            parameters.gscip.objective_limit = value
        elif solver == "scip":
            getattr(parameters.gscip, f"{kind}_params")[name] = value
        else:
            getattr(parameters.highs, f"{kind}_options")[name] = value
    return math_opt.solve(
        model,
        _SOLVERS[solver],
        parameters_pb2.SolverInitializerProto(),
        parameters,
        more.get("hints", model_parameters_pb2.ModelSolveParametersProto()),
        more.get("log"),
        more.get("events", callback_pb2.CallbackRegistrationProto()),
        more.get("callback"),
        None,
    )


def typed_option(_: Send, solver: str, name: str, text: str) -> Setting | None:
    """The solvers do not list their parameters, so each type is tried on a model of one variable."""
    empty = np.zeros(0, np.int64)
    model = _model(
        dict.fromkeys(("lower", "upper", "rows", "columns", "coefficients"), empty) | {"costs": np.ones(1)}, True
    )
    serial = [_SERIAL] if solver == "highs" else []
    for kind, convert in _TYPES[solver].items():
        with suppress(Exception):
            setting = kind, name, convert(text)
            _solve(model, solver, [*serial, setting])
            return setting
    return None


def relax(_: Send, program: dict[str, Any], settings: list[Setting]) -> float | None:
    """The least cost with variables between 0 and 1, if HiGHS finds it."""
    termination = _solve(_model(program, False), "highs", settings).termination
    solved = termination.reason == result_pb2.TERMINATION_REASON_OPTIMAL
    return termination.objective_bounds.dual_bound if solved else None


def minimize(
    send: Send,
    program: dict[str, Any],
    solver: str,
    settings: list[Setting],
    hint: dict[int, int],
    cutoff: float | None,
    folder: str,
) -> str:
    """Sends solutions, bounds and the log, and returns why the solver ended."""
    hints = model_parameters_pb2.ModelSolveParametersProto()
    if hint and (true := _completed(program, hint)) is not None:
        send("solution", true)
        columns, values = range(len(program["costs"])), hints.solution_hints.add().variable_values
        values.ids.extend(columns)
        values.values.extend(np.isin(columns, true).astype(float).tolist())
    if cutoff is not None and solver == "scip":  # HiGHS can end with a solution above its cutoff, and call it optimal.
        settings = [*settings, ("limit", "", cutoff)]
    search = _with_scip if solver == "scip" else _with_highs
    result = search(send, _model(program, True), settings, hints, Path(folder))
    for solution in result.solutions[:1]:
        send("solution", _true_columns(solution.primal_solution.variable_values))
    reason = (
        result_pb2.TerminationReasonProto.Name(result.termination.reason).removeprefix("TERMINATION_REASON_").lower()
    )
    trusted = reason in ("optimal", "feasible", "no_solution_found")
    send("bound", result.termination.objective_bounds.dual_bound if trusted else -np.inf, result.solve_stats.node_count)
    return "cutoff" if result.termination.limit == result_pb2.LIMIT_CUTOFF else str(reason)


def _completed(program: dict[str, Any], hint: dict[int, int]) -> Any:
    """A solution with the hinted values. Left to do this itself, HiGHS would log bounds that hold only under them."""
    model = _model(program, True)
    for column, value in hint.items():
        model.variables.lower_bounds[column] = model.variables.upper_bounds[column] = value
    solutions = _solve(model, "highs", [_SERIAL, ("int", "mip_max_nodes", _MOST_NODES_TO_COMPLETE)]).solutions
    return _true_columns(solutions[0].primal_solution.variable_values) if solutions else None


def _true_columns(values: Any) -> Any:
    return np.array(values.ids, np.int64)[np.array(values.values) > 0.5]


def _with_scip(send: Send, model: Any, settings: list[Setting], hints: Any, _: Path) -> Any:
    events = callback_pb2.CallbackRegistrationProto()
    events.request_registration.extend([callback_pb2.CALLBACK_EVENT_MIP_SOLUTION, callback_pb2.CALLBACK_EVENT_MIP_NODE])
    events.mip_solution_filter.skip_zero_values = events.mip_node_filter.filter_by_ids = True
    costs = dict(zip(model.objective.linear_coefficients.ids, model.objective.linear_coefficients.values, strict=True))
    reported, bound = 0.0, -np.inf

    def callback(data: Any) -> Any:
        nonlocal reported, bound
        state = data.mip_stats
        if data.event == callback_pb2.CALLBACK_EVENT_MIP_SOLUTION:  # This is any candidate, even an infeasible one.
            true = _true_columns(data.primal_solution_vector)
            best = state.primal_bound if state.HasField("primal_bound") else np.inf
            if sum(costs.get(column, 0) for column in true.tolist()) <= best:
                send("solution", true)
        elif state.HasField("dual_bound") and (
            state.dual_bound > bound or time.monotonic() > reported + _REPORT_SECONDS
        ):
            reported, bound = time.monotonic(), state.dual_bound
            send("bound", bound, state.explored_nodes)
        return callback_pb2.CallbackResultProto()

    def log(lines: list[str]) -> None:
        send("log", *lines)

    return _solve(model, "scip", settings, hints=hints, log=log, events=events, callback=callback)


def _with_highs(send: Send, model: Any, settings: list[Setting], hints: Any, folder: Path) -> Any:
    """OR-Tools passes on no callback of HiGHS, so bounds are read from its log and solutions from its file."""
    solutions, has_table = _SolutionFile(folder / "solutions"), False

    def log(lines: list[str]) -> None:
        nonlocal has_table
        send("log", *lines)
        for true in solutions.new():
            send("solution", true)
        for line in lines:
            has_table = has_table or bool(_HIGHS_HEADER.match(line))
            if has_table and (row := _HIGHS_ROW.match(line)):
                send("bound", float(row[3]), int(row[1]) * _MULTIPLES[row[2]])

    model.variables.names.extend(f"x{column}" for column in model.variables.ids)
    saving: list[Setting] = [
        ("bool", "mip_improving_solution_save", True),
        ("bool", "mip_improving_solution_report_sparse", True),
        ("string", "mip_improving_solution_file", str(solutions.path)),
        ("double", "mip_min_logging_interval", _REPORT_SECONDS),
    ]
    return _solve(model, "highs", [*saving, *settings], hints=hints, log=log)


class _SolutionFile:
    """HiGHS adds each better solution: the number of values that are not 0, and a line with each."""

    _SOLUTION = re.compile(rb"# Columns -?(\d+)\n")
    _VALUE = re.compile(rb"x(\d+) (\S+).*\n")

    def __init__(self, path: Path) -> None:
        self.path, self._position = path, 0

    def new(self) -> list[Any]:
        try:
            with self.path.open("rb") as file:
                file.seek(self._position)
                content = file.read()
        except OSError:
            return []
        solutions, begin = [], self._position
        for head in self._SOLUTION.finditer(content):
            end = content.find(b"#", head.end())
            values = self._VALUE.findall(content, head.end(), len(content) if end < 0 else end)
            if len(values) == int(head[1]):
                self._position = begin + head.end()
                solutions.append(np.array([int(column) for column, value in values if float(value) > 0.5], np.int64))
        return solutions


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C.
    channel, requests = os.fdopen(os.dup(1), "wb"), queue.SimpleQueue[Any]()
    os.dup2(2, 1)  # What a solver prints goes to standard error, and not into the messages.

    def listen() -> None:
        with suppress(Exception):
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        os._exit(0)  # The parent is gone.

    def send(*message: Any) -> None:
        pickle.dump(message, channel)
        channel.flush()

    threading.Thread(target=listen, daemon=True).start()
    send("done", None)
    while True:
        name, *arguments = requests.get()
        try:
            send("done", _REQUESTS[name](send, *arguments))
        except MemoryError:
            send("memory")
        except Exception as error:
            send("error", f"{type(error).__name__}: {error}")


_REQUESTS: dict[str, Callable[..., Any]] = {"typed_option": typed_option, "relax": relax, "minimize": minimize}

if __name__ == "__main__":
    main()
