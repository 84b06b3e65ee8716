"""After the optimum is proved under star homoplasy: Bremer support, the strict consensus, and the optimal trees."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice, product
from typing import Any

from phyloilp.data.amounts import plain
from phyloilp.data.tree import Tree
from phyloilp.errors import NotApplicableError, WrongAnswerError
from phyloilp.parsimony.criteria.star_homoplasy.criterion import LineageRefinement, LineageTree
from phyloilp.parsimony.criteria.star_homoplasy.labels import Edits
from phyloilp.parsimony.exact.arborescence.branching import NO_TREE
from phyloilp.parsimony.exact.arborescence.polytomy import Merges
from phyloilp.parsimony.graft import merges_of, resolve, with_clusters
from phyloilp.parsimony.optima.constraints import Constrained, cost_and_clusters
from phyloilp.parsimony.optima.triplets import Clades
from phyloilp.parsimony.problem import ParsimonyTree, Support
from phyloilp.runtime.run import Run


def solve(problem: LineageRefinement, run: Run[ParsimonyTree], attempt: Callable[[Run[Any]], None]) -> None:
    wanted = bool(problem.max_trees or problem.support)
    run.notes += (note := ["other trees are searched only once the optimum is proved"] * wanted)
    attempt(run)
    if wanted and run.proved:
        assert run.solution is not None
        place = run.notes.index(note[0])
        run.notes[place] = "the run ended before the other trees were searched"
        try:
            with run.timing("other_trees"):
                _study(problem, problem.as_solution(run.solution), run)
            del run.notes[place]
        except NotApplicableError as error:
            run.notes[place] = f"the other trees could not be searched: {error}"


def _study(problem: LineageRefinement, solution: LineageTree, run: Run[ParsimonyTree]) -> None:
    edges, labels, scale = solution.new_clusters(), problem.polytomies(), problem.scale
    clades = {}
    for node, own in edges.items():
        contractions = {cluster: int(solution.exact_supports[edge] * scale) for edge, cluster in own.items()}
        clades[node] = Clades(problem.lineage.edits, labels[node], contractions, run)
    try:
        if problem.max_trees:
            _list_unsupported(problem, solution.supported().tree, problem.max_trees, run)
        for each in sorted(clades.values(), key=lambda each: len(each.upper)):
            for cluster in sorted(each.upper, key=int.bit_count):
                each.settle(cluster, NO_TREE if problem.support else 1)
    finally:
        if problem.support:
            ends = ((e, clades[n].upper[c], clades[n].lower[c]) for n, own in edges.items() for e, c in own.items())
            run.details["support"] = tuple(
                Support(node=edge, bremer=plain(problem.unscaled(upper)), bound=plain(problem.unscaled(lower)))
                for edge, upper, lower in sorted(ends)
            )
    if problem.max_trees:
        common = {node: [cluster for cluster, extra in each.lower.items() if extra] for node, each in clades.items()}
        run.details["consensus"] = consensus = with_clusters(problem.tree, common)
        if "trees" not in run.details:
            _list(problem, consensus, problem.max_trees, run)


def _list_unsupported(problem: LineageRefinement, base: Tree, cap: int, run: Run[Any]) -> None:
    """No search is needed if one polytomy of an optimal tree has more resolutions than are wanted."""
    enough = next(degree for degree in count(3) if math.prod(range(1, 2 * degree - 2, 2)) > cap)
    degrees = {node: len(below) for node, below in enumerate(base.children) if len(below) > 2}
    if wide := [node for node, degree in degrees.items() if degree >= enough]:
        options = {node: [merges_of((), degree)[0]] for node, degree in degrees.items()}
        options[wide[0]] = []
        for clusters in islice(_shapes(enough, lambda *_: True), cap):
            run.check()
            options[wide[0]].append(merges_of(clusters, degrees[wide[0]])[0])
        _report(problem, base, options, None, run)


def _list(problem: LineageRefinement, consensus: Tree, cap: int, run: Run[Any]) -> None:
    """Every optimal tree refines the consensus."""
    labels = problem.labels_of(consensus, problem.positions(consensus))
    items = {n: [labels[child] for child in below] for n, below in enumerate(consensus.children) if len(below) > 2}
    options = {n: list(islice(_optimal(problem.lineage.edits, own, run), cap + 1)) for n, own in items.items()}
    complete = all(len(own) <= cap for own in options.values())
    _report(problem, consensus, options, math.prod(map(len, options.values())) if complete else None, run)


def _report(
    problem: LineageRefinement, base: Tree, options: dict[int, list[Merges]], total: int | None, run: Run[Any]
) -> None:
    """The trees that take one option at each polytomy of the base, as many as the limits allow."""
    trees: list[Tree] = []
    try:
        for choice in islice(product(*options.values()), problem.max_trees):
            run.check()
            tree = resolve(base, dict(zip(options, choice, strict=True)))
            if problem.evaluate(tree) != run.objective:
                raise WrongAnswerError("a tree that was listed as optimal has another length")
            trees.append(tree)
    finally:
        run.details |= {"trees": tuple(trees), "tree_count": total}


def _optimal(edits: Edits, labels: Sequence[int], run: Run[Any]) -> Iterator[Merges]:
    """The optimal binary trees on some labels. A tree on the first few is followed only if one of them extends it."""
    size = len(labels)
    constrained = Constrained(edits, size, 0, run)
    best = constrained.shortest(labels, [], NO_TREE)
    assert best is not None

    def extends(clusters: list[int], placed: int) -> bool:
        run.check()
        if placed == size:
            return cost_and_clusters(edits, labels, merges_of(clusters, size)[0])[0] == best[0]
        demands = [(cluster, rest) for cluster in clusters if (rest := (1 << placed) - 1 - cluster)]
        return constrained.shortest(labels, demands, best[0] + 1) is not None

    return (merges_of(clusters, size)[0] for clusters in _shapes(size, extends))


def _shapes(size: int, accepted: Callable[[list[int], int], bool]) -> Iterator[list[int]]:
    """The clusters of the binary trees that are accepted at each step, as items are added one by one."""
    pending = [([0b11], 2)]
    while pending:
        clusters, placed = pending.pop()
        if not accepted(clusters, placed):
            continue
        if placed == size:
            yield clusters
            continue
        new = 1 << placed
        for sibling in (*(1 << item for item in range(placed)), *clusters):
            grown = [each | new if each != sibling and each & sibling == sibling else each for each in clusters]
            pending.append(([*grown, sibling | new], placed + 1))
