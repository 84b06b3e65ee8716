"""Makes a scene of a result that was stored as JSON."""

import json
from dataclasses import replace
from typing import Any

from phyloilp.data.tree import Tree
from phyloilp.errors import InputError
from phyloilp.formats.text import Text
from phyloilp.pictures.annotation import title
from phyloilp.problem_io.scene import Character, Choice, Scene, character_index


def of_json(text: Text, character: Choice) -> Scene:
    """States and changes are there if the result has its ``nodes``."""
    try:
        stored = json.loads(text.content)
        if not isinstance(stored.get("tree"), str):
            raise InputError("this is no result with a tree", text.source)
        tree = Tree(stored["tree"])
        heading = title(*(stored[key] for key in ("problem", "status", "objective", "bound")))
        new = {int(edge["node"]): float(edge["support"]) for edge in stored.get("new_edges", ())}
        scene = Scene(tree, heading, new)
        return _with_nodes(scene, tree, stored, character) if "nodes" in stored else scene
    except InputError as error:
        raise InputError(error.cause, text.source) from None
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"this is not a result of phyloilp, or it is damaged: {error!r:.80}", text.source) from None


def _with_nodes(scene: Scene, tree: Tree, stored: dict[str, Any], choice: Choice) -> Scene:
    nodes = stored["nodes"]
    if [node["parent"] for node in nodes] != list(tree.parents):
        raise ValueError("its nodes are not those of its tree")
    states = [node["states"] for node in nodes]
    components = stored.get("components") or [{"character": n + 1, "states": True} for n in range(len(states[0]))]
    counted = [index for index, each in enumerate(components) if each["states"]]
    changes = [
        float(node["changes"]) if "changes" in node else sum(own[i] != states[up or 0][i] for i in counted)
        for node, own, up in zip(nodes, states, tree.parents, strict=True)
    ]
    int(sum(changes))  # Raises unless all are finite.
    scene = replace(scene, changes=changes)
    if choice is None:
        return scene
    names = [str(each["character"]) for each in components]
    index = character_index(names, choice)
    return replace(scene, character=Character(names[index], [str(own[index]) for own in states]))
