"""Draws a scene in text, one line a taxon."""

from phyloilp.pictures.labeled import LabeledScene
from phyloilp.printing import printable
from phyloilp.problem_io.scene import Scene

_UP, _DOWN, _LEFT, _RIGHT = 1, 2, 4, 8
_JOINTS = dict(enumerate(" │││─┘┐┤─└┌├─┴┬┼"))
_PLAIN = str.maketrans("│─━┄┘┐┤└┌├┴┬┼", "|-=.+++++++++")


def width(scene: Scene) -> int:
    """The columns that the edges take."""
    return max(_columns(scene, _edge_texts(scene))) + 1 if scene.tree else 0


def in_encoding(text: str, encoding: str | None) -> str:
    """With lines in ASCII, if the encoding has no others."""
    try:
        "┼━┄".encode(encoding or "ascii")
    except UnicodeError:
        return text.translate(_PLAIN)
    return text


def _edge_texts(scene: Scene) -> list[str]:
    nodes, character = range(len(scene.heights)), scene.character
    if character is None:
        return [scene.change_text(node) for node in nodes]
    return [f">{printable(character.states[node])}" if node in scene.origins else "" for node in nodes]


def _columns(scene: Scene, texts: list[str]) -> list[int]:
    """That of each node. All leaves have the last."""
    if scene.tree is None or not isinstance(scene, LabeledScene):
        step = max(map(len, texts)) + 3
        return [(scene.heights[0] - height) * step for height in scene.heights]
    columns: list[int] = []
    for parent, text in zip(scene.tree.parents, texts, strict=True):
        columns.append(0 if parent is None else columns[parent] + len(text) + 2 + bool(text))
    last = max(columns)
    return [column if below else last for column, below in zip(columns, scene.tree.children, strict=True)]


def to_lines(scene: Scene) -> list[str]:
    tree, character = scene.tree, scene.character
    if tree is None:
        return []
    texts, rows = _edge_texts(scene), [int(row) for row in scene.rows()]
    columns = _columns(scene, texts)
    canvas = [[" "] * (columns[-1] + 1) for _ in tree.leaves]
    for node, below in enumerate(tree.children):
        x, arms = columns[node], {rows[child] for child in below}
        top, bottom = min(arms, default=rows[node]), max(arms, default=rows[node])
        for y in range(top, bottom + 1):
            joint = _UP * (y > top) + _DOWN * (y < bottom) + _LEFT * (y == rows[node]) + _RIGHT * (y in arms)
            canvas[y][x] = _JOINTS[joint]
        for child in below:
            line = "─" if child not in scene.new else "━" if scene.new[child] else "┄"
            canvas[rows[child]][x + 1 : columns[child]] = (line + texts[child]).ljust(columns[child] - x - 1, line)
    lines = []
    for line_of_leaf, leaf, name in zip(canvas, tree.leaves, tree.taxa, strict=True):
        state = f"[{character.states[leaf]}{'?' * (leaf in character.uncertain)}] " if character else ""
        lines.append(f"{''.join(line_of_leaf)} {printable(state + name)}")
    return lines + _key(scene, any(texts))


def _key(scene: Scene, has_texts: bool) -> list[str]:
    if isinstance(scene, LabeledScene):
        return list(map(printable, scene.key))
    keys = ["━ is a new edge"] * any(scene.new.values()) + ["┄ is a new edge with no support"] * (
        0 in scene.new.values()
    )
    if scene.character is None:
        keys += ["a number counts the changes on its edge"] * has_texts
        return ["; ".join(keys)] if keys else []
    heading = f"Character {scene.character.name}, which is {scene.character.states[0]} at the root"
    states = [f"  {line}" for line in scene.state_legend().values()]
    return ["; ".join([*keys, ">S is a change to the state S"]), *map(printable, [heading, *states])]
