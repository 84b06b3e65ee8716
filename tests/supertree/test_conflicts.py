import pytest
from hypothesis import assume, given

import phyloilp as pi
from tests.helpers import clusters, generators
from tests.supertree.instances import clades_of, every_tree, least_nodes, random_sources, showing, shows


def consistent(clades):
    return pi.solve(pi.MinimalSupertree(clades), "build").status != "infeasible"


def key(clade):
    return frozenset(clade.inside), frozenset(clade.outside)


@given(generators)
def test_the_conflict_is_minimal_and_names_its_sources(rng):
    sources = random_sources(rng, rng.randint(4, 16), errors=rng.randint(3, 20))
    result = pi.solve(pi.MinimalSupertree(sources))
    assume(result.status == "infeasible")
    conflict = list(result.details["conflict"])
    assert not consistent(conflict)
    for position, clade in enumerate(conflict):
        assert consistent(conflict[:position] + conflict[position + 1 :])
        assert key(clade) in map(key, clades_of([sources[clade.tree - 1]] if clade.tree else sources))


def test_a_conflict_that_needs_every_triplet():
    cycle = [(f"t{n}", "x", f"t{(n + 1) % 70}") for n in range(70)]
    assert len(pi.solve(pi.MinimalSupertree([*cycle, "a b | t1", "t1 t2 | a"])).details["conflict"]) == 70


@pytest.mark.parametrize("method", ["auto", "cpsat", "maxsat"])
@given(generators)
def test_dropping_against_every_tree(method, rng):
    sources = random_sources(rng, rng.randint(4, 6), errors=rng.randint(0, 12))
    problem, clades = pi.MinimalSupertree(sources, conflicts="drop"), clades_of(sources)
    binary = (family for family, _ in every_tree(tuple(sorted(problem.taxa))) if len(family) == len(problem.taxa) - 1)
    wanted = showing(problem.taxa, clades)
    fewest = min(sum(own.isdisjoint(family) for own in wanted) for family in binary)
    result = pi.solve(problem, method, workers=1)
    family = clusters(result.solution.tree)
    assert {key(c) for c in result.solution.dropped} == {key(c) for c in clades if not shows(family, c)}
    nodes = least_nodes(problem.taxa, [clade for clade in clades if shows(family, clade)])
    assert (result.status, result.objective, len(result.solution.dropped)) == ("optimal", nodes, fewest)
    assert result.details["stages"] == (
        pi.Stage(name="dropped", proved=True, objective=fewest, bound=fewest),
        pi.Stage(name="nodes", proved=True, objective=nodes, bound=nodes),
    )


@pytest.mark.parametrize(
    ("options", "status"),
    [({"max_nodes": 2}, "infeasible"), ({"max_nodes": 3}, "optimal"), ({"max_internal_children": 1}, "infeasible")],
)
def test_limits_apply_to_the_kept_set(options, status):
    sources = ["((a,b),(c,d));", "((a,b),(c,d));", "a c | b"]
    assert pi.solve(pi.MinimalSupertree(sources, conflicts="drop", **options)).status == status


def test_nothing_is_optimal_unless_the_first_stage_is_proved(monkeypatch):
    monkeypatch.setattr("phyloilp.supertree.stages._SHARE_OF_FIRST_STAGE", 0)
    sources = ["((a,b),(c,d));", "((a,c),(b,d));", "((a,d),(b,c));"]
    result = pi.solve(pi.MinimalSupertree(sources, conflicts="drop"), time_limit=100)
    assert (result.status, result.objective, result.bound, result.stopped_by) == ("feasible", 3, None, "time")
    assert [stage.proved for stage in result.details["stages"]] == [False, True]
