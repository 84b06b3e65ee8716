"""One class of problem for all criteria, and methods and reductions that go by traits."""

import pickle

import pytest

import phyloilp as pi
from phyloilp.parsimony.criteria.fitch.criterion import FitchCriterion
from phyloilp.parsimony.reduced_run import ReducedRun
from tests.criteria.kinds import KINDS, every_kind, instance

pytestmark = pytest.mark.usefixtures("register")


class Labelled(pi.ParsimonyRefinement):
    def __init__(self, matrix, tree, label):
        super().__init__(matrix, tree)
        object.__setattr__(self, "label", label)


def add_method(name, problem=pi.ParsimonyRefinement, **details):
    """It hands over to the reference. Returns the problems that it gets."""
    seen = []

    def function(problem, run):
        seen.append(problem)
        next(each for each in pi.methods(problem) if each.name == "reference").function(problem, run)

    pi.register(pi.Method(name=name, family="plugin", problem=problem, summary="", function=function, **details))
    return seen


def names(problem):
    return [method.name for method in pi.methods(problem)]


@every_kind
def test_a_problem_has_the_class_that_was_called(kind):
    problem = instance(kind, 0).problem
    assert type(pi.ParsimonyRefinement(problem.matrix)) is type(problem) is pi.ParsimonyRefinement
    assert type(pi.ParsimonyScore(problem.matrix, problem.tree)) is pi.ParsimonyScore
    assert type(pi.solve(problem, workers=1).solution) is pi.ParsimonyTree


@every_kind
def test_a_subclass_has_our_methods_and_its_own(kind):
    case, seen = instance(kind, 0), add_method("labelled", Labelled, needs=())
    problem = Labelled(case.problem.matrix, case.problem.tree, "mine")
    assert names(problem) == [*names(case.problem), "labelled"]
    for method in ("auto", "labelled"):
        result = pi.solve(problem, method, workers=1)
        assert (result.status, result.objective, result.problem) == ("optimal", float(case.optimum), problem)
    again = pickle.loads(pickle.dumps(result)).problem
    assert [(type(each), each.label) for each in (*seen, again)] == [(Labelled, "mine")] * 2


def assert_gets_the_problem_only_if(fits, case, seen):
    assert ("mine" in names(case.problem)) == fits
    if fits:
        result = pi.solve(case.problem, "mine")
        assert (result.status, result.objective, result.method) == ("optimal", float(case.optimum), "mine")
    else:
        for request in ("mine", "plugin"):
            with pytest.raises(pi.InputError, match=f"no method '{request}' for this criterion: it needs the traits"):
                pi.solve(case.problem, request)
    assert len(seen) == fits


@every_kind
def test_a_method_that_declares_nothing_gets_only_what_fitchs_rules_score(kind):
    fits = kind in ("unordered", "ordered", "genomes", "genomes-with-ancestor")
    assert_gets_the_problem_only_if(fits, instance(kind, 0), add_method("mine"))


@every_kind
@pytest.mark.parametrize(
    "needs", ["", "additive monotone", "rooted", "cost-tables rooted", "edits", "bit-parallel", "unheard-of"]
)
def test_a_method_gets_the_problems_that_have_what_it_needs(kind, needs):
    case, needs = instance(kind, 0), set(needs.split())
    assert case.problem.criterion.traits - {"rooted"} == KINDS[kind].traits - {"rooted"}
    assert_gets_the_problem_only_if(needs <= case.problem.criterion.traits, case, add_method("mine", needs=needs))


@pytest.mark.parametrize(("name", "kind"), [("relaxation", "dollo"), ("directed-cuts", "star-homoplasy")])
def test_a_method_may_have_the_name_of_one_for_another_criterion(name, kind):
    seen, plain = add_method(name), instance("unordered", 0)
    for case in (plain, instance(kind, 0)):
        assert pi.solve(case.problem, name).objective == float(case.optimum)
    assert seen == [plain.problem]


ROWS = {"a": "AAAA", "b": "CCAA", "c": "CCAA", "d": "CCAA", "e": "CCCA", "f": "AACA", "g": "GGCC", "h": "GGCA"}


@pytest.mark.parametrize(("lacking", "leaves", "sites"), [(None, 5, 2), ("monotone", 7, 2), ("additive", 6, 4)])
def test_a_reduction_is_skipped_if_the_criterion_lacks_its_trait(monkeypatch, lacking, leaves, sites):
    """Without ``monotone`` b, c and d stay apart. Without ``additive`` the cherry and all sites stay."""
    monkeypatch.setattr(FitchCriterion, "traits", FitchCriterion.traits - {lacking})
    problem = pi.ParsimonyRefinement(ROWS, "(a,b,c,d,e,f,(g,h));")
    run = pi.Run(problem, time_limit=None, memory=2**30, workers=1, seed=0, reduce=True)
    search = ReducedRun(problem, run)
    assert (search.reduced.leaves, search.fitch.sites) == (leaves, sites)
