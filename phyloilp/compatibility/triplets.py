"""The triplet model. See formulations/compatibility-triplets.md."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations, permutations

from phyloilp.compatibility.heuristic import greedily
from phyloilp.compatibility.instance import Character, Resolutions
from phyloilp.compatibility.problem import CompatibilityRefinement, CompatibleTree
from phyloilp.compatibility.search import CharacterGroup, CompatibilityParts
from phyloilp.data.cells import bits
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import BYTES_PER_LITERAL, FALSE, TRUE, Assignment, Model, incumbent
from phyloilp.solvers.whole import Whole

Members = dict[int, int]
"""A literal for each neighbour of a polytomy whose edge a state may cross."""


def solve(problem: CompatibilityRefinement, run: Run[CompatibleTree], solver: str) -> None:
    CompatibilityParts(problem, run).each(*[greedily][: run.reduce], partial(by_triplets, solver=solver))


def literals(part: CharacterGroup) -> int:
    return sum(3 * len(part.instance.edges[node]) ** 4 for node in part.resolutions)


def export(problem: CompatibilityRefinement, run: Run[CompatibleTree]) -> Whole:
    search = CompatibilityParts(problem, run)
    return search.as_whole([_model(part) for part in search.parts])


def _model(part: CharacterGroup) -> Model:
    """Its ``solution_of`` gives the resolutions."""
    run, model = part.run, Model(part.run)
    run.reserve(BYTES_PER_LITERAL * literals(part), "the triplet model")
    with run.timing("building"):
        trees = {node: _Triplets(model, len(part.instance.edges[node])) for node in part.resolutions}
        keep = [model.variable() for _ in part.characters]
        for kept, character in zip(keep, part.characters, strict=True):
            model.add_objective_term(-kept, character.weight)
            if character.cells is None:
                for node, pattern in character.factors:
                    trees[node].display(kept, [dict.fromkeys(bits(state), TRUE) for state in pattern])
            else:
                crossing = _crossings(model, part, character, kept)
                for node in character.polytomies:
                    edges = list(enumerate(part.instance.edges[node]))
                    trees[node].display(kept, [{n: own[e] for n, e in edges if own[e] != FALSE} for own in crossing])
        if run.reduce:
            part.conflicts.constrain(model, keep)

    def resolutions(values: Assignment) -> Resolutions:
        return {node: part.instance.binary(node, tree.clusters(values)) for node, tree in trees.items()}

    model.solution_of = resolutions
    return model


def by_triplets(part: CharacterGroup, solver: str) -> None:
    model = _model(part)

    def found(values: Assignment, cost: int) -> None:
        assert model.solution_of is not None
        part.offer(model.solution_of(values), cost)

    model.minimize(solver, found, part.prove, known=incumbent(part.run, solver, part.loss), until=lambda: part.settled)


class _Triplets:
    """A binary tree that hangs from the last neighbour. ``closer[a, b, c]`` is the triplet ab|c."""

    def __init__(self, model: Model, size: int) -> None:
        self._model, self._root = model, size - 1
        self.closer = closer = dict[tuple[int, int, int], int]()
        for three in combinations(range(self._root), 3):
            for c, literal in zip(three, model.one_of(3), strict=True):
                a, b = (other for other in three if other != c)
                closer[a, b, c] = closer[b, a, c] = literal
        for a, b, c, d in permutations(range(self._root), 4):
            model.clause(-closer[a, b, c], closer[a, d, c], closer[a, b, d])

    def display(self, kept: int, states: Sequence[Members]) -> None:
        """Of any two states, one has a cluster that holds none of the other."""
        model, states = self._model, [state for state in states if len(state) > 1]
        beyond: dict[tuple[int, int], int] = {}
        for pair in combinations(range(len(states)), 2):
            options = []
            for inner, outer in (pair, pair[::-1]):
                if states[inner].get(self._root) != TRUE:
                    options.append(option := model.variable())
                    model.clause(-option, -states[inner].get(self._root, FALSE))
                    for neighbour, member in states[outer].items():
                        if neighbour != self._root:
                            if (inner, neighbour) not in beyond:
                                beyond[inner, neighbour] = self._beyond(states[inner], neighbour)
                            model.clause(-option, -member, beyond[inner, neighbour])
            model.clause(-kept, *options)

    def _beyond(self, state: Members, outer: int) -> int:
        """A literal which implies that a neighbour is outside the least cluster of a state."""
        members = [neighbour for neighbour in state if neighbour not in (self._root, outer)]
        anchor = next((neighbour for neighbour in members if state[neighbour] == TRUE), None)
        literal = self._model.variable()
        for a, b in combinations(members, 2):
            if anchor in (None, a, b):
                self._model.clause(-literal, -state[a], -state[b], self.closer[a, b, outer])
        return literal

    def clusters(self, values: Assignment) -> set[int]:
        others = range(self._root)
        return {
            sum(1 << b for b in others if b == a or (b != c and values(self.closer[a, b, c])))
            for a, c in permutations(others, 2)
        }


def _crossings(model: Model, part: CharacterGroup, character: Character, kept: int) -> list[list[int]]:
    """For each state and edge, whether the state crosses it, once a state is chosen for each ambiguous cell."""
    assert character.cells is not None
    tree, cells = part.instance.tree, character.cells.tolist()
    chosen = [dict(zip(bits(cell), model.one_of(cell.bit_count()), strict=True)) if cell else {} for cell in cells]
    crossings, used = [], []
    for state in sorted({state for own in chosen for state in own}):
        below = [FALSE] * len(tree.children)
        for leaf, own in zip(tree.leaves, chosen, strict=True):
            below[leaf] = own.get(state, FALSE)
        for node in reversed(range(len(below))):
            if tree.children[node]:
                below[node] = model.any_of(below[child] for child in tree.children[node])
        crossing = [FALSE] * len(below)
        for node, children in enumerate(tree.children):
            holders = [child for child in children if below[child] != FALSE]
            for child in holders:
                above = model.any_of([crossing[node], *(below[other] for other in holders if other != child)])
                crossing[child] = -model.any_of([-below[child], -above])
        crossings.append(crossing)
        used.append(below[0])
    model.at_most(character.fewest, [-model.any_of([-kept, -literal]) for literal in used])
    for edge in zip(*crossings, strict=True):
        for first, second in combinations([literal for literal in edge if literal != FALSE], 2):
            model.clause(-kept, -first, -second)
    return crossings
