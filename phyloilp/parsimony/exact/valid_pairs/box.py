"""Valid pairs as arrays over the few sequences that matter at one node."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phyloilp.data.cells import Masks, bits
from phyloilp.errors import NotApplicableError
from phyloilp.hitting_set.subsets import Costs

MOST_SEQUENCES = 2**16


@dataclass(frozen=True, eq=False)
class Profile:
    """What a subtree costs, above its least, for each sequence of the node above it.

    ``masks`` has the states that matter at each site, or 0 if all states are alike. ``costs`` has an axis for each site
    with several. Any other state costs the site's weight more than the best one.
    """

    masks: Masks
    costs: Costs


def leaf_profile(cells: Masks, every_state: Masks) -> Profile:
    masks = np.where(cells == every_state, 0, cells).astype(cells.dtype)
    return Profile(masks, np.zeros(Box(masks, np.ones(len(masks), dtype=np.int64)).shape, dtype=np.int64))


class Box:
    """All sequences with given states at each site, numbered as *points*. Its axes are the sites that vary."""

    def __init__(self, masks: Masks, weights: Costs) -> None:
        self.masks = masks
        self.sites: list[int] = np.flatnonzero(np.bitwise_count(masks) > 1).tolist()
        self.states = [bits(int(masks[site])) for site in self.sites]
        self.weights: list[int] = weights[self.sites].tolist()
        self.shape = tuple(map(len, self.states))
        self.size = math.prod(self.shape)
        if self.size > MOST_SEQUENCES:
            raise NotApplicableError(
                f"valid pairs take up to {MOST_SEQUENCES:,} words (sequences) at a node, and the {len(self.sites)} "
                f"characters that vary at one here have about 10^{math.log10(self.size):.0f}"
            )

    def coordinates(self, point: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(point, self.shape)))

    def point(self, coordinates: Sequence[int]) -> int:
        return int(np.ravel_multi_index(tuple(coordinates), self.shape)) if self.shape else 0

    def sequence(self, point: int) -> dict[int, int]:
        """The state of a point at each site that varies."""
        return {site: own[at] for site, own, at in zip(self.sites, self.states, self.coordinates(point), strict=True)}

    def distances_to(self, sequence: dict[int, int]) -> Costs:
        """The distance from each point to a sequence, over the sites that vary here and that the sequence has."""
        total = np.zeros((), dtype=np.int64)
        for site, states, weight in zip(self.sites, self.states, self.weights, strict=True):
            total = total[..., None] + weight * np.array([sequence.get(site, state) != state for state in states])
        return total.ravel()

    def row(self, point: int) -> Costs:
        return self.distances_to(self.sequence(point))

    def distances(self, points: Sequence[int]) -> Costs:
        coordinates = np.array([self.coordinates(point) for point in points]).reshape(len(points), -1)
        total: Costs = (coordinates[:, None] != coordinates) @ np.array(self.weights, dtype=np.int64)
        return total

    def spread(self, costs: Costs) -> Costs:
        """Each point's least sum of a cost and the distance to it."""
        grid = costs.reshape(self.shape)
        for axis, weight in enumerate(self.weights):
            grid = np.minimum(grid, grid.min(axis=axis, keepdims=True) + weight)
        return grid.ravel()

    def sources(self, costs: Costs) -> list[int]:
        """The points whose cost is not explained by another's and the distance to it."""
        grid, own = costs.reshape(self.shape), np.ones(self.shape, dtype=np.bool_)
        for axis, weight in enumerate(self.weights):
            own &= grid < grid.min(axis=axis, keepdims=True) + weight
        points: list[int] = np.flatnonzero(own).tolist()
        return points

    def costs_of(self, profile: Profile) -> Costs:
        """A profile at each point. The box has all states that matter to it."""
        masks = [int(profile.masks[site]) for site in self.sites]
        grid = profile.costs.reshape([max(1, mask.bit_count()) for mask in masks])
        for axis, (mask, states, weight) in enumerate(zip(masks, self.states, self.weights, strict=True)):
            if 0 < mask.bit_count() < len(states):
                place = {state: at for at, state in enumerate(bits(mask))}
                grid = np.concatenate([grid, grid.min(axis=axis, keepdims=True) + weight], axis=axis)
                grid = grid.take([place.get(state, -1) for state in states], axis=axis)
        return np.broadcast_to(grid, self.shape).ravel()

    def profile(self, costs: Costs, every_state: Masks) -> Profile:
        """The smallest profile with these costs."""
        grid, masks = costs.reshape(self.shape), self.masks.copy()
        for axis, (site, states, weight) in enumerate(zip(self.sites, self.states, self.weights, strict=True)):
            excess = np.moveaxis(grid - grid.min(axis=axis, keepdims=True), axis, 0).reshape(len(states), -1)
            kept = np.flatnonzero((excess < weight).any(axis=1)).tolist()
            masks[site] = sum(1 << states[at] for at in kept)
            if masks[site] == every_state[site] and not excess.any():
                kept, masks[site] = [0], 0
            grid = grid.take(kept, axis=axis)
        return Profile(masks, grid.squeeze())
