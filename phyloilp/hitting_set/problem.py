"""Generalized hitting set, after Wu, Moulton and Steel, and plain hitting set as its simplest case."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from phyloilp.data.amounts import Exact, exact_amount, require_room, unscaled
from phyloilp.data.exchange import undirected_graph
from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import InputError, WrongAnswerError
from phyloilp.graphs.traversal import adjacency, parents_from
from phyloilp.problem import Problem, Reporter
from phyloilp.runtime.credit import REDUCTION, crediting

if TYPE_CHECKING:
    import networkx as nx

Word = Any
"""A string or a tuple of letters. In a plain hitting set, an element."""
Code = tuple[int, ...]
"""A word with each position's letters numbered."""
Option = tuple[Exact, tuple[Word, ...]]


@dataclass(frozen=True)
class HittingTree:
    """The solution of a hitting set problem.

    Attributes
    ----------
    chosen
        The words that some block takes. In a plain problem, the hitting set.
    choices
        For each block, the position of the option that it takes, and the word.
    edges
        A tree, as pairs of words, that holds the chosen words and perhaps others.
    """

    chosen: tuple[Word, ...]
    choices: tuple[tuple[int, Word], ...]
    edges: tuple[tuple[Word, Word], ...]

    def to_networkx(self) -> nx.Graph[Word]:
        """The Steiner tree, in which each word says whether it is ``chosen``."""
        chosen, words = set(self.chosen), itertools.chain(self.chosen, *self.edges)
        return undirected_graph({word: {"chosen": word in chosen} for word in words}, self.edges)


