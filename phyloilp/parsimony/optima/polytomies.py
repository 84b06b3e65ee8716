"""After the optimum is proved: all optimal refinements, their strict consensus, and Bremer support.

Each polytomy is searched in turn with the frontiers of everything around it, which give the least length of the whole
tree for each of its resolutions. A split is a set of the polytomy's neighbours without the last one.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, product

from phyloilp.data.amounts import plain
from phyloilp.data.cells import bits
from phyloilp.errors import NotApplicableError, WrongAnswerError
from phyloilp.parsimony.compiled.walker import Step
from phyloilp.parsimony.exact.branch.exploration import FitchSpace, Found, SearchSpace
from phyloilp.parsimony.exact.branch.resumable import ResumableExploration
from phyloilp.parsimony.exact.branch.surroundings import Surroundings, splits_of
from phyloilp.parsimony.graft import merges_of, with_clusters
from phyloilp.parsimony.optima.combinations import Combinations, Rules
from phyloilp.parsimony.problem import ParsimonyRefinement, ParsimonyTree, Support
from phyloilp.parsimony.reduced_run import ReducedRun
from phyloilp.runtime.run import Run

Splits = frozenset[int]
_NODES_PER_TREE = 20  # Reporting a tree takes about as long as so many nodes of the search.


class FitchRules:
    """The ``Rules`` of unordered and ordered characters."""

    def __init__(self, problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
        self._problem, self._run, self._fitch = problem, run, problem.fitch
        self.degrees, self.leaves = problem.tree.degrees(), problem.leaves

    def search(self, node: int) -> tuple[int, SearchSpace]:
        search = ReducedRun(self._problem, self._run, hub=node)
        return search.length, FitchSpace(Surroundings(search).hub)

    def join(self, first: int, second: int) -> tuple[int, int]:
        return self._fitch.join((first, second))

    def handicap(self, first: int, second: int) -> int:
        return self._fitch.weigh(self._fitch.occupied(second & ~first))

    def at_root(self, subtree: int) -> int:
        return 0


def study(problem: ParsimonyRefinement, run: Run[ParsimonyTree], make_rules: Callable[..., Rules]) -> None:
    solution = run.solution
    assert solution is not None
    rules = make_rules(problem, run)
    edges = _new_splits(problem, solution, rules.degrees)
    costs = {node: int(support * problem.scale) for node, support in solution.exact_supports.items()}
    polytomies = [_Polytomy(problem, n, d, edges[n], costs, run) for n, d in enumerate(rules.degrees) if d > 3]
    polytomies.sort(key=lambda polytomy: polytomy.degree)
    run.notes.append("the run ended before the other trees were searched")
    try:
        with run.timing("other_trees"):
            for polytomy in polytomies:
                polytomy.search(rules, int(run.statistics.get("nodes", 0)) if polytomy is polytomies[-1] else 0)
        run.notes.pop()
    except NotApplicableError as error:
        run.notes[-1] = f"the other trees could not be searched: {error}"
    finally:
        if problem.support:
            run.details["support"] = tuple(sorted((s for p in polytomies for s in p.supports()), key=lambda s: s.node))
    if problem.max_trees and all(polytomy.listed for polytomy in polytomies):
        _list(problem, rules, polytomies, run)


def _new_splits(problem: ParsimonyRefinement, solution: ParsimonyTree, degrees: list[int]) -> dict[int, dict[int, int]]:
    """For each polytomy, the solution's splits there, each with a node below its edge."""
    given, tree = problem.tree, solution.tree
    positions, found = problem.positions(tree), defaultdict[int, dict[int, int]](dict)
    for edge in solution.new_edges:
        taxa = set(positions[slice(*tree.spans[edge.node])])
        for side in (taxa, set(positions) - taxa):
            node, (least, most) = given.leaves[min(side)], (min(side), max(side))
            while given.spans[node][1] <= most or given.spans[node][0] > least:
                node = given.parents[node] or 0
            members = [place for place, child in enumerate(given.children[node]) if given.spans[child][0] in side]
            spans = [given.spans[given.children[node][place]] for place in members]
            if sum(stop - start for start, stop in spans) == len(side) and side == {
                t for span in spans for t in range(*span)
            }:
                split, everything = sum(1 << place for place in members), 2 ** degrees[node] - 1
                if 1 < len(members) < degrees[node] - 1:
                    found[node][everything - split if split > everything // 2 else split] = edge.node
                break
    return found


def _list(problem: ParsimonyRefinement, rules: Rules, polytomies: list["_Polytomy"], run: Run[ParsimonyTree]) -> None:
    assert problem.max_trees is not None
    common = {each.node: [split for split, extra in each.upper.items() if extra] for each in polytomies}
    run.details["consensus"] = with_clusters(problem.tree, common)
    children = problem.tree.children
    options = {p.node: [merges_of(splits, len(children[p.node]))[0] for splits in p.listed] for p in polytomies}
    combinations = Combinations(problem.tree, rules, options, run)
    trees = tuple(islice(combinations.trees(), problem.max_trees))
    for tree in trees:
        run.check()
        if problem.evaluate(tree) != run.objective:
            raise WrongAnswerError("a tree that was listed as optimal has another length")
    exact = all(len(polytomy.listed) <= problem.max_trees for polytomy in polytomies)
    run.details |= {"trees": trees, "tree_count": combinations.count if exact else None}


class _Polytomy:
    """``upper`` and ``lower`` bound by how much the tree grows without each split that the solution has here."""

    def __init__(
        self,
        problem: ParsimonyRefinement,
        node: int,
        degree: int,
        edges: dict[int, int],
        costs: dict[int, int],
        run: Run[ParsimonyTree],
    ) -> None:
        self._problem, self._run, self.node, self.degree, self._edges = problem, run, node, degree, edges
        self.upper = {split: costs[edge] for split, edge in edges.items()}
        self.lower = dict.fromkeys(self.upper, 0)
        self.listed: dict[Splits, None] = {}
        self._name, self._complete = f"polytomy {node}", True

    def supports(self) -> Iterator[Support]:
        for split, node in self._edges.items():
            upper, lower = (plain(self._problem.unscaled(ends[split])) for ends in (self.upper, self.lower))
            yield Support(node=node, bremer=upper, bound=lower)

    def search(self, rules: Rules, proof_nodes: int) -> None:
        """Past the cap, settling takes a search like the proof for each quartet, so going on may be quicker."""
        self._optimum, self._space = rules.search(self.node)
        cap, surplus = self._problem.max_trees, 0
        self._found = dict.fromkeys([frozenset(self.upper)][: len(self.upper) == self.degree - 3])
        self._restore()

        def collect(length: int, steps: list[Step]) -> int:
            nonlocal surplus
            splits = self._learn(length, steps)
            if len(self._found) <= (cap or 0):
                self._found[splits] = None
            else:
                surplus += 1
                self._complete &= surplus * _NODES_PER_TREE < proof_nodes * self._open_quartets()
            return length if self._complete else -1

        if cap and self._complete:
            self._explore("all", None, self._optimum, collect, improving=False)
        for split in self.upper:
            if self._problem.support:
                self._settle(split, self.upper[split])
            elif not self._complete and self.upper[split]:
                self._settle(split, 1)
        self.listed = self._found

    def _save(self) -> None:
        assert self._run.saved is not None
        trees = [sorted(splits) for splits in list(self._found)]
        self._run.saved[self._name] = {"upper": list(self.upper.items()), "trees": trees, "complete": self._complete}

    def _restore(self) -> None:
        """What was saved about another optimal tree is of no use, and nor are the searches that led to it."""
        saved = self._run.saved or {}
        own = saved.get(self._name)
        if own is not None and dict(own["upper"]).keys() == self.upper.keys():
            self.upper |= dict(own["upper"])
            self._found, self._complete = dict.fromkeys(map(frozenset, own["trees"])), own["complete"]
        else:
            for name in [name for name in saved if name.startswith(f"{self._name}:")]:
                del saved[name]

    def _open_quartets(self) -> int:
        sizes = (split.bit_count() for split, extra in self.upper.items() if extra)
        return sum((size - 1) * (self.degree - size - 1) for size in sizes)

    def _learn(self, length: int, steps: list[Step]) -> Splits:
        if length < self._optimum:
            raise WrongAnswerError(f"a tree is shorter by {self._optimum - length} than the optimum")
        splits = splits_of(steps)
        for split in self.upper.keys() - splits:
            self.upper[split] = min(self.upper[split], length - self._optimum)
        return splits

    def _settle(self, split: int, below: int) -> None:
        """A tree lacks a split exactly if some two neighbours, with a fixed one from each side, cross it."""
        (first, *inside), (last, *outside) = bits(split), bits(2**self.degree - 1 - split)[::-1]
        prefixes = [
            [(first, -1, -1), (last, -1, -1), (one, -1, -1), (other, -1, edge)]
            for one, other, edge in product(inside, outside, (0, 2))
        ]

        def improve(length: int, steps: list[Step]) -> int:
            self._learn(length, steps)
            return length - 1

        if below:
            self._explore(f"without {split}", prefixes, self._optimum + below - 1, improve)
        self.lower[split] = min(below, self.upper[split])

    def _explore(
        self, name: str, prefixes: Sequence[Sequence[Step]] | None, most: int, found: Found, improving: bool = True
    ) -> None:
        arguments = f"{self._name}: {name}", self._space, prefixes, most, found, self._run
        with ResumableExploration(*arguments, improving=improving, before_saving=self._save) as exploration:
            exploration.advance(math.inf)
