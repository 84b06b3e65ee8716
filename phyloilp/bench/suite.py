"""Reads a suite file, and each of its instances, so that every mistake shows before anything runs."""

import hashlib
import pickle
import re
import tomllib
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from phyloilp.bench.job import Job, parsed_method, split_words, with_options
from phyloilp.bench.settings import DEFAULTS, GROUP_KEYS, INSTANCE_KEYS, SUITE_KEYS, settings_in
from phyloilp.command_lines.plugins import read_plugin
from phyloilp.command_lines.statements import generated, stated
from phyloilp.data.names import listing
from phyloilp.errors import InputError, warn
from phyloilp.formats.text import read_text
from phyloilp.problem import Problem
from phyloilp.runtime.registry import select
from phyloilp.solve import new_run, read_start
from phyloilp.solvers.options import as_text, set_options

_PLACEHOLDER = re.compile(r"\{(\w+)\}")


@dataclass
class Suite:
    """Each instance waits in the ``spool`` folder, pickled, so that runs need neither its files nor memory here."""

    jobs: list[Job]
    spool: Path

    def problem(self, job: Job) -> bytes:
        return (self.spool / job.fingerprint).read_bytes()


def read_suite(path: Path, data: Path | None, certify: bool, spool: Path) -> Suite:
    """All mistakes are reported together."""
    if data is not None and not data.is_dir():
        raise InputError("there is no such folder of data", str(data))
    text = read_text(path)
    try:
        content = tomllib.loads(text.content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {error}", text.source) from None
    reader = _Reader(data and data.resolve(), certify, spool.resolve())
    with chdir(path.parent):
        reader.read(content)
    if reader.mistakes:
        several = f"{len(reader.mistakes)} mistakes:\n  " if reader.mistakes[1:] else ""
        raise InputError(several + "\n  ".join(reader.mistakes), text.source)
    if reader.skipped:
        warn(
            f"skipped, since they need --data: {len(reader.skipped)} instances ({listing(reader.skipped)})", text.source
        )
    if not reader.jobs:
        raise InputError("there is nothing to run: add an [[instance]] with a command", text.source)
    return Suite(reader.jobs, spool)


class _Reader:
    def __init__(self, data: Path | None, certify: bool, spool: Path) -> None:
        self._data, self._certify, self._spool = data, certify, spool
        self._plugins: list[tuple[str, str]] = []
        self._names: set[str] = set()
        self.jobs: list[Job] = []
        self.mistakes: list[str] = []
        self.skipped: list[str] = []

    @contextmanager
    def _collecting_mistakes(self, place: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.mistakes.append(f"{place}{error}")

    def read(self, content: dict[str, Any]) -> None:
        with self._collecting_mistakes(""):
            settings = settings_in(content, SUITE_KEYS, DEFAULTS)
            for name in content.get("plugins", ()):
                self._plugins.append((name, read_plugin(name)))
            self._add_instances(content, settings, "")
            for number, group in enumerate(content.get("group", ()), 1):
                place = f"group {group.get('name', number)!r}"
                with self._collecting_mistakes(f"{place}: "):
                    own = settings_in(group, GROUP_KEYS, settings)
                    if "instance" not in group:
                        raise InputError("it has no instance; write each under [[group.instance]]")
                    self._add_instances(group, own, f"{place}, ")

    def _add_instances(self, group: dict[str, Any], settings: dict[str, Any], place: str) -> None:
        for number, table in enumerate(group.get("instance", ()), 1):
            with self._collecting_mistakes(f"{place}instance {table.get('name', number)!r}: "):
                self._add_instance(table, settings_in(table, INSTANCE_KEYS, settings), group.get("name"))

    def _add_instance(self, table: dict[str, Any], settings: dict[str, Any], group: str | None) -> None:
        if "command" not in table and "generate" not in table:
            raise InputError("it needs a command, or generate")
        name = table.get("name") or _default_name(table)
        if name in self._names:
            raise InputError(f"another instance is named {name!r} too")
        self._names.add(name)
        if self._data is None and "{data}" in table.get("command", "") + table.get("start", ""):
            self.skipped.append(name)
            return
        problem, fingerprint, optimum, start = self._load(table)
        methods = [with_options(method, as_text(settings["solver_options"])) for method in settings["methods"]]
        for method in map(parsed_method, methods):
            select(problem, method.name)
            set_options(new_run(problem, None, None, 1, 0, True), method.name, method.solver_options)
        self.jobs += [
            Job(
                group=group or problem.name,
                instance=name,
                problem=problem.name,
                maximize=problem.maximize,
                optimum=table.get("optimum", optimum),
                method=method,
                seed=seed,
                time_limit=settings["time_limit"],
                memory_limit=settings["memory_limit"],
                workers=settings["workers"],
                fingerprint=fingerprint,
                certify=self._certify or settings["certificates"],
                plugins=tuple(self._plugins),
                solver_log=settings["solver_log"],
                start=start,
            )
            for seed in settings["seeds"]
            for method in methods
        ]

    def _load(self, table: dict[str, Any]) -> tuple[Problem[Any], str, int | None, bytes | None]:
        """The problem, its fingerprint, the optimum that theory gives, and the pickled start."""
        places, command, optimum = {"data": str(self._data)}, table.get("command", ""), None
        if "generate" in table:
            instance = generated(split_words(table["generate"]))
            places |= instance.write(self._spool / "generated")
            if not command:
                command, optimum = instance.command, instance.optimum
        if unknown := set(_PLACEHOLDER.findall(command + table.get("start", ""))) - set(places):
            raise InputError(f"the command has {{{min(unknown)}}}, but there is only {{{'}, {'.join(places)}}}")
        if "-" in (words := split_words(command)):
            raise InputError("a suite cannot read standard input")
        task = stated([_PLACEHOLDER.sub(lambda found: places[found[1]], word) for word in words])
        digest = hashlib.sha256(repr([words, self._plugins]).encode())
        for file in task.inputs:
            digest.update(hashlib.sha256(Path(file).read_bytes()).digest())
        start = None
        if "start" in table:
            path = Path(_PLACEHOLDER.sub(lambda found: places[found[1]], table["start"]))
            start = pickle.dumps(read_start(task.problem, path))
            digest.update(b"start" + path.read_bytes())
        fingerprint = digest.hexdigest()[:16]
        (self._spool / fingerprint).write_bytes(pickle.dumps(task.problem))
        return task.problem, fingerprint, optimum, start


def _default_name(table: dict[str, Any]) -> str:
    """The words that state an instance, without folders and generated files."""
    words = split_words(table.get("generate", "")) + split_words(table.get("command", ""))
    return " ".join(Path(word).stem if "/" in word else word for word in words if not _PLACEHOLDER.fullmatch(word))
