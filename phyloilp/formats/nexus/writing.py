"""Writes trees as NEXUS that the strictest readers take."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from phyloilp.data.names import listing, name_key
from phyloilp.data.tree import Tree, quoted
from phyloilp.errors import warn

_PUNCTUATION = re.compile(r"[-+/*`<>]")  # What ends a word in NEXUS, though not in Newick.


def _word(name: str) -> str:
    return quoted(name, always=bool(_PUNCTUATION.search(name)))


def write_trees(trees: Sequence[Tree], marks: dict[int, str]) -> str:
    """A NEXUS file of trees on the same taxa, with comments added to some nodes."""
    named = {f"result{number or ''}": tree for number, tree in enumerate(trees, len(trees) > 1)}
    return write_named_trees(named, marks)


def write_named_trees(trees: Mapping[str, Tree], marks: Mapping[int, str]) -> str:
    """The first tree has all the taxa. The name of a tree must be one word."""
    taxa = next(iter(trees.values())).taxa
    uses = Counter(name_key(name).casefold() for name in taxa)
    if alike := [repr(name) for name in taxa if uses[name_key(name).casefold()] > 1]:
        warn(f"names that differ only in letter case are one name to most readers of NEXUS: {listing(alike)}")
    numbered = any(name.isdecimal() for name in taxa)
    keys = {name: str(number) for number, name in enumerate(_own_places(taxa) if numbered else taxa, 1)}
    table = ",\n".join(f"    {key} {_word(name)}" for name, key in keys.items())
    lines = [f"  translate\n{table}\n  ;\n"] if numbered else []
    for title, tree in trees.items():
        rooting = "[&U] " if tree.rooted is False else ""
        lines.append(f"  tree {title} = {rooting}{_newick(tree, marks, keys, numbered)}\n")
    labels = "".join(f"    {_word(name)}\n" for name in keys)
    return (
        f"#NEXUS\n\nbegin taxa;\n  dimensions ntax={len(taxa)};\n  taxlabels\n{labels}  ;\nend;\n\n"
        f"begin trees;\n{''.join(lines)}end;\n"
    )


def figtree_block(attribute: str) -> str:
    """Makes FigTree open the file with this attribute of the comments as the label of each node."""
    return f'\nbegin figtree;\n  set nodeLabels.displayAttribute="{attribute}";\n  set nodeLabels.isShown=true;\nend;\n'


def _own_places(taxa: Sequence[str]) -> list[str]:
    """To NEXUS a number is the taxon at that place. So the taxon named 3 comes third, and all readers agree."""
    places = [str(number) for number in range(1, len(taxa) + 1)]
    fixed = set(places).intersection(taxa)
    others = (name for name in taxa if name not in fixed)
    return [place if place in fixed else next(others) for place in places]


def _newick(tree: Tree, marks: Mapping[int, str], keys: dict[str, str], numbered: bool) -> str:
    taken = {*keys, *keys.values()}

    def spell(node: int, label: str) -> str:
        if not tree.children[node]:
            return keys[label] if numbered else _word(label)
        # NCL would take the support value 95 for a second use of taxon 95.
        return f"{label}.0" if label.isdecimal() and label in taken else _word(label)

    return tree.marked_newick(marks, spell)
