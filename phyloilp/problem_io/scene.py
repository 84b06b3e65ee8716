"""What a picture shows, apart from how it is drawn."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from phyloilp.data.cells import GAP, natural
from phyloilp.data.matrix import Matrix
from phyloilp.data.names import match_taxa, name_key, with_suggestion
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError

Choice = str | int | None
"""A character by its name or its number, or none."""


@dataclass(frozen=True)
class Character:
    """A state for each node. The ``uncertain`` leaves have a missing or ambiguous cell, of which it is one choice."""

    name: str
    states: Sequence[str]
    labels: Mapping[str, str] = field(default_factory=dict)
    uncertain: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Scene:
    """``new`` has the support of each new edge. Edges go by the node below them."""

    tree: Tree | None
    title: str = ""
    new: Mapping[int, float] = field(default_factory=dict)
    changes: Sequence[float] | None = None
    character: Character | None = None

    @cached_property
    def heights(self) -> list[int]:
        """The most edges from each node to a leaf."""
        children = self.tree.children if self.tree else ()
        heights = [0] * len(children)
        for node in reversed(range(len(children))):
            heights[node] = max((heights[child] + 1 for child in children[node]), default=0)
        return heights

    def rows(self) -> list[float]:
        """Leaves count from 0, and any other node lies halfway between its outer children."""
        assert self.tree is not None
        rows = [float(start) for start, _ in self.tree.spans]
        for node in reversed(range(len(rows))):
            if below := self.tree.children[node]:
                rows[node] = (rows[below[0]] + rows[below[-1]]) / 2
        return rows

    @cached_property
    def origins(self) -> frozenset[int]:
        """The nodes at which a component of the character starts."""
        if self.character is None or self.tree is None:
            return frozenset()
        states = self.character.states
        return frozenset(node for node, up in enumerate(self.tree.parents) if up is None or states[up] != states[node])

    def state_legend(self) -> dict[str, str]:
        """A line of text for each state that occurs."""
        if self.character is None:
            return {}
        counts, labels = Counter(self.character.states[node] for node in self.origins), self.character.labels
        return {
            state: f"{state}{f' ({labels[state]})' if state in labels else ''}: "
            f"{counts[state]} component{'s' * (counts[state] > 1)}"
            for state in sorted(counts, key=natural)
        }

    def change_text(self, node: int) -> str:
        """No change is left blank."""
        amount = self.changes[node] if self.changes else 0
        return "" if not amount else str(int(amount)) if amount == int(amount) else f"{amount:.3g}"


def character_index(names: Sequence[str], choice: str | int) -> int:
    """By its name, or else by its number from 1."""
    keys, wanted = [name_key(name) for name in names], name_key(str(choice))
    if wanted in keys:
        return keys.index(wanted)
    if re.fullmatch("[0-9]{1,18}", wanted) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    cause = f"there is no character {with_suggestion(str(choice), names)}"
    raise InputError(f"{cause}; give a name, or a number from 1 to {len(names)}")


def with_character(scene: Scene, matrix: Matrix, states: Callable[[int], Sequence[str]], choice: Choice) -> Scene:
    if choice is None or scene.tree is None:
        return scene
    tree, index = scene.tree, character_index(matrix.characters, choice)
    rows = match_taxa(tree.taxa, matrix.taxa, None, None)
    is_known = [
        len(matrix.cell(row, index)) == 1 and (matrix.masks[row, index] or GAP in matrix.cell(row, index))
        for row in rows
    ]
    character = Character(
        matrix.characters[index],
        [states(node)[index] for node in range(len(tree.children))],
        matrix.state_labels.get(index, {}),
        frozenset(leaf for leaf, known in zip(tree.leaves, is_known, strict=True) if not known),
    )
    return replace(scene, character=character)
