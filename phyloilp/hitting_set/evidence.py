"""Evidence for hitting sets."""

from collections.abc import Hashable
from fractions import Fraction
from typing import Any

from phyloilp.checker import hitting_set as checked
from phyloilp.checker import written
from phyloilp.hitting_set.problem import GeneralizedHittingSet, HittingSet, HittingTree
from phyloilp.problem_io.evidence import Attempts, refuted, witnessed
from phyloilp.runtime.run import Run


def instance_data(problem: GeneralizedHittingSet) -> dict[str, Any]:
    if isinstance(problem, HittingSet):
        sets = [[problem._codes[element][0] for element in block[0][1]] for block in problem.blocks]
        return {"elements": list(map(str, problem._codes)), "sets": sets}
    return {
        "letters": [list(map(str, letters)) for letters in problem._letters],
        "weights": [written(Fraction(weight)) for weight in problem.weights],
        "blocks": [
            [[written(Fraction(cost)), [list(problem._codes[word]) for word in words]] for cost, words in block]
            for block in problem.blocks
        ],
    }


def solution_data(problem: GeneralizedHittingSet, solution: HittingTree) -> dict[str, Any]:
    if isinstance(problem, HittingSet):
        return {"chosen": [problem._codes[element][0] for element in solution.chosen]}
    words = {
        word: n for n, word in enumerate(dict.fromkeys([*solution.chosen, *(w for e in solution.edges for w in e)]))
    }
    numbers: list[dict[Hashable, int]] = [{x: n for n, x in enumerate(letters)} for letters in problem._letters]
    codes = [[own.setdefault(x, len(own)) for own, x in zip(numbers, word, strict=True)] for word in words]
    return {"words": codes, "edges": [[words[first], words[second]] for first, second in solution.edges]}


def attempts(
    _: Any, instance: checked.HittingSet | checked.GeneralizedHittingSet, __: Any, goal: int, run: Run[Any]
) -> Attempts:
    if isinstance(instance, checked.GeneralizedHittingSet):
        yield witnessed(instance, kind="least-costs")
        yield from refuted(instance, goal, run)
        return
    holders: list[list[int]] = [[] for _ in range(instance.size)]
    for number, elements in enumerate(instance.sets):
        for element in elements:
            holders[element].append(number)
    used, disjoint = set[int](), []
    for number in sorted(range(len(instance.sets)), key=lambda n: sum(len(holders[e]) for e in instance.sets[n])):
        if used.isdisjoint(instance.sets[number]):
            used.update(instance.sets[number])
            disjoint.append(number)
    yield witnessed(instance, kind="disjoint-sets", sets=disjoint)

    order: dict[int, None] = {}  # Depth first, so that the counter adds up elements of the same sets first.
    stack = list(range(instance.size))
    while stack:
        if (element := stack.pop()) not in order:
            order[element] = None
            sets = sorted((instance.sets[number] for number in holders[element]), key=len, reverse=True)
            stack += [other for elements in sets for other in elements if other not in order]
    yield from refuted(instance, goal, run, order=list(order))
