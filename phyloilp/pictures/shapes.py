"""Lays a scene out as lines, dots and labels, which each graphic format then draws. Units are pixels, downwards."""

import colorsys
from dataclasses import dataclass, field

from phyloilp.pictures.labeled import LabeledScene
from phyloilp.printing import printable
from phyloilp.problem_io.scene import Scene

_INK, _FAINT, _NEW, _HALO = "#222222", "#666666", "#d55e00", "#ffe08a"
_PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#6a3d9a", "#8c564b")
_MARGIN, _ROW, _NAME_SIZE, _NOTE_SIZE = 16, 18, 12, 9
_LEAST_STEP, _MOST_STEP, _USUAL_WIDTH = 20, 60, 600
_MOST_LEGEND_STATES = 24
_LABEL_SIZE, _LEAST_LABELED_STEP, _MOST_LABELED_STEP = 10, 5, 28


@dataclass(frozen=True)
class Line:
    x1: float
    y1: float
    x2: float
    y2: float
    color: str = _INK
    width: float = 1.3
    dashed: bool = False


@dataclass(frozen=True)
class Dot:
    x: float
    y: float
    radius: float
    color: str
    fill: str
    title: str = ""


@dataclass(frozen=True)
class Label:
    """``y`` is the baseline. The text starts at ``x``, unless it is ``centered`` or ``ending`` there."""

    x: float
    y: float
    text: str
    size: float = _NAME_SIZE
    color: str = _INK
    centered: bool = False
    ending: bool = False

    @property
    def right(self) -> float:
        """An estimate that is on the wide side for common fonts."""
        width = sum(
            1.05 if symbol > "\u2e7f" or symbol in "MWm@%" else 0.76 if symbol.isupper() else 0.63
            for symbol in self.text
        )
        return self.x if self.ending else self.x + self.size * width / (1 + self.centered)


@dataclass
class Drawing:
    """The lists are painted in this order. ``nodes`` has the place of each node of a ``LabeledScene``."""

    halos: list[Line] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    dots: list[Dot] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    height: float = _MARGIN
    least_width: float = 0
    nodes: list[tuple[float, float]] = field(default_factory=list)

    @property
    def width(self) -> float:
        return max([self.least_width, _MARGIN, *(label.right + _MARGIN for label in self.labels)])

    def write(self, x: float, y: float, text: str, size: float = _NAME_SIZE, color: str = _INK) -> None:
        """``y`` is the middle of the text."""
        self.labels.append(Label(x, y + 0.35 * size, printable(text), size, color))

    def next_row(self) -> float:
        self.height += _ROW
        return self.height - _ROW / 2


def lay_out(scene: Scene) -> Drawing:
    """A cladogram, with its key above it. Branch lengths are not drawn, since new edges have none."""
    drawing = Drawing()
    colors = {state: nth_color(number) for number, state in enumerate(scene.state_legend())}
    _add_key(drawing, scene, colors)
    if isinstance(scene, LabeledScene):
        _add_labeled_tree(drawing, scene)
    elif scene.tree is not None:
        _add_tree(drawing, scene, colors)
    drawing.height += _MARGIN
    return drawing


def nth_color(number: int) -> str:
    if number < len(_PALETTE):
        return _PALETTE[number]
    red, green, blue = colorsys.hls_to_rgb(number * 0.381966 % 1, (0.3, 0.42, 0.55)[number % 3], 0.7)
    return f"#{int(255 * red):02x}{int(255 * green):02x}{int(255 * blue):02x}"


def _add_edge(drawing: Drawing, x1: float, x2: float, y: float, color: str | None, support: float | None) -> None:
    """``support`` is None for an edge that is not new."""
    if support is not None:
        drawing.halos.append(Line(x1 + 1, y, x2 - 1, y, _HALO, 8))
    plain = support is None and color is None
    drawing.lines.append(Line(x1, y, x2, y, color or (_INK if plain else _NEW), 1.3 if plain else 2, support == 0))


