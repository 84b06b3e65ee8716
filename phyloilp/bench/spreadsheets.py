"""The tables of a report as CSV. New columns go at the end."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

from phyloilp.bench.credit import credit, statistic
from phyloilp.bench.environment import processors_of, versions_of
from phyloilp.bench.integrals import dual_integral, primal_integral, references
from phyloilp.bench.job import MEASURES, Record
from phyloilp.bench.scores import gap
from phyloilp.formats.table.writing import write_csv

_FACTS = ("group", "instance", "problem", "method", "seed", "time_limit", "memory_limit", "workers", "optimum")


def records_csv(records: Sequence[Record]) -> str:
    known = references(records)

    def columns(record: Record) -> Record:
        return {key: record.get(key) for key in (*_FACTS, *MEASURES)} | {
            "gap": gap(record),
            **{key: record.get(key) for key in ("found_by", "proved_by")},
            "credit": credit(record),
            "root_relaxation": statistic(record, "root_relaxation"),
            "primal_integral": primal_integral(record, known[record["fingerprint"]]),
            "dual_integral": dual_integral(record, known[record["fingerprint"]]),
            "processor": record.get("processor"),
            "versions": ", ".join(versions_of([record])),
        }

    return write_csv([columns(records[0]), *(columns(record).values() for record in records)])


def rows_csv(rows: Iterable[Any]) -> str:
    """Of instances of one dataclass, of which there is at least one."""
    listed = list(rows)
    return write_csv([[each.name for each in fields(listed[0])], *(vars(row).values() for row in listed)])


def environment_csv(records: Sequence[Record]) -> str:
    """How many runs each processor and each version had."""
    counts = Counter(("processor", *processors_of([record])) for record in records)
    counts.update((str(name), str(version)) for record in records for name, version in record["versions"].items())
    return write_csv([["name", "value", "runs"], *([*pair, count] for pair, count in counts.items())])
