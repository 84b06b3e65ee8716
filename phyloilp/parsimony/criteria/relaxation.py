"""A relaxable criterion as characters that are made of Fitch's sites, in whole numbers.

With gaps as missing, and with the holes of ordered cells filled, no character has more steps than it truly has. The
tree search, the branch and bound and the linear bound all start from this form.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.amounts import Exact
from phyloilp.data.cells import Masks, bits
from phyloilp.data.tree import Tree
from phyloilp.parsimony.criteria.fitch.criterion import FitchCriterion
from phyloilp.parsimony.criteria.fitch.sets import BySite
from phyloilp.parsimony.criteria.fitch.site_bound import Join, bound_on_refinements, relaxed_join
from phyloilp.parsimony.criteria.fitch.sites import Sites, fixed_lengths, renumber_states
from phyloilp.parsimony.criteria.implied_weights.criterion import ImpliedWeights, distortion
from phyloilp.parsimony.criteria.inapplicable.criterion import InapplicableCriterion
from phyloilp.parsimony.criteria.inapplicable.regions import GappedCharacters
from phyloilp.parsimony.criteria.interface import Criterion
from phyloilp.parsimony.criteria.sankoff.criterion import SankoffCriterion
from phyloilp.parsimony.criteria.sankoff.relaxed import relaxed

_MOST_EXACT_STEPS = 60  # Of the extra steps that a grid tries to make whole.


@dataclass(frozen=True, eq=False)
class RelaxedCharacter:
    """Its *count* on a tree is the sum of its sites' lengths, each times its amount.

    Attributes
    ----------
    masks
        A row for each taxon of the given tree, and where the root matters one more for the ancestor.
    least, k
        In the units of the count. With no K, the character costs its weight times its count.
    gaps
        If inapplicable cells can add steps: the ``leans`` and the ``allowed`` states of the rows.
    holes
        If ordered cells with holes can: for each row and state, its distance from the cell.
    """

    masks: Masks
    amounts: tuple[int, ...]
    weight: Exact
    least: int = 0
    k: Exact | None = None
    gaps: tuple[NDArray[np.int32], NDArray[np.bool_]] | None = None
    holes: NDArray[np.int64] | None = None

    def cost(self, count: int) -> Exact:
        return self.weight * (count if self.k is None else distortion(count - self.least, self.k))

    @cached_property
    def most(self) -> int:
        """No tree has a greater count, also not with inapplicable cells or holes."""
        if self.gaps is not None or self.holes is not None:
            return len(self.masks) * len(self.amounts)
        states = range(int(self.masks.max()).bit_length())
        commonest = np.max([(self.masks >> state & 1 != 0).sum(axis=0) for state in states], axis=0)
        return int((len(self.masks) - commonest) @ np.array(self.amounts))


@dataclass(frozen=True, eq=False)
class Relaxation:
    """Equal characters are merged. Those that cost the same on all trees are left out, and cost ``constant``."""

    characters: list[RelaxedCharacter]
    rows: int
    constant: Exact

    @cached_property
    def masks(self) -> Masks:
        """Of all sites."""
        return np.hstack([np.zeros((self.rows, 0), np.uint8), *(each.masks for each in self.characters)])

    @cached_property
    def owners(self) -> NDArray[np.intp]:
        """The character of each site."""
        return np.repeat(np.arange(len(self.characters)), [len(each.amounts) for each in self.characters])

    @cached_property
    def amounts(self) -> NDArray[np.int64]:
        return np.array([amount for each in self.characters for amount in each.amounts], np.int64)

    def counts(self, lengths: NDArray[np.int64]) -> list[int]:
        """Of each character, from the length of each site."""
        counts = np.zeros(len(self.characters), np.int64)
        np.add.at(counts, self.owners, lengths * self.amounts)
        return list(map(int, counts))

    def site_bounds(self, tree: Tree, join: Join = relaxed_join) -> NDArray[np.int64]:
        """``bound_on_refinements`` of each site. The tree has a leaf for each row, and there must be a site."""
        rules = BySite(int(self.masks.max()).bit_length(), len(self.owners))
        return np.zeros(rules.sites, np.int64) + bound_on_refinements(rules, tree, rules.vectors(self.masks), join)

    def grid(self, most: Exact) -> Exact:
        """A factor of at most this size that makes costs whole, for as many extra steps as it can."""
        kinds, factor = {(each.weight, each.k) for each in self.characters}, 1
        for extra in range(1, _MOST_EXACT_STEPS):
            costs = (weight * (1 if k is None else distortion(extra, k)) for weight, k in kinds)
            if (finer := math.lcm(factor, *(cost.denominator for cost in costs))) > most:
                break
            factor = finer
        return factor * (most // factor) or most


def inapplicable_part(criterion: Criterion) -> InapplicableCriterion | None:
    own = criterion.counting if isinstance(criterion, ImpliedWeights) else criterion
    return own if isinstance(own, InapplicableCriterion) else None


def relaxation_of(criterion: Criterion, check: Callable[[], None]) -> Relaxation:
    gapped = inapplicable_part(criterion)
    if isinstance(criterion, ImpliedWeights):
        characters = _concave(criterion, None if gapped is None else gapped.gapped, check)
    else:
        assert gapped is not None
        characters = _linear(gapped, check)
    merged, constant, rows = dict[object, RelaxedCharacter](), Fraction(0), len(criterion.given_rows)
    for each, lengths in characters:
        check()
        rows = len(each.masks)
        if each.gaps is None and each.holes is None and lengths.min() >= 0:
            constant += each.cost(int(lengths @ np.array(each.amounts)))
            continue
        cells = tuple(part.tobytes() for part in (*(each.gaps or ()), each.holes) if part is not None)
        key = tuple(each.masks.ravel().tolist()), each.amounts, each.least, each.k, cells
        merged[key] = replace(each, weight=each.weight + merged[key].weight) if key in merged else each
    return Relaxation(list(merged.values()), rows, constant)


Found = Iterator[tuple[RelaxedCharacter, NDArray[np.int64]]]
"""Each with the length that each of its sites has on all trees, or -1."""


def _concave(criterion: ImpliedWeights, gapped: GappedCharacters | None, check: Callable[[], None]) -> Found:
    coding = criterion.as_sites.coding
    masks, sites = coding.sites.masks.copy(), dict[int, list[int]]()
    unordered = ~coding.additive[coding.character_of]  # The states of a threshold keep their order.
    masks[:, unordered] = renumber_states(masks[:, unordered], check)
    lengths, gaps = fixed_lengths(masks, check), _gaps(gapped, criterion, len(masks))
    for site, character in enumerate(coding.character_of.tolist()):
        sites.setdefault(character, []).append(site)
    for character, own in sites.items():
        if weight := criterion.matrix.weights[character]:
            amounts = [coding.amounts[site] for site in own]
            scale = math.lcm(*(amount.denominator for amount in amounts))
            whole, least = tuple(int(amount * scale) for amount in amounts), int(criterion.least[character] * scale)
            holes = _distances(criterion, character) if character in criterion.holed else None
            facts = least, criterion.k * scale, gaps.get(character), holes
            yield RelaxedCharacter(masks[:, own], whole, weight, *facts), lengths[own]


def _distances(criterion: Criterion, character: int) -> NDArray[np.int64]:
    cells = criterion.matrix.masks[list(criterion.given_rows), character].tolist()
    states = range(max(cells).bit_length())
    return np.array([[min((abs(own - state) for own in bits(cell)), default=0) for state in states] for cell in cells])


def _linear(criterion: InapplicableCriterion, check: Callable[[], None]) -> Found:
    """Each site is a character of its own. Those of Fitch's criterion come first."""
    usual = criterion.as_missing
    ordinary = usual.ordinary if isinstance(usual, SankoffCriterion) else usual
    assert isinstance(ordinary, FitchCriterion)
    coding = ordinary.coding
    kept = coding.sites.weights > 0
    sites = Sites(coding.sites.masks[:, kept], coding.sites.weights[kept])
    if isinstance(usual, SankoffCriterion):
        sites = relaxed(ordinary, usual.special, check)[0]
    masks, owners = renumber_states(sites.masks, check), dict(enumerate(coding.character_of[kept].tolist()))
    lengths, gaps = fixed_lengths(masks, check), _gaps(criterion.gapped, criterion, len(masks))
    for site in np.flatnonzero(sites.weights).tolist():
        weight, own = criterion.unscaled(int(sites.weights[site])), gaps.get(owners.get(site, -1))
        yield RelaxedCharacter(masks[:, [site]], (1,), weight, gaps=own), lengths[[site]]


def _gaps(
    gapped: GappedCharacters | None, criterion: Criterion, count: int
) -> dict[int, tuple[NDArray[np.int32], NDArray[np.bool_]]]:
    """For so many rows. That of the ancestor is missing."""
    if gapped is None:
        return {}
    rows, more = list(criterion.given_rows), count - len(criterion.given_rows)
    leans = np.pad(gapped.leans[rows], ((0, more), (0, 0)))
    allowed = np.pad(gapped.allowed[rows], ((0, more), (0, 0), (0, 0)), constant_values=True)
    return {
        gapped.positions[column]: (leans[:, column], allowed[:, : len(gapped.names[column]), column])
        for column in np.flatnonzero(gapped.differs).tolist()
    }