def _add_key(drawing: Drawing, scene: Scene, colors: dict[str, str]) -> None:
    def explain(text: str) -> float:
        drawing.write(_MARGIN + 34, y := drawing.next_row(), text, 11, _FAINT)
        return y

    if scene.title:
        drawing.write(_MARGIN, drawing.next_row(), scene.title, 14)
    for text in scene.key if isinstance(scene, LabeledScene) else ():
        drawing.write(_MARGIN, drawing.next_row(), text, 11, _FAINT)
    for support, text in ((1, "new edge"), (0, "new edge that no character supports")):
        if any(bool(own) == bool(support) for own in scene.new.values()):
            _add_edge(drawing, _MARGIN, _MARGIN + 26, explain(text), _INK if colors else None, support)
    if any(scene.changes or ()):
        drawing.write(_MARGIN + 10, explain("changes on the edge, in all characters"), "3", _NOTE_SIZE)
    if scene.character is not None:
        drawing.write(_MARGIN, drawing.next_row(), f"Character {scene.character.name}")
        legend = list(scene.state_legend().items())
        for state, text in legend[:_MOST_LEGEND_STATES]:
            drawing.lines.append(Line(_MARGIN, y := explain(text), _MARGIN + 26, y, colors[state], 2))
            drawing.dots.append(Dot(_MARGIN + 4, y, 3.5, colors[state], colors[state]))
        if legend[_MOST_LEGEND_STATES:]:
            explain(f"and {len(legend) - _MOST_LEGEND_STATES} more states")
        explain("a dot on an edge starts a component")
        if scene.character.uncertain:
            drawing.dots.append(Dot(_MARGIN + 13, explain("missing or ambiguous cell"), 3, _FAINT, "#ffffff"))
    drawing.height += _ROW / 2 * bool(drawing.labels)


def _add_labeled_tree(drawing: Drawing, scene: LabeledScene) -> None:
    """A text ends at its node, on the side away from its parent, and reaches back until it meets an ancestor's line."""
    tree = scene.tree
    assert tree is not None
    step = max(_LEAST_LABELED_STEP, min(_MOST_LABELED_STEP, _USUAL_WIDTH / max(scene.heights[0], 1) / 1.5))
    ys = [drawing.height + _ROW * (row + 0.5) for row in scene.rows()]
    drawing.height += _ROW * len(tree.leaves)
    xs: list[float] = []

    def left_end(node: int, top: float, bottom: float) -> float:
        while (up := tree.parents[node]) is not None:
            node, below = up, tree.children[up]
            if ys[below[0]] < bottom and top < ys[below[-1]]:
                return xs[node]
        return 0

    for node, (parent, below) in enumerate(zip(tree.parents, tree.children, strict=True)):
        y, start = ys[node], _MARGIN if parent is None else xs[parent]
        x = start + (step if below else max(step, 10))
        if text := printable(scene.change_text(node)):
            top = y + 2 if parent is not None and node == tree.children[parent][-1] else y - 2 - _LABEL_SIZE
            x = max(x, left_end(node, top, top + _LABEL_SIZE) + Label(0, 0, text, _LABEL_SIZE).right + 8)
            drawing.labels.append(Label(x - 5.5, top + 0.88 * _LABEL_SIZE, text, _LABEL_SIZE, _PALETTE[0], ending=True))
        xs.append(x)
        drawing.lines.append(Line(start, y, x, y))
        if below:
            drawing.lines.append(Line(x, ys[below[0]], x, ys[below[-1]]))
        else:
            drawing.write(x + 4, y, tree.labels[node] or "")
    drawing.nodes = list(zip(xs, ys, strict=True))


def _add_tree(drawing: Drawing, scene: Scene, colors: dict[str, str]) -> None:
    tree, character, top = scene.tree, scene.character, scene.heights[0]
    assert tree is not None
    widest = max(len(scene.change_text(node)) for node in range(len(tree.children)))
    step = max(_LEAST_STEP, 6 * widest + 8, min(_MOST_STEP, _USUAL_WIDTH / max(top, 1)))
    xs = [_MARGIN + 10 + (top - height) * step for height in scene.heights]
    ys = [drawing.height + _ROW * (row + 0.5) for row in scene.rows()]
    drawing.height += _ROW * len(tree.leaves)
    for node, (parent, below) in enumerate(zip(tree.parents, tree.children, strict=True)):
        x, y, start = xs[node], ys[node], _MARGIN if parent is None else xs[parent]
        color = colors[character.states[node]] if character else None
        _add_edge(drawing, start, x, y, color, scene.new.get(node))
        if color and node in scene.origins:
            drawing.dots.append(Dot(start + 4.5, y, 3.5, color, color))
        if text := scene.change_text(node):
            drawing.labels.append(Label(start + step / 2 + 2 * bool(color), y - 4.5, text, _NOTE_SIZE, _INK, True))
        if below:
            drawing.lines.append(Line(x, ys[below[0]], x, ys[below[-1]], color or _INK, 2 if color else 1.3))
            if label := tree.labels[node]:
                drawing.labels.append(Label((start + x) / 2, y + 11, printable(label), _NOTE_SIZE - 1, _FAINT, True))
            continue
        drawing.write(x + 7, y, tree.labels[node] or "", color=color or _INK)
        if color and character and node in character.uncertain:
            drawing.dots.append(Dot(x, y, 3, color, "#ffffff"))
