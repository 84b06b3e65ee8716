"""What a search can do to a tree. Each method is a whole pass, compiled or in Python, with the same outcome."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phyloilp.kernels.lanes import Words
from phyloilp.parsimony.compiled.counting import rearranging as counting
from phyloilp.parsimony.compiled.rearranging import bisection, passes, ties
from phyloilp.parsimony.compiled.rearranging.bisection import EDGE_FIELDS, FINE, LINKS, NOISES
from phyloilp.parsimony.compiled.rearranging.fusing import table_size
from phyloilp.parsimony.compiled.rearranging.messages import FAR, Space, charge, penalty
from phyloilp.parsimony.compiled.walker import allot
from phyloilp.parsimony.search.packing import Packed
from phyloilp.parsimony.search.plain_messages import Messages
from phyloilp.parsimony.search.steering import REQUIRED_WEIGHT
from phyloilp.runtime.run import Run

_GUMBEL = [round(-FINE * math.log(-math.log((place + 0.5) / NOISES))) for place in range(NOISES)]
_CLUSTERS_PER_LEAF = 5  # Room for fusing: the leaves, the clusters of one tree, and three times as many others.
MOST_FORBIDDEN = 500
_NOTHING = np.zeros(1, np.int64)


class Found(NamedTuple):
    """A tree as links that hang from its last leaf, and its cost in the numbers of the search."""

    cost: int
    links: Words


def slots(leaves: int) -> int:
    """How many messages the passes hold."""
    return 2 * _CLUSTERS_PER_LEAF * leaves


def _sizes(leaves: int) -> list[int]:
    """Of the arrays of a ``Space``, up to its plan."""
    nodes = 2 * leaves
    return [
        *(bisection.FACTS, LINKS * (nodes - 2), LINKS * leaves, nodes + 4, nodes, nodes),
        *(EDGE_FIELDS * (nodes + 4), NOISES, *[slots(leaves)] * 3, 1 + 2 * MOST_FORBIDDEN),
    ]


class Moves(ABC):
    """One thread's tree, on at least four leaves. Every move keeps the backbone of the tree that was loaded.

    The first of the characters are ``required``: they stand for constraints.
    """

    _space: Space
    _facts: Any
    _links: Any

    def __init__(self, leaves: int, characters: int, required: int) -> None:
        self.leaves, self._characters, self._required = leaves, characters, required

    @abstractmethod
    def swapping(self, *contents: int | Words) -> tuple[ties.Book, Callable[[], None]]:
        """A book of these arrays, or of so many zeros, and the pass that swaps on the loaded tree with it."""

    def forbid(self, leaf_keys: Sequence[int], sides: Sequence[int]) -> None:
        """From the next ``load`` on, a split whose sides have two of these keys costs a penalty, and no other does."""
        space, sides = self._space, sides[: 2 * MOST_FORBIDDEN]
        space.keys[: self.leaves], space.forbidden[: 1 + len(sides)] = leaf_keys, [len(sides), *sides]
        space.taken[:] = [0] * len(space.taken)

    @abstractmethod
    def _perform(self, orders: passes.Orders, trees: Words) -> None: ...

    @abstractmethod
    def _put(self, links: Words) -> None: ...

    @abstractmethod
    def _count_only(self, kept: NDArray[np.bool_] | None) -> None: ...

    def _do(self, what: int, count: int = 0, size: int = 0, sweeps: int = 0, heat: float = 0, end: float = 0) -> None:
        self._perform((what, count, size, sweeps, math.ceil(FINE * heat), math.ceil(FINE * end)), _NOTHING)

    @property
    def cost(self) -> int:
        return int(self._facts[bisection.LENGTH])

    @property
    def found(self) -> Found:
        return Found(self.cost, np.array(self._links, np.int64))

    def count_tried(self) -> int:
        """The rearrangements that were scored since the last call."""
        tried, self._facts[bisection.TRIED] = int(self._facts[bisection.TRIED]), 0
        return tried

    def stop(self) -> None:
        """From any thread: let the present pass and all later ones end at once, each with a whole tree."""
        self._facts[bisection.STOP] = 1

    def seed(self, generator: np.random.Generator) -> None:
        self._facts[bisection.SEED] = int(generator.integers(2**48))

    def reach(self, slack: float, pair_slack: float) -> None:
        """How much dearer than the best an edge may be, and still be passed. With no limit, every move is tried."""
        self._facts[bisection.SLACK] = int(min(slack, FAR // 2))
        self._facts[bisection.PAIR_SLACK] = int(min(pair_slack, FAR // 2))

    def load(self, links: Words) -> None:
        self._put(links)
        self._do(passes.MEASURE)

    def measured(self, links: Words) -> Found:
        """Load a tree, and return it with its cost."""
        self.load(links)
        return self.found

    def add(self) -> None:
        """Resolve each polytomy anew by random addition."""
        slack = self._facts[bisection.SLACK]
        if self._required:  # The way to the edges that are allowed may be long.
            self._facts[bisection.SLACK] = REQUIRED_WEIGHT // 2
        self._do(passes.ADD, size=self.leaves)
        self._facts[bisection.SLACK] = slack

    def descend(self) -> None:
        """Sweeps of tree bisection and reconnection, until one gains nothing. Moves that cost nothing are made too."""
        self._do(passes.SWEEP)

    def drift(self, sweeps: int, temperature: float) -> None:
        """Sweeps in which a move that adds d has the odds exp(-d / temperature). That falls to half as they go on."""
        self._do(passes.SWEEP, sweeps=sweeps, heat=temperature, end=temperature / 2)

    def ratchet(self, generator: np.random.Generator, share: float) -> None:
        """One sweep without a random share of the characters."""
        kept = generator.random(self._characters) >= share
        kept[: self._required] = True
        self._count_only(kept)
        self.drift(1, 1 / FINE)
        self._count_only(None)
        self._do(passes.MEASURE)

    def sectors(self, count: int, size: int) -> None:
        """Build random sectors of so many nodes anew, and descend in them. Each is kept unless the tree has grown."""
        self._do(passes.SECTORS, count, size)

    def fuse(self, trees: Sequence[Found]) -> None:
        """Make a short tree of the clusters of these. The best should be first."""
        orders = passes.FUSE, len(trees), _CLUSTERS_PER_LEAF * self.leaves, 0, 0, 0
        self._perform(orders, np.concatenate([tree.links for tree in trees]))


class Kernels(NamedTuple):
    passes: Callable[..., None]
    ties: Callable[..., None]


USUAL_KERNELS = Kernels(passes.compiled, ties.compiled)
COUNTING_KERNELS = Kernels(counting.passes, counting.ties)


class CompiledMoves(Moves):
    def __init__(self, packed: Packed, characters: int, required: int, run: Run[Any] | None) -> None:
        leaves, width = packed.leaves.shape
        super().__init__(leaves, characters, required)
        sizes: list[int | Words] = [*_sizes(leaves), packed.plan, slots(leaves) * width]
        self._memory, self._starts, arrays = allot([*sizes, packed.counted.plan if packed.counted else 0], run)
        space, self._packed = Space._make([*arrays[:-1], leaves, width, *packed.blocks, arrays[-1]]), packed
        space.noise[:], space.rooted[leaves - 1] = _GUMBEL, 1  # If the root does not matter, any leaf can be it.
        space.messages[: packed.leaves.size] = packed.leaves.ravel()
        self._space, self._facts, self._links, self._plan = space, space.facts, space.links, space.plan
        self._shape, self._kernels = (
            (leaves, width, *packed.blocks),
            COUNTING_KERNELS if packed.counted else USUAL_KERNELS,
        )
        self._table = np.zeros(table_size(_CLUSTERS_PER_LEAF * leaves), np.int64)

    def swapping(self, *contents: int | Words) -> tuple[ties.Book, Callable[[], None]]:
        pages, starts, arrays = allot(contents, None)
        return ties.Book(*arrays), partial(self._kernels.ties, self._memory, self._starts, self._shape, pages, starts)

    def _perform(self, orders: passes.Orders, trees: Words) -> None:
        self._kernels.passes(self._memory, self._starts, self._shape, orders, trees, self._table)

    def _put(self, links: Words) -> None:
        self._links[:] = links

    def _count_only(self, kept: NDArray[np.bool_] | None) -> None:
        if (counted := self._packed.counted) is not None:  # Its characters are the last.
            kept, own = (None, None) if kept is None else np.split(kept, [len(kept) - len(counted.weights)])
            self._space.counted[:] = counted.plan if own is None else counted.thinned(own)
        self._plan[:] = self._packed.plan if kept is None else self._packed.thinned(kept)


class PlainMoves(Moves):
    """They need no kernel."""

    def __init__(self, messages: Messages, leaves: int, characters: int, required: int = 0) -> None:
        super().__init__(leaves, characters, required)
        self._messages = messages
        lists: list[Any] = [[0] * size for size in _sizes(leaves)]
        self._space = Space._make([*lists, bool, messages, leaves, 0, 0, 0, None])._replace(noise=_GUMBEL)
        self._facts, self._links = self._space.facts, self._space.links

    def swapping(self, *contents: int | Words) -> tuple[ties.Book, Callable[[], None]]:
        book = ties.Book(*([0] * each if isinstance(each, int) else each.tolist() for each in contents))
        return book, lambda: ties.swap(self._space, book)

    def forbid(self, leaf_keys: Sequence[int], sides: Sequence[int]) -> None:
        super().forbid(leaf_keys, sides)
        messages = _Charging(self._messages, self._space) if sides else self._messages
        self._space = self._space._replace(messages=messages)

    def give_way_if(self, condition: Callable[[], bool]) -> None:
        """A pass ends early once this holds."""
        self._space = self._space._replace(plan=condition)

    def _perform(self, orders: passes.Orders, trees: Words) -> None:
        table = [0] * table_size(orders[2]) if orders[0] == passes.FUSE else None
        passes.perform(self._space, orders, trees.tolist(), table)

    def _put(self, links: Words) -> None:
        self._links[:] = links.tolist()

    def _count_only(self, kept: NDArray[np.bool_] | None) -> None:
        self._messages.count_only(kept)


class _Charging:
    """Messages with the penalties of forbidden splits, as the kernel has them."""

    def __init__(self, messages: Messages, space: Space) -> None:
        self._messages, self._space, self.star = messages, space, messages.star

    def join(self, into: int, first: int, second: int, counting: bool) -> int:
        charged = charge(self._space, into, first, second, 0)
        return self._messages.join(into, first, second, counting) + charged * counting

    def distance(self, first: int, second: int) -> int:
        return self._messages.distance(first, second) - penalty(self._space, first)

    def step(self, into: int, first: int, second: int, own: int, probe: int) -> int:
        charge(self._space, into, first, second, 0)
        return self._messages.step(into, first, second, own, probe)
