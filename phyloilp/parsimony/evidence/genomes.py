"""Evidence for a sparse problem: which pieces go together, and the dense problem's evidence for each such block."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from typing import Any

from phyloilp.checker import parsimony, written
from phyloilp.checker.sparse import Refinement, Score
from phyloilp.checker.values import InvalidError
from phyloilp.checker.work import watched
from phyloilp.data.sparse import SET_BITS, unpacked
from phyloilp.data.tree import Tree
from phyloilp.parsimony.criteria.sparse.criterion import SparseCriterion, SparseReconstruction
from phyloilp.parsimony.evidence import fitch as dense_evidence
from phyloilp.parsimony.genomes.parts import Parts, PieceGroup
from phyloilp.parsimony.problem import Parsimony
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.problem_io.evidence import Attempts, Evidence, TooLargeError, witnessed
from phyloilp.runtime.registry import prepare
from phyloilp.runtime.run import Run

_FIRST_SECONDS = 2.0
_BLOCK_SHARE = 0.7  # The share of a part's time for the whole block. The rest is for its members, if that fails.


def instance_data(problem: Parsimony) -> dict[str, Any]:
    """A change is one number: 32 times its site, plus the cell, which has a bit for each of A, C, G, T and the gap."""
    matrix = SparseCriterion.of(problem).matrix
    differences = matrix.differences
    sites, _, cells = unpacked(differences.mutations)
    changes, amounts = (sites << SET_BITS | cells).tolist(), {w: written(Fraction(w)) for w in set(matrix.weights)}
    return {
        "variant": "sparse",
        "taxa": list(matrix.taxa),
        "characters": list(matrix.characters),
        "weights": [amounts[weight] for weight in matrix.weights],
        "ancestor": matrix.has_ancestor,
        "reference": differences.reference.tolist(),
        "parents": differences.parents.tolist(),
        "changes": [changes[start:stop] for start, stop in pairwise(differences.starts.tolist())],
        "nodes": differences.nodes.tolist(),
        "missing": differences.stretches[:, :3].tolist(),
        "tree": numbered(problem.tree, problem.criterion.given_rows),
    }


def solution_data(problem: Parsimony, solution: ParsimonyTree) -> dict[str, Any]:
    return {"tree": numbered(solution.tree, solution.reconstruction.rows)}


def numbered(tree: Tree, rows: Sequence[int]) -> str:
    """The shape in Newick, with each leaf named by its row."""
    closing, parts, numbers = [0] * len(tree.children), ["[&R] " if tree.rooted else ""], iter(rows)
    for node, (parent, below) in enumerate(zip(tree.parents, tree.children, strict=True)):
        comma = "" if parent in (None, node - 1) else ","
        if below:
            closing[below[-1]] = closing[node] + 1
        parts.append(comma + "(" if below else f"{comma}{next(numbers)}{')' * closing[node]}")
    return "".join(parts) + ";"


def attempts(problem: Parsimony, instance: Refinement, _: Any, goal: int, run: Run[Any]) -> Attempts:
    if isinstance(instance, Score):
        yield witnessed(instance, kind="given-tree")
        return
    least = instance.pieces.least
    yield least, {"kind": "pieces", "blocks": []}
    parts = next((each for each in run.evidence if isinstance(each, Parts)), None)
    if parts is None:  # Another method made the proof, so the parts are not known yet.
        tree = SparseReconstruction.of(problem.as_solution(problem.tree)).mutation_tree
        parts = Parts(tree, run, lambda inner: prepare(inner, "auto")())
        parts.split()
        end = run.elapsed + run.remaining / 2
        parts.solve(lambda: end - run.elapsed, lambda: None)
    gains: dict[PieceGroup, tuple[int, list[Evidence]]] = {}
    hard = sorted((part for part in parts.parts if part.bound > part.least), key=lambda part: len(part.pieces))
    for briefly in (True, False):
        for done, part in enumerate(waiting := [p for p in hard if gains.get(p, (0,))[0] < p.bound - p.least]):
            seconds = _FIRST_SECONDS if briefly else 0.9 * run.remaining / (len(waiting) - done)
            gains[part] = max(gains.get(part, (0, [])), _blocks(instance, part, seconds, run), key=lambda each: each[0])
            if not briefly or part is waiting[-1]:
                blocks = [block for _, own in gains.values() for block in own]
                yield least + sum(gain for gain, _ in gains.values()), {"kind": "pieces", "blocks": blocks}


def _blocks(instance: Refinement, part: PieceGroup, seconds: float, run: Run[Any]) -> tuple[int, list[Evidence]]:
    """How far evidence raises the bound of a part above its pieces' least lengths, and the blocks that show it.

    The parts that it was merged from have smaller evidence, which is used where it shows as much.
    """
    gain, blocks, waiting = 0, list[Evidence](), [part]
    with run.turn(run.problem, seconds) as own:
        while waiting:
            each = waiting.pop()
            if each.bound > sum(member.bound for member in each.members) and each.members:
                found = max(_for_block(instance, each, own), key=lambda pair: pair[0], default=(0, {}))
                if found[0] > sum(member.bound - member.least for member in each.members):
                    gain, blocks = gain + found[0], [*blocks, found[1]]
                    continue
            waiting += each.members
    return gain, blocks


def _for_block(instance: Refinement, part: PieceGroup, run: Run[Any]) -> Iterator[tuple[int, Evidence]]:
    pieces = [[piece.site, list(piece.nodes)] for piece in part.pieces]
    alone, data = instance.block(pieces)
    for least, evidence in _for_dense(data, part.bound, run):
        yield least - alone, {"pieces": pieces, "evidence": evidence}


def _for_dense(data: dict[str, Any], goal: int, run: Run[Any]) -> list[tuple[int, Evidence]]:
    """Solve a block and find its evidence. Some kinds of evidence start from the best tree or come from the search."""
    problem, found = dense_evidence.problem_of(data), list[tuple[int, Evidence]]()
    with run.turn(problem, _BLOCK_SHARE * run.remaining) as own, suppress(InvalidError, MemoryError, TooLargeError):
        own.certifying = True
        with own.turn(problem, own.remaining / 2) as solving:
            prepare(solving, "auto")()
        dense, reachable = parsimony.Refinement(data, problem.name), min(goal, int(solving.objective or goal))
        with watched(own.check):
            found.extend(dense_evidence.up_to_goal(problem, dense, solving, reachable, own))
    return found