@dataclass(frozen=True, init=False)
class GeneralizedHittingSet(Problem[HittingTree]):
    """Take a word from each block, so that their costs and a Steiner tree on them, in Hamming distance, add up least.

    Parameters
    ----------
    blocks
        Each is a list of options: pairs of a cost and a list of words, or mappings with ``cost`` and ``words``. All
        words are strings, or all are sequences of letters, of one length.
    weights
        What a difference costs at each position, more than 0. The default is 1.

    Examples
    --------
    >>> import phyloilp as pi
    >>> result = pi.solve(pi.GeneralizedHittingSet([[(0, ["000"])], [(0, ["111"]), (1, ["001"])]]))
    >>> result.objective, result.solution.chosen
    (2, ('000', '001'))

    References
    ----------
    Wu, Moulton and Steel, *Refining phylogenetic trees given additional data: an algorithm based on parsimony*.
    """

    name = "generalized-hitting-set"

    blocks: tuple[tuple[Option, ...], ...]
    weights: tuple[Exact, ...]
    _scale: int = field(repr=False, compare=False)
    _letters: list[list[Hashable]] = field(repr=False, compare=False)
    _codes: dict[Word, Code] = field(repr=False, compare=False)

    def __init__(self, blocks: Iterable[Iterable[Any]], weights: Iterable[float | Fraction] | None = None) -> None:
        parsed = []
        for number, block in enumerate(_items(blocks, "the blocks"), 1):
            try:
                parsed.append(tuple(map(_option, _items(block, "a block"))))
            except InputError as error:
                raise InputError(f"block {number}: {error.cause}") from None
        self._fill(tuple(parsed), weights)

    def _fill(self, blocks: tuple[tuple[Option, ...], ...], weights: Iterable[float | Fraction] | None) -> None:
        words = list(dict.fromkeys(word for block in blocks for _, own in block for word in own))
        spelled = [self._spell(word) for word in words]
        for word, letters in zip(words, spelled, strict=True):
            if len(letters) != len(spelled[0]) or type(letters) is not type(spelled[0]):
                raise InputError(f"the words {words[0]!r} and {word!r} differ in length or in kind")
        exact = None if weights is None else tuple(exact_amount(w, "weight") for w in _items(weights, "the weights"))
        exact = (1,) * (len(spelled[0]) if words else 0) if exact is None else exact
        if (words and len(exact) != len(spelled[0])) or 0 in exact:
            raise InputError("there must be one weight, more than 0, for each position of the words")
        costs = [[cost for cost, _ in block] for block in blocks]
        scale = math.lcm(*{amount.denominator for amounts in (exact, *costs) for amount in amounts})
        greatest = sum(max(own, default=0) for own in costs) + len(blocks) * sum(exact)
        require_room(int(scale * greatest), "costs or weights")
        numbers: list[dict[Hashable, int]] = [{} for _ in exact]
        codes = [tuple(own.setdefault(x, len(own)) for own, x in zip(numbers, word, strict=True)) for word in spelled]
        vars(self).update(blocks=blocks, weights=exact, _scale=scale, _letters=list(map(list, numbers)))
        vars(self).update(_codes=dict(zip(words, codes, strict=True)))

    def evaluate(self, solution: HittingTree) -> Exact:
        """Return the total cost, or raise ``WrongAnswerError`` if the choices or the tree are not valid."""
        if not isinstance(solution, HittingTree) or len(solution.choices) != len(self.blocks):
            raise WrongAnswerError("a solution must be a HittingTree with a choice for each block")
        total: Exact = 0
        for number, (block, (option, word)) in enumerate(zip(self.blocks, solution.choices, strict=True), 1):
            if not 0 <= option < len(block) or word not in block[option][1]:
                raise WrongAnswerError(f"block {number} has no word {word!r} in the option at position {option}")
            total += block[option][0]
        taken = {word for _, word in solution.choices}
        if taken != set(solution.chosen) or len(taken) != len(solution.chosen):
            raise WrongAnswerError("the chosen words are not those that the blocks take")
        vertices = taken.union(*solution.edges)
        if vertices and not len(rooted_at(solution, next(iter(vertices)))) == len(vertices) == len(solution.edges) + 1:
            raise WrongAnswerError("the edges are not a tree that holds the chosen words")
        return total + sum(self._distance(*edge) for edge in solution.edges)

    def _distance(self, first: Word, second: Word) -> Exact:
        spelled = self._spell(first), self._spell(second)
        if any(len(letters) != len(self.weights) for letters in spelled):
            raise WrongAnswerError(f"the edge from {first!r} to {second!r} has a word of the wrong length")
        return sum(weight for weight, a, b in zip(self.weights, *spelled, strict=True) if a != b)

    def _spell(self, word: Word) -> Sequence[Hashable]:
        return word  # type: ignore[no-any-return]

    def _word(self, code: Code) -> Word:
        letters = tuple(own[number] for own, number in zip(self._letters, code, strict=True))
        return "".join(map(str, letters)) if isinstance(next(iter(self._codes)), str) else letters

    def _objective(self, units: int) -> Exact:
        """The objective of a solution whose scaled costs and tree add up to ``units``."""
        return unscaled(units, self._scale)

    def _solution(self, vertices: Iterable[Code], edges: Iterable[tuple[Code, Code]]) -> HittingTree:
        words = {code: self._word(code) for code in vertices}
        return self._on_words(set(words.values()), ((words[a], words[b]) for a, b in edges))

    def _on_words(self, present: set[Word], edges: Iterable[tuple[Word, Word]]) -> HittingTree:
        """Each block takes its cheapest word in a tree."""
        choices: list[tuple[int, Word]] = []
        for block in self.blocks:
            offers = [(cost, at, word) for at, (cost, own) in enumerate(block) for word in own if word in present]
            if not offers:
                raise WrongAnswerError(f"the tree has no word of block {len(choices) + 1}")
            choices.append(min(offers, key=lambda offer: offer[0])[1:])
        chosen = tuple(dict.fromkeys(word for _, word in choices))
        return HittingTree(chosen, tuple(choices), tuple(edges))

    def start(self, run: Reporter) -> None:
        if not all(any(words for _, words in block) for block in self.blocks):
            with crediting(REDUCTION):
                run.prove_infeasible()
            return
        cheapest = [min((option for option in block if option[1]), key=lambda o: o[0]) for block in self.blocks]
        codes = list(dict.fromkeys(self._codes[words[0]] for _, words in cheapest))
        run.offer(self._solution(codes, itertools.pairwise(codes)))
        run.prove(self._objective(int(self._scale * sum(cost for cost, _ in cheapest))))

    def describe(self, solution: HittingTree) -> dict[str, Any]:
        fields: dict[str, Any] = {
            "chosen": list(solution.chosen),
            "choices": [{"option": option, "word": word} for option, word in solution.choices],
            "steiner_edges": [list(edge) for edge in solution.edges],
        }
        tree = self._tree(solution)
        return fields if tree is None else fields | {"tree": tree.to_newick()}

    def _tree(self, solution: HittingTree) -> Tree | None:
        """The Steiner tree, with words as labels and distances as lengths."""
        if not solution.chosen:
            return None
        nodes = Nodes()
        number: dict[Word, int] = {}
        for word, parent in rooted_at(solution, solution.chosen[0]).items():
            label = word if isinstance(word, str) and word.isalnum() else repr(list(word)).replace("_", r"\x5f")
            first = not number
            number[word] = nodes.add(None if first else number[parent], label)
            nodes.lengths[-1] = None if first else float(self._distance(word, parent))
        return build_tree(nodes)


