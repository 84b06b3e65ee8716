"""One run of a suite, and the record of it."""

import hashlib
import json
import shlex
from dataclasses import asdict, dataclass, field
from typing import Any

from phyloilp.errors import InputError
from phyloilp.solvers.options import parsed_options
from phyloilp.version import __version__

RECORD_VERSION = 1
NO_REDUCE, SOLVER_OPTION, SOLVER_LOG = "--no-reduce", "--solver-option", "--solver-log"
_NOT_RECORDED = ("certify", "plugins", "version", "solver_log", "start")
Record = dict[str, Any]

MEASURES = (
    "outcome", "status", "proved", "objective", "bound", "chosen", "seconds", "reduction_seconds", "building_seconds",
    "solving_seconds", "process_seconds", "variables", "constraints", "peak_megabytes", "message", "certificate",
    "certified", "host", "finished",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Job:
    """``fingerprint`` stands for the instance's command and files. ``plugins`` has names and source code.

    ``method`` has the options that were written after its name. ``start`` is a pickled solution.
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
    certify: bool
    plugins: tuple[tuple[str, str], ...]
    version: str = __version__
    solver_log: bool = False
    start: bytes | None = field(default=None, repr=False)

    @property
    def key(self) -> str:
        """The run is skipped if there is a record with this key."""
        settings = [self.method, self.seed, float(self.time_limit), float(self.memory_limit), self.workers]
        settings += [SOLVER_LOG] * self.solver_log
        return hashlib.sha256(json.dumps([self.instance, self.fingerprint, *settings]).encode()).hexdigest()[:16]

    def facts(self) -> Record:
        facts = {key: value for key, value in asdict(self).items() if key not in _NOT_RECORDED}
        options = parsed_method(self.method).solver_options
        return facts | ({"solver_options": options} if options else {})

    def blank_record(self) -> Record:
        record = {"schema_version": RECORD_VERSION, "key": self.key, **self.facts(), **dict.fromkeys(MEASURES)}
        return record | {"status": "unknown", "proved": False, "course": [], "statistics": {}, "versions": {}}


@dataclass(frozen=True)
class WrittenMethod:
    """A method as a suite writes it: its name, and then options as on the command line."""

    name: str
    reduce: bool
    solver_options: dict[str, str]
    solver_log: bool


def parsed_method(written: str) -> WrittenMethod:
    name, dashes, rest = written.partition("--")
    words = iter(split_words(dashes + rest, written))
    flags, options = set(), []
    for word in words:
        flag, equals, value = word.partition("=")
        if flag == SOLVER_OPTION:
            options.append(value if equals else next(words, ""))
        elif word in (NO_REDUCE, SOLVER_LOG):
            flags.add(word)
        else:
            raise InputError(f"a method may be followed by {NO_REDUCE}, {SOLVER_OPTION} and {SOLVER_LOG}, not {word!r}")
    return WrittenMethod(name.strip(), NO_REDUCE not in flags, parsed_options(options), SOLVER_LOG in flags)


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
