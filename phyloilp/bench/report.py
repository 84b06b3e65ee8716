"""Writes the files of a report beside the records."""

from collections.abc import Sequence
from pathlib import Path

from phyloilp.bench import latex, spreadsheets
from phyloilp.bench.comparison import Comparison
from phyloilp.bench.contradictions import find_contradictions
from phyloilp.bench.job import Record
from phyloilp.bench.page import to_html
from phyloilp.bench.records import NAME, read_records
from phyloilp.bench.scores import grouped
from phyloilp.bench.tables import instance_scores
from phyloilp.errors import InputError
from phyloilp.formats.writing import write_atomically

PAGE = "report.html"


def write_report(records: Sequence[Record], folder: Path) -> Comparison:
    groups, contradictions = grouped(records), find_contradictions(records)
    files = {
        "runs.csv": spreadsheets.records_csv(records),
        "summary.csv": spreadsheets.rows_csv(score for group in groups for score in group.scores),
        "virtual_best.csv": spreadsheets.rows_csv(group.virtual_best for group in groups),
        "instances.csv": spreadsheets.rows_csv(row for group in groups for row in instance_scores(group)),
        "environment.csv": spreadsheets.environment_csv(records),
        "summary.tex": latex.summary(groups),
        "statistics.tex": latex.statistics(groups),
        "instances.tex": latex.instances(groups),
        "models.tex": latex.models(groups),
        PAGE: to_html(records, groups, contradictions),
    }
    for name, content in files.items():
        write_atomically(folder / name, content.encode(errors="backslashreplace"))
    return Comparison(records=tuple(records), contradictions=tuple(contradictions))


def report_folder(folder: Path) -> Comparison:
    """On the last record of each instance, method and seed."""
    latest = {(record["instance"], record["method"], record["seed"]): record for record in read_records(folder)}
    if not latest:
        raise InputError("there is no record", str(folder / NAME))
    return write_report(list(latest.values()), folder)
