"""Solves the cut model in steps: the excesses alone, and then the trees with the splits that they leave whole."""

import math
from collections.abc import Callable
from functools import partial
from typing import cast

from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.criteria.fitch.sites import Sites
from phyloilp.parsimony.exact.cuts.pieces import Pieces
from phyloilp.parsimony.exact.cuts.program import Floats
from phyloilp.parsimony.exact.cuts.proof import Proof
from phyloilp.parsimony.exact.valid_pairs.search import has_few_sequences
from phyloilp.parsimony.models import compact
from phyloilp.parsimony.models.cuts.model import CutModel, Excesses
from phyloilp.parsimony.models.cuts.restriction import TABLE_DEGREE, Restrictions
from phyloilp.parsimony.models.cuts.rows import Rows
from phyloilp.parsimony.models.mip import MarginalModel
from phyloilp.parsimony.models.solving import as_length, as_whole
from phyloilp.parsimony.models.table import model as table
from phyloilp.parsimony.models.table.elimination import Tables
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.reduced_run import ReducedRun, on_reduced
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import Assignment, Model
from phyloilp.solvers.whole import Whole

# A solver gets so many seconds for one model, and more each time that they were too few. Tuned on virus genes.
_FIRST_SECONDS, _GROWTH = 1.0, 1.4
_SOLVING_SHARE = 3  # At least so many times as long as the search for cuts took, since that grows with the model.
_EXPORTED_TURNS = 3
_FEW_SEQUENCES = 1024


@on_reduced
def solve(search: ReducedRun, solver: str) -> None:
    if search.run.has_alternatives and has_few_sequences(search, _FEW_SEQUENCES):
        raise NotApplicableError("with so few possible sequences, the Steiner model is stronger")
    search.first_tree()
    steps = _Steps(search, solver)
    try:
        steps.run()
    finally:
        search.run.record(root_relaxation=round(as_length(search, steps.rows.relaxation), 4), **steps.counts)


@on_reduced
def export(search: ReducedRun) -> Whole:
    """No tree guides the search for cuts, so that the model depends on the instance and the seed alone."""
    steps = _Steps(search.on(search.run.subproblem(search.problem)), "")
    for _ in range(_EXPORTED_TURNS):
        steps.rows.tighten(math.inf)
    built = steps.whole_model(search)
    return as_whole(search, built.model, built.decode)


