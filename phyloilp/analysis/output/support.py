"""The support of a clade as text, and the consensus trees as scenes."""

from phyloilp.analysis.findings import RESAMPLING_KINDS, Analysis, ConsensusClade
from phyloilp.analysis.output.wording import amount, percent
from phyloilp.pictures.labeled import LabeledScene

DASH = "\N{EN DASH}"
HEADINGS = {"bootstrap": "Bootstrap %", "jackknife": "Jackknife %", "bremer": "Bremer"}
NO_SCALE = "Branch lengths are not to scale."
_UNKNOWN, _FIXED = "?", "fixed"


def measures(analysis: Analysis) -> list[str]:
    """Those that were asked for."""
    return [kind for kind in RESAMPLING_KINDS if kind in analysis.resampling] + ["bremer"] * analysis.bremer


def value(clade: ConsensusClade, measure: str) -> str:
    """Bremer support that is not proved is a range. A clade that every tree must have has no support."""
    if clade.enforced:
        return _FIXED
    if measure != "bremer":
        share = getattr(clade, measure)
        return _UNKNOWN if share is None else str(percent(share))
    if clade.bremer_proved:
        return amount(clade.bremer)
    if clade.bremer is None and not clade.bremer_bound:
        return _UNKNOWN
    return f"{amount(clade.bremer_bound or 0)}{DASH}{amount(clade.bremer) or _UNKNOWN}"


def labels(analysis: Analysis) -> dict[int, str]:
    """All the support of each node of the strict consensus, as in 95/88/3."""
    asked = measures(analysis)
    return {
        clade.node: _FIXED if clade.enforced else "/".join(value(clade, measure) for measure in asked)
        for clade in analysis.clades
        if asked or clade.enforced
    }


def key(analysis: Analysis) -> list[str]:
    """Explains the ``labels``."""
    asked, used = measures(analysis), " ".join(labels(analysis).values())
    lines = [f"On each branch: {' / '.join(HEADINGS[measure] for measure in asked)}."] * bool(asked and used)
    return lines + marks_key(analysis)


def marks_key(analysis: Analysis) -> list[str]:
    used = " ".join(labels(analysis).values())
    meanings = {
        DASH: "A range is Bremer support that is not proved: it lies between the two numbers.",
        _UNKNOWN: f"{_UNKNOWN} is a value that was not worked out.",
        _FIXED: f'"{_FIXED}" is a clade that the given tree or a constraint demands, so it was not tested.',
    }
    return [meaning for mark, meaning in meanings.items() if mark in used]


def majority_labels(analysis: Analysis) -> dict[int, str]:
    tree = analysis.majority_consensus
    return {node: label for node, label in enumerate(tree.labels) if label and tree.children[node]}


def strict_scene(analysis: Analysis) -> LabeledScene:
    return LabeledScene(analysis.consensus, texts=labels(analysis), key=key(analysis))
