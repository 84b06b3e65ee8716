"""The length of a given tree as a Boolean model; see formulations/parsimony-star-homoplasy.md."""

from phyloilp.data.cells import bits
from phyloilp.parsimony.criteria.star_homoplasy.criterion import StarHomoplasy
from phyloilp.parsimony.problem import ParsimonyScore
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.credit import crediting
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import FALSE, TRUE, Assignment, Model
from phyloilp.solvers.whole import Whole


def solve(problem: ParsimonyScore, run: Run[ParsimonyTree], solver: str) -> None:
    """Edits do not constrain each other, so the fewest events are also the cheapest, and need no large costs."""
    model, prices = _model(problem, run)
    for event in prices:
        model.add_objective_term(event, 1)
    found: list[tuple[int, int]] = []

    def keep(values: Assignment, events: int) -> None:
        found.append((events, sum(price for event, price in prices.items() if values(event))))

    model.minimize(solver, keep, lambda _: None)
    with crediting(model.credit):
        run.offer(problem.as_solution(problem.tree), length := problem.criterion.unscaled(min(found)[1]))
        run.prove(length)


def export(problem: ParsimonyScore, run: Run[ParsimonyTree]) -> Whole:
    model, prices = _model(problem, run)
    for event, price in prices.items():
        model.add_objective_term(event, price)
    model.solution_of = lambda _: problem.as_solution(problem.tree)
    return Whole(model, scale=problem.criterion.scale)


def _model(problem: ParsimonyScore, run: Run[ParsimonyTree]) -> tuple[Model, dict[int, int]]:
    """The constraints, and the cost of each literal that says that an edit is made on an edge."""
    criterion = StarHomoplasy.of(problem)
    tree, edits, model = problem.tree, criterion.edits, Model(run, linear=True)
    has = {leaf: dict.fromkeys(bits(edits.made(criterion.labels[leaf])), TRUE) for leaf in tree.leaves}
    for node in reversed(range(len(tree.children))):
        if below := tree.children[node]:
            has[node] = {edit: model.variable() for edit in sorted({edit for child in below for edit in has[child]})}

    prices = {}
    for node, parent in enumerate(tree.parents):
        run.check()
        above = {} if parent is None else has[parent]
        for edit, literal in has[node].items():
            prices[event := model.variable()] = edits.price[edit]
            model.clause(-literal, above.get(edit, FALSE), event)
            model.clause(-above.get(edit, FALSE), literal)
        for edit in above.keys() - has[node].keys():
            if not criterion.labels[node] >> edit & 1:  # Some cell below has another state.
                model.clause(-above[edit])
    return model, prices