class _Steps:
    """Lengths are those of the reduced instance. Trees as long as ``cutoff`` are of no use to the caller.

    Once the trees with some splits are known to be no shorter than the goal, an *exclusion* rules them out. So the
    bound of a model holds only up to the goal.
    """

    def __init__(self, search: ReducedRun, solver: str, cutoff: float = math.inf) -> None:
        self._search, self._solver, self._cutoff, self._seconds = search, solver, cutoff, _FIRST_SECONDS
        self._run = run = search.as_run()
        self._problem = cast("ParsimonyRefinement", run.problem)
        sites, tree = search.reduced.sites, self._problem.tree
        self._pieces = Pieces(tree, Sites(sites.masks[list(map(int, tree.taxa))], sites.weights), run)
        self.rows = Rows(Proof(self._problem, self._pieces), run)
        self._restrictions = Restrictions(self._pieces, tree, run.check)
        self._exclusions: list[list[int]] = []

    @property
    def counts(self) -> dict[str, int]:
        return {"cuts": len(self.rows.cuts), "exclusions": len(self._exclusions)}

    @property
    def _goal(self) -> float:
        return self._cutoff if self._run.objective is None else min(self._cutoff, int(self._run.objective))

    def _is_settled(self) -> bool:
        return self._run.bound is not None and self._run.bound >= self._goal

    def run(self) -> None:
        while True:
            cutting = self.rows.tighten(self._goal, self._seconds)
            self._seconds = max(self._seconds, _SOLVING_SHARE * cutting)
            excesses = self._least_excesses()
            if not self._is_settled():
                self._seek_trees(excesses)
            if self._is_settled():
                return

    def _seek_trees(self, excesses: Floats | None) -> None:
        """If the solver has found no excesses in its time, those of the linear relaxation stand in."""
        refuted = excesses is not None and self.rows.refute(excesses)
        if whole := self._restrictions.choose(self.rows.excesses if excesses is None else excesses, self.rows.firmness):
            self._solve_restricted(whole)
        elif not refuted or self._run.objective is None:
            self._solve_whole()

    def _turn(self, work: Callable[[Run[ParsimonyTree]], object]) -> None:
        """The goal is the length of a tree that this method has reported, so ``model_only`` need not hide it."""
        seconds, self._seconds = self._seconds, self._seconds * _GROWTH
        with self._run.stage(seconds) as turn:
            turn.model_only = False
            work(turn)
            self._seconds = seconds

    def _minimize(self, model: Model, found: Callable[[Assignment, int], object]) -> None:
        def bounded(bound: float) -> None:
            self._run.prove(int(min(bound, self._goal)))

        # OR-Tools fails if SCIP ends with only solutions above a known cost, so there that cost must have a solution.
        is_reached = not self._exclusions and self._goal == self._run.objective
        known = int(self._goal) if is_reached or (self._solver == "maxsat" and self._goal < math.inf) else None
        none_left = partial(bounded, math.inf) if self._exclusions else None
        model.minimize(self._solver, found, bounded, known=known, infeasible=none_left, until=self._is_settled)

    def _least_excesses(self) -> Floats | None:
        """The solver's best solution of the relaxation that has no tree."""
        solutions: list[Floats] = []

        def work(turn: Run[ParsimonyTree]) -> None:
            with turn.timing("building"):
                excesses = Excesses(Model(turn, linear=True), self._pieces, self.rows.cuts, self._exclusions)
            self._minimize(excesses.model, lambda values, _: solutions.append(excesses.decode(values)))

        self._turn(work)
        return solutions[-1] if solutions else None

    def _solve_restricted(self, whole: list[int]) -> None:
        """Solve the refinement that has the splits of these pieces."""
        run = self._run
        problem = ParsimonyRefinement(self._problem.matrix, self._restrictions.tree(whole))

        def work(turn: Run[ParsimonyTree]) -> None:
            own = turn.subproblem(problem, on_offer=lambda found: run.offer(run.problem.as_solution(found.tree)))
            search = ReducedRun(problem, own)
            try:
                if search.reduced.widest < TABLE_DEGREE:
                    self._by_table(search)
                else:
                    _Steps(search, self._solver, self._goal - search.reduced.offset).run()
            finally:
                if int(own.statistics.get("constraints", 0)) > int(run.statistics.get("constraints", 0)):
                    run.record(variables=own.statistics["variables"], constraints=own.statistics["constraints"])
            if own.bound is not None and own.bound >= self._goal:
                self._exclusions.append(whole)

        self._turn(work)

    def _by_table(self, search: ReducedRun) -> None:
        """With no dead-end elimination, which would do the solver's work."""
        formulation = MarginalModel if self._solver.startswith("mip") else table.TableModel
        table.prove(search, Tables(search), self._solver, formulation)

    def _solve_whole(self) -> None:
        def work(turn: Run[ParsimonyTree]) -> None:
            search = self._search.on(turn)
            built = self.whole_model(search)
            reduced, problem = search.reduced, self._run.problem

            def found(values: Assignment, cost: int) -> None:
                self._run.offer(problem.as_solution(reduced.as_tree(reduced.assemble(built.decode(values)))), cost)

            self._minimize(built.model, found)

        self._turn(work)

    def whole_model(self, search: ReducedRun) -> CutModel:
        return compact.built(search, lambda own: CutModel(own, self._pieces, self.rows.cuts, self._exclusions))
