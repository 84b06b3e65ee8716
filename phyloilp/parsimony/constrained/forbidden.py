"""The shortest trees that lack some clades, once a shortest tree of the relaxation is known to have one.

Fix a taxon on each side of a split. A binary tree lacks the split exactly if, for some further taxon from each side,
those four are not paired by their sides. Each such quartet is a case. Where the root matters, it is the outer taxon.
"""

import math
from collections.abc import Callable, Iterator
from itertools import product

from phyloilp.data.amounts import Exact
from phyloilp.data.cells import bits
from phyloilp.data.tree import Tree
from phyloilp.errors import WrongAnswerError
from phyloilp.parsimony.compiled.walker import Step
from phyloilp.parsimony.constrained.relaxation import Relaxation
from phyloilp.parsimony.constraints.clades import Group, crossing, with_clade
from phyloilp.parsimony.exact.branch.resumable import ResumableExploration
from phyloilp.parsimony.exact.branch.surroundings import splits_of
from phyloilp.parsimony.genomes.parts import Attempt
from phyloilp.parsimony.graft import degrees_of, merges_of, resolve
from phyloilp.parsimony.optima import study
from phyloilp.parsimony.optima.polytomies import ByPolytomies, prefixes_without
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.reductions.penalties import Split
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.credit import SEARCH, credit_of_total, crediting
from phyloilp.runtime.pool import splits_key
from phyloilp.runtime.run import Run

_SEARCHES = ("auto", "branch-and-bound")
_LEAST_SEARCHED_DEGREE = 7  # Below it there are so few cases that loading a kernel does not pay.
_TURN_SECONDS = 1.0


