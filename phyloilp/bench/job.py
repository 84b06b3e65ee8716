"""One run of a suite, and the record of it."""

import hashlib
import json
import shlex
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from phyloilp.errors import InputError
from phyloilp.solvers.options import parsed_options
from phyloilp.version import __version__

RECORD_VERSION = 1
NO_REDUCE, SOLVER_OPTION, SOLVER_LOG = "--no-reduce", "--solver-option", "--solver-log"
MODEL_ONLY, SOLVER_COMMAND = "--model-only", "--solver-command"
_NOT_RECORDED = ("certify", "plugins", "version", "solver_log", "start", "folder")
Record = dict[str, Any]

MEASURES = (
    "outcome", "status", "proved", "objective", "bound", "chosen", "seconds", "reduction_seconds", "building_seconds",
    "solving_seconds", "process_seconds", "variables", "constraints", "peak_megabytes", "message", "certificate",
    "certified", "host", "finished",
)  # fmt: skip
OPTIONAL_MEASURES = ("found_by", "proved_by", "root_relaxation", "processor")
"""Records of releases 0.1.0 and 0.2.0 lack these."""


@dataclass(frozen=True, kw_only=True)
class Job:
    """``fingerprint`` stands for the instance's command and files. ``plugins`` has names and source code.

    ``method`` has the options that were written after its name. ``start`` is a pickled solution. ``baseline`` has
    the best known ``objective`` and ``bound`` of an instance that is open. ``folder`` is that of the suite.
    """

    group: str
    instance: str
    problem: str
    maximize: bool
    optimum: int | float | str | None
    method: str
    seed: int
    time_limit: float
    memory_limit: float
    workers: int
    fingerprint: str
    certify: bool | str
    plugins: tuple[tuple[str, str], ...]
    version: str = __version__
    solver_log: bool = False
    start: bytes | None = field(default=None, repr=False)
    baseline: dict[str, int | float | None] | None = field(default=None, hash=False)
    folder: str | None = None

    @property
    def key(self) -> str:
        """The run is skipped if there is a record with this key."""
        settings = [self.method, self.seed, float(self.time_limit), float(self.memory_limit), self.workers]
        settings += [SOLVER_LOG] * self.solver_log
        return hashlib.sha256(json.dumps([self.instance, self.fingerprint, *settings]).encode()).hexdigest()[:16]

    def certifies(self, status: str) -> bool:
        """Whether a run that ends so is to have a certificate."""
        return self.certify == "all" or (bool(self.certify) and status in ("optimal", "infeasible"))

    def facts(self) -> Record:
        facts = {key: value for key, value in asdict(self).items() if key not in _NOT_RECORDED}
        options = parsed_method(self.method).solver_options
        return facts | ({"solver_options": options} if options else {})

    def blank_record(self) -> Record:
        record = {"schema_version": RECORD_VERSION, "key": self.key, **self.facts()}
        record |= dict.fromkeys(MEASURES + OPTIONAL_MEASURES)
        return record | {"status": "unknown", "proved": False, "course": [], "statistics": {}, "versions": {}}


def by_key(records: Iterable[Record], key: str) -> dict[str, list[Record]]:
    members = defaultdict(list)
    for record in records:
        members[record[key]].append(record)
    return dict(members)


def best_of(records: Sequence[Record], key: str) -> int | float | None:
    """The best ``objective`` or ``bound`` among records of one instance."""
    values: list[int | float] = [record[key] for record in records if record[key] is not None]
    return (max if records[0]["maximize"] == (key == "objective") else min)(values) if values else None


@dataclass(frozen=True)
class WrittenMethod:
    """A method as a suite writes it: its name, and then options as on the command line."""

    name: str
    reduce: bool
    solver_options: dict[str, str]
    solver_log: bool
    model_only: bool
    solver_command: str | None

    @property
    def keywords(self) -> dict[str, Any]:
        """Those for ``configure`` that were written."""
        written = {"model_only": self.model_only, "solver_command": self.solver_command}
        return {name: value for name, value in written.items() if value}


def parsed_method(written: str) -> WrittenMethod:
    name, dashes, rest = written.partition("--")
    words = iter(split_words(dashes + rest, written))
    flags, values = set(), {flag: list[str]() for flag in (SOLVER_OPTION, SOLVER_COMMAND)}
    for word in words:
        flag, equals, value = word.partition("=")
        if flag in values:
            values[flag].append(value if equals else next(words, ""))
        elif word in (NO_REDUCE, MODEL_ONLY, SOLVER_LOG):
            flags.add(word)
        else:
            known = f"{NO_REDUCE}, {MODEL_ONLY}, {SOLVER_COMMAND}, {SOLVER_OPTION} and {SOLVER_LOG}"
            hint = "; put quotes around a command of several words" * bool(values[SOLVER_COMMAND])
            raise InputError(f"a method may be followed by {known}, not {word!r}{hint}")
    command = next(iter(values[SOLVER_COMMAND]), None)
    if values[SOLVER_COMMAND][1:] or (command is not None and not split_words(command)):
        raise InputError(f"{SOLVER_COMMAND} takes one command, in {written!r}")
    options = parsed_options(values[SOLVER_OPTION])
    return WrittenMethod(
        name.strip(), NO_REDUCE not in flags, options, SOLVER_LOG in flags, MODEL_ONLY in flags, command
    )


def with_options(written: str, options: dict[str, str]) -> str:
    """Options are part of a method's name in the records, so that runs under different ones are told apart."""
    own = parsed_method(written).solver_options
    words = (f"{SOLVER_OPTION} {shlex.quote(f'{name}={options[name]}')}" for name in sorted(options) if name not in own)
    return " ".join([written, *words])


def split_words(line: str, quoted: str | None = None) -> list[str]:
    """As a shell would. An error names ``quoted``, if the line is only a part of that."""
    try:
        return shlex.split(line)
    except ValueError as error:
        raise InputError(f"cannot split {quoted or line!r} into words: {error}") from None
