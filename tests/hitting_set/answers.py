"""Reads a solver's answers to an exported model. The tests of compatibility use this too."""

from fractions import Fraction

import phyloilp as pi
from phyloilp.solve import new_run


def exported(problem, name, reduce=True):
    method = next(each for each in pi.methods(problem) if each.name == name)
    return method.model(problem, new_run(problem, None, None, 1, 0, reduce))


def assert_answers_are_read(problem, name, rng):
    """The best answer, and the best under random costs. Returns whether each was a solution."""
    whole, answers, read = exported(problem, name, rng.random() < 0.6), [], []
    model, sign = whole.model, -1 if problem.maximize else 1
    for costs in ({rng.choice([x, -x]): 1 for x in range(2, min(model.variables, 12) + 1)}, model._costs):
        model._costs = costs
        model.minimize("maxsat", lambda values, _: answers.append(values), lambda _: None)
    claims = [Fraction(whole.shift + whole.sign * model.cost(values), whole.scale) for values in answers]
    assert float(claims[-1]) == pi.solve(problem).objective
    for values, claim in zip(answers, claims, strict=True):
        try:
            solution = model.solution_of(values)
        except pi.NotApplicableError:
            read.append(False)
        else:
            assert sign * problem.evaluate(solution) <= sign * claim
            assert solution == model.solution_of(values)
            read.append(True)
    return read
