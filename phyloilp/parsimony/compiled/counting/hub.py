"""Items and characters in the form that ``branching`` takes, and the walker that calls it."""

import math
from collections.abc import Sequence
from fractions import Fraction
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from phyloilp.data.amounts import Exact
from phyloilp.data.cells import Masks, bits
from phyloilp.kernels.lanes import Words
from phyloilp.parsimony.compiled import branch_kernels
from phyloilp.parsimony.compiled.counting import branching
from phyloilp.parsimony.compiled.hub import BaseHub, Hub, digest
from phyloilp.parsimony.compiled.walker import Walker
from phyloilp.parsimony.criteria.relaxation import Relaxation, RelaxedCharacter
from phyloilp.runtime.run import Run

_DIGITS = 5  # Of what a step costs, in the look-ahead. Each takes a copy of the site.
_MOST_COUNT, _MOST_LENGTH, _MOST_PRODUCT = 2**24, 2**48, 2**61
_MOST_EXACT_UNITS = 2**10


class Folded(NamedTuple):
    """The items as the relaxation sees them.

    Attributes
    ----------
    masks, counts
        Each item's set at each site, and each character's count within all items.
    gapped, holed
        By the number of a character with inapplicable cells or with holes, a node of ``branching`` for each item.
    splits
        Sets of items that a tree should have.
    """

    masks: Masks
    counts: list[int]
    gapped: dict[int, Words]
    holed: dict[int, Words]
    splits: list[int]


class _Rounded(NamedTuple):
    """A character in numbers that fit the kernel, with which it never costs more. Its counts are times ``factor``."""

    weight: Exact
    k: int
    least: int
    amounts: list[int]
    factor: Exact
    most: int

    def cost(self, count: int, scale: Exact) -> int:
        weight, extra = math.floor(self.weight * scale), max(0, count - self.least)
        return weight * extra // (extra + self.k) if self.k else weight * extra


