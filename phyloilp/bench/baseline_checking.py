"""Verifies a table of baselines: its files, its instances, and its values by their certificates."""

import tempfile
from collections.abc import Collection, Iterator
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from phyloilp.bench.baseline_table import ALL, BOUND, INFEASIBLE, NOTHING, SOLUTION, Baseline, read_table
from phyloilp.bench.contradictions import are_compatible
from phyloilp.bench.source import DATA, Source, data_folder, read_source
from phyloilp.certificates.reading import verify
from phyloilp.errors import InputError
from phyloilp.problem import Problem

VERIFIED, UNCERTIFIED, FAILED = "verified", "uncertified", "failed"
_UNBACKED = {
    NOTHING: "no certificate backs it",
    SOLUTION: "the solution is certified, but no certificate backs the bound",
    BOUND: "the bound is certified, but no certificate backs the solution",
}


@dataclass(frozen=True)
class Verdict:
    """``verdict`` is ``verified`` only if certificates prove all of ``value``. Else there is a ``reason``."""

    name: str
    value: str
    verdict: str
    reason: str | None


def verify_table(path: Path, data: Path | None) -> Iterator[Verdict]:
    """A verdict for each row. One that fails does not stop the others."""
    table, data = read_table(path), data_folder(data)
    if not (folder := path.parent / table.folder).is_dir():
        raise InputError(f"there is no folder {table.folder!r}, at which its paths start", str(path))
    for row in table.rows:
        try:
            _check_values(row, _instance(row, folder, data), path.parent)
        except InputError as error:
            yield Verdict(row.name, row.value, FAILED, str(error))
        else:
            verdict = VERIFIED if row.certified == ALL else UNCERTIFIED
            yield Verdict(row.name, row.value, verdict, _UNBACKED.get(row.certified))


def _instance(row: Baseline, folder: Path, data: Path | None) -> Problem[Any]:
    if data is None and DATA in row.command:
        raise InputError("its files cannot be checked without --data")
    with tempfile.TemporaryDirectory(prefix="phyloilp-") as spool, chdir(folder):
        problem, source = read_source(row.command, row.generate, data, Path(spool))
    is_same = (problem.name, source.instance_hash(problem)) == (row.problem, row.hash)
    if cause := _difference(row, source):
        raise InputError(cause + "; the instance is the same, so its line endings may have changed" * is_same)
    if not is_same:
        raise InputError("the command states another instance than the problem and the hash in the table")
    return problem


def _difference(row: Baseline, source: Source) -> str | None:
    files = dict(source.files)
    if odd := files.keys() ^ row.files.keys():
        return f"the command and the table's files differ in {min(odd)}"
    changed = [name for name, digest in files.items() if digest != row.files[name]]
    return f"the SHA-256 of {' and '.join(changed)} is not that in the table" if changed else None


def _check_values(row: Baseline, problem: Problem[Any], folder: Path) -> None:
    proved = [proved_claims(folder / name, problem) for name in row.certificates]
    extent = certified_extent(row, {part for claims in proved for part in backed_parts(row, claims)})
    shown = [value if value == INFEASIBLE else f"the {part} {value}" for own in proved for part, value in own.items()]
    evidence = f"its certificates prove {' and '.join(map(str, shown))}" if shown else "it has no certificate"
    if extent != row.certified or (proved and extent == NOTHING):
        raise InputError(f'the table says certified = "{row.certified}", but {evidence}')
    solutions, bounds = ([claims.get(part) for claims in (row.claims, *proved)] for part in (SOLUTION, BOUND))
    if not are_compatible(solutions, bounds, problem.maximize):
        raise InputError(f"a solution beats the bound; {evidence}")


def backed_parts(row: Baseline, proved: dict[str, int | float | str]) -> set[str]:
    return {part for part, value in proved.items() if row.claims.get(part) == value}


def proved_claims(certificate: Path, problem: Problem[Any]) -> dict[str, int | float | str]:
    """As ``Baseline.claims``. Raises ``InputError`` unless the certificate is valid, and about this very instance."""
    found = verify(certificate.absolute(), problem)  # A name such as "-" must not mean standard input.
    if not found.valid:
        raise InputError(str(found.reason), str(certificate))
    values = {SOLUTION: found.objective, BOUND: INFEASIBLE if found.proves == INFEASIBLE else found.bound}
    return {part: value for part, value in values.items() if value is not None}


def certified_extent(row: Baseline, backed: Collection[str]) -> str:
    """The value of ``certified``, given which of the row's claims are proved."""
    return ALL if len(backed) == len(row.claims) else next(iter(backed), NOTHING)
