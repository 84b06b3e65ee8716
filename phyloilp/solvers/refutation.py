"""A solution of some clauses, or a DRAT proof that there is none, from CaDiCaL.

python-sat has the solver write its proof to a temporary file, through a buffer of the C library. It neither empties
that buffer when it closes the file, nor notices a write that fails. Both are made up for here.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import pysolvers  # type: ignore[import-not-found]
from pysat.solvers import Cadical195

from phyloilp.runtime.run import Run

_CLAUSES_BETWEEN_CHECKS = 4096
_LEAST_TURN, _MOST_TURN, _CLAUSES_PER_TURN = 30, 1000, 60_000_000
_EMPTY_CLAUSE = b"\0a\0"  # In binary DRAT, after the zero that ends the step before it.


def decide(clauses: Sequence[list[int]], conflicts: int, run: Run[Any]) -> set[int] | list[str] | None:
    """The literals of a solution, or a proof that there is none, or None after so many conflicts.

    Raises
    ------
    OSError
        The proof could not be written whole.
    """
    with _proving_solver() as solver:
        for number, clause in enumerate(clauses):
            if not number % _CLAUSES_BETWEEN_CHECKS:
                run.check()
            solver.add_clause(clause)
        turn = min(conflicts, _MOST_TURN, _LEAST_TURN + _CLAUSES_PER_TURN // len(clauses))
        for _ in range(conflicts // turn):  # CaDiCaL cannot be interrupted.
            run.check()
            solver.conf_budget(turn)
            if (satisfied := solver.solve_limited()) is not None:
                return set(solver.get_model()) if satisfied else _whole_proof(solver)
    return None


@contextmanager
def _proving_solver() -> Iterator[Any]:
    with Cadical195(with_proof=True) as solver:
        descriptor = solver.prfile.fileno()
        with suppress(AttributeError, OSError):  # On Linux the proof stays in memory, and needs no room on a disk.
            _redirect(descriptor, os.memfd_create("proof"))
        try:
            yield solver
        finally:  # What stayed in the buffer would go, at exit, to whichever file has the descriptor then.
            with suppress(OSError):
                _redirect(descriptor, os.open(os.devnull, os.O_RDWR))
            pysolvers.flushpr(solver.prfp)


def _redirect(descriptor: int, target: int) -> None:
    os.dup2(target, descriptor, inheritable=False)
    os.close(target)


def _whole_proof(solver: Any) -> list[str]:
    pysolvers.flushpr(solver.prfp)
    solver.prfile.seek(0)
    if _EMPTY_CLAUSE not in b"\0" + solver.prfile.read():
        raise OSError("the solver's proof was cut short; the temporary folder may be full")
    return list(solver.get_proof())