class Avoiding:
    """``shortest`` is the proved run of the problem's relaxation, and ``method`` the one that was asked for."""

    def __init__(
        self,
        relaxation: Relaxation,
        shortest: Run[ParsimonyTree],
        run: Run[ParsimonyTree],
        attempt: Attempt,
        method: str,
    ) -> None:
        assert shortest.solution is not None
        self._relaxation, self._problem, self._run, self._attempt = relaxation, relaxation.constrained, run, attempt
        self._shortest, self._least = shortest.solution.tree, relaxation.length(shortest)
        self._proved_by, self._prover = shortest.method, SEARCH
        self._may_search = method in _SEARCHES
        self._listed: dict[int, Tree] = {}
        self._most_listed, self._is_whole = 0, True

    @property
    def _best(self) -> Exact:
        return self._run.objective or 0

    def prove(self) -> None:
        if not self._run.proved and self._explore():
            with crediting(self._prover):
                self._run.prove(self._best)

    def trees(self, most: int) -> tuple[list[Tree], bool]:
        """After ``prove``: up to about so many of the shortest trees, and whether those are all."""
        self._most_listed = most
        is_whole = self._explore() and self._is_whole
        return list(self._listed.values()), is_whole

    def _explore(self) -> bool:
        """Returns False if the method has left a case open."""
        problem = self._problem
        wide = [(node, n) for node, n in enumerate(degrees_of(problem.tree, problem.is_rooted)) if n > 3]
        search = study.search_for(problem)
        has_hub = len(wide) == 1 and wide[0][1] >= _LEAST_SEARCHED_DEGREE
        if has_hub and self._may_search and issubclass(search, ByPolytomies):
            self._search(search, *wide[0])
            return True
        return self._by_cases([], self._shortest, self._least)

    def _list(self, tree: Tree) -> None:
        if self._problem.evaluate(tree) != self._best:
            raise WrongAnswerError("a tree that was listed as optimal has another length")
        self._listed.setdefault(splits_key(tree, self._problem.is_rooted), tree)
        self._is_whole &= len(self._listed) <= self._most_listed

    def _by_cases(self, quartets: list[Split], shortest: Tree, length: Exact) -> bool:
        """``shortest`` is the best tree with these quartets, unless that is longer than the best of all."""
        problem = self._problem
        if length > self._best or not self._is_whole or (length == self._best and not self._most_listed):
            return True
        if length == self._best:
            case = self._case(quartets)
            own = case.run_from(shortest, self._run, max_trees=self._most_listed + 1)
            own.prove(own.objective or 0)
            study.solve(own.problem, own, lambda _: None)  # type: ignore[arg-type]
            for tree in (trees := own.details.get("trees", ())):  # type: ignore[attr-defined]
                if not problem.constraints.forbidden_in(tree, problem.is_rooted):
                    self._list(self._relaxation.as_given(tree))
            self._is_whole &= own.details.get("tree_count") == len(trees)  # type: ignore[arg-type]
            return True
        if not (met := problem.constraints.forbidden_in(shortest, problem.is_rooted)):
            raise WrongAnswerError("a shortest tree of the relaxation keeps the constraints, but was not taken")
        for quartet in quartets_against(problem, met[0]):
            self._run.check()
            case = self._case([*quartets, quartet])
            own = case.run_from(shortest, self._run)
            own.parameter = self._run.parameter
            self._attempt(own)
            self._prover = credit_of_total([self._prover, own.best.prover])
            assert own.solution is not None
            if not (own.proved and self._by_cases([*quartets, quartet], own.solution.tree, case.length(own))):
                return False
        return True

    def _case(self, quartets: list[Split]) -> Relaxation:
        """With this weight, a tree that breaks a quartet is just too long, so a search that starts there is short."""
        weight = math.floor(self._best - self._least) + 1
        return Relaxation(self._problem, [(quartet, weight) for quartet in quartets])

    def _search(self, search: Callable[..., ByPolytomies], node: int, degree: int) -> None:
        """All cases of one clade in one branch and bound. Trees with another forbidden clade are passed over."""
        problem, run, given = self._problem, self._run, self._problem.tree
        assert run.solution is not None
        own = self._relaxation.run_from(run.solution.tree, run)
        own.method, first, criterion = self._proved_by, self._best, self._relaxation.problem.criterion
        reference, space = search(own.problem, own).space(node)
        splits = {clade: _split_at(problem, clade) for clade in problem.constraints.no_clades}
        forbidden = {each[1] for each in splits.values() if each is not None}
        met = problem.constraints.forbidden_in(self._shortest, problem.is_rooted)
        hardest = splits[met[0]] if met else None

        def most() -> int:
            length = reference + int((self._best - first) * criterion.scale)
            return -1 if not self._is_whole else length if self._most_listed else length - 1

        def found(length: int, steps: list[Step]) -> int:
            if forbidden.isdisjoint(clusters := splits_of(steps)):
                shapes = {
                    n: merges_of(clusters if n == node else (), len(own))[0] for n, own in enumerate(given.children)
                }
                tree = self._relaxation.as_given(resolve(given, shapes))
                if self._most_listed:
                    self._list(tree)
                else:
                    run.offer(problem.as_solution(tree), first + criterion.unscaled(length - reference))
            return most()

        run.method, prefixes = "branch-and-bound", hardest and prefixes_without(hardest[1], degree)
        name, keeper = f"without {hardest}", own if self._most_listed else run  # A list is not saved.
        with ResumableExploration(name, space, prefixes, most(), found, keeper, improving=False) as exploration:
            while not exploration.advance(_TURN_SECONDS):
                if not self._most_listed:
                    run.prove(min(self._best, first + criterion.unscaled(exploration.bound - reference)))


def _split_at(problem: ParsimonyRefinement, clade: Group) -> tuple[int, int] | None:
    """The polytomy at which a refinement could have a clade, and its split there. None if none can."""
    if crossing(problem.tree, clade, problem.is_rooted) is not None:
        return None
    tree = with_clade(problem.tree, clade, problem.is_rooted)
    ((node, splits),) = ParsimonyTree(problem.relaxed(), tree).new_splits().items()
    return node, next(iter(splits))


def quartets_against(problem: ParsimonyRefinement, clade: Group) -> Iterator[Split]:
    """Each neighbour of the clade's polytomy is stood in for by one of its taxa."""
    tree, rows, found = problem.tree, problem.criterion.given_rows, _split_at(problem, clade)
    assert found is not None
    node, split = found
    neighbours = [[rows[tree.spans[child][0]]] for child in tree.children[node]]
    if problem.is_rooted or tree.spans[node] != tree.spans[0]:
        neighbours.append([] if problem.is_rooted else [rows[tree.spans[node][0] - 1]])
    first, *inside = (neighbours[place] for place in bits(split))
    *outside, last = (neighbours[place] for place in bits(2 ** len(neighbours) - 1 - split))
    for one, other in product(inside, outside):
        yield Split(first + other, one + last)
        yield Split(one + other, first + last)
