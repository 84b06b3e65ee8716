"""Writes trees as a ``tread`` command of TNT."""

import re
from collections.abc import Sequence
from itertools import chain, count

from phyloilp.data.names import listing
from phyloilp.data.respelling import normalized
from phyloilp.data.tree import Tree, newick_text
from phyloilp.errors import warn

_UNSAFE = re.compile(r"[^0-9A-Za-z_.\-]")


def safe_names(taxa: Sequence[str]) -> dict[str, str]:
    """One word for each taxon. To TNT a leading digit starts a taxon's number, and letter case makes no difference.

    >>> list(safe_names(["Aus (bus)", "Aus__bus_", "7"]).values())
    ['Aus__bus__2', 'Aus__bus_', 't7']
    """
    words = {name: _UNSAFE.sub("_", normalized("NFC", name)) for name in taxa}
    words = {name: word if word[0].isalpha() else f"t{word}" for name, word in words.items()}
    wanted, taken = {word.lower() for word in words.values()}, set[str]()
    for name in sorted(taxa, key=lambda name: words[name] != name.replace(" ", "_")):  # Safe names choose first.
        numbered = (word for number in count(2) if (word := f"{words[name]}_{number}").lower() not in wanted)
        words[name] = next(word for word in chain([words[name]], numbered) if word.lower() not in taken)
        taken.add(words[name].lower())
    return words


def write_tread(trees: Sequence[Tree], title: str) -> str:
    """Trees on the same taxa, with only the names of their leaves. The title must have no quote and no semicolon."""
    words = safe_names(trees[0].taxa)
    if changed := [f"{name!r} as {word!r}" for name, word in words.items() if word != name.replace(" ", "_")]:
        warn(f"names were rewritten for TNT: {listing(changed)}")

    def written(tree: Tree) -> str:
        leaves = {leaf: f"{words[name]} " for leaf, name in zip(tree.leaves, tree.taxa, strict=True)}
        return newick_text(tree.children, lambda node: leaves.get(node, "")).replace(",", "").removesuffix(";")

    return f"tread '{title}'\n" + "*\n".join(map(written, trees)) + ";\nproc-;\n"