def _rounded(character: RelaxedCharacter) -> _Rounded:
    weight, k, most = character.weight, character.k, max(sum(character.amounts), character.most)
    if k is not None and k > _MOST_COUNT * most:  # The cost is all but linear.
        weight, k = Fraction(weight) / (most + k), None
    factor: Exact = 1
    if k is not None:
        factor = min(k.denominator, _MOST_COUNT // most) or Fraction(1, -(-most // _MOST_COUNT))
    amounts, least = [math.floor(amount * factor) for amount in character.amounts], math.ceil(character.least * factor)
    return _Rounded(weight, math.ceil((k or 0) * factor), least, amounts, factor, math.ceil(most * factor))


class CountingHub(Hub):
    """No tree is longer than ``ceiling``. Lengths in the kernel are times ``scale``, and rounded down."""

    def __init__(self, relaxation: Relaxation, folded: Folded, ceiling: Exact) -> None:
        BaseHub.__init__(self, [np.zeros(1, np.int64)] * len(folded.masks))
        characters = list(map(_rounded, relaxation.characters))
        counts = [math.floor(count * each.factor) for count, each in zip(folded.counts, characters, strict=True)]
        doubles = not any(each.k for each in characters)
        characters += [_Rounded(3 * ceiling, 1, 1, [1], 1, self.count)] * len(folded.splits)
        sides = [[1 + (split >> item & 1) for split in folded.splits] for item in range(self.count)]
        masks = np.hstack([folded.masks, np.array(sides, np.uint8).reshape(self.count, -1)])
        counts += [0] * len(folded.splits)
        products = (each.weight * 3 * each.most * (1 if each.k else max(each.amounts)) for each in characters)
        self.scale = relaxation.grid(
            min(_MOST_LENGTH / Fraction(ceiling), _MOST_PRODUCT / Fraction(max(products, default=1)))
        )
        self.offset = math.floor(relaxation.constant * self.scale)
        self.start = sum(each.cost(count, self.scale) for each, count in zip(characters, counts, strict=True))
        remoteness = (folded.masks & folded.masks[0] == 0).sum(axis=1)
        self.opening = [(int(remoteness.argmax()), -1, -1)]
        self._lay_out(characters, masks, doubles, len(relaxation.characters))
        states = max((nodes.shape[1] for nodes in folded.holed.values()), default=0)
        settings = len(characters), len(folded.gapped), len(folded.holed), states, self.unit, doubles
        self.arrays |= {
            branching.SETTINGS: np.array(settings, np.int64),
            branching.GAPPED: np.array([np.append(*each) for each in folded.gapped.items()], np.int64),
            branching.HOLED: np.array([np.append(*each) for each in folded.holed.items()], np.int64),
            branching.COUNTS: np.array([counts] * (self.count + 1), np.int64),
        }

    def _lay_out(self, characters: Sequence[_Rounded], masks: Masks, doubles: bool, true: int) -> None:
        """The characters after the ``true`` ones stand for splits."""
        spans = [max(1, sum(each.amounts) * (1 + doubles)) for each in characters]
        sites = [(number, amount) for number, each in enumerate(characters) for amount in each.amounts]
        rises = [each.cost(each.least + span, self.scale) for each, span in zip(characters, spans, strict=True)]
        steps = [rises[number] * amount // spans[number] for number, amount in sites]
        usual = [step for step, (number, _) in zip(steps, sites, strict=True) if step and number < true] or [1]
        self.unit = max(1, median_low(usual) // (2**_DIGITS - 1))
        if doubles and max(usual) <= _MOST_EXACT_UNITS * math.gcd(*usual):
            self.unit = math.gcd(*usual)
        copies = list[tuple[int, int]]()
        for site, ((number, _), step) in enumerate(zip(sites, steps, strict=True)):
            units, varies = step // self.unit or 1, characters[number].k and number < true
            digits = range(units.bit_length()) if varies else bits(units)
            copies += ((site, digit) for digit in reversed(digits[-(_DIGITS if number < true else 1) :]))
        places, bit_sites, weights = dict[tuple[int, int], int](), list[int](), list[int]()
        for digit in sorted({digit for _, digit in copies}) or [0]:
            own = [site for site, its in copies if its == digit]
            places |= {(site, digit): len(bit_sites) + place for place, site in enumerate(own)}
            bit_sites += own + [-1] * (-len(own) % 64 if own else 64)
            weights += [1 << digit] * (len(bit_sites) // 64 - len(weights))
        self.pack(np.vstack([masks, masks]), np.array(bit_sites, np.int64), np.array(weights, np.int64))

        owners, primary = np.zeros((len(bit_sites), 2), np.int64), np.zeros(len(bit_sites), np.bool_)
        for site, digit in dict(reversed(copies)).items():
            owners[places[site, digit]], primary[places[site, digit]] = sites[site], True
        firsts = np.searchsorted([sites[site][0] for site, _ in copies], range(len(characters) + 1)).tolist()
        table = [
            (math.floor(each.weight * self.scale), each.k, each.least, span, first)
            for each, span, first in zip(characters, spans, firsts, strict=False)
        ]
        self.arrays = {
            branching.CHARACTERS: np.array([*table, (0, 0, 0, 0, firsts[-1])], np.int64),
            branching.COPIES: np.array(
                [(places[site, digit], sites[site][1], digit) for site, digit in copies], np.int64
            ),
            branching.OWNERS: owners,
            branching.PRIMARY: np.packbits(primary, bitorder="little").view(np.int64),
        }

    def fingerprint(self) -> str:
        return digest(super().fingerprint(), *self.arrays.values())


class CountingWalker(Walker):
    def __init__(self, hub: CountingHub, run: Run[Any] | None) -> None:
        characters, states = hub.arrays[branching.SETTINGS][
            [branching.CHARACTER_COUNT, branching.HOLED_STATES]
        ].tolist()
        state: dict[int, int | Words] = {
            branching.TOPS: characters,
            branching.KNOWN: np.full(characters, -1),
            branching.IDLE: len(hub.weights),
            branching.NODES: max(branching.NODE_FIELDS, states) * 2 * hub.count,
            branching.LINKS: 4 * hub.count,
        }
        super().__init__(hub, run, {**hub.arrays, **state})
        self._trail[0, branch_kernels.LENGTH] = hub.start

    def advance(self, most: int, goal: int, nodes: int) -> int:
        hub = self._hub
        return branching.search(most - hub.offset, goal, nodes, self._memory, self._places, hub.shape, self._kind)
