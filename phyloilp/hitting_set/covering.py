"""Words of one letter, where a tree is a step for each word but one; see formulations/hitting-set-covering.md."""

import itertools
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from heapq import heapify, heappop, heappush
from typing import TYPE_CHECKING, Any

from phyloilp.hitting_set.packing import packing_bound
from phyloilp.hitting_set.part import CreditedPart
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import Assignment, Model, incumbent

if TYPE_CHECKING:
    from phyloilp.hitting_set.vertex_cover import BranchAndReduce

Group = dict[int, int]
_MOST_BRANCHED_LETTERS = 1000


class Cover(CreditedPart):
    """Independent groups, with their best set of letters and a bound. Every letter costs a ``step`` here."""

    def __init__(self, groups: list[Group], step: int, run: Run[Any], changed: Callable[[bool], None]) -> None:
        self.groups, self.step, self.run, self.changed = groups, step, run, changed
        self.vertices = set(_serving(groups)) if run.model_only else self._greedy()
        super().__init__(run, self._cost(self.vertices))
        used: set[int] = set()
        self._walked = False
        self._branching: BranchAndReduce | None = None
        for group in () if run.model_only else sorted(groups, key=len):  # Disjoint groups need a letter each.
            if used.isdisjoint(group):
                used.update(group)
                self.bound += step

    def adopt(self, letters: set[int]) -> None:
        """Take those of some letters that the groups have, if they do better."""
        own = {letter for group in self.groups for letter in letters.intersection(group)}
        if not any(own.isdisjoint(group) for group in self.groups) and self._cost(own) < self.cost:
            self.cost, self.vertices = self._cost(own), own

    def _cost(self, letters: set[int]) -> int:
        return self.step * len(letters) + sum(min(c for x, c in group.items() if x in letters) for group in self.groups)

    def _greedy(self) -> set[int]:
        """Take the letter that meets most open groups for nothing, and then drop those that became needless."""
        serves = _serving([[x for x, cost in group.items() if not cost] for group in self.groups])
        hits, letters = [0] * len(self.groups), []
        heap = [(-len(own), letter) for letter, own in serves.items()]
        heapify(heap)
        while heap:
            self.run.check()
            claimed, letter = heappop(heap)
            gain = sum(not hits[group] for group in serves[letter])
            if gain == -claimed:
                letters.append(letter)
                for group in serves[letter]:
                    hits[group] += 1
            elif gain:
                heappush(heap, (-gain, letter))
        needed = set()
        for letter in reversed(letters):
            if any(hits[group] == 1 for group in serves[letter]):
                needed.add(letter)
            else:
                for group in serves[letter]:
                    hits[group] -= 1
        return needed

    @property
    def _is_plain(self) -> bool:
        return not any(cost for group in self.groups for cost in group.values())

    @property
    def is_small_graph(self) -> bool:
        """Whether ``branch`` takes it."""
        is_graph = self._is_plain and all(len(group) == 2 for group in self.groups)
        return is_graph and len(_serving(self.groups)) <= _MOST_BRANCHED_LETTERS

    def _offer(self, letters: set[int]) -> None:
        if self.lower_cost(cost := self._cost(letters)) or cost == self.cost:
            self.vertices = letters
            self.changed(True)

    def _raise(self, bound: int) -> None:
        if self.raise_bound(bound):
            self.changed(False)

    def pack(self) -> None:
        self._raise(self.step * packing_bound(self.groups, self.run.check))

    def walk(self) -> None:
        """Search locally, if the groups are plain sets and the kernel is at hand."""
        from phyloilp.hitting_set import weighting

        if self._is_plain and weighting.is_ready():
            self._walked = True
            for letters in weighting.smaller_covers(self.groups, self.vertices, self.run):
                self._offer(letters)
                if self.cost == self.bound:
                    return

    def branch(self, seconds: float) -> None:
        """Go on with the exact search of a vertex cover, if its kernel is at hand."""
        from phyloilp.hitting_set import vertex_cover

        if vertex_cover.is_ready():
            self._branching = search = self._branching or vertex_cover.BranchAndReduce(self.groups, self.run)
            for letters in search.covers(len(self.vertices), seconds):
                self._offer(letters)
            self.run.record(nodes=search.nodes)
            if search.finished:
                self._raise(self.cost)

    def final_model(self) -> Model:
        """Its ``solution_of`` gives the letters."""
        model, taken = self._model(self.run)
        model.solution_of = partial(_letters, taken)
        return model

    def _model(self, run: Run[Any]) -> tuple[Model, dict[int, int]]:
        model = Model(run, linear=True)
        taken = {letter: model.variable() for letter in _serving(self.groups)}
        for literal in taken.values():
            model.add_objective_term(literal, self.step)
        for group in self.groups:
            model.clause(*(taken[letter] for letter in group))
            levels = sorted(set(group.values()))
            for level, above in itertools.pairwise(levels):
                exceeded = model.variable()
                model.add_objective_term(exceeded, above - level)
                model.clause(exceeded, *(taken[letter] for letter, cost in group.items() if cost <= level))
        return model, taken

    def prove(self, solver: str, as_objective: Callable[[float], float], turn: Run[Any] | None = None) -> None:
        with self.run.timing("building"):
            model, taken = self._model(turn or self.run)

        model.as_objective, known = as_objective, incumbent(self.run, solver, self.cost)
        if known is not None:  # The local search's cover is no such start: CP-SAT's bound would rise more slowly.
            model.start = [literal if letter in self.vertices else -literal for letter, literal in taken.items()]
        model.minimize(
            solver,
            lambda values, _: self._offer(_letters(taken, values)),
            self._raise,
            known=self.cost if self._walked else known,
            until=lambda: self.settled,
        )


def _letters(taken: dict[int, int], values: Assignment) -> set[int]:
    return {letter for letter, literal in taken.items() if values(literal)}


def _serving(groups: list[Any]) -> dict[int, set[int]]:
    """The groups that each letter is in."""
    serves = defaultdict(set)
    for index, group in enumerate(groups):
        for letter in group:
            serves[letter].add(index)
    return serves


def reduce_sets(
    sets: list[set[int]], check: Callable[[], None], solution: set[int] | None = None
) -> tuple[list[set[int]], set[int]]:
    """What remains of a plain hitting set problem, and the elements that some optimum has.

    A set of one element forces it. A set that contains another is met anyway. An element is needless if another is in
    all its sets. In ``solution``, such an element is replaced by that other.
    """
    alive, serves, forced = dict(enumerate(sets)), _serving(sets), set()
    set_queue, element_queue = dict.fromkeys(alive), dict.fromkeys(serves)

    def drop_set(index: int) -> None:
        for element in alive.pop(index):
            serves[element].remove(index)
            element_queue[element] = None

    while set_queue or element_queue:
        check()
        if set_queue:
            index = set_queue.popitem()[0]
            if members := alive.get(index):
                holders = [other for other in min((serves[x] for x in members), key=len) if members <= alive[other]]
                if len(members) == 1:
                    forced |= members
                for other in holders:
                    if other != index or len(members) == 1:
                        drop_set(other)
            continue
        element = element_queue.popitem()[0]
        own = serves[element]
        others = min((alive[index] for index in own), key=len) if own else ()
        if (better := next((x for x in others if x != element and own <= serves[x]), None)) is not None:
            if solution and element in solution:
                solution.remove(element)
                solution.add(better)
            for index in own:
                alive[index].remove(element)
                set_queue[index] = None
            own.clear()
    return list(alive.values()), forced
