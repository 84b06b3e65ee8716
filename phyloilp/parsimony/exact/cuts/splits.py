"""Branching on splits. A site with two states and no excess is a split of the tree.

If the program shows the goal for all trees where such a site has an excess, every shorter tree has the split. What is
left is a refinement with narrower polytomies, which the other exact methods solve.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from phyloilp.data.amounts import Exact
from phyloilp.data.tree import Tree
from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.exact.cuts.cutting import Cutter
from phyloilp.parsimony.exact.cuts.pieces import Pieces
from phyloilp.parsimony.exact.cuts.program import Relaxation
from phyloilp.parsimony.exact.cuts.proof import DENOMINATOR, Branch, exact_dual
from phyloilp.parsimony.graft import with_clusters
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.registry import prepare
from phyloilp.runtime.run import Run

_PASSES = 3
# In median weights: how far above the LP optimum the first goal may be, and how near a miss is retried with new cuts.
_FIRST_MARGIN, _NEAR_MISS = 6, 1
_MARGIN_IF_SOLVED, _MARGIN_IF_NOT = 1.5, 0.7
_FEW_CHILDREN, _MOST_CHILDREN = 14, 24  # Polytomies that are solved at once, and that may be solved in a turn.
_LEAST_LIFT = 0.4  # A split is branched on only if forbidding it closes this share of the gap.
_NESTED_SHARE = 0.3
_ROUND_SECONDS = 0.02

_Clusters = list[tuple[int, int]]
"""Each a node, and some of its children as bits."""


class Splitter:
    def __init__(self, cutter: Cutter, goal: Callable[[], int], typical: float) -> None:
        self._cutter, self._goal, self._typical = cutter, goal, typical
        self._clusters = clusters_of(cutter.proof.pieces, cutter.proof.problem.tree)
        self._margin = _FIRST_MARGIN * typical
        self._lifts: dict[int, float] = {}  # What the lack of each split added to the optimum when last tested.
        self._seconds = self._spent = 0.0

    def narrow(self, seconds: float) -> Iterator[None]:
        """Prove goals by forced splits, each in about ``seconds``. Raise the goal after a success, else lower it."""
        cutter, proof = self._cutter, self._cutter.proof
        while self._clusters and proof.bound < self._goal():
            optimum = proof.pieces.floor + cutter.relax(proof.root, self._goal(), _PASSES).value
            goal = min(self._goal(), max(proof.bound + proof.unit, math.floor(optimum + self._margin)))
            top, self._seconds, self._spent = Branch({}, proof.root.dual), seconds, 0.0
            steps, started = self._cover(top, goal, []), time.process_time()
            for _ in steps:
                self._spent += time.process_time() - started
                yield
                started = time.process_time()
            proof.improve("splits", top, min(goal, self._shown(top)))
            solved = proof.bound >= min(goal, self._goal())
            self._margin = (goal - optimum) * (_MARGIN_IF_SOLVED if solved else _MARGIN_IF_NOT)
            if not solved and (self._spent > seconds or optimum + self._margin < proof.bound + proof.unit):
                return

    def _shown(self, top: Branch) -> int:
        """The least bound among the leaves of a tree of branches."""
        proof, stack, lengths = self._cutter.proof, [top], []
        while stack:
            branch = stack.pop()
            if branch.parts is not None:
                stack += branch.parts[2:]
            else:
                refined = branch.refinement and branch.refinement.bound
                lengths.append(max(proof.length(branch.dual), int((refined or 0) * proof.problem.criterion.scale)))
        return min(lengths)

    def _cover(self, top: Branch, goal: int, given: _Clusters) -> Iterator[None]:
        """Make a chain of branches that force splits, and solve the refinement at its end.

        If that is too wide, further splits are forced by covering the trees without them in the same way.
        """
        cutter, proof, weights = self._cutter, self._cutter.proof, self._cutter.proof.pieces.weights
        optimum, last, forced, lifts = cutter.relax(top, goal, _PASSES), top, list(given), dict[int, float]()
        short = goal - proof.unit - proof.pieces.floor - optimum.value
        yield
        if proof.length(top.dual) >= goal:
            return

        def force(variable: int, without: Branch) -> Branch:
            last.parts = variable, 0, Branch({**last.limits, variable: (0, 0)}, last.dual), without
            forced.extend(self._clusters[variable])
            return last.parts[2]

        for variable in sorted(self._clusters.keys() - top.limits.keys(), key=lambda each: -weights[each]):
            if optimum.excesses[variable] > 1 / 2 or crosses(self._clusters[variable], forced):
                continue
            lifts[variable] = self._lifts.get(variable, math.inf)
            if lifts[variable] + _NEAR_MISS * self._typical >= short:
                without = self._without(last, variable, goal, optimum)
                lifts[variable] = without.dual.value / DENOMINATOR - optimum.value
                if proof.length(without.dual) >= goal:
                    last = force(variable, without)
                    del lifts[variable]
                elif not top.limits:
                    self._lifts[variable] = lifts[variable]
                yield
        for variable in sorted(lifts, key=lambda each: -lifts[each]):
            if lifts[variable] < _LEAST_LIFT * short or self._spent > self._seconds or not self._surplus(forced):
                break
            own = self._clusters[variable]
            if not crosses(own, forced) and self._surplus(forced + own) < self._surplus(forced):
                without = Branch({**last.limits, variable: (1, None)}, last.dual)
                yield from self._cover(without, goal, forced)
                if self._shown(without) < goal:
                    break
                last = force(variable, without)
        tree = self._refined(forced)
        if forced and max(map(len, tree.children)) <= _MOST_CHILDREN:
            seconds = self._seconds * (_NESTED_SHARE if top.limits else 1)
            last.refinement = self._solve(ParsimonyRefinement(proof.problem.matrix, tree), goal, seconds)
            yield

    def _without(self, branch: Branch, variable: int, goal: int, optimum: Relaxation) -> Branch:
        """The part of a branch where a variable is not 0. The optimum's own multipliers often show the goal there."""
        cutter, proof, limits = self._cutter, self._cutter.proof, {**branch.limits, variable: (1, None)}
        without = Branch(limits, exact_dual(proof.pieces.weights, optimum.multipliers, limits))
        if proof.length(without.dual) < goal:
            own = cutter.relax(without, goal, _PASSES)
            if proof.length(without.dual) < goal <= proof.length(without.dual) + _NEAR_MISS * self._typical:
                cutter.separate(own, _ROUND_SECONDS)
                cutter.relax(without, goal, _PASSES)
        return without

    def _refined(self, forced: _Clusters) -> Tree:
        return refined(self._cutter.proof.problem.tree, forced)

    def _surplus(self, forced: _Clusters) -> int:
        return sum(max(0, len(below) - _FEW_CHILDREN) for below in self._refined(forced).children)

    def _solve(self, problem: ParsimonyRefinement, goal: int, seconds: float) -> Run[ParsimonyTree]:
        run, whole = self._cutter.run, self._cutter.proof.problem

        def offer(solution: ParsimonyTree) -> None:
            if run.objective is None or own.objective is None or own.objective < run.objective:
                run.offer(ParsimonyTree(whole, solution.tree))

        def stop_at_goal(bound: Exact) -> None:
            if bound * problem.criterion.scale >= goal:
                own.stop("time")

        with run.turn(problem, seconds) as own, suppress(NotApplicableError, MemoryError):
            own.best.on_offer, own.best.on_bound = offer, stop_at_goal
            prepare(own, "auto")()
        return own


def refined(tree: Tree, forced: _Clusters) -> Tree:
    clusters: dict[int, set[int]] = {}
    for node, cluster in forced:
        clusters.setdefault(node, set()).add(cluster)
    return with_clusters(tree, clusters)


def crosses(first: _Clusters, second: _Clusters) -> bool:
    return any(node == other and 0 != a & b not in (a, b) for node, a in first for other, b in second)


def clusters_of(pieces: Pieces, tree: Tree) -> dict[int, _Clusters]:
    """The splits that each variable forces if it is 0, each as the side without the node's last neighbour."""
    found: dict[int, _Clusters] = {}
    for variable, piece in enumerate(pieces.pieces):
        for node, column in piece:
            start, end = tree.spans[node]
            count = len(tree.children[node]) + (end - start < len(tree.taxa))
            sides = [holders & (1 << count) - 1 for holders in column]
            if len(sides) == 2 and not sides[0] & sides[1] and min(side.bit_count() for side in sides) > 1:
                found.setdefault(variable, []).append((node, min(sides)))
    return found
