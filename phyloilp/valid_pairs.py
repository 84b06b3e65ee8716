"""The local OPR-score problem of Wu, Moulton and Steel, on words written as strings."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from numbers import Integral

import numpy as np

from phyloilp.errors import InputError, NotApplicableError, suggesting
from phyloilp.hitting_set import GeneralizedHittingSet, HittingTree
from phyloilp.parsimony.exact.valid_pairs import local
from phyloilp.parsimony.exact.valid_pairs.box import Box
from phyloilp.runtime.registry import select
from phyloilp.solve import solve


@dataclass(frozen=True, init=False)
class ValidPair:
    """What the best refinement of a subtree costs, for each word of k letters at the node above it.

    The words in ``levels[i]`` cost ``cost + i``, and a word in no level costs ``cost + k``. In a pair that you give,
    a word may also be reached from a cheaper one by changing letters, so a leaf is ``ValidPair(0, [["01"]])``.
    """

    cost: int
    levels: tuple[frozenset[str], ...]

    def __init__(self, cost: int, levels: Iterable[Iterable[str]]) -> None:
        given = list(levels)
        if not isinstance(cost, Integral) or cost < 0:
            raise InputError(f"the cost of a valid pair must be a whole number, 0 or more, not {cost!r}")
        if any(isinstance(level, str) for level in given):
            raise InputError("each level of a valid pair must be a collection of words, not one word")
        sets = tuple(map(frozenset, given))
        if not sets or not sets[0] or not all(isinstance(word, str) and word for level in sets for word in level):
            raise InputError(
                "a valid pair needs a word at level 0, and its words must be strings of one letter or more"
            )
        vars(self).update(cost=int(cost), levels=sets)


def local_score(children: Iterable[ValidPair], *, alphabet: str | None = None, method: str = "auto") -> ValidPair:
    """The valid pair of a node, over all its resolutions, from those of its children.

    Parameters
    ----------
    alphabet
        The letters of all positions. The default is those that the children use.
    method
        A method of ``GeneralizedHittingSet``. With ``auto``, small problems are enumerated instead.

    Examples
    --------
    >>> local_score([ValidPair(0, [[word]]) for word in ("00", "01", "11")]).cost
    2

    References
    ----------
    Wu, Moulton and Steel, *Refining phylogenetic trees given additional data: an algorithm based on parsimony*.
    """
    pairs = list(children)
    select(GeneralizedHittingSet, method)
    if not pairs or not all(isinstance(pair, ValidPair) for pair in pairs):
        raise InputError("local_score() needs one ValidPair or more")
    given = {word for pair in pairs for level in pair.levels for word in level}
    length, *other_lengths = {len(word) for word in given}
    letters = sorted(set("".join(given) if alphabet is None else alphabet))
    if other_lengths or not set("".join(given)) <= set(letters):
        raise InputError("all words must have one length, and only letters of the alphabet")
    with suggesting("ParsimonyRefinement, which lists no words"):
        box = Box(np.array([(1 << len(letters)) - 1] * length, dtype=object), np.ones(length, dtype=np.int64))
    words = {"".join(word): point for point, word in enumerate(product(letters, repeat=length))}

    def costs_of(pair: ValidPair) -> np.ndarray:
        costs = np.full(box.size, length)
        for level, members in reversed(list(enumerate(pair.levels[:length]))):
            costs[[words[word] for word in members]] = level
        return box.spread(costs)

    def hit(problem: GeneralizedHittingSet) -> HittingTree:
        result = solve(problem, method)
        if result.stopped_by is not None:
            raise KeyboardInterrupt if result.stopped_by == "interrupt" else MemoryError(result.notes[-1])
        if result.status != "optimal" or result.solution is None:
            raise NotApplicableError(f"valid pairs need an exact method, and {result.method} proved no optimum")
        return result.solution

    groups = local.merged(list(map(costs_of, pairs)))
    direct = local.directly(box, groups, lambda: None) if method == "auto" or box.size == 1 else None
    costs = (direct or local.by_hitting(box, groups, hit))[0]
    levels = [
        [word for word, point in words.items() if above[point]]
        for above in (costs == costs.min() + i for i in range(length))
    ]
    return ValidPair(sum(pair.cost for pair in pairs) + int(costs.min()), levels)
