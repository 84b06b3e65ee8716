"""Finds evidence for a result, and writes the certificate."""

import json
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path
from typing import Any

from phyloilp import checker
from phyloilp.certificates.reading import FORMAT, MOST_BYTES
from phyloilp.checker.instance import IMPOSSIBLE, Cost
from phyloilp.checker.values import InvalidError, amount
from phyloilp.checker.work import metered, size_of, watched
from phyloilp.data.character_types import CONTINUOUS
from phyloilp.data.matrix import Matrix
from phyloilp.data.sparse import SparseMatrix
from phyloilp.errors import InputError, WrongAnswerError
from phyloilp.formats.writing import write_atomically
from phyloilp.problem import Problem
from phyloilp.problem_io.evidence import TooLargeError
from phyloilp.result import Result
from phyloilp.runtime.descriptions import Deferred, description_of, instance_data
from phyloilp.runtime.limits import Stopped
from phyloilp.runtime.machine import MEGABYTE
from phyloilp.runtime.run import Run
from phyloilp.runtime.supervisor import supervise

_LEAST_SECONDS, _LEAST_MEMORY = 0.3, 8 * MEGABYTE
_SECONDS_PER_CELL, _BYTES_PER_CELL = 1.2e-6, 24  # As measured on matrices of 500 and 600 taxa.
_SECONDS_PER_ENTRY, _BYTES_PER_ENTRY, _ENTRIES_PER_GENOME = 7e-6, 80, 8  # As measured on 118,000 genomes.
_MOST_KEPT_SHARE = 0.5  # Of the time limit, for the setup.
_MOST_OVERRUN = 5  # A setup is not tried if its estimate is more than so many times the time that is left.
_VERSION_1 = {
    "parsimony-refinement": ("least-lengths", "own-lengths", "frontiers"),
    "parsimony-score": ("given-tree",),
    "compatibility-refinement": ("cliques", "refutation"),
    "ell-phylogeny": ("species", "refutation"),
    "ell-phylogeny-fixed": ("species", "weights", "refutation"),
    "ell-phylogeny-restricted": ("species", "refutation"),
    "minimal-supertree": ("conflict", "clique", "refutation"),
    "graph-coloring": ("clique", "refutation"),
    "hitting-set": ("disjoint-sets", "refutation"),
    "generalized-hitting-set": ("least-costs", "refutation"),
}
"""The kinds of evidence that version 1 of the format has for each problem."""
_INSTANCE_FIELDS_1 = {
    *("taxa", "characters", "tree", "trees", "ell", "lower_limits", "clades", "max_nodes", "max_internal_children"),
    *("conflicts", "vertices", "edges", "colors", "elements", "sets", "letters", "weights", "blocks"),
}
_INSTANCE_FIELDS_3 = {"constraints", "implied_weights", "gaps"}
_EVIDENCE_FIELDS_1 = {
    *("kind", "most", "proof", "frontiers", "alone", "without", "cliques", "views", "order", "taxa", "characters"),
    *("weights", "clades", "clique", "vertices", "full_cliques", "sets"),
}


def _setup_cost(problem: Problem[Any]) -> tuple[float, float]:
    """About the seconds and the bytes that setting a large matrix up for the checker takes."""
    matrix = getattr(problem, "matrix", None)
    if isinstance(matrix, SparseMatrix):
        size = _ENTRIES_PER_GENOME * len(matrix.taxa) + len(matrix.differences.mutations)
        return _SECONDS_PER_ENTRY * size, _BYTES_PER_ENTRY * size
    cells = len(matrix.taxa) * len(matrix.characters) if isinstance(matrix, Matrix) else 0
    return _SECONDS_PER_CELL * cells, _BYTES_PER_CELL * cells


@contextmanager
def leaving_time(run: Run[Any]) -> Iterator[None]:
    """End the search within the block so early that the setup still fits, unless that would take much of the limit."""
    if isinstance(attempts := description_of(run.problem).evidence, Deferred):
        attempts.load()  # Later, beside a method that is slow to stop, importing could take all the time that is left.
    seconds = _setup_cost(run.problem)[0]
    kept = seconds if _LEAST_SECONDS / 2 < seconds < _MOST_KEPT_SHARE * run.remaining else 0.0
    run.limits.postpone(-kept)
    try:
        yield
    finally:
        run.limits.postpone(kept)


