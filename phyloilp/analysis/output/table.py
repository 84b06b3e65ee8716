"""The clades and their apomorphies as rows, for CSV."""

from collections.abc import Iterator

from phyloilp.analysis.findings import Analysis, Apomorphy
from phyloilp.analysis.output import support
from phyloilp.printing import printable

_CHANGE = ("character", "name", "before", "after", "before_names", "after_names", "unambiguous")


def rows(analysis: Analysis) -> Iterator[list[object]]:
    """One for each apomorphy of each clade, and one for a clade that has none. Values are as in the JSON.

    Only the first row of a clade lists its taxa, or the file would grow with the product of the two.
    """
    fields = ["enforced", *support.measures(analysis), *["bremer_bound"] * analysis.bremer]
    yield ["clade", "size", *fields, *_CHANGE, "taxa"]
    for number, clade in enumerate(analysis.clades, 1):
        shared = [number, len(clade.taxa), *(getattr(clade, name) for name in fields)]
        changes = list(map(_change, clade.apomorphies)) or [[None] * len(_CHANGE)]
        for position, change in enumerate(changes):
            yield [*shared, *change, None if position else printable("; ".join(clade.taxa))]


def _change(apomorphy: Apomorphy) -> list[object]:
    states = (apomorphy.before, apomorphy.after, apomorphy.before_names, apomorphy.after_names)
    texts = [apomorphy.name, *map(" or ".join, states)]
    return [apomorphy.character, *map(printable, texts), apomorphy.unambiguous]
