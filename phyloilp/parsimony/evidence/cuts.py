"""Cuts as evidence: those that the run has kept, and new ones where another method has made the proof."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from phyloilp.checker.work import FREE_STEPS
from phyloilp.errors import NotApplicableError
from phyloilp.kernels.lanes import ready
from phyloilp.parsimony.criteria.fitch.criterion import FitchCriterion
from phyloilp.parsimony.exact.cuts import annealing
from phyloilp.parsimony.exact.cuts.bound import CutBound
from phyloilp.parsimony.exact.cuts.pieces import Pieces
from phyloilp.parsimony.exact.cuts.program import Cut
from phyloilp.parsimony.exact.cuts.proof import DENOMINATOR, Branch, Proof
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.problem_io.evidence import Attempts, Evidence
from phyloilp.runtime.machine import MEGABYTE
from phyloilp.runtime.run import Run

_FIRST_SECONDS, _GROWTH = 0.2, 1.5
_QUICK_SECONDS, _THOROUGH_SECONDS, _QUICK_SHARE = 8, 120, 0.25
_DOUBLINGS = 6
_LIBRARIES = {"llvmlite.binding": 48 * MEGABYTE, "ortools.linear_solver": 16 * MEGABYTE}  # As measured on Linux.
_STEPS_PER_NODE = 400  # What the checker spends on one node of a block's search, with room to spare.

Nested = Callable[[Run[ParsimonyTree], int], tuple[int, Evidence]]
"""Takes a run on a refinement and a goal. Returns the bound that it could show, and that leaf of the evidence."""


class CutEvidence:
    """Yields evidence of the kind ``cuts``. ``bound`` is the best so far."""

    def __init__(self, problem: Any, solution: ParsimonyTree | None, goal: int, run: Run[Any], nested: Nested) -> None:
        self._problem, self._solution, self._goal, self._run, self._nested = problem, solution, goal, run, nested
        self._applies = problem.refines
        self._cuts: CutBound | None = None
        self._seconds, self.bound = _FIRST_SECONDS, -1
        self._written: set[tuple[int, Branch]] = set()

    def kept(self) -> Attempts:
        """The cuts that the run has kept, or else the site bound. It is quick enough for a run that is out of time."""
        proofs = [each for each in self._run.evidence if isinstance(each, Proof) and each.problem is self._problem]
        if proofs:
            yield from self._of(max(proofs, key=lambda proof: proof.bound))
        elif self._applies:
            with suppress(NotApplicableError, MemoryError):
                floor = Pieces(self._problem.tree, FitchCriterion.of(self._problem).coding.sites, self._run).floor
                if floor < self._goal:
                    yield floor, {"kind": "own-lengths"}

    def quick(self) -> Attempts:
        if self._has_room() and ready(annealing):
            yield from self._search(min(_QUICK_SECONDS, _QUICK_SHARE * self._run.remaining))

    def thorough(self) -> Attempts:
        if self._has_room():
            yield from self._search(_THOROUGH_SECONDS)

    def _has_room(self) -> bool:
        """Loading a library cannot be stopped at the memory limit."""
        return self._run.limits.free_memory > sum(size for name, size in _LIBRARIES.items() if name not in sys.modules)

    def _search(self, seconds: float) -> Attempts:
        """Search for cuts for as long as they seem likely to reach the goal."""
        if not self._applies or self._solution is None:
            return
        end = self._run.elapsed + seconds
        with suppress(NotApplicableError):
            if self._cuts is None:
                own = self._run.subproblem(self._problem)
                own.offer(self._solution)
                self._cuts = CutBound(self._problem, own, self._goal)
            while self._cuts.closing(_DOUBLINGS) and self._cuts.gap > 0 and (left := end - self._run.elapsed) > 0:
                self._cuts.advance(min(self._seconds, left))
                self._seconds *= _GROWTH
                yield from self._of(self._cuts.proof)

    def _of(self, proof: Proof) -> Attempts:
        trees = [(proof.length(proof.root.dual), proof.root), *(proof.trees[kind] for kind in sorted(proof.trees))]
        for goal, top in trees:
            if goal > self.bound and (goal, top) not in self._written:
                self._written.add((goal, top))
                least, evidence, nodes = written(proof, top, goal, self._nested)
                if least > self.bound and nodes * _STEPS_PER_NODE <= FREE_STEPS:
                    self.bound = least
                    yield least, evidence if evidence["pieces"] else {"kind": "own-lengths"}


def written(proof: Proof, top: Branch, goal: int, nested: Nested) -> tuple[int, Evidence, int]:
    """The bound that a tree of branches shows, cut off at the goal; its evidence; and the nodes of its searches."""
    cuts, variables = dict[Cut, int](), dict[int, int]()
    stack, steps, lengths = [top], list[Evidence](), list[int]()
    while stack:
        branch = stack.pop()
        dual, parts, refinement = branch.dual, branch.parts, branch.refinement
        if proof.length(dual) < goal and parts is not None:
            steps.append({"piece": variables.setdefault(parts[0], len(variables)), "at_most": parts[1]})
            stack += parts[3], parts[2]
            continue
        if proof.length(dual) < goal and refinement is not None:
            length, leaf = nested(refinement, goal)
        else:
            multipliers = [[cuts.setdefault(cut, len(cuts)), own] for cut, own in dual.multipliers.items()]
            length, leaf = proof.length(dual), {"multipliers": multipliers}
        steps.append(leaf)
        lengths.append(length)
    blocks = [
        {
            "node": cut.node,
            "pieces": [variables.setdefault(variable, len(variables)) for variable in cut.variables],
            "rows": list(cut.rows),
            "moats": list(cut.moats),
            "length": cut.length,
        }
        for cut in cuts
    ]
    pieces = [
        [[node, [f"{holders:x}" for holders in column]] for node, column in proof.pieces.pieces[variable]]
        for variable in variables
    ]
    evidence = {"kind": "cuts", "pieces": pieces, "blocks": blocks, "denominator": DENOMINATOR, "branches": steps}
    return min(lengths), evidence, sum(cut.searched for cut in cuts)
