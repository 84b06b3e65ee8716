"""Reads a solution to start from."""

from typing import Any

from phyloilp.errors import InputError
from phyloilp.formats.text import FilePath, read_text
from phyloilp.hitting_set.problem import GeneralizedHittingSet, HittingSet, HittingTree, Word
from phyloilp.problem_io.starts import csv_rows, stored_result, tree_and_states


def read_elements(problem: HittingSet, path: FilePath) -> HittingTree:
    """From a result, a table, or the number of elements followed by each on a line."""
    if (stored := stored_result(path, "chosen")) is not None:
        names = [str(element) for element in stored["chosen"]]
    elif (text := read_text(path)).content.startswith("element"):
        names = [element for (element,) in csv_rows(text.content)[1:]]
    else:
        count, *names = [line.strip() for _, line in text.lines() if not line.startswith("c ")] or [""]
        if count != str(len(names)):
            raise InputError("the first line must be the number of elements, which follow one on each line")
    codes = {str(element): code for element, code in problem._codes.items()}
    for name in names:
        if name not in codes:
            raise InputError(f"no set has the element {name!r:.40}")
    return problem._solution([codes[name] for name in names], ())


def read_tree(problem: GeneralizedHittingSet, path: FilePath) -> HittingTree:
    """From a result, or from a tree with a word as the label of every node."""
    if (stored := stored_result(path, "steiner_edges")) is not None:
        words = [_word(word) for word in stored["chosen"]]
        edges = [(_word(first), _word(second)) for first, second in stored["steiner_edges"]]
    else:
        tree = tree_and_states(problem, path)[0]
        words = [_labelled(label) for label in tree.labels]
        edges = [(words[node], words[parent]) for node, parent in enumerate(tree.parents) if parent is not None]
    codes = {word: _code(problem, word) for word in [*words, *(word for edge in edges for word in edge)]}
    return problem._solution(codes.values(), [(codes[a], codes[b]) for a, b in edges if a != b])


def _word(value: Any) -> Word:
    return tuple(value) if isinstance(value, list) else value


def _labelled(label: str | None) -> Word:
    """A word that is no plain text is written as the list of its letters."""
    from ast import literal_eval

    if label is None:
        raise InputError("every node of the tree needs a word as its label")
    try:
        return tuple(literal_eval(label)) if label.startswith("[") else label
    except SyntaxError:
        raise InputError(f"the label {label!r:.40} is no word") from None


def _code(problem: GeneralizedHittingSet, word: Word) -> tuple[int, ...]:
    if len(word) != len(problem._letters) or any(x not in own for own, x in zip(problem._letters, word, strict=True)):
        raise InputError(f"the word {word!r:.40} is not made of the letters that the blocks have at each position")
    return tuple(own.index(letter) for own, letter in zip(problem._letters, word, strict=True))
