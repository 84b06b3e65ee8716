"""The report as one HTML page, with no script and nothing to load."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import combinations

from phyloilp.bench import plots, tables
from phyloilp.bench.environment import environment_note
from phyloilp.bench.job import Record
from phyloilp.bench.scores import Group, gap
from phyloilp.bench.tables import Table
from phyloilp.printing import printable

_MOST_PAIRED, _MOST_OPEN_PAIRS, _MOST_OPEN_ROWS = 12, 10, 40
_STYLE = """
body { font: 15px/1.4 Helvetica, Arial, sans-serif; color: #222; background: #fff; margin: 2em auto; max-width: 84em;
  padding: 0 1em }
h2 { margin-top: 2em; border-bottom: 1px solid #999 } summary { font-weight: bold; margin: 1em 0 .4em; cursor: pointer }
.table { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: .5em 0 1em }
th, td { padding: .2em .7em; text-align: right; border-bottom: 1px solid #ddd } td { white-space: nowrap }
th:first-child, td:first-child, .words td, .words th { text-align: left } .words td { white-space: normal }
svg { max-width: 100%; height: auto; vertical-align: top; margin: .5em 1em .5em 0 }
.alarm { border: 2px solid #c00; background: #fff0f0; padding: 0 1em } .alarm h2 { margin-top: .6em; border: 0 }
"""
_KEY = (
    "A run is solved if its answer is proved. PAR2 is the mean time, in which any other run counts as twice its time "
    "limit. A gap is the difference of objective and bound, as a share of the larger. Times are those of the search, "
    "without starting the process and reading the files."
)


def _text(value: object) -> str:
    return escape(printable(str(value)))


def _table(rows: Table, kind: str = "") -> str:
    head = "".join(f"<th>{_text(cell)}</th>" for cell in rows[0])
    body = "\n".join("<tr>" + "".join(f"<td>{_text(cell)}</td>" for cell in row) + "</tr>" for row in rows[1:])
    return f'<div class="table {kind}"><table><tr>{head}</tr>\n{body}</table></div>'


def _folded(title: str, content: str, shown: bool) -> str:
    return f"<details{' open' * shown}><summary>{title}</summary>\n{content}</details>"


def _distinct(values: Iterable[object]) -> str:
    return ", ".join(dict.fromkeys(map(str, values)))


def to_html(records: Sequence[Record], groups: Sequence[Group], contradictions: Sequence[str]) -> str:
    parts = ["<h1>Comparison of methods</h1>"]
    if contradictions:
        items = "".join(f"<li>{_text(line)}</li>" for line in contradictions)
        parts.append(f'<div class="alarm"><h2>Contradictions</h2><ul>{items}</ul></div>')
    else:
        parts.append(f"<p>None of the {len(records):,} runs contradicts another, or a known optimum.</p>")
    links = (f'<a href="#group{number}">{_text(group.name)}</a>' for number, group in enumerate(groups))
    parts += [*(f"<p>{_text(key)}</p>" for key in (_KEY, tables.credit_key(groups), tables.STATISTICS_KEY))]
    parts += [f"<p>{' &middot; '.join(links)}</p>"]
    for number, group in enumerate(groups):
        parts += [f'<h2 id="group{number}">{_text(group.name)}</h2>', *_sections(group)]
    hosts = _distinct(filter(None, (record.get("host") for record in records)))
    parts.append(f"<h2>Processor and versions</h2><p>{_text(environment_note(records))} Run on {_text(hosts)}.</p>")
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>phyloilp bench</title>'
    return f'<!DOCTYPE html>\n<html lang="en">{head}<style>{_STYLE}</style>\n' + "\n".join(parts) + "\n</html>\n"


def _sections(group: Group) -> list[str]:
    time, memory, workers = (
        _distinct(r[key] for r in group.records) for key in ("time_limit", "memory_limit", "workers")
    )
    parts = [f"<p>Limits: {time} s and {memory} MB. Threads: {workers}.</p>"]
    if len({frozenset(runs) for runs in group.runs.values()}) > 1:
        parts.append("<p>The methods did not all run on the same instances and seeds: compare with care.</p>")
    parts += map(_table, (tables.score_table(group, tables.has_unknown([group])), tables.statistics_table(group)))
    if idle := [f"{s.unsolved_without_solver} of {s.method}" for s in group.scores if s.unsolved_without_solver]:
        parts.append(f"<p>Unsolved runs that never reached a solver: {_text('; '.join(idle))}.</p>")
    parts.append(_folded("Cactus plot and performance profile", plots.cactus(group) + plots.profile(group), True))
    best, *others = methods = list(group.runs)
    pairs = dict.fromkeys([*((best, other) for other in others), *combinations(methods[:_MOST_PAIRED], 2)])
    if pairs:
        note = "<p>Above the diagonal, the method on the lower axis is faster. A hollow dot has an unsolved run.</p>"
        scatters = "".join(plots.scatter(group, *pair) for pair in pairs)
        parts.append(_folded(f"Pairs of methods ({len(pairs)})", note + scatters, len(pairs) <= _MOST_OPEN_PAIRS))
    for title, key, rows in (
        ("Seconds for each instance, or what is known of its optimum", tables.MARKS_KEY, tables.instance_table(group)),
        ("Models and their root relaxations", tables.MODELS_KEY, tables.model_table(group)),
    ):
        if rows[1:]:
            parts.append(_folded(title, f"<p>{_text(key)}</p>{_table(rows)}", len(rows) <= _MOST_OPEN_ROWS))
    unsolved = [record for record in group.records if not record["proved"]]
    for title, rows, kind in (
        ("Remaining gaps", _gaps(unsolved), ""),
        ("Refusals and failures", _failures(unsolved), "words"),
    ):
        if rows[1:]:
            parts.append(_folded(f"{title} ({len(rows) - 1})", _table(rows, kind), len(rows) <= _MOST_OPEN_ROWS))
    return parts


def _columns(records: list[Record], keys: tuple[str, ...]) -> Table:
    return [
        list(map(str.capitalize, keys)),
        *(["" if r.get(key) is None else str(r[key]) for key in keys] for r in records),
    ]


def _gaps(unsolved: list[Record]) -> Table:
    ended = [
        record | {"gap": f"{gap(record):.2%}"} for record in unsolved if record["outcome"] not in ("refused", "wrong")
    ]
    ended.sort(key=lambda record: (record["instance"], gap(record)))
    return _columns(ended, ("instance", "method", "seed", "objective", "bound", "gap", "outcome"))


def _failures(unsolved: list[Record]) -> Table:
    failed = [record for record in unsolved if record["outcome"] not in ("time", "finished")]
    return _columns(failed, ("instance", "method", "seed", "outcome", "message"))
