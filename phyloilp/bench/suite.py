"""Reads a suite file, and each of its instances, so that every mistake shows before anything runs."""

import hashlib
import pickle
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from phyloilp.bench.baseline_table import Baseline, read_table
from phyloilp.bench.contradictions import are_compatible
from phyloilp.bench.job import Job, best_of, parsed_method, split_words, with_options
from phyloilp.bench.settings import DEFAULTS, GROUP_KEYS, INSTANCE_KEYS, SUITE_KEYS, read_toml, settings_in
from phyloilp.bench.source import DATA, Source, data_folder, default_name, filled, read_source
from phyloilp.command_lines.plugins import read_plugin
from phyloilp.data.names import listing
from phyloilp.errors import InputError, warn
from phyloilp.formats.compression import source_name
from phyloilp.problem import Problem
from phyloilp.runtime.registry import select
from phyloilp.solve import configure, new_run, read_start
from phyloilp.solvers.options import as_text


@dataclass
class Suite:
    """Each instance waits in the ``spool`` folder, pickled, so that runs need neither its files nor memory here."""

    jobs: list[Job]
    spool: Path
    sources: dict[str, Source]

    def problem(self, job: Job) -> bytes:
        return (self.spool / job.fingerprint).read_bytes()


def read_suite(path: Path, data: Path | None, certify: bool, spool: Path) -> Suite:
    """All mistakes are reported together."""
    reader = _Reader(data_folder(data), certify, spool.resolve())
    content, source = read_toml(path), source_name(path)
    with chdir(path.parent):
        reader.read(content)
    if reader.mistakes:
        several = f"{len(reader.mistakes)} mistakes:\n  " if reader.mistakes[1:] else ""
        raise InputError(several + "\n  ".join(reader.mistakes), source)
    if reader.skipped:
        warn(f"skipped, since they need --data: {len(reader.skipped)} instances ({listing(reader.skipped)})", source)
    if not reader.jobs:
        raise InputError("there is nothing to run: add an [[instance]] with a command", source)
    if reader.changed:
        warn(f"the baselines have other instances under these names: {listing(reader.changed)}", source)
    elif "baselines" in content and not reader.matched:
        warn(f"no instance is among the baselines of {content['baselines']}", source)
    return Suite(reader.jobs, spool, reader.sources)


class _Reader:
    def __init__(self, data: Path | None, certify: bool, spool: Path) -> None:
        self._data, self._certify, self._spool = data, certify, spool
        self._plugins: list[tuple[str, str]] = []
        self._names: set[str] = set()
        self._baselines: list[Baseline] = []
        self.jobs: list[Job] = []
        self.sources: dict[str, Source] = {}
        self.matched: list[str] = []
        self.changed: list[str] = []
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
            if "baselines" in content:
                self._baselines = read_table(Path(content["baselines"])).rows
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
        name = table.get("name") or default_name(table.get("command", ""), table.get("generate", ""))
        if name in self._names:
            raise InputError(f"another instance is named {name!r} too")
        self._names.add(name)
        if self._data is None and DATA in table.get("command", "") + table.get("start", ""):
            self.skipped.append(name)
            return
        problem, source = read_source(table.get("command", ""), table.get("generate"), self._data, self._spool)
        fingerprint, start = self._keep(problem, source, table.get("start"))
        optimum, baseline = self._known(name, problem, source, table.get("optimum", source.optimum))
        methods = [with_options(method, as_text(settings["solver_options"])) for method in settings["methods"]]
        for method in map(parsed_method, methods):
            select(problem, method.name)
            run = new_run(problem, None, None, 1, 0, method.reduce)
            given = pickle.loads(start) if start and method.model_only else None
            configure(run, method.name, given, method.solver_options, False, **method.keywords)
        self.sources[name] = source
        self.jobs += [
            Job(
                group=group or problem.name,
                instance=name,
                problem=problem.name,
                maximize=problem.maximize,
                optimum=optimum,
                method=method,
                seed=seed,
                time_limit=settings["time_limit"],
                memory_limit=settings["memory_limit"],
                workers=settings["workers"],
                fingerprint=fingerprint,
                certify=settings["certificates"] or self._certify,
                plugins=tuple(self._plugins),
                solver_log=settings["solver_log"],
                start=start,
                baseline=baseline,
                folder=str(Path.cwd()),
            )
            for seed in settings["seeds"]
            for method in methods
        ]

    def _keep(self, problem: Problem[Any], source: Source, start_file: str | None) -> tuple[str, bytes | None]:
        """Put the problem in the spool. Returns its fingerprint, and the pickled start."""
        digest, start = hashlib.sha256(repr([split_words(source.command), self._plugins]).encode()), None
        for _, file_hash in source.files:
            digest.update(bytes.fromhex(file_hash))
        if start_file is not None:
            path = Path(filled(start_file, source.places))
            start = pickle.dumps(read_start(problem, path))
            digest.update(b"start" + path.read_bytes())
        fingerprint = digest.hexdigest()[:16]
        (self._spool / fingerprint).write_bytes(pickle.dumps(problem))
        return fingerprint, start

    def _known(
        self, name: str, problem: Problem[Any], source: Source, optimum: int | float | str | None
    ) -> tuple[int | float | str | None, dict[str, int | float | None] | None]:
        """The optimum from the suite or its baselines, or else the best objective and bound that those have."""
        digest = source.instance_hash(problem) if self._baselines else None
        if not (rows := [row for row in self._baselines if row.hash == digest]):
            self.changed += [name] * any(row.name == name for row in self._baselines)
            return optimum, None
        self.matched.append(name)
        optima = [each for each in (optimum, *(row.optimum for row in rows)) if each is not None]
        claims = [{"objective": row.objective, "bound": row.bound, "maximize": problem.maximize} for row in rows]
        best = {key: best_of(claims, key) for key in ("objective", "bound")}
        if not are_compatible([*optima, best["objective"]], [*optima, best["bound"]], problem.maximize):
            values = [f"the suite has the optimum {optimum}"] * (optimum is not None)
            values += [f"the baseline {row.name!r} has {row.value}" for row in rows]
            raise InputError(f"these cannot all be right: {'; '.join(values)}")
        return (optima[0], None) if optima else (None, best)
