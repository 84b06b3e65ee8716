"""The summary of a report as lines for a terminal."""

import textwrap
from collections.abc import Sequence

from phyloilp.bench import tables
from phyloilp.bench.environment import environment_note
from phyloilp.bench.scores import Group
from phyloilp.problem_io.report import aligned

_WIDTH = 120


def summary_lines(groups: Sequence[Group]) -> list[str]:
    """Two tables for each group, and their key. A method whose name would not fit gets a number."""
    lines = []
    for group in groups:
        both = tables.score_table(group, tables.has_unknown([group])), tables.statistics_table(group)
        taken = max(len(line) for table in both for line in aligned([["", *row[1:]] for row in table]))
        short = tables.abbreviations((row[0] for row in both[0][1:]), _WIDTH - taken)
        scores, statistics = (aligned([[short.get(row[0], row[0]), *row[1:]] for row in table]) for table in both)
        lines += ["", group.name, *scores, "", *statistics]
        lines += [line for name, label in short.items() for line in _wrapped(f"{label} is {name}")]
    environment = environment_note([record for group in groups for record in group.records])
    return [*lines, "", *_wrapped(f"{tables.credit_key(groups)} {tables.STATISTICS_KEY}"), *_wrapped(environment)]


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, break_on_hyphens=False)
