"""Turns the records of a suite into a table of baselines."""

import gzip
import os
import pickle
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from phyloilp.bench.baseline_checking import backed_parts, certified_extent, proved_claims
from phyloilp.bench.baseline_table import INFEASIBLE, NOTHING, Baseline, BaselineTable, to_toml
from phyloilp.bench.contradictions import find_contradictions
from phyloilp.bench.job import MODEL_ONLY, NO_REDUCE, Record, best_of, by_key, parsed_method, split_words
from phyloilp.bench.records import NAME, file_stem, read_records, store_certificate
from phyloilp.bench.source import Source
from phyloilp.bench.suite import Suite, read_suite
from phyloilp.data.names import listing
from phyloilp.errors import InputError, warn
from phyloilp.formats.writing import check_destination, write_atomically
from phyloilp.problem import Problem


def make_table(suite: Path, folder: Path, output: Path, data: Path | None) -> tuple[list[Baseline], list[str]]:
    """Returns the rows, or else the contradictions among the records. Nothing is written if there are any."""
    check_destination(output, [str(suite), str(folder / NAME)])
    stored = {record["key"]: record for record in read_records(folder)}
    with tempfile.TemporaryDirectory(prefix="phyloilp-") as spool:
        read = read_suite(suite, data, False, Path(spool))
        records = [stored[job.key] | job.facts() for job in read.jobs if job.key in stored]
        if not records:
            raise InputError(f"no record is of a run of {suite}, as that and its files are now", str(folder / NAME))
        if lacking := len(read.jobs) - len(records):
            warn(f"{lacking} of the suite's {len(read.jobs)} runs have no record", str(folder / NAME))
        certifier = _Certifier(folder, Path(spool), f"{output.stem}-certificates")
        instances = _instances(read, records)
        merged = [record | {"fingerprint": digest} for digest, own in instances.values() for record in own]
        if contradictions := find_contradictions(merged):  # Two names may stand for one instance.
            return [], contradictions
        rows = []
        for name, (digest, own) in instances.items():
            problem = _problem(read, own[0])
            rows.append(certifier.certified(_row(name, digest, read.sources[name], own), own, problem))
        if not rows:
            raise InputError("no run has a solution or a bound that a table could state", str(folder / NAME))
        for name in (name for row in rows for name in row.certificates):
            store_certificate(output.parent / name, certifier.checked(name).read_bytes())
    write_atomically(output, to_toml(BaselineTable(rows, _relative(suite.parent, output.parent))))
    return rows, []


def _problem(suite: Suite, record: Record) -> Problem[Any]:
    problem: Problem[Any] = pickle.loads((suite.spool / record["fingerprint"]).read_bytes())
    return problem


def _instances(suite: Suite, records: Sequence[Record]) -> dict[str, tuple[str, list[Record]]]:
    """The hash and the records of each instance on which the runs claim something."""
    instances, silent, dropping = {}, [], []
    for name, own in by_key(records, "instance").items():
        problem = _problem(suite, own[0])
        if getattr(problem, "conflicts", None) == "drop":
            dropping.append(name)
        elif any(r["proved"] or r["outcome"] == "wrong" or (r["objective"], r["bound"]) != (None, None) for r in own):
            instances[name] = suite.sources[name].instance_hash(problem), own
        else:
            silent.append(name)
    if dropping:
        warn(f"left out, since the optimum depends on which clades are dropped: {listing(dropping)}")
    if silent:
        warn(f"left out, since no run has a solution or a bound: {listing(silent)}")
    return instances


def _row(name: str, digest: str, source: Source, records: Sequence[Record]) -> Baseline:
    """Of several runs that showed a value, it names the first that did not rest on an outside solver."""
    records = sorted(records, key=lambda record: record.get("proved_by") == "outside solver")
    objective, bound = best_of(records, "objective"), best_of(records, "bound")
    finders = [record for record in records if objective is not None and record["objective"] == objective]
    provers = [record for record in records if bound is not None and record["bound"] == bound]
    values: dict[str, Any] = {"optimum": bound} if objective == bound else {"objective": objective, "bound": bound}
    if refuters := [record for record in records if record["status"] == INFEASIBLE]:
        values, provers = {"optimum": INFEASIBLE}, refuters
    return Baseline(
        name=name,
        problem=records[0]["problem"],
        generate=source.generate,
        command=source.command,
        hash=digest,
        files=dict(source.files),
        **values,
        found_by=_author(finders[0], "found_by") if finders else None,
        proved_by=_author(provers[0], "proved_by") if provers else None,
        certified=NOTHING,
    )


def _author(record: Record, role: str) -> str:
    """An outside program is named without its folder, which is of one machine."""
    method = parsed_method(record["method"])
    words = [method.name, *[NO_REDUCE] * (not method.reduce), *[MODEL_ONLY] * method.model_only]
    if method.solver_command:
        program = record.get("statistics", {}).get("solver") or Path(split_words(method.solver_command)[0]).name
        words.append(f"with {program}")
    run = f"{' '.join(words)}, seed {record['seed']}, phyloilp {record['versions'].get('phyloilp', 'unknown')}"
    return f"{record[role]}: {run}" if record.get(role) else run


class _Certifier:
    """Compresses and checks certificates in ``spool``, so that a bad one leaves an earlier table as it was."""

    def __init__(self, folder: Path, spool: Path, destination: str) -> None:
        self._folder, self._spool, self._destination = folder, spool, destination

    def checked(self, name: str) -> Path:
        return self._spool / Path(name).name

    def certified(self, row: Baseline, records: Sequence[Record], problem: Problem[Any]) -> Baseline:
        """The row with the one or two certificates that prove most of it."""
        backed, names = set[str](), list[str]()
        for record in sorted(records, key=lambda record: record.get("certified") not in ("optimal", INFEASIBLE)):
            if isinstance(record.get("certificate"), str) and len(backed) < len(row.claims):
                name = f"{self._destination}/{file_stem(row.name[:60])}-{row.hash[:8]}{'-2' * len(names)}.json"
                name, proved = self._packed(self._folder / record["certificate"], name, problem)
                if more := backed_parts(row, proved) - backed:
                    backed |= more
                    self._spool.joinpath("candidate").replace(self.checked(name))
                    names.append(name)
        return replace(row, certified=certified_extent(row, backed), certificates=names)

    def _packed(self, path: Path, name: str, problem: Problem[Any]) -> tuple[str, dict[str, int | float | str]]:
        """The checker allows a compressed file less work. If that is too little, the certificate stays as it is."""
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read the certificate of a record: {error.strerror}", str(path)) from None
        write_atomically(candidate := self._spool / "candidate", gzip.compress(content, mtime=0))
        try:
            return f"{name}.gz", proved_claims(candidate, problem)
        except InputError:
            write_atomically(candidate, content)
            return name, proved_claims(path, problem)


def _relative(folder: Path, start: Path) -> str:
    try:
        return Path(os.path.relpath(folder.resolve(), start.resolve())).as_posix()
    except ValueError:  # They are on different drives.
        return folder.resolve().as_posix()
