"""The file from which a search resumes: its best trees, its bound, and what its methods have saved."""

import hashlib
import json
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from phyloilp.data.amounts import Exact, plain
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError, NotApplicableError, WrongAnswerError, warn
from phyloilp.formats.locking import locked
from phyloilp.formats.writing import check_destination, write_atomically
from phyloilp.runtime.descriptions import instance_data
from phyloilp.runtime.registry import prepare
from phyloilp.runtime.run import Run
from phyloilp.runtime.stopping import Tally
from phyloilp.runtime.supervisor import supervise
from phyloilp.version import __version__

FORMAT, VERSION = "phyloilp-checkpoint", 1
_LEAST_INTERVAL, _MOST_INTERVAL, _INTERVALS_SO_FAR = 1.0, 60.0, 20  # Seconds, which grow with the age of the run.
_SECONDS_PER_WRITING_SECOND = 20
_LEAST_CHALLENGE, _MOST_CHALLENGE = 0.3, 1.0  # Seconds. The first fits in what a call may take beyond its limit.
_DAMAGE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError, WrongAnswerError)


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


class Checkpoint:
    """Resumes a new run from the file, if that exists. Nothing is written unless the file is this search's own."""

    def __init__(self, path: Path, run: Run[Any], method: str) -> None:
        self._path, self._run, self._failed = path, run, False
        self._instance = _digest([run.problem.name, instance_data(run.problem)])
        self._options = {"method": method, "reduce": run.reduce, **(run.problem.resume_options or {})}
        self._due, self._earlier_seconds = time.monotonic() + _LEAST_INTERVAL, 0.0
        self._bound: Exact | None = None
        self._has_saved_work = False
        run.saved = {}
        if path.exists():
            self._resume(self._read())

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{cause}; it was left as it is, so name another file or remove this one", str(self._path))

    def _read(self) -> dict[str, Any]:
        try:
            document = json.loads(self._path.read_bytes()) if self._path.is_file() else None
        except OSError as error:
            raise InputError(f"cannot read the checkpoint: {error.strerror}", str(self._path)) from None
        except (ValueError, RecursionError):
            raise self._refusal("this is no checkpoint, or it is damaged") from None
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise self._refusal("this is no checkpoint of phyloilp")
        if document.get("version") != VERSION:
            raise self._refusal(f"the checkpoint has the version {document.get('version')!r:.20}, not {VERSION}")
        if document.pop("sha256", None) != _digest(document):
            raise self._refusal("the checkpoint is damaged")
        if document.get("instance") != self._instance:
            raise self._refusal("the checkpoint belongs to another instance, or to another way of reading it")
        if document.get("options") != self._options:
            raise self._refusal(f"the checkpoint was made with other options, {json.dumps(document.get('options'))}")
        return document

    def _resume(self, document: dict[str, Any]) -> None:
        run = self._run
        try:
            if document["tree"] is not None:
                length = run.problem.evaluate(tree := Tree(document["tree"]))
                if run.start is None or length <= run.problem.evaluate(run.start):
                    run.start = run.problem.as_solution(tree)
                run.offer(run.start)
            if document["bound"] is not None:
                bound = Fraction(*(Fraction(Decimal(part)) for part in document["bound"].split("/")))
                self._bound = bound.numerator if bound.denominator == 1 else bound
                run.prove(self._bound)
            if (pool := document.get("pool")) is not None:
                self._fill_pool(Tree(document["tree"]), pool)
            run.saved, self._earlier_seconds = dict(document["saved"]), float(document["seconds"])
        except _DAMAGE as error:
            raise self._refusal(f"the checkpoint is damaged ({error})") from None
        self._has_saved_work = bool(run.saved)
        run.notes.append(f"resumed from a checkpoint that holds {self._earlier_seconds:,.0f} s of search")

    def _fill_pool(self, best: Tree, saved: dict[str, Any]) -> None:
        """Each tree is scored again, and no bound rests on the counts."""
        for tree in (best, *map(Tree, saved["trees"])):
            self._run.pool.add(self._run.problem.evaluate(tree), tree)
        self._run.pool.tally = Tally(**{name: int(count) for name, count in saved["tally"].items()})

    @property
    def is_trusted(self) -> bool:
        """Whether the run's bound rests on what the file said."""
        return self._has_saved_work or (self._bound is not None and self._bound == self._run.bound)

    def refuse_if_beaten(self, length: Exact | None) -> None:
        """Raise ``InputError`` if a tree of this length contradicts a bound that rests on the file."""
        if self.is_trusted and length is not None and (bound := self._run.bound) is not None and length < bound:
            cause = f"the checkpoint is wrong: it gives the bound {plain(bound)}, but a tree has the length"
            raise self._refusal(f"{cause} {plain(length)}")

    def challenge(self) -> None:
        """Before a tree is called optimal on the file's word, search briefly and anew for a shorter one."""
        run = self._run
        if not (run.proved and self.is_trusted):
            return
        seconds = min(max(run.remaining, _LEAST_CHALLENGE), _MOST_CHALLENGE)
        fresh = Run(run.problem, time_limit=seconds, memory=run.memory, workers=run.workers, seed=run.seed, reduce=True)
        fresh.best.on_offer = fresh.best.on_bound = lambda _: fresh.stop("time") if fresh.proved else None
        with suppress(NotApplicableError, MemoryError):
            supervise(prepare(fresh, "heuristic"), fresh, lambda: None)
        self.refuse_if_beaten(fresh.objective)

    def report(self) -> None:
        if self.is_trusted:
            self._run.details["trusts_checkpoint"] = True
            self._run.notes.append("the bound rests on the checkpoint, which is trusted, and was not proved again")

    def write_if_due(self) -> None:
        if (started := time.monotonic()) >= self._due:
            self.write()
            interval = min(max(_LEAST_INTERVAL, self._run.elapsed / _INTERVALS_SO_FAR), _MOST_INTERVAL)
            self._due = started + max(interval, _SECONDS_PER_WRITING_SECOND * (time.monotonic() - started))

    def write(self) -> None:
        """A failure costs neither the search nor the file's earlier content."""
        run = self._run
        saved = dict(run.saved or {})  # First, so that the tree is at least as good as any that this work has met.
        with run.best.lock:
            solution, length, bound = run.solution, run.objective, run.bound
        document = {
            "format": FORMAT,
            "version": VERSION,
            "written_by": __version__,
            "instance": self._instance,
            "options": self._options,
            "seconds": round(self._earlier_seconds + run.elapsed, 3),
            "tree": None if solution is None else solution.tree.to_newick(),
            "bound": None if bound is None else _written(bound),
            "saved": saved,
        }
        if solution is not None and length == run.pool.length:
            others = run.pool.others(solution.tree, length, "rooted" in run.problem.criterion_traits)
            document["pool"] = {"trees": [tree.to_newick() for tree in others], "tally": asdict(run.pool.tally)}
        try:
            content = json.dumps(document | {"sha256": _digest(document)}, separators=(",", ":"))
            write_atomically(self._path, content + "\n", durable=True)
        except InputError as error:
            if not self._failed:
                warn(f"the checkpoint could not be brought up to date ({error.cause})", str(self._path))
            self._failed = True


