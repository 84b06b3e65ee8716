from itertools import product

import pytest
from hypothesis import given

import phyloilp as pi
from phyloilp.backends.model import FALSE, TRUE, Model
from tests.helpers import generators


@pytest.mark.parametrize("solver", ["cpsat", "maxsat"])
@given(generators)
def test_random_models_against_enumeration(solver, rng):
    problem = pi.ParsimonyRefinement({"a": "A"})
    model = Model(pi.Run(problem, time_limit=None, memory=2**30, workers=rng.randint(1, 2), seed=0, reduce=True))
    variables = [model.variable() for _ in range(9)]

    def literals(count, constants=()):
        return [rng.choice([1, -1]) * variable for variable in rng.sample([*variables, *constants], count)]

    clauses = [literals(rng.randint(1, 4), [TRUE]) for _ in range(rng.randint(0, 12))]
    counts = [(rng.choice([1, 1, 2, 3]), literals(rng.randint(2, 9))) for _ in range(rng.randint(0, 2))]
    costs = [(literals(rng.randint(1, 2), [TRUE]), rng.choice([0, 1, 1, 5, 10**9])) for _ in range(rng.randint(0, 12))]
    for clause in clauses:
        model.clause(*clause)
    for count, members in counts:
        model.exactly(count, members)
    for members, cost in costs:
        model.pay(model.any_of(members), cost)
    for count, members in counts:
        if count == 1:
            costs.append((members[1:], 3))
            model.pay(model.any_of(members[1:], exclusive=True), 3)

    def value(true):
        if all(any(map(true, c)) for c in clauses) and all(sum(map(true, m)) == count for count, m in counts):
            return sum(cost for members, cost in costs if any(map(true, members)))
        return None

    assignments = product([TRUE], *((variable, -variable) for variable in variables))
    values = {value(set(assignment).__contains__) for assignment in assignments} - {None}
    found, bounds = [], []
    feasible = model.minimize(solver, lambda true, cost: found.append((value(true), cost, true(FALSE))), bounds.append)
    assert feasible == bool(values)
    if feasible:
        assert found[-1] == (min(values), min(values), False)
        assert max(bounds) == min(values)
