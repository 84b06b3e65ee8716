"""Every criterion from its definition, as costs of changes on trees of nested tuples. It calls no code of theirs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import combinations, product

import phyloilp as pi

_GAIN = 10**6  # Under Dollo, a gain costs so much more than a loss that each state is reached only once.
GAP = "-"
_IDLE, _BORDER = 10**3, 10**6  # An inapplicable node outweighs all steps, and the border of a region all such nodes.


@dataclass
class Character:
    """``cells`` has the states that each taxon may have, and ``at_root`` the cost of a state at the top node.

    ``concavity`` is the K of implied weights, and ``read`` gives the state that the package means by a text.
    """

    weight: int | Fraction
    cells: dict[str, set[str]]
    states: list[str]
    change: Callable
    at_root: Callable = lambda _: 0
    surcharge: int = 0
    concavity: int | Fraction | None = None
    read: Callable = str
    _known: dict = field(default_factory=dict)

    def score(self, tree):
        """Its part of the objective."""
        if self.concavity is None:
            return self.weight * self.steps(tree)
        extra = self.steps(tree) - self.least
        assert extra >= 0
        return self.weight * Fraction(extra) / (extra + self.concavity)

    @cached_property
    def least(self):
        """Of an unordered, ordered or continuous character: a chain that meets every cell.

        A cell that may be a gap can hide between two that are. ``test_the_indices`` checks that on all trees.
        """
        cells = [cell for cell in self.cells.values() if GAP not in cell]
        if list(self.cells.values()).count({GAP}) < 1 + bool(cells):
            cells = [cell for cell in self.cells.values() if cell != {GAP}]
        states = [state for state in self.states if state != GAP]
        chains = (chain for size in range(len(states)) for chain in combinations(states, size + 1))
        meeting = (chain for chain in chains if not any(cell.isdisjoint(chain) for cell in cells))
        return min(sum(map(self.change, chain, chain[1:])) for chain in meeting)

    @cached_property
    def _unit(self):
        """Costs are counted in whole numbers of it, since fractions are slow."""
        costs = (self.change(a, b) for a, b in product(self.states, repeat=2))
        return Fraction(1, math.lcm(*(cost.denominator for cost in costs if cost < math.inf)))

    @cached_property
    def _table(self):
        """The cost of each state below each state, and below None, which is at the root."""
        rows = {a: {b: self.change(a, b) for b in self.states} for a in self.states}
        rows[None] = {state: self.at_root(state) - self.surcharge for state in self.states}
        return {a: {b: x if x == math.inf else int(x / self._unit) for b, x in row.items()} for a, row in rows.items()}

    def steps(self, tree):
        least = min(cost + self._table[None][state] for state, cost in self._below(tree).items())
        return least if self._unit == 1 else least * self._unit

    def _below(self, tree):
        """Sankoff's recurrence."""
        if isinstance(tree, str):
            return dict.fromkeys(self.cells[tree], 0)
        edges = [self._with_edge(child) for child in tree]
        return {state: sum(edge[state] for edge in edges) for state in self.states}

    def _with_edge(self, tree):
        if tree not in self._known:
            below = self._below(tree).items()
            self._known[tree] = {a: min(self._table[a][b] + cost for b, cost in below) for a in self.states}
        return self._known[tree]

    def changes(self, parents, states):
        """The steps above each node, given the state of each."""
        edges = zip(parents, states, strict=True)
        costs = [self.at_root(own) if up is None else self.change(states[up], own) for up, own in edges]
        assert max(costs) < math.inf, "a change is forbidden"
        assert sum(cost // _GAIN for cost in costs) * _GAIN == self.surcharge, "a state is gained twice"
        return [cost % _GAIN for cost in costs]


class Inapplicable(Character):
    """Its costs rank the labellings by their borders, then by their inapplicable nodes, and then by their steps.

    Each region costs a step at its top. ``steps_by_all_labellings`` is the definition, and much slower.
    """

    def steps(self, tree):
        return max(0, super().steps(tree) % _IDLE - 1)

    def changes(self, parents, states):
        """Only those inside the regions."""
        return [
            int(up is not None and GAP != states[up] != own != GAP) for up, own in zip(parents, states, strict=True)
        ]

    def is_reconstruction(self, tree, states):
        """Whether the states of the nodes of a ``Tree`` have the right regions, and the fewest changes in them."""
        edges = zip(tree.parents[1:], states[1:], strict=True)
        cost = self.at_root(states[0]) + sum(self.change(states[up], own) for up, own in edges)
        return cost == super().steps(nested(tree))


def inapplicable(weight, cells):
    """An unordered character. A cell is a set of states that may have the gap, or None if it is missing."""
    states = sorted(set().union(*filter(None, cells.values())) - {GAP}) or ["?"]
    cells = {name: cell or {*states, GAP} for name, cell in cells.items()}

    def at_top(state):
        return _IDLE if state == GAP else 1

    def change(above, below):
        if (above == GAP) != (below == GAP):
            return _BORDER + at_top(below)
        return _IDLE if below == GAP else int(above != below)

    return Inapplicable(weight, cells, [*states, GAP], change, at_top)


def steps_by_all_labellings(tree, cells):
    """Those of an unordered character with inapplicable cells, word for word as they are defined."""
    nodes = [(None, tree)]
    for number, (_, part) in enumerate(nodes):
        nodes += [] if isinstance(part, str) else [(number, child) for child in part]
    edges = [(up, node) for node, (up, _) in enumerate(nodes) if node]
    anything = {GAP, "any"}.union(*filter(None, cells.values()))
    sets = [(isinstance(part, str) and cells[part]) or anything for _, part in nodes]
    labellings = product(*({state != GAP for state in own} for own in sets))
    ranked = sorted((sum(each[a] != each[b] for a, b in edges), -sum(each), each) for each in labellings)
    assert len(ranked) == 1 or ranked[0][:2] < ranked[1][:2], "the labelling is not unique"
    applies = ranked[0][2]

    def inside(node):
        """The changes below a node and in its region, for each of its states."""
        below = [inside(child) for up, child in edges if up == node and applies[child]]
        return {a: sum(min(own[b] + (a != b) for b in own) for own in below) for a in sets[node] - {GAP}}

    tops = [node for node, (up, _) in enumerate(nodes) if applies[node] and not (node and applies[up])]
    return max(0, sum(min(inside(top).values()) for top in tops) + len(tops) - 1)


def continuous(weight, cells):
    """A cell has its lowest and its highest value, or is None. Some best ancestors have only values that are given."""
    values = sorted(set().union(*filter(None, cells.values())))
    if not values:
        return Character(weight, {name: {0} for name in cells}, [0], lambda *_: 0, read=lambda _: 0)
    cells = {name: {x for x in values if not cell or min(cell) <= x <= max(cell)} for name, cell in cells.items()}
    return Character(weight, cells, values, lambda a, b: abs(a - b), read=Fraction)


def objective(characters, tree):
    return sum(each.score(tree) for each in characters if each.weight)


def characters_of(matrix, ancestor=None):
    """``ancestor`` names a row that lies above the root."""
    return [character_of(matrix, number, ancestor) for number in range(len(matrix.characters))]


def character_of(matrix, number, ancestor=None):
    kind, weight, states = matrix.types[number], matrix.weights[number], list(matrix.states[number])
    if isinstance(kind, pi.StepMatrix):
        states = list(kind.states)
    elif matrix.datatype == "dna":
        states = list("ACGT-")
    elif kind == "star-homoplasy":
        states = sorted({"0", *states} - {"-1"})
    cells = {
        name: set(matrix.cell(row, number) if matrix.masks[row, number] else states) & set(states) or set(states)
        for row, name in enumerate(matrix.taxa)
    }
    if isinstance(kind, pi.StepMatrix):
        table = dict(zip(product(states, states), (cost for row in kind.costs for cost in row), strict=True))
        return Character(weight, cells, states, lambda a, b: math.inf if table[a, b] is None else table[a, b])
    if kind == "unordered" or states == ["?"]:  # If every cell is missing, the type does not matter.
        above = cells.pop(ancestor, states)
        return Character(weight, cells, states, lambda a, b: int(a != b), lambda state: int(state not in above))
    if kind == "ordered":
        return Character(weight, cells, states, lambda a, b: abs(int(a) - int(b)))
    if kind == "irreversible":
        return Character(weight, cells, states, _irreversible_change, lambda state: int(state) - int(states[0]))
    if kind == "dollo":
        gains = max(min(map(int, cell)) for cell in cells.values())
        return Character(weight, cells, states, _dollo_change, lambda state: _GAIN * int(state), _GAIN * gains)
    prices = {state: price(matrix, number, state) for state in states if state != "0"} | {"0": 0}
    return Character(
        weight, cells, states, lambda a, b: 0 if a == b else prices[b] if a == "0" else math.inf, prices.get
    )


def _irreversible_change(above, below):
    return int(below) - int(above) if int(above) <= int(below) else math.inf


def _dollo_change(above, below):
    steps = int(below) - int(above)
    return abs(steps) + _GAIN * max(0, steps)


def price(matrix, site, state):
    """Of an edit under star homoplasy, before the weight of its site."""
    return 1 if matrix.priors is None else Fraction(round(-math.log(matrix.priors[site][int(state)]) * 10**6), 10**6)


def nested(tree, without=(), node=0):
    """A ``Tree`` as tuples, with the edges above some nodes contracted."""
    parts = [(child, nested(tree, without, child)) for child in tree.children[node]]
    return tuple(item for child, part in parts for item in (part if child in without else [part])) or tree.labels[node]


def binary_refinements(tree, rooted=True):
    if isinstance(tree, str):
        return [tree]
    if len(tree) == 1:
        return [(only,) for only in binary_refinements(tree[0], rooted)]
    choices = product(*map(binary_refinements, tree))
    if rooted:
        return [joined for items in choices for joined in _joined(items)]
    return [(first, joined) for first, *rest in choices for joined in _joined(rest)]


def _joined(items):
    if len(items) == 1:
        yield items[0]
    for size in range(1, len(items)):
        for right in combinations(items[1:], size):
            yield from product(_joined([item for item in items if item not in right]), _joined(right))


def subtrees(tree):
    yield tree
    for child in () if isinstance(tree, str) else tree:
        yield from subtrees(child)


def taxa_of(tree):
    return frozenset(each for each in subtrees(tree) if isinstance(each, str))


def rerooted(tree, rng):
    """At a random inner node, with no node of one child."""
    while len(tree) == 1 and not isinstance(tree[0], str):
        tree = tree[0]
    for _ in range(rng.randint(1, 4)):
        if inner := [child for child in tree if len(taxa_of(child)) > 1]:
            top = rng.choice(inner)
            rest = tuple(child for child in tree if child != top)
            while len(top) == 1:
                top = top[0]
            tree = (*top, rest if len(rest) > 1 else rest[0])
    return tree