@contextmanager
def saving(path: Path, run: Run[Any], method: str) -> Iterator[Checkpoint]:
    """Resume from the file, keep other runs from it during the block, and write it after that."""
    if run.problem.resume_options is None:
        raise NotApplicableError(f"{run.problem.name} takes no checkpoint; refine and parsimony do")
    check_destination(path, ())
    with _stopping_on_sigterm(run), locked(path, "checkpoint"):
        checkpoint = Checkpoint(path, run, method)
        try:
            yield checkpoint
        except WrongAnswerError:
            checkpoint.refuse_if_beaten(run.objective)
            raise
        checkpoint.challenge()
        checkpoint.report()
        checkpoint.write()


@contextmanager
def _stopping_on_sigterm(run: Run[Any]) -> Iterator[None]:
    """End the search on SIGTERM, and pass the signal on after the block, by when the checkpoint has been written."""
    before, received = signal.getsignal(signal.SIGTERM), list[int]()
    if threading.current_thread() is not threading.main_thread() or before != signal.SIG_DFL:
        yield  # The program has a handler of its own.
        return

    def stop(number: int, _: object) -> None:
        received.append(number)
        run.stop("interrupt")

    signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
        if received:
            signal.raise_signal(signal.SIGTERM)


def _written(bound: Exact) -> str:
    """Under implied weights it may have more digits than ``str`` writes of an ``int``."""
    return "/".join(str(Decimal(part)) for part in Fraction(bound).as_integer_ratio()).removesuffix("/1")
