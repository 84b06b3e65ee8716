"""Evidence for compatibility."""

from functools import reduce
from operator import or_
from typing import Any

from phyloilp.checker.compatibility import Choice, Compatibility
from phyloilp.checker.formula import Formula
from phyloilp.checker.values import mask
from phyloilp.compatibility.oracle import least_failing
from phyloilp.compatibility.perfect import informative, perfect_phylogeny
from phyloilp.compatibility.problem import CompatibilityRefinement, CompatibleTree
from phyloilp.problem_io.contents import matrix_data, tree_data
from phyloilp.problem_io.evidence import Attempts, Evidence, refute, witnessed
from phyloilp.runtime.run import Run


def instance_data(problem: CompatibilityRefinement) -> dict[str, Any]:
    return {**matrix_data(problem.matrix), "tree": tree_data(problem.tree, problem.matrix)}


def solution_data(problem: CompatibilityRefinement, solution: CompatibleTree) -> dict[str, Any]:
    return {"tree": tree_data(solution.tree, problem.matrix)}


def attempts(_: Any, instance: Compatibility, __: Any, goal: int, run: Run[Any]) -> Attempts:
    """Ambiguous cells are taken as missing, unless that is not enough."""
    yield witnessed(instance, kind="cliques", cliques=[])
    cliques: list[list[int]] = []
    for group in sorted(range(len(instance.groups)), key=lambda group: -instance.weights[group]):
        run.check()
        home = next(
            (clique for clique in cliques if all(instance.incompatible(group, other) for other in clique)), None
        )
        cliques += [[group]] if home is None else []
        (home or []).append(group)
    yield witnessed(instance, kind="cliques", cliques=[clique for clique in cliques if clique[1:]])

    views: list[list[int]] = []
    order = [group for clique in sorted(cliques, key=len) for group in clique]
    if (evidence := _refutation(instance, goal, run, views=views, order=order)) is None:
        ambiguous = _ambiguous(instance)
        evidence = _refutation(
            instance, goal, run, views=views, order=_with_ambiguous(instance, order, ambiguous), ambiguous=ambiguous
        )
    if evidence is not None:
        yield goal, evidence


def _refutation(instance: Compatibility, goal: int, run: Run[Any], **facts: Any) -> Evidence | None:
    """Views are added for as long as the formula keeps characters that fit no tree."""
    keep, exact, choices = instance.variables(Formula(), facts.get("ambiguous", []))
    while True:
        evidence, model = refute(instance, goal, run, **facts)
        if model is None:
            return evidence
        kept = [*instance.given]
        kept += [p for literal, group in zip(keep, instance.groups, strict=True) if literal in model for p in group]
        kept += [_chosen(choice, model) for literal, choice in zip(exact, choices, strict=True) if literal in model]

        def fails(taxa: list[int], kept: list[tuple[int, ...]] = kept) -> bool:
            within = mask(taxa)
            patterns = (informative(state & within for state in pattern) for pattern in kept)
            return perfect_phylogeny(patterns, lambda _: run.check()) is None

        if not fails(taxa := list(range(len(instance.taxa)))):
            return None
        facts["views"].append(least_failing(taxa, fails))


def _chosen(choice: Choice, model: set[int]) -> tuple[int, ...]:
    """The taxa of each state. One that has several in the model keeps one."""
    states = {taxon: state for state, own in choice.items() for taxon, literal in own.items() if literal in model}
    return tuple(mask(taxon for taxon in own if states[taxon] == state) for state, own in choice.items())


def _ambiguous(instance: Compatibility) -> list[int]:
    """The characters with a cell that is neither one state nor missing, unless the given tree rules them out."""
    possible = {(), *instance.groups}
    return [
        number
        for number, character in enumerate(instance.characters)
        if not character.ordered
        and instance.patterns[number] in possible
        and any(cell.bit_count() > 1 for cell in set(character.cells) - {reduce(or_, character.cells)})
    ]


def _with_ambiguous(instance: Compatibility, order: list[int], ambiguous: list[int]) -> list[int]:
    """Each is counted next to its group."""
    places = {instance.groups[group]: place for place, group in enumerate(order)}
    patterns = [*instance.groups, *(instance.patterns[number] for number in ambiguous)]
    return sorted(range(len(patterns)), key=lambda each: places.get(patterns[each], -1))
