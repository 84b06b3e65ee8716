"""The tables of a report as LaTeX that needs no package. Each has its key, the processor and the versions below it."""

from collections.abc import Sequence

from phyloilp.bench import tables
from phyloilp.bench.environment import environment_note
from phyloilp.bench.scores import Group
from phyloilp.bench.tables import Table
from phyloilp.printing import printable

_ESCAPES = {symbol: f"\\{symbol}" for symbol in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "-": "{-}", "[": "{[}", "*": "{*}",
}  # fmt: skip
_MOST_ROWS, _MOST_METHODS, _LONGEST_HEADING, _LONGEST_METHOD = 35, 4, 16, 32  # For a page.


def _escaped(text: str) -> str:
    return "".join(_ESCAPES.get(symbol, symbol) for symbol in printable(text))


def _tabular(parts: Sequence[tuple[Group, Table]], key: str, longest: int = _LONGEST_METHOD, words: int = 1) -> str:
    """The groups' tables have one header, and the first ``words`` columns hold text."""
    header = parts[0][1][0]
    cells = {cell for _, table in parts for row in table for cell in row}
    short = tables.abbreviations((name for group, _ in parts for name in group.runs if name in cells), longest)

    def line(row: list[str]) -> str:
        return " & ".join(_escaped(short.get(cell, cell)) for cell in row) + r" \\"

    def across(form: str, text: str) -> str:
        return f"\\multicolumn{{{len(header)}}}{{{form}}}{{{text}}} \\\\"

    lines = [f"\\begin{{tabular}}{{{'l' * words}{'r' * (len(header) - words)}}}", r"\hline", line(header)]
    for group, table in parts:
        lines += [r"\hline", across("l", f"\\emph{{{_escaped(group.name)}}}"), *map(line, table[1:])]
    names = [f"{label} is {name}." for name, label in short.items()]
    note = " ".join([*names, key])
    below = across(r"p{0.9\linewidth}", rf"\footnotesize {_escaped(note)}")
    return "\n".join([*lines, r"\hline", below, r"\end{tabular}", ""])


def _noted(key: str, groups: Sequence[Group]) -> str:
    return f"{key} {environment_note([record for group in groups for record in group.records])}"


def _pages(table: Table) -> list[Table]:
    """A tabular cannot be broken across pages."""
    return [[table[0], *table[start : start + _MOST_ROWS]] for start in range(1, len(table), _MOST_ROWS)]


def _stacked(tabulars: Sequence[str]) -> str:
    return "\n\\bigskip\n".join(f"\\noindent\n{each}" for each in tabulars)


def summary(groups: Sequence[Group]) -> str:
    unknown, key = tables.has_unknown(groups), _noted(tables.credit_key(groups), groups)
    return _tabular([(group, tables.score_table(group, unknown)) for group in groups], key)


def statistics(groups: Sequence[Group]) -> str:
    return _tabular(
        [(group, tables.statistics_table(group)) for group in groups], _noted(tables.STATISTICS_KEY, groups)
    )


def instances(groups: Sequence[Group]) -> str:
    parts, key = [], _noted(tables.MARKS_KEY, groups)
    for group in groups:
        table = tables.instance_table(group)
        for start in range(2, len(table[0]), _MOST_METHODS):
            parts += [(group, page) for page in _pages([row[:2] + row[start : start + _MOST_METHODS] for row in table])]
    return _stacked([_tabular([part], key, _LONGEST_HEADING) for part in parts])


def models(groups: Sequence[Group]) -> str:
    parts = [(group, page) for group in groups for page in _pages(tables.model_table(group))]
    key = _noted(tables.MODELS_KEY, groups)
    return _stacked([_tabular([part], key, words=2) for part in parts]) or "% No run had a model.\n"
