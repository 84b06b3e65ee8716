"""Evidence for supertrees."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from phyloilp.checker import supertree as checked
from phyloilp.checker.clades import Clade
from phyloilp.checker.instance import IMPOSSIBLE
from phyloilp.checker.phylogeny import Topology
from phyloilp.checker.triplets import FewestTriplets
from phyloilp.data.cells import bits
from phyloilp.problem_io.evidence import Attempts, Evidence, refute, refuted, witnessed
from phyloilp.result import Result
from phyloilp.runtime.run import Run
from phyloilp.supertree.build import InconsistentError, build
from phyloilp.supertree.constraints import displayed
from phyloilp.supertree.problem import MinimalSupertree, Supertree


def instance_data(problem: MinimalSupertree) -> dict[str, Any]:
    return {
        "taxa": list(problem.taxa),
        "clades": [list(map(list, constraint.sides)) for constraint in problem._constraints],
        **{key: getattr(problem, key) for key in ("max_nodes", "max_internal_children", "conflicts")},
    }


def solution_data(problem: MinimalSupertree, solution: Supertree) -> dict[str, Any]:
    places = {name: position for position, name in enumerate(solution.tree.taxa)}
    missed = ~displayed(problem._constraints, solution.tree, [places[name] for name in problem.taxa])
    return {"tree": solution.tree.to_newick(), "dropped": missed.nonzero()[0].tolist()}


def attempts(
    problem: MinimalSupertree, instance: checked.Supertree, result: Result[Supertree], goal: int, run: Run[Any]
) -> Attempts:
    if not instance.dropping:
        yield from _for_all_clades(problem, instance, result, goal, run)
        return
    from phyloilp.supertree.dropping import first_stage

    kept, stage = first_stage(problem, instance, run)
    second = instance.with_clades([instance.clades[number] for number in kept])
    problem = problem._changed(_constraints=tuple(problem._constraints[number] for number in kept))
    for least, evidence in _for_all_clades(problem, second, result, goal, run):
        yield least, {"kind": "stages", **stage, "nodes": evidence}


def _for_all_clades(
    problem: MinimalSupertree, instance: checked.Supertree, result: Result[Supertree], goal: int, run: Run[Any]
) -> Attempts:
    try:
        build(len(problem.taxa), problem._sides, run.check)
    except InconsistentError as error:
        yield witnessed(instance, kind="conflict", taxa=sorted(error.taxa))
        return
    if isinstance(instance, FewestTriplets):
        from phyloilp.supertree.triplets import evidence

        yield from evidence.attempts(problem, instance, goal, run)
    else:
        tree = None if result.solution is None else Topology(result.solution.tree.to_newick(), instance.taxa)
        yield from _Nodes(problem, tree, run).attempts(instance, goal)


class _Nodes:
    """Evidence for the number of nodes, where all clades must be displayed. ``tree`` is the best that is known."""

    def __init__(self, problem: MinimalSupertree, tree: Topology | None, run: Run[Any]) -> None:
        self._problem, self._tree, self._run = problem, tree, run

    def attempts(self, instance: checked.Supertree, goal: int) -> Attempts:
        run, size = self._run, len(instance.taxa)
        if instance.widest == 1 and (stuck := _without_caterpillar(instance, run)):
            yield witnessed(instance, kind="conflict", taxa=bits(stuck))
        yield witnessed(instance, kind="clique", clades=[], clique=[])
        if goal == IMPOSSIBLE or not instance.clades:
            return

        from phyloilp.supertree.closure import closed

        masks = closed(size, instance.clades, run)
        facts = self._clique(size, masks)
        yield 1 + len(facts["clique"]), {"kind": "clique", **facts}
        if len(parts := instance.parts(masks)) > 1:
            for least, evidence in self._in_parts(parts, self._sizes(masks, size), goal):
                yield least, {"kind": "parts", "clades": facts["clades"], "parts": evidence}
        if len(parts) == 1 or instance.widest == 1:
            yield from refuted(instance, goal, run, **facts)
        if (instance.widest or 0) > 1:
            yield from refuted(instance, goal, run, **facts, widths=True)

    def _clique(self, size: int, masks: list[Clade]) -> Evidence:
        from phyloilp.supertree.search import Grouping, SupertreeParts

        empty = self._problem._changed(_constraints=(), max_internal_children=None)
        clique = Grouping(SupertreeParts(empty, self._run.subproblem(empty)), list(range(size)), masks).clique
        return {"clades": [[bits(inside), bits(outside)] for inside, outside in masks], "clique": clique}

    def _sizes(self, masks: list[Clade], size: int) -> list[int] | None:
        """How many nodes the best tree has in each part."""
        if self._tree is None:
            return None
        clusters = checked.fixed_clusters(masks, size)
        inner = (cluster for cluster in self._tree.clusters if cluster.bit_count() > 1)
        counts = Counter(next(other for other in reversed(clusters) if not cluster & ~other) for cluster in inner)
        return [counts[cluster] for cluster in clusters]

    def _in_parts(
        self, parts: list[checked.Supertree], sizes: list[int] | None, goal: int
    ) -> Iterator[tuple[int, list[Evidence | None]]]:
        """A clique for each part, and then refutations. Those go straight to the tree's sizes, if it is optimal."""
        facts = {n: self._clique(len(part.taxa), part.clades) for n, part in enumerate(parts) if part.clades}
        evidence = [{"kind": "clique", **facts[n]} if n in facts else None for n in range(len(parts))]
        bounds = [1 + len(facts[n]["clique"]) if n in facts else 1 for n in range(len(parts))]
        yield sum(bounds), list(evidence)
        optimal = sizes is not None and sum(sizes) == goal and self._problem.max_internal_children is None
        for number in sorted(facts, key=lambda number: len(parts[number].clades)):
            most = len(parts[number].taxa) - 1 if sizes is None else sizes[number]
            while bounds[number] < most:
                wanted = most if optimal else bounds[number] + 1
                refutation, model = refute(parts[number], wanted, self._run, **facts[number])
                if model is not None:
                    break
                bounds[number], evidence[number] = wanted, refutation
                yield sum(bounds), list(evidence)


def _without_caterpillar(instance: checked.Supertree, run: Run[Any]) -> int:
    """The taxa that are left when those inside no unmet clade are taken off, level by level."""
    taxa, before = (1 << len(instance.taxa)) - 1, 0
    while taxa != before:
        run.check()
        before, taxa = taxa, 0
        for inside, outside in instance.clades:
            taxa |= inside if outside & before else 0
    return taxa