class HittingSet(GeneralizedHittingSet):
    """The fewest elements that include one of each set. The objective is their number.

    This is the generalized problem on words of one letter, where a set is a block with one option of no cost.

    Examples
    --------
    >>> import phyloilp as pi
    >>> pi.solve(pi.HittingSet([{1, 2}, {2, 3}, {4}])).solution.chosen
    (2, 4)
    """

    name = "hitting-set"

    def __init__(self, sets: Iterable[Iterable[Hashable]]) -> None:
        try:
            blocks = tuple(((0, tuple(dict.fromkeys(_items(own, "a set")))),) for own in _items(sets, "the sets"))
        except TypeError:
            raise InputError("the elements of a hitting set must be hashable, such as numbers or strings") from None
        self._fill(blocks, None)

    def evaluate(self, solution: HittingTree) -> Exact:
        """Return the number of chosen elements, or raise ``WrongAnswerError`` if they are not a hitting set."""
        super().evaluate(solution)
        return len(solution.chosen)

    def _spell(self, word: Word) -> Sequence[Hashable]:
        return (word,)

    def _word(self, code: Code) -> Word:
        return self._letters[0][code[0]]

    def _objective(self, units: int) -> Exact:
        return units + bool(self.blocks)

    def _solution(self, vertices: Iterable[Code], edges: Iterable[tuple[Code, Code]]) -> HittingTree:
        found = super()._solution(vertices, ())
        chosen = _ordered(found.chosen)
        return HittingTree(chosen, found.choices, tuple(itertools.pairwise(chosen)))

    def _tree(self, solution: HittingTree) -> None:
        return None


def _ordered(items: Collection[Any]) -> tuple[Any, ...]:
    try:
        return tuple(sorted(items))
    except TypeError:
        return tuple(sorted(items, key=repr))


def _items(value: Any, what: str) -> Iterable[Any]:
    """A set is sorted, so that results do not depend on Python's hash seed."""
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"{what} must be a list, not {value!r:.40}")
    return _ordered(value) if isinstance(value, set | frozenset) else value


def _option(value: Any) -> Option:
    if isinstance(value, Mapping):
        if "words" not in value or not set(value) <= {"cost", "words"}:
            raise InputError(f"an option has the keys 'cost' and 'words', not {list(value)}")
        value = value.get("cost", 0), value["words"]
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise InputError(f"an option must be a cost and a list of words, not {value!r:.40}")
    words = [
        word if isinstance(word, str) else tuple(_items(word, "a word that is no string"))
        for word in _items(value[1], "the words")
    ]
    if not all(word and all(isinstance(letter, Hashable) for letter in word) for word in words):
        raise InputError("a word must have one letter or more, each a number or a string")
    return exact_amount(value[0], "cost"), tuple(dict.fromkeys(words))


def rooted_at(solution: HittingTree, root: Word) -> dict[Word, Word]:
    """The parent of each word that the edges join to a root, which is its own."""
    return parents_from(root, adjacency(solution.edges))
