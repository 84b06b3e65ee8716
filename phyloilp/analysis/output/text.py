"""The short report."""

from phyloilp.analysis.findings import Analysis
from phyloilp.analysis.output import summary, support
from phyloilp.analysis.output.trees import labeled_consensus
from phyloilp.analysis.output.wording import clade_name
from phyloilp.pictures import terminal
from phyloilp.pictures.labeled import LabeledScene
from phyloilp.printing import printable
from phyloilp.problem_io.report import aligned

_MOST_DRAWN_TAXA, _MOST_DRAWN_COLUMNS = 40, 100
_MOST_ROWS, _MOST_PLACES = 40, 4
_ELSEWHERE = "-o FILE.html and --json"


def report(analysis: Analysis) -> str:
    """What was proved, the strict consensus, its clades, and the places of taxa that were placed."""
    sections = [aligned(summary.rows(analysis)), _consensus(analysis), _clades(analysis), _places(analysis)]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _consensus(analysis: Analysis) -> list[str]:
    """If the support makes the drawing too wide, it has the numbers of the clades, whose support is in the table."""
    tree = analysis.consensus
    numbers = {clade.node: str(number) for number, clade in enumerate(analysis.clades, 1)}
    key = ["On each branch: the number of its clade in the table.", *support.marks_key(analysis)]
    scenes = [support.strict_scene(analysis), LabeledScene(tree, texts=numbers, key=key)]
    for scene in scenes if len(tree.taxa) <= _MOST_DRAWN_TAXA else ():
        if terminal.width(scene) <= _MOST_DRAWN_COLUMNS:
            return ["Strict consensus:", *terminal.to_lines(scene)]
    return ["Strict consensus:", printable(labeled_consensus(analysis).to_newick()), *support.key(analysis)]


def _clades(analysis: Analysis) -> list[str]:
    if not analysis.clades:
        return []
    asked = support.measures(analysis)
    rows = [["Clade", "Taxa", *(support.HEADINGS[measure] for measure in asked), "Apomorphies", "Span"]]
    for number, clade in enumerate(analysis.clades[:_MOST_ROWS], 1):
        sure = sum(apomorphy.unambiguous for apomorphy in clade.apomorphies)
        values = [support.value(clade, measure) for measure in asked]
        changes = f"{sure} + {len(clade.apomorphies) - sure}"
        rows.append([str(number), str(len(clade.taxa)), *values, changes, clade_name(clade)])
    return [
        *aligned(rows),
        *_more(len(analysis.clades)),
        f"Apomorphies are counted as unambiguous + ambiguous. {_ELSEWHERE} name them.",
    ]


def _places(analysis: Analysis) -> list[str]:
    places = summary.places(analysis)
    rows = [[taxon, _alternatives(own)] for taxon, own in list(places.items())[:_MOST_ROWS]]
    return [*aligned([["Placed", "Equally good places found"], *rows]), *_more(len(places))] if places else []


def _alternatives(places: list[str]) -> str:
    more = len(places) - _MOST_PLACES
    return "; ".join(places[:_MOST_PLACES] + [f"and {more:,} more"] * (more > 0))


def _more(count: int) -> list[str]:
    return [f"and {count - _MOST_ROWS:,} more, which {_ELSEWHERE} give"] * (count > _MOST_ROWS)
