"""Evidence for the phylogenetic number."""

from collections import Counter
from contextlib import suppress
from functools import reduce
from operator import or_
from typing import Any

from phyloilp.checker.ell_phylogeny import EllPhylogeny
from phyloilp.checker.errors import TooMuchWorkError
from phyloilp.checker.phylogeny import Topology
from phyloilp.ell_phylogeny.problem import FixedEllPhylogeny, PhylogeneticNumber
from phyloilp.ell_phylogeny.solution import LabeledTree
from phyloilp.problem_io.contents import matrix_data, tree_data
from phyloilp.problem_io.evidence import Attempts, Evidence, TooLargeError, refuted, witnessed
from phyloilp.result import Result
from phyloilp.runtime.registry import prepare
from phyloilp.runtime.run import Run

_MOST_TRIED = 8
_SHARE_OF_RANKING = 0.9
_MOST_RANKED_CELLS = 20_000_000  # With more, the ranking has only the trees' bounds.


def instance_data(problem: PhylogeneticNumber) -> dict[str, Any]:
    trees = problem.trees if isinstance(problem, FixedEllPhylogeny) else ()
    lower = [
        [character, state, limit]
        for character, limits in problem._limits.items()
        for state, limit in zip(problem._observed[character], limits, strict=True)
        if limit != problem.limit
    ]
    newicks = [tree_data(tree, problem.matrix) for tree in trees]
    return {**matrix_data(problem.matrix), "trees": newicks, "ell": problem.limit, "lower_limits": lower}


def solution_data(problem: PhylogeneticNumber, solution: LabeledTree) -> dict[str, Any]:
    return {"tree": tree_data(solution.tree, problem.matrix), "labels": solution._positions.tolist()}


def attempts(
    problem: PhylogeneticNumber, instance: EllPhylogeny, result: Result[Any], goal: int, run: Run[Any]
) -> Attempts:
    trivial = witnessed(instance, kind="species", taxa=[], characters=[])
    if isinstance(problem, FixedEllPhylogeny) and len(problem.trees) > 1:
        if goal > trivial[0]:
            yield trivial
        yield from _ranking(problem, instance, run)
        yield trivial
        return
    yield trivial
    chosen = _forcing(problem, result.details.get("forcing", ()))
    if instance.trees:
        yield _best_weights(instance, chosen, goal, run)
        yield from _refuted_alone(instance, chosen, goal, run)
    else:
        yield _densest(instance, chosen, run)
        yield from refuted(instance, goal, run, characters=chosen)


def _ranking(problem: FixedEllPhylogeny, instance: EllPhylogeny, run: Run[Any]) -> Attempts:
    """Each tree is solved again. Those whose weights fall short get a refutation while there is time."""
    entries, bounds, short = list[Evidence](), list[int](), []
    cells = sum(len(tree.children) for tree in instance.trees) * len(instance.characters)
    with run.turn(problem, run.remaining * _SHARE_OF_RANKING) as turn:
        for number, (given, tree) in enumerate(zip(problem.trees, instance.trees, strict=True)):
            own, alone = turn.subproblem(problem._on(given)), instance.on_tree(tree)
            prepare(own, "auto")()
            chosen = _forcing(problem, own.details.get("forcing", ()))
            wanted = (instance.limit or 0) + 1 if own.refuted else int(own.bound or 1)
            least, evidence = _best_weights(alone, chosen, wanted, turn)
            solution = own.solution if own.best.solved and cells <= _MOST_RANKED_CELLS else None
            entries.append({"solution": solution and solution_data(problem, solution), "evidence": evidence})
            bounds.append(least)
            short += [(least, number, alone, chosen, wanted)] if least < wanted else []
        for _, number, alone, chosen, wanted in sorted(short, key=lambda each: each[:2]):
            with suppress(TooLargeError, TooMuchWorkError):
                if found := next(_refuted_alone(alone, chosen, wanted, turn), None):
                    bounds[number], entries[number]["evidence"] = found
    if len(entries) == len(instance.trees):
        yield min(bounds), {"kind": "ranking", "trees": entries}


def _best_weights(instance: EllPhylogeny, chosen: list[int], goal: int, run: Run[Any]) -> tuple[int, Evidence]:
    best = max(_weights(instance, instance.trees[0], number, goal, run) for number in chosen[:_MOST_TRIED])
    return witnessed(instance, kind="weights", weights=[list(best[1:])])


def _refuted_alone(instance: EllPhylogeny, chosen: list[int], goal: int, run: Run[Any]) -> Attempts:
    """On a given tree, some one character forces the number."""
    for number in chosen:
        yield from refuted(instance, goal, run, characters=[number])


def _forcing(problem: PhylogeneticNumber, names: Any) -> list[int]:
    """One character of each site that has one of the names, or of every site."""
    sites = problem._sites.values()
    return [own[0] for own in sites if not names or any(problem.matrix.characters[number] in names for number in own)]


def _densest(instance: EllPhylogeny, chosen: list[int], run: Run[Any]) -> tuple[int, dict[str, Any]]:
    """Count the species, leaving out those with the rarest state one after another."""
    rows = {tuple(instance.characters[n].cells[taxon] for n in chosen): taxon for taxon in range(len(instance.taxa))}
    rows = {row: taxon for row, taxon in rows.items() if all(cell.bit_count() == 1 for cell in row)}
    found = [witnessed(instance, kind="species", taxa=list(rows.values()), characters=chosen)]
    while rows:
        run.check()
        (column, state), _ = Counter(cell for row in rows for cell in enumerate(row)).most_common()[-1]
        rows = {row: taxon for row, taxon in rows.items() if row[column] != state}
        found.append(witnessed(instance, kind="species", taxa=list(rows.values()), characters=chosen))
    return max(found, key=lambda pair: pair[0])


def _weights(
    instance: EllPhylogeny, tree: Topology, number: int, goal: int, run: Run[Any]
) -> tuple[int, int, list[int]]:
    """Change one weight at a time, in ever finer steps, while the weighted mean grows."""
    weights = [64] * reduce(or_, instance.characters[number].cells).bit_count()
    bound, total = instance.weighted(tree, number, weights)
    for step in (64, 32, 16, 8, 4, 2, 1):
        moves = [(state, change) for state in range(len(weights)) for change in (-step, step)]
        while moves and bound < goal:
            run.check()
            state, change = moves.pop()
            trial = [weight + change * (own == state) for own, weight in enumerate(weights)]
            if min(trial) < 0 or not 0 < sum(trial) < 1024 * len(trial):
                continue
            new = instance.weighted(tree, number, trial)
            if new[1] * sum(weights) > total * sum(trial):
                weights, (bound, total) = trial, new
                moves = [(state, change) for state in range(len(weights)) for change in (-step, step)]
    return bound, number, weights