def certify(result: Result[Any], solved: Run[Any], path: Path) -> tuple[str, list[str]]:
    """Returns what the certificate proves, and notes on why that is less than the result.

    All of it gets the time and the memory that the search has left, or else just enough for a small instance.
    """
    problem, notes, abandoned = result.problem, list[str](), threading.Event()
    attempts = description_of(problem).evidence
    seconds = _LEAST_SECONDS if solved.stopped_by == "interrupt" else max(_LEAST_SECONDS, solved.remaining)
    memory = max(_LEAST_MEMORY, solved.limits.free_memory)
    run = Run(problem, time_limit=seconds, memory=memory, workers=1, seed=solved.seed, reduce=True)
    run.evidence = solved.evidence
    found: list[tuple[Cost, dict[str, Any]]] = [(-1, {})]
    ready: list[tuple[dict[str, Any], checker.Instance, Cost]] = []

    def check_setup() -> None:
        """Without the setup there is no certificate, so it may use the moment for which a late method is awaited."""
        if abandoned.is_set() or run.stopped_by == "memory":
            raise Stopped

    def work() -> None:
        needed_seconds, needed_bytes = _setup_cost(problem)
        run.reserve(needed_bytes, "the certificate")
        if needed_seconds > _MOST_OVERRUN * seconds:
            run.stop("interrupt" if solved.stopped_by == "interrupt" else "time")
            return
        with watched(check_setup):
            document, instance = _set_up(result, solved, notes, check_setup)
        ready.append((document, instance, goal := _goal(instance, solved)))
        assert attempts is not None
        try:
            with watched(run.check):
                for least, evidence in attempts(problem, instance, result, goal, run) if goal >= 0 else ():
                    found.append((least, evidence))
                    if least >= goal:
                        return
        except OSError as error:
            notes.append(f"no more evidence could be written: {error}")
        except (InvalidError, MemoryError, TooLargeError) as error:
            notes.append(f"no more evidence fits the size limits: {error}")

    try:
        supervise(work, run, lambda: None)
    except InvalidError as error:
        raise InputError(f"the instance is beyond the checker: {error}", str(path)) from None
    except MemoryError:
        run.stop("memory")
    finally:
        abandoned.set()
    if not ready:
        limit = "Ctrl-C came" if run.stopped_by == "interrupt" else f"the {run.stopped_by} limit was reached"
        raise InputError(f"{limit} before the instance was set up for the checker", str(path))
    document, instance, goal = ready[0]
    if run.stopped_by:
        notes.append(f"the search for evidence ended early ({run.stopped_by})")
    if max(least for least, _ in found) < goal and not notes:
        notes.append("no kind of evidence here reaches the result's bound")
    for least, evidence in sorted(found, key=lambda pair: -pair[0]):
        content = json.dumps(_claimed(document, instance, least, evidence), separators=(",", ":")) + "\n"
        if document["proves"] == "nothing":
            raise InputError("there is neither a solution nor evidence for a bound", str(path))
        if len(content) <= MOST_BYTES:
            write_atomically(path, content)
            return document["proves"], list(notes)
        notes.append("the evidence would exceed the size limit of a certificate")
    raise InputError(f"the instance exceeds the size limit of a certificate, {MOST_BYTES >> 20} MB", str(path))


def _set_up(
    result: Result[Any], solved: Run[Any], notes: list[str], check: Callable[[], None]
) -> tuple[dict[str, Any], checker.Instance]:
    """The certificate without its evidence, and its instance as the checker has it."""
    problem = result.problem
    data, solution_data = instance_data(problem), description_of(problem).solution_data
    assert solution_data is not None
    document: dict[str, Any] = {"format": FORMAT, "version": None, "problem": problem.name}
    claims: dict[str, Any] = {"objective": None, "bound": None, "solution": None}
    if result.solution is not None:
        check()
        claims |= {
            "objective": checker.written(Fraction(solved.objective or 0)),
            "solution": solution_data(problem, result.solution),
        }
    document |= {"proves": None, **claims, "notes": notes, "provenance": _provenance(result)}
    document |= {"instance": data, "evidence": None}
    check()
    with metered(size := size_of(data)):
        check()
        instance = checker.instance_of(document)
    instance.data_size = size
    return document, instance


def _goal(instance: checker.Instance, solved: Run[Any]) -> Cost:
    """The least cost that the evidence should show, or -1."""
    if solved.refuted:
        return IMPOSSIBLE if solved.best.infeasible or instance.limit is None else instance.limit + 1
    return instance.least_for(Fraction(solved.bound)) if solved.bound is not None else -1


def _claimed(
    document: dict[str, Any], instance: checker.Instance, least: Cost, evidence: dict[str, Any]
) -> dict[str, Any]:
    cost = None if document["objective"] is None else instance.cost_of(amount(document["objective"], long=True))
    if cost is not None and least > cost and instance.bounds_objective:
        raise WrongAnswerError("the evidence contradicts the solution")
    document |= {"proves": "solution", "bound": None, "evidence": None}
    if least >= (IMPOSSIBLE if instance.limit is None else instance.limit + 1):
        document |= {"proves": "infeasible", "evidence": evidence}
    elif least >= 0:
        least = least if instance.bounds_objective else min(least, 1)
        bound = checker.written(instance.objective(least))
        document |= {"proves": "optimal" if least == cost else "bound", "bound": bound, "evidence": evidence}
    elif cost is None:
        document["proves"] = "nothing"
    return document | {"version": _version(document) if instance.bounds_objective or document["bound"] is None else 2}


def _version(document: dict[str, Any]) -> int:
    """The lowest that holds the certificate, so that older releases check all that they can."""
    evidence, first = document["evidence"], _VERSION_1.get(document["problem"])
    characters = document["instance"].get("characters", ())
    is_continuous = any(isinstance(each, dict) and each.get("type") == CONTINUOUS for each in characters)
    if is_continuous or not _INSTANCE_FIELDS_3.isdisjoint(document["instance"]):
        return 3
    if first is None or not document["instance"].keys() <= _INSTANCE_FIELDS_1:
        return 2
    return 1 if evidence is None or (evidence["kind"] in first and evidence.keys() <= _EVIDENCE_FIELDS_1) else 2


def _provenance(result: Result[Any]) -> dict[str, Any]:
    """No part of it is checked."""
    facts = {key: getattr(result, key) for key in ("method", "seconds", "seed")}
    return {**facts, "versions": dict(result.versions), "created": datetime.now(UTC).isoformat(timespec="seconds")}
