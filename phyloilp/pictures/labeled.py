"""A tree with a text on some edges, such as their support."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from phyloilp.problem_io.scene import Scene


@dataclass(frozen=True)
class LabeledScene(Scene):
    """Each edge is only as long as its text needs, so a deep tree stays narrow. The lines of ``key`` explain them."""

    texts: Mapping[int, str] = field(default_factory=dict)
    key: Sequence[str] = ()

    def change_text(self, node: int) -> str:
        return self.texts.get(node, "")
