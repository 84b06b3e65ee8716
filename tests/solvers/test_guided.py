"""MaxSAT under the guidance of a linear program, against every assignment."""

from itertools import product

import pytest
from hypothesis import given

import phyloilp as pi
from phyloilp.solvers import guided
from tests.helpers import generators, new_run


def covering(rng):
    """A model, and the least cost of its assignments or None."""
    model, count = pi.Model(new_run(), linear=True), rng.randint(3, 9)
    literals = [model.variable() * rng.choice([1, 1, -1]) for _ in range(count)]
    costs = {literal: rng.choice(rng.choice([[1], [1, 2, 3], [6, 10, 1001]])) for literal in literals}
    rows = [(own := rng.choices(literals, k=rng.randint(2, 6)), rng.randint(1, len(own) - 1)) for _ in range(5)]
    clauses = [[-literal for literal in rng.sample(literals, 2)] for _ in range(rng.randint(0, 5))]
    model.offset = rng.randint(-5, 5)
    for literal, cost in costs.items():
        model.add_objective_term(literal, cost)
    for own, least in rows:
        model.at_most(len(own) - least, [-literal for literal in own])
    for clause in clauses:
        model.clause(*clause)
    totals = [
        model.offset + sum(cost for literal, cost in costs.items() if literal in true)
        for true in map(set, product(*((literal, -literal) for literal in literals)))
        if all(sum(literal in true for literal in own) >= least for own, least in rows)
        and all(true.intersection(clause) for clause in clauses)
    ]
    return model, min(totals, default=None)


@pytest.mark.parametrize("multipliers", ["optimal", "arbitrary"])
@given(generators)
def test_the_optimum_does_not_rest_on_the_linear_program(multipliers, rng):
    model, optimum = covering(rng)
    costs, bounds, refuted = [], [], []
    assert guided.applies(model)
    with pytest.MonkeyPatch.context() as patch:
        if multipliers == "arbitrary":
            patch.setattr(guided, "_multipliers", lambda _, rows: [rng.uniform(-1, 4) for _ in rows])
        model.minimize(
            "maxsat", lambda _, cost: costs.append(cost), bounds.append, infeasible=lambda: refuted.append(1)
        )
    if optimum is None:
        assert (costs, refuted) == ([], [1])
    else:
        assert (min(costs), max(bounds), refuted) == (optimum, optimum, [])


def test_an_option_leaves_the_model_to_the_cores(monkeypatch):
    problem = pi.ParsimonyRefinement(pi.generate("evolved", taxa=12, characters=60, rate=0.05).problem.matrix)
    calls, minimize = [], guided.minimize
    monkeypatch.setattr(guided, "minimize", lambda *given, **more: calls.append(1) or minimize(*given, **more))
    plain = pi.solve(problem, "maxsat-cuts", solver_options={"lp": False})
    assert (plain.status, plain.notes, calls) == ("optimal", (), [])
    assert pi.solve(problem, "maxsat-cuts").objective == plain.objective
    assert calls
