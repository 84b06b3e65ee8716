"""Certificates and pickles, under every criterion."""

import json
import pickle
from random import Random

import phyloilp as pi
from tests.criteria.kinds import every_instance, every_kind, instance, new_instance


@every_instance()
def test_a_certificate_proves_the_optimum_and_no_more(kind, seed, tmp_path):
    case, path, rng = instance(kind, seed), tmp_path / "certificate.json", Random(seed)
    score = pi.ParsimonyScore(case.problem.matrix, case.problem.tree)
    others = ["directed-cuts", "maxsat"] if "edits" in score.criterion.traits else ["branch-and-bound"]
    for problem, method, length in (
        (score, "auto", case.length(score.tree)),
        (case.problem, rng.choice(["auto", "auto", *others]), case.optimum),
    ):
        pi.solve(problem, method, certificate=path, reduce=rng.random() < 0.7, workers=1)
        verdict = pi.verify(path, problem)
        assert (verdict.valid, verdict.proves, verdict.objective) == (True, "optimal", float(length))
    claim = {"proves": "bound", "bound": int(case.optimum) + 1, "objective": None, "solution": None}
    path.write_text(json.dumps(json.loads(path.read_text()) | claim))
    assert "the evidence gives the bound" in pi.verify(path).reason


@every_kind
def test_a_pickle_has_the_inputs_and_nothing_that_was_worked_out(kind):
    problem = new_instance(kind, 0).refinement(max_trees=3, support=True)
    before = pickle.dumps(problem)
    result = pi.solve(problem, workers=1)
    solution, unused = result.solution, pickle.dumps(pi.ParsimonyTree(problem, result.solution.tree))
    seen = solution.changes, solution.new_edges, solution.states(0), result.to_dict()

    assert len(pickle.dumps(problem)) == len(before)
    assert len(pickle.dumps(solution)) == len(unused)
    assert b"phyloilp.parsimony.criteria" not in pickle.dumps(result)
    assert set(vars(pickle.loads(before))) == {"matrix", "tree", "own_criterion", "max_trees", "support"}

    again = pickle.loads(pickle.dumps(result))
    assert (again, again.problem) == (result, problem)
    assert (again.solution.changes, again.solution.new_edges, again.solution.states(0), again.to_dict()) == seen
    assert pi.solve(again.problem, workers=1).objective == result.objective
