"""One HTML page that loads nothing. Users' text is escaped here, and the script only ever sets it as text."""

import hashlib
import json
from base64 import b64encode
from collections.abc import Iterable, Sequence
from dataclasses import replace
from html import escape
from importlib.resources import files
from pathlib import PurePath
from typing import Any

from phyloilp.analysis.findings import Analysis, Apomorphy
from phyloilp.analysis.output import scope, summary, support
from phyloilp.analysis.output.methods import methods_paragraph
from phyloilp.analysis.output.wording import amount, clade_name, counted, index, joined, states
from phyloilp.pictures.labeled import LabeledScene
from phyloilp.pictures.shapes import Drawing, lay_out
from phyloilp.pictures.svg import to_svg
from phyloilp.printing import printable

_MOST_CHARACTERS = 10_000
_MOST_OPEN_PLACES = 20
_PANEL = (
    '<aside id="panel" aria-live="polite"><h3>Apomorphies</h3><p>Click a dot in the tree to see the changes on its '
    "branch. With the keyboard, Tab leads to the tree and the arrow keys go from clade to clade.</p></aside>"
)


def to_html(analysis: Analysis) -> str:
    style, script = (files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    policy = f"default-src 'none'; base-uri 'none'; form-action 'none'; style-src {_hash(style)}; script-src "
    source = scope.problem_of(analysis).matrix.source
    title = _text("Parsimony analysis" + (f" of {PurePath(source).name}" if source else ""))
    facts = "".join(f"<dt>{name}</dt><dd>{_text(fact)}</dd>" for name, fact in summary.rows(analysis)[2:])
    data = json.dumps(_panel_data(analysis), separators=(",", ":")).replace("<", "\\u003c")
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}{_hash(script)}">',
        f'<meta name="viewport" content="width=device-width"><title>{title}</title><style>{style}</style></head><body>',
        f'<p class="source">{title}</p><h1>{summary.headline(analysis)}</h1><dl>{facts}</dl>',
        _views(analysis),
        _places(analysis),
        _characters(analysis),
        f'<h2>Methods</h2><p id="methods">{_text(methods_paragraph(analysis))}</p>',
        f'<script type="application/json" id="data">{data}</script><script>{script}</script></body></html>\n',
    ]
    return "\n".join(filter(None, parts))


def _hash(content: str) -> str:
    return f"'sha256-{b64encode(hashlib.sha256(content.encode()).digest()).decode()}'"


def _text(text: str) -> str:
    return escape(printable(text))


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    body = "\n".join("<tr>" + "".join(f"<td>{_text(cell)}" for cell in row) for row in rows)
    return f"<table><thead><tr>{''.join(f'<th>{cell}' for cell in head)}<tbody>\n{body}</table>"


def _views(analysis: Analysis) -> str:
    frequency = f"On each branch: the percentage of the {counted(analysis.tree_count, 'tree')} that have the clade."
    scenes = {
        "strict": support.strict_scene(analysis),
        "majority": LabeledScene(analysis.majority_consensus, texts=support.majority_labels(analysis), key=[frequency]),
    }
    if analysis.reduced_consensus is not None:
        pruned = f"The strict consensus without {joined(analysis.unstable_taxa, len(analysis.unstable_taxa))}."
        scenes["reduced"] = LabeledScene(analysis.reduced_consensus, key=[pruned])
    buttons, views = [], []
    for name, scene in scenes.items():
        drawing, first = lay_out(replace(scene, key=())), name == "strict"
        svg = to_svg(drawing, _targets(analysis, drawing) if first else ())
        key = _text(" ".join([*scene.key, support.NO_SCALE]))
        panel, pressed = _PANEL * (first and bool(analysis.clades)), "true" if first else "false"
        buttons.append(f'<button data-view="{name}" aria-pressed="{pressed}">{name.title()} consensus</button>')
        views.append(
            f'<section id="{name}"{" hidden" * (not first)}><p class="key">{key}</p>'
            f'<div class="view"><div class="tree">{svg}</div>{panel}</div></section>'
        )
    return "\n".join([f"<nav>{''.join(buttons)}</nav>", *views])


def _targets(analysis: Analysis, drawing: Drawing) -> list[str]:
    """A band for the chosen clade, and a button on each, which knows the heights of its first and last taxon."""
    tree, elements = analysis.consensus, ['<rect id="band"/>']
    for number, clade in enumerate(analysis.clades):
        (x, y), (start, stop) = drawing.nodes[clade.node], tree.spans[clade.node]
        top, bottom = (drawing.nodes[tree.leaves[position]][1] for position in (start, stop - 1))
        elements.append(
            f'<circle class="clade" cx="{x:.1f}" cy="{y:.1f}" r="3.5" role="button" tabindex="{-bool(number)}" '
            f'data-top="{top:.0f}" data-bottom="{bottom:.0f}"><title>{_text(clade_name(clade))}</title></circle>'
        )
    return elements


def _panel_data(analysis: Analysis) -> dict[str, Any]:
    """A change is its character, and the positions in ``texts`` of that one's name and of the states on both ends."""
    texts: dict[str, int] = {}

    def change(apomorphy: Apomorphy) -> list[int]:
        name = "" if apomorphy.name == str(apomorphy.character) else apomorphy.name
        return [apomorphy.character, *(texts.setdefault(text, len(texts)) for text in (name, *states(apomorphy)))]

    asked = support.measures(analysis)
    clades = [
        {
            "size": len(clade.taxa),
            "support": [support.value(clade, measure) for measure in asked],
            "unambiguous": [change(each) for each in clade.apomorphies if each.unambiguous],
            "ambiguous": [change(each) for each in clade.apomorphies if not each.unambiguous],
        }
        for clade in analysis.clades
    ]
    return {"measures": [support.HEADINGS[each] for each in asked], "clades": clades, "texts": [*map(printable, texts)]}


def _places(analysis: Analysis) -> str:
    if not (places := summary.places(analysis)):
        return ""
    rows = ([taxon, str(len(own)), "; ".join(own)] for taxon, own in places.items())
    return (
        f'<details id="places"{" open" * (len(places) <= _MOST_OPEN_PLACES)}><summary>Placed taxa</summary>'
        f"{_table(['Taxon', 'Places', 'Equally good places found'], rows)}</details>"
    )


def _characters(analysis: Analysis) -> str:
    changing = [fit for fit in analysis.characters if fit.steps]
    rows = (
        [
            str(fit.character),
            "" if fit.name == str(fit.character) else fit.name,
            *map(amount, (fit.weight, fit.steps, fit.least, fit.most)),
            *("" if value is None else index(value) for value in (fit.ci, fit.ri)),
        ]
        for fit in changing[:_MOST_CHARACTERS]
    )
    note = "Steps are those on one shortest tree, before weighting. An index is blank where it is undefined."
    if constant := len(analysis.characters) - len(changing):
        note += f" Not listed: {counted(constant, 'character')} with no steps."
    if len(changing) > _MOST_CHARACTERS:
        note += f" Only the first {_MOST_CHARACTERS:,} of {len(changing):,} are listed; the JSON has them all."
    table = _table(["Character", "Name", "Weight", "Steps", "Least", "Most", "CI", "RI"], rows)
    return f'<details id="characters"><summary>Characters</summary><p class="key">{note}</p>{table}</details>'
