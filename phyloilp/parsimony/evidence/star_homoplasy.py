"""Evidence under star homoplasy: the proofs that the search of each polytomy keeps."""

from fractions import Fraction
from typing import Any

from phyloilp.checker import Instance, written
from phyloilp.parsimony.criteria.star_homoplasy.criterion import StarHomoplasy, least_cost
from phyloilp.parsimony.exact.arborescence import strategies
from phyloilp.parsimony.exact.arborescence.polytomy import LineagePolytomy
from phyloilp.parsimony.exact.arborescence.search import Polytomies
from phyloilp.parsimony.problem import Parsimony
from phyloilp.problem_io.contents import tree_data
from phyloilp.problem_io.evidence import Attempts, Evidence, witnessed
from phyloilp.runtime.run import Run


def instance_data(problem: Parsimony) -> dict[str, Any]:
    coding, matrix = StarHomoplasy.of(problem).coding, problem.matrix
    numbers = {label: coding.numbers(label) for label in set(coding.labels)}
    columns = zip(*(numbers[label] for label in coding.labels), strict=True)
    characters = [
        {
            "name": name,
            "edits": own,
            "costs": [written(Fraction(p, coding.scale)) for p in prices],
            "cells": list(cells),
        }
        for name, own, prices, cells in zip(matrix.characters, coding.names, coding.edits.prices, columns, strict=True)
    ]
    tree = tree_data(problem.tree, matrix)
    return {"variant": "lineage", "taxa": list(matrix.taxa), "characters": characters, "tree": tree}


def attempts(problem: Parsimony, instance: Instance, _: Any, goal: int, run: Run[Any]) -> Attempts:
    """First the proofs that the method kept, which suffice after ``auto``. Otherwise the search is made here."""
    if not problem.refines:
        yield witnessed(instance, kind="given-tree")
        return
    criterion = StarHomoplasy.of(problem)
    yield _gathered(criterion, instance, {}, run)
    for search in [each for each in run.evidence if isinstance(each, Polytomies)]:
        yield _gathered(criterion, instance, search.polytomies, run)
    polytomies = {n: LineagePolytomy(criterion.edits, labels, run) for n, labels in criterion.polytomies().items()}
    for _ in strategies.in_turns(map(strategies.as_it_fits, polytomies.values())):
        if criterion.rest + sum(each.lower for each in polytomies.values()) >= goal:
            break
    yield _gathered(criterion, instance, polytomies, run)


def _gathered(
    criterion: StarHomoplasy, instance: Instance, polytomies: dict[int, LineagePolytomy], run: Run[Any]
) -> tuple[int, Evidence]:
    """A polytomy needs no proof if its bound is that each of its edits is made once."""
    total, proofs = criterion.rest, []
    for node, labels in criterion.polytomies().items():
        run.check()
        bound = least_cost(criterion.edits, labels)
        if node in polytomies and (found := polytomies[node].proof(criterion.coding.numbers, run.check))[0] > bound:
            bound = found[0]
            proofs.append({"node": node, "proof": found[1]})
        total += bound
    if any(each.hard_to_check for each in polytomies.values()):
        return witnessed(instance, kind="arborescences", polytomies=proofs)
    return total, {"kind": "arborescences", "polytomies": proofs}
