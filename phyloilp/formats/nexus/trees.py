"""The TREES block."""

import re
from collections.abc import Callable, Sequence
from functools import cache, partial

from phyloilp.data.names import QuotedName, by_folded_name, listing, name_key
from phyloilp.data.nodes import Nodes
from phyloilp.data.respelling import untagged
from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import warn
from phyloilp.formats.newick import parse_nodes
from phyloilp.formats.nexus.commands import Block, Command, linked_taxa, next_word

_ENTRY = re.compile(r"[0-9]+(?=\s)|[^\s\[,;]+(?:\xa0[^\s\[,;]+)*")
Rows = Callable[[], tuple[Sequence[str], bool]]
"""Gives the taxa of the matrix, and whether that is in the same file."""


def read_trees_block(blocks: list[Block], block: Block, rows: Rows) -> list[Callable[[], Tree]]:
    """``rows`` is for trees that have only the numbers of their taxa."""
    taxa = linked_taxa(blocks, block)
    translation = {key: name for command in block.all("translate") for key, name in _translation(command).items()}
    names = {str(number): name for number, name in enumerate(taxa, 1)} | {name: name for name in taxa} | translation
    folded = cache(lambda: by_folded_name(names))
    return [partial(_tree, command, names, folded, rows) for command in block.all("tree", "utree")]


def _tree(command: Command, names: dict[str, str], folded: Callable[[], dict[str, str]], rows: Rows) -> Tree:
    scanner = command.scanner()
    line = scanner.line
    while not scanner.accept("="):
        if next_word(scanner) is None:
            raise command.error("expected TREE name = (...);")
    nodes = parse_nodes(scanner)
    # Labels of other nodes stay, since a number there is a support value.
    leaves = nodes.leaf_labels()
    if names:
        _translate(nodes, leaves, names, folded, command)
    elif all(label.isdecimal() and len(label) < 19 for label in leaves.values()):
        _name_by_rows(nodes, leaves, *rows(), command)
    return build_tree(nodes, command.text.source, line)


def _translation(command: Command) -> dict[str, str]:
    scanner, table = command.scanner(), {}
    while not scanner.accept(";"):
        pair = []
        for _ in range(2):
            scanner.skip()
            pair.append(scanner.quoted_name() or scanner.take(_ENTRY))
        if not all(pair):
            raise scanner.error("TRANSLATE expects pairs of a key and a name, with commas between them")
        if pair[0] in table:
            raise scanner.error(f"TRANSLATE has the key '{pair[0]}' twice")
        table[pair[0]] = pair[1]
        scanner.accept(",")
    return table


def _translate(
    nodes: Nodes, leaves: dict[int, str], names: dict[str, str], folded: Callable[[], dict[str, str]], command: Command
) -> None:
    recased = []
    for node, label in leaves.items():
        if label in names:
            nodes.labels[node] = label if names[label] == label and isinstance(label, QuotedName) else names[label]
        elif (key := untagged(label)) in names:
            nodes.labels[node] = names[key] + label[len(key) :]
        elif (known := folded().get(name_key(label).casefold())) and name_key(known) != name_key(label):
            nodes.labels[node] = names[known]
            recased.append(f"{label!r} as {known!r}")
    if recased:
        warn(f"names in a tree were read in the letter case that is declared: {listing(recased)}", command.text.source)


def _name_by_rows(nodes: Nodes, leaves: dict[int, str], rows: Sequence[str], same_file: bool, command: Command) -> None:
    """NEXUS counts taxa from 1. A tree that has a taxon 0 must count from there, as TNT does."""
    numbers = {node: int(label) for node, label in leaves.items()}
    first = int(0 not in numbers.values())
    if max(numbers.values()) - first < len(rows) and not any(name.isdecimal() for name in rows):
        for node, number in numbers.items():
            nodes.labels[node] = rows[number - first]
        cause = f"the tree has numbers and no TRANSLATE, so they were matched to the rows of the matrix, from {first}"
        if not (same_file and first):
            warn(cause, command.text.source)
