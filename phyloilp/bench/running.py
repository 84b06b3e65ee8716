"""Runs what is left of a suite, and writes the report."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from phyloilp.bench.comparison import Comparison
from phyloilp.errors import InputError, warn, whole_limit
from phyloilp.formats.text import FilePath
from phyloilp.runtime.cluster import connected
from phyloilp.version import __version__

if TYPE_CHECKING:
    from phyloilp.bench.job import Job


def run_suite(
    suite: FilePath,
    output: FilePath,
    *,
    data: FilePath | None = None,
    jobs: int = 1,
    client: Any = None,
    certificates: bool = False,
    progress: Callable[[int, int, Mapping[str, Any] | None], object] | None = None,
) -> Comparison:
    """Run each method of a suite file on its instances, unless the output folder has a record of that, and report.

    Parameters
    ----------
    data
        The folder for which ``{data}`` stands. Without it, instances that need it are skipped.
    jobs
        How many runs go on at once on this machine.
    client
        A Dask client, or the address of a scheduler, to run on its workers instead.
    certificates
        Write a certificate for each optimum, whatever the suite says.
    progress
        Called with the numbers of runs done and in all, at the start and then with each new record.

    Examples
    --------
    >>> import pathlib
    >>> _ = pathlib.Path("suite.toml").write_text('[[instance]]\\ngenerate = "mycielski"\\nmethods = ["auto"]')
    >>> comparison = pi.run_suite("suite.toml", "results")
    >>> [(record["status"], record["objective"]) for record in comparison.records]
    [('optimal', 5)]
    """
    from phyloilp.bench import executors, records, report
    from phyloilp.bench.suite import read_suite

    at_once, folder = whole_limit(jobs, "the number of jobs") or 1, Path(output)
    if client is not None and at_once > 1:
        raise InputError("on a cluster each thread of a worker takes a run, so the number of jobs cannot be given")
    with ExitStack() as stack:
        spool = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="phyloilp-")))
        read = read_suite(Path(suite), None if data is None else Path(data), certificates, spool)
        append = stack.enter_context(records.appending(folder))
        known = {record["key"]: record for record in records.read_records(folder)}
        known = {key: record for key, record in known.items() if record["message"] != executors.LOST}
        left = [job for job in read.jobs if job.key not in known or _lacks_certificate(job, known[job.key])]
        _warn_of_other_versions([known[job.key] for job in read.jobs if job.key in known], folder)
        if isinstance(client, str) and left:
            client = stack.enter_context(connected(client))
        outcomes = (
            executors.on_cluster(read, left, client) if client and left else executors.locally(read, left, at_once)
        )
        tell, total = progress or (lambda *_: None), len(read.jobs)
        tell(total - len(left), total, None)
        for done, (record, certificate) in enumerate(stack.enter_context(closing(outcomes)), total - len(left) + 1):
            if certificate is not None:
                stem = records.file_stem(f"{record['instance'][:80]} {record['method'][:40]}")
                record["certificate"] = f"certificates/{stem}-{record['key']}.json"
                records.store_certificate(folder / record["certificate"], certificate)
            append(record)
            known[record["key"]] = record
            tell(done, total, record)
        return report.write_report([known[job.key] | job.facts() for job in read.jobs], folder)


def _warn_of_other_versions(records: Sequence[Mapping[str, Any]], folder: Path) -> None:
    if others := {str(record["versions"].get("phyloilp", __version__)) for record in records} - {__version__}:
        cause = f"records of phyloilp {', '.join(sorted(others))} are kept, though this is {__version__}"
        warn(f"{cause}; use a new folder to run them again", str(folder))


def _lacks_certificate(job: "Job", record: Mapping[str, Any]) -> bool:
    has_result = record.get("solving_seconds") is not None or record["proved"]
    return has_result and job.certifies(record["status"]) and record.get("certified") is None
