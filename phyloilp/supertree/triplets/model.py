"""A Boolean for each triplet. See formulations/supertree-triplets.md."""

from itertools import combinations, permutations
from math import comb

from phyloilp.data.cells import bits
from phyloilp.runtime.credit import PREPARATION, REDUCTION, crediting
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import BYTES_PER_LITERAL, FALSE, TRUE, Assignment, Model
from phyloilp.solvers.whole import Whole
from phyloilp.supertree.build import build
from phyloilp.supertree.problem import MinimalSupertree, Supertree
from phyloilp.supertree.triplets.blocks import Blocks, Forced


def solve(problem: MinimalSupertree, run: Run[Supertree], solver: str) -> None:
    model = TripletModel(problem, run)
    model.minimize(solver, model.found, run.prove, known=int(run.objective or 0), until=lambda: run.proved)


def export(problem: MinimalSupertree, run: Run[Supertree]) -> Whole:
    model = TripletModel(problem, run)
    model.solution_of = model.tree
    return Whole(model)


def forced_triplets(problem: MinimalSupertree, run: Run[Supertree]) -> Forced:
    """Those that the reductions fix. Their number is reported, so that no solver gets the credit for that bound."""
    if not run.reduce:
        return {}
    forced = Blocks(problem, run).forced()
    count = sum(outer.bit_count() for outer in forced.values())
    with crediting(REDUCTION if count == comb(len(problem.taxa), 3) else PREPARATION):
        run.prove(count)
    return forced


class TripletModel(Model):
    """``shown[a, b, c]`` says that the tree displays ab|c."""

    def __init__(self, problem: MinimalSupertree, run: Run[Supertree]) -> None:
        super().__init__(run)
        self._problem, self._taxa = problem, range(len(problem.taxa))
        run.reserve(BYTES_PER_LITERAL * len(self._taxa) ** 3, "the model")
        with run.timing("building"):
            self._variables(forced_triplets(problem, run))
            self._display_the_sources()
            self._form_a_tree()

    def _variables(self, forced: Forced) -> None:
        """Each triple has at most one of its triplets, and that costs 1."""
        self.shown: dict[tuple[int, int, int], int] = {}
        for x, y, z in combinations(self._taxa, 3):
            triplets = (x, y, z), (x, z, y), (y, z, x)
            known = [forced.get((a, b), 0) >> c & 1 for a, b, c in triplets]
            literals = [TRUE if own else FALSE if any(known) else self.variable() for own in known]
            self.at_most(1, literals)
            for (a, b, c), literal in zip(triplets, literals, strict=True):
                self.shown[a, b, c] = self.shown[b, a, c] = literal
                self.add_objective_term(literal, 1)

    def _display_the_sources(self) -> None:
        for (first, *others), outside in self._problem._sides:
            for second in others:
                for third in outside:
                    self.clause(self.shown[first, second, third])

    def _form_a_tree(self) -> None:
        """The least cluster of a and b holds the least cluster of any two of its taxa."""
        shown = self.shown
        for a, b, c in permutations(self._taxa, 3):
            self.run.check()
            for d in (d for d in self._taxa if d not in (a, b, c)) if shown[a, b, c] != FALSE else ():
                self.clause(-shown[a, b, c], shown[a, b, d], shown[a, d, c])
                if b < d:
                    self.clause(-shown[a, b, c], -shown[a, d, c], shown[b, d, c])

    def tree(self, values: Assignment) -> Supertree:
        taxa, everything = self._taxa, (1 << len(self._taxa)) - 1
        outsides = {
            sum(1 << c for c in taxa if c not in (a, b) and values(self.shown[a, b, c]))
            for a, b in combinations(taxa, 2)
        }
        clusters = [(bits(everything ^ outside), bits(outside)) for outside in sorted(outsides) if outside]
        return self._problem._solution(build(len(taxa), clusters))

    def found(self, values: Assignment, cost: int) -> None:
        self.run.offer(self.tree(values), cost)
