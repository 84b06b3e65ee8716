"""One start of the search: random addition, and then rounds that perturb the tree and fuse it with the best."""

import math
from dataclasses import dataclass, field

import numpy as np

from phyloilp.kernels.lanes import Words
from phyloilp.parsimony.search.moves import Found, Moves
from phyloilp.runtime.stopping import NoImprovement, Tally

_SCRAMBLING = 10  # A temperature, in mean edges, at which nearly any move is made.


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Those of the tree search. They were tuned on the matrices of the group ``trees`` in docs/benchmarks.md.

    Costs are given in *mean edges*: the best length over the number of edges.

    Attributes
    ----------
    slack
        A subtree is carried along the tree until its cost is so much above the best so far. Greater values reach
        further, and infinity tries every move.
    pair_slack
        Both ends of a cut edge move only if their single moves cost at most this together.
    thoroughness
        The factor on both for random addition, and for the last descent of a start.
    cycle
        The kinds of round, in their order.
    left_out
        The least and the greatest share of the characters that the ratchet leaves out.
    sector_sizes
        The least and the greatest number of inner nodes of a sector.
    sector_cover
        In how many of the sectors of a round a node lies, on average.
    temperature, drift_sweeps
        Of a drift. The temperature is this times the geometric mean of a step and a mean edge.
    patience
        A start ends after so many rounds in a row with no gain, or one for each ``edges_per_round`` if that is fewer.
    fused_starts
        The best trees of so many starts are fused whenever one ends.
    """

    slack: float = 1.1
    pair_slack: float = 0.25
    thoroughness: float = 3
    cycle: tuple[str, ...] = (*("ratchet", "sectors") * 3, "drift")
    left_out: tuple[float, float] = (0.04, 0.22)
    sector_sizes: tuple[int, int] = (20, 80)
    sector_cover: float = 2
    temperature: float = 0.15
    drift_sweeps: int = 6
    patience: int = 50
    edges_per_round: float = 2
    fused_starts: int = 12


@dataclass(frozen=True)
class Scale:
    """What turns the parameters into numbers for one instance.

    Attributes
    ----------
    step, edge
        The usual cost of a change, and that of a mean edge.
    free_edges, polytomies
        How many edges of a tree are not those of the backbone, and in how many of its nodes they lie.
    """

    step: float
    edge: float
    free_edges: int
    polytomies: int


@dataclass(eq=False)
class Start:
    """What the threads of one start share. It is independent unless it was given a tree to begin with."""

    best: Found | None = None
    is_independent: bool = True
    tally: Tally = field(default_factory=Tally)

    def count(self, found: Found) -> None:
        self.tally.count_round()
        if self.best is None or found.cost < self.best.cost:
            self.tally.count_gain()
        if self.best is None or found.cost <= self.best.cost:
            self.best = found

    def has_ended(self, parameters: Parameters, scale: Scale) -> bool:
        patience = min(parameters.patience, math.ceil(scale.free_edges / parameters.edges_per_round))
        return NoImprovement(patience)(self.tally)


class Searcher:
    """One thread. In each start it builds a tree of its own, from any tree with the backbone."""

    def __init__(self, moves: Moves, links: Words, generator: np.random.Generator, parameters: Parameters) -> None:
        self.moves, self._links, self._random, self._parameters = moves, links, generator, parameters
        self._start: Start | None = None
        self._rounds = 0

    def take_up(self, start: Start) -> None:
        """Go on from the best tree of a start, if it has one, and build none."""
        if start.best is not None:
            self._start, self._links, self._rounds = start, start.best.links, start.tally.rounds - 1

    def round(self, start: Start, scale: Scale) -> Found:
        """The first two of a start are the addition, and the descent from there."""
        moves, parameters = self.moves, self._parameters
        is_first = self._start is None
        self._start, self._rounds = start, self._rounds + 1 if start is self._start else 0
        self.prepare(scale, 1 if self._rounds else parameters.thoroughness)
        moves.load(self._links)
        if not self._rounds:
            if scale.polytomies > 1 and not is_first:  # Else each would be fitted to the others of the last tree.
                moves.drift(2, _SCRAMBLING * (scale.edge + scale.step))
            moves.add()
        elif self._rounds == 1:
            moves.descend()
        else:
            self._perturb(parameters.cycle[(self._rounds - 2) % len(parameters.cycle)], scale)
        found, best = moves.found, start.best
        if self._rounds and best is not None and best.links is not self._links and found.cost >= best.cost:
            found = min(found, self._fused([best, found]), key=lambda each: each.cost)
        self._links = found.links
        return found

    @property
    def has_descended(self) -> bool:
        """Whether it has done those two."""
        return self._rounds > 0

    def descended(self, links: Words, scale: Scale) -> Found:
        self.prepare(scale, self._parameters.thoroughness)
        self.moves.load(links)
        self.moves.descend()
        return self.moves.found

    def fused(self, trees: list[Found], scale: Scale) -> Found:
        self.prepare(scale, 1)
        return self._fused(trees)

    def prepare(self, scale: Scale, factor: float) -> None:
        """Seed the moves, and let them reach so many times as far as usual."""
        parameters = self._parameters
        self.moves.seed(self._random)
        slack, pair_slack = parameters.slack * scale.edge, parameters.pair_slack * scale.edge
        self.moves.reach(factor * (slack + 3 * scale.step), factor * (pair_slack + scale.step))

    def _perturb(self, kind: str, scale: Scale) -> None:
        moves, parameters, random = self.moves, self._parameters, self._random
        if kind == "sectors":
            size = round(math.exp(random.uniform(*np.log(parameters.sector_sizes))))
            moves.sectors(math.ceil(parameters.sector_cover * moves.leaves / size), size)
            return
        if kind == "ratchet":
            moves.ratchet(random, random.uniform(*parameters.left_out))
        else:
            heat = parameters.temperature * math.sqrt(scale.step * scale.edge)
            moves.drift(parameters.drift_sweeps, heat * random.uniform(0.7, 1.4))
        moves.descend()

    def _fused(self, trees: list[Found]) -> Found:
        self.moves.fuse(trees)
        if self.moves.cost < trees[0].cost:
            self.moves.descend()
        return self.moves.found
