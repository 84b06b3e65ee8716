"""The characters as the search counts them: with small whole weights, so that a vector instruction takes many."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.amounts import Exact
from phyloilp.data.cells import Masks
from phyloilp.kernels.lanes import Words
from phyloilp.parsimony.criteria.fitch.sites import Sites
from phyloilp.parsimony.criteria.sankoff.columns import Leaves
from phyloilp.parsimony.criteria.sankoff.costs import Costs

_MOST_WEIGHT, _MOST_COST = 2**14, 2**13 - 1  # Three costs must add up within 15 bits, and two products within 31.
REQUIRED_WEIGHT = 2**26
"""That of a site which stands for a constraint."""
_FORBIDDEN_FACTOR = 8  # A forbidden change still costs so many times the dearest other one.


class Column(NamedTuple):
    """A character with a table of costs, and each leaf's message."""

    table: Words
    leaves: Words
    weight: int


@dataclass(frozen=True, eq=False)
class Counted:
    """The characters whose steps the kernel counts one by one.

    Attributes
    ----------
    leaves
        The message of each leaf.
    weights
        For each character, where its weight is in the plan, in units of 32 bits.
    """

    leaves: Words
    plan: Words
    weights: NDArray[np.intp]

    def thinned(self, kept: NDArray[np.bool_]) -> Words:
        """The plan in which only some characters count."""
        plan = self.plan.copy()
        plan.view(np.int32)[self.weights] *= kept
        return plan


@dataclass(frozen=True, eq=False)
class Steering:
    """What a search goes by. Every tree that it reports is then scored by the criterion itself.

    Attributes
    ----------
    step
        The usual cost of a change.
    factor
        What a cost of 1 stands for, in the criterion's whole numbers.
    exact
        Whether costs, times ``factor``, differ from lengths by a constant. Otherwise some had to be rounded.
    required
        How many of the first sites stand for constraints. Each has one step on a tree that keeps its own.
    """

    sites: Sites
    columns: list[Column]
    step: float
    factor: Exact
    exact: bool
    required: int = 0
    counted: Counted | None = None

    @property
    def characters(self) -> int:
        return len(self.sites.weights) + len(self.columns) + (len(self.counted.weights) if self.counted else 0)

    def requiring(self, masks: Masks) -> "Steering":
        """With these binary sites as constraints."""
        weights = np.concatenate([np.full(masks.shape[1], REQUIRED_WEIGHT), self.sites.weights])
        sites = Sites(np.hstack([masks.astype(self.sites.masks.dtype), self.sites.masks]), weights)
        return replace(self, sites=sites, required=masks.shape[1])


def steering(sites: Sites, special: Leaves | None = None, rooted: bool = False, more: Sequence[int] = ()) -> Steering:
    """If ``rooted``, one more leaf stands for the root. The factor suits some ``more`` weights too."""
    columns, exact = list[Column](), True
    for family, masks in zip(special.columns.families, special.masks, strict=True) if special is not None else ():
        table, root, unit, is_kept = _narrowed(family.costs)
        exact &= is_kept
        for cells, weight in zip(masks.T, family.weights.tolist(), strict=True):
            allowed = np.stack([cells >> state & 1 != 0 for state in range(family.size)], axis=1)
            leaves = np.vstack([np.where(allowed[:, None, :], table, _MOST_COST).min(axis=2), root][: 1 + rooted])
            columns.append(Column(table, leaves - leaves.min(axis=1, keepdims=True), round(weight * unit)))
    weights = np.array([*sites.weights.tolist(), *(column.weight for column in columns), *more], np.int64)
    factor = int(np.gcd.reduce(weights)) or 1
    if weights.max(initial=0) > _MOST_WEIGHT * factor:
        factor, exact = -(-int(weights.max()) // _MOST_WEIGHT), False
    weights, count = np.maximum((weights + factor // 2) // factor, weights > 0), len(sites.weights)
    columns = [column._replace(weight=int(weight)) for column, weight in zip(columns, weights[count:], strict=False)]
    masks = np.vstack([sites.masks, np.bitwise_or.reduce(sites.masks, axis=0)]) if rooted else sites.masks
    cheapest = [int(table[table > 0].min(initial=_MOST_COST)) * weight for table, _, weight in columns]
    of_sites, of_more = weights[:count].tolist(), weights[count + len(columns) :].tolist()
    steps = sorted([*filter(None, of_sites), *cheapest, *of_more]) or [1]
    return Steering(Sites(masks, weights[:count]), columns, steps[len(steps) // 2], factor, exact)


def _narrowed(costs: Costs) -> tuple[Words, Words, float, bool]:
    """A table and the costs at the root that fit the kernel, their unit, and whether they are unchanged."""
    table, root = costs.array, np.array(costs.root, np.int64)
    if table.max() <= _MOST_COST:
        return table, root, 1, True
    if surcharge := costs.surcharge:
        less = surcharge - min(surcharge, _MOST_COST // len(table) - 1)
        return table - table // surcharge * less, root - root // surcharge * less, 1, False
    allowed = table < (costs.forbidden or math.inf)
    unit = max(1.0, _FORBIDDEN_FACTOR * int(table[allowed].max()) / _MOST_COST)
    return np.where(allowed, np.ceil(table / unit), _MOST_COST).astype(np.int64), root, unit, False
