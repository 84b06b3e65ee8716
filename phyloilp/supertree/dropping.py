"""Evidence that no fewer clades can be dropped, from the conflicts that the search for a largest set has met."""

from typing import Any

from phyloilp.checker import supertree as checked
from phyloilp.checker.clades import dropping_formula
from phyloilp.data.cells import bits
from phyloilp.errors import WrongAnswerError
from phyloilp.problem_io.evidence import Evidence, decided
from phyloilp.runtime.run import Run
from phyloilp.supertree.conflicts import LargestSet
from phyloilp.supertree.problem import MinimalSupertree


def first_stage(problem: MinimalSupertree, instance: checked.Supertree, run: Run[Any]) -> tuple[list[int], Evidence]:
    """The numbers of the clades that were kept, and the evidence that those are a largest set."""
    search = next((each for each in run.evidence if isinstance(each, LargestSet)), None)
    if search is None:
        return list(range(len(instance.clades))), {"dropped": [], "fewest": None}
    numbers = {id(constraint): number for number, constraint in enumerate(problem._constraints)}
    kept = {numbers[id(constraint)] for constraint in search.kept}
    dropped = [number for number in range(len(instance.clades)) if number not in kept]
    firsts, known = [numbers[id(copies[0])] for copies in search._copies.values()], search._known
    conflicts = [[item, other] for item, own in enumerate(known.neighbours) for other in bits(own) if item < other]
    conflicts += [[item for (item,) in conflict] for conflict in sorted(known.found)]
    conflicts = conflicts or [list(range(len(firsts)))]  # That BUILD fails on all of them was enough.
    facts = {
        "conflicts": [[firsts[item] for item in conflict] for conflict in conflicts],
        "order": [firsts[item] for item in _depth_first(conflicts)],
    }
    proof = decided(dropping_formula(instance.clades, facts, len(dropped) - 1), run)
    if isinstance(proof, set):
        raise WrongAnswerError("fewer clades meet all known conflicts than were to be dropped")
    return sorted(kept), {"dropped": dropped, "fewest": facts | {"proof": proof}}


def _depth_first(conflicts: list[list[int]]) -> list[int]:
    """An order in which the counter adds up the clades of the same conflicts first."""
    neighbours: dict[int, set[int]] = {}
    for conflict in conflicts:
        for item in conflict:
            neighbours.setdefault(item, set()).update(conflict)
    order: dict[int, None] = {}
    stack = sorted(neighbours, key=lambda item: -len(neighbours[item]))
    while stack:
        if (item := stack.pop()) not in order:
            order[item] = None
            stack += sorted(
                neighbours[item] - order.keys(), key=lambda other: len(neighbours[other] & neighbours[item])
            )
    return list(order)
