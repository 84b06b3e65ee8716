"""Starting from a solution."""

import json
import shlex

import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.cli import run
from phyloilp.coloring.search import ColoringParts
from phyloilp.compatibility.search import CompatibilityParts
from phyloilp.ell_phylogeny.fixed import LabelingSearch
from phyloilp.ell_phylogeny.search import TopologySearch
from phyloilp.hitting_set.search import HittingParts
from phyloilp.parsimony.reduced_run import ReducedRun
from phyloilp.solve import new_run, read_start
from phyloilp.supertree.search import SupertreeParts
from tests.conftest import ROOT
from tests.helpers import generators, random_tree
from tests.solvers.problems import PROBLEMS
from tests.supertree.instances import random_sources

fewer = settings(max_examples=settings().max_examples // 10)


def first_hitting_set(problem, own):
    search = HittingParts(problem, own)
    search.split(False, 10**4)
    search.report(True)


FIRST_STEPS = {
    pi.ParsimonyRefinement: lambda problem, own: ReducedRun(problem, own).first_tree(),
    pi.CompatibilityRefinement: CompatibilityParts,
    pi.FixedEllPhylogeny: lambda problem, own: LabelingSearch(problem, own, False),
    pi.EllPhylogeny: TopologySearch,
    pi.RestrictedEllPhylogeny: TopologySearch,
    pi.GraphColoring: ColoringParts,
    pi.MinimalSupertree: SupertreeParts,
    pi.HittingSet: first_hitting_set,
}


@pytest.mark.parametrize("kind", FIRST_STEPS)
@settings(max_examples=settings().max_examples // 4)
@given(generators)
def test_the_methods_take_the_start_as_their_own_incumbent(kind, rng):
    """The start is not offered here, so the optimum can only come from what the methods have made of it."""
    problem = PROBLEMS[kind](rng)
    if getattr(problem, "max_internal_children", None):
        problem = pi.MinimalSupertree(problem.sources)
    best, own = pi.solve(problem, workers=1), new_run(problem, None, None, 1, 0, rng.random() < 0.5)
    own.start = read_start(problem, best)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("phyloilp.parsimony.search.tree_search.TreeSearch._work_until", lambda *_, **__: None)
        patch.setattr("phyloilp.parsimony.search.moves.Moves.descend", lambda _: None)
        patch.setattr("phyloilp.coloring.search.dsatur", lambda neighbours, _: list(range(len(neighbours))))
        FIRST_STEPS[kind](problem, own)
    assert float(own.objective) == best.objective


@pytest.mark.parametrize("kind", PROBLEMS)
@fewer
@given(generators)
def test_a_start_changes_no_optimum(kind, rng):
    problem = PROBLEMS[kind](rng)
    best = pi.solve(problem, workers=1)
    start = rng.choice([best, pi.solve(problem, time_limit=0)])
    result = pi.solve(problem, rng.choice(["auto", "cpsat", "maxsat", "mip"]), start=start, workers=1)
    assert (result.status, result.objective) == ("optimal", best.objective)
    assert result.statistics["start_objective"] == start.objective


TREES = [".json", ".nwk", ".nex", ".csv"]


@pytest.mark.parametrize(
    ("command", "suffixes"),
    [
        ("refine cover_petersen.csv cover_petersen.nwk", TREES),
        ("parsimony pairwise_only.fasta", TREES),
        ("compatibility pairwise_only.fasta", TREES),
        ("supertree jansson_e5.triplets", TREES),
        ("ell-phylogeny pairwise_only.fasta", TREES),
        ("ell-phylogeny goldberg_three.fasta --restricted", TREES),
        ("color groetzsch.col", [".json", ".csv", ".txt"]),
        ("hitting-set cover_petersen.hgr", [".json", ".csv", ".txt"]),
        ("hitting-set wu_figure3.json", TREES),
    ],
)
def test_what_a_command_writes_is_a_start(command, suffixes, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(ROOT / "instances")
    for suffix in suffixes:
        path = str(tmp_path / f"start{suffix}")
        assert run([*shlex.split(command), "--json", "--workers", "1", "-o", path]) == 0
        best = json.loads(capsys.readouterr().out)["objective"]
        run([*shlex.split(command), "--json", "--time-limit", "0", "--start", path])
        result = json.loads(capsys.readouterr().out)
        assert result["objective"] == result["statistics"]["start_objective"] == best, suffix


ROWS = {"a": "A", "b": "A", "c": "C", "d": "C", "e": "C"}


@pytest.mark.parametrize(
    ("problem", "content", "cause"),
    [
        (pi.ParsimonyRefinement(ROWS, "((a,c),b,d,e);"), "((a,b),(c,d),e);", "no solution: the tree lacks"),
        (pi.ParsimonyRefinement(ROWS), "((a,b),c,d);", "does not have the taxa"),
        (pi.ParsimonyRefinement(ROWS), '{"schema_version": 1, "colors": {}}', "has no tree"),
        (pi.ParsimonyRefinement(ROWS), '{"schema_version": 1, "tree": "(a,', "no solution that phyloilp wrote"),
        (pi.ParsimonyRefinement(ROWS), "node,parent,label\n0,,\n1,1,a\n", "each after its parent"),
        (pi.MinimalSupertree(["a b | c"]), "((a,c),b);", "does not display"),
        (pi.GraphColoring([("u", "v")]), "u 1\nv 1\n", "share a colour"),
        (pi.GraphColoring([("u", "v")]), "u 1\nw 2\n", "no vertex 'w'"),
        (pi.GraphColoring([("u", "v")], colors=1), "u 1\nv 2\n", "at most 1 is allowed"),
        (pi.HittingSet([[1, 2], [3]]), "1\n1\n", "no word of block 2"),
        (pi.HittingSet([[1, 2], [3]]), "1\n3\n2\n", "number of elements"),
        (pi.GeneralizedHittingSet([[(0, ["ab"])], [(0, ["bb"])]]), "(zz)ab;", "not made of the letters"),
    ],
)
def test_a_start_that_is_no_solution_is_refused(problem, content, cause, file):
    with pytest.raises(pi.InputError, match=cause) as caught:
        pi.solve(problem, start=(path := file(content)))
    assert caught.value.source == path


def test_a_value_of_the_wrong_kind_is_refused():
    with pytest.raises(pi.InputError, match="no solution"):
        pi.solve(pi.ParsimonyRefinement(ROWS), start=3)
    with pytest.raises(pi.InputError, match="has no solution to start from"):
        pi.solve(pi.HittingSet([[1]]), start=pi.solve(pi.HittingSet([[]])))


@fewer
@given(generators)
def test_a_start_chooses_which_clades_are_dropped(rng):
    """The bound on the nodes holds for one largest consistent set, and a start may display another."""
    problem = pi.MinimalSupertree(random_sources(rng, 6, errors=2), conflicts="drop")
    results = [pi.solve(problem, seed=seed) for seed in range(3)]
    for start in (*results, random_tree(rng, 6, 6)):
        result = pi.solve(problem, rng.choice(["auto", "mip"]), start=start)
        assert (result.status, len(result.solution.dropped)) == ("optimal", len(results[0].solution.dropped))
        if isinstance(start, pi.Result):
            assert (result.objective, result.solution.dropped) == (start.objective, start.solution.dropped)


def test_an_optimal_start_with_polytomies_is_resolved_and_certified(tmp_path):
    problem = pi.ParsimonyRefinement(ROWS, max_trees=10, support=True)
    result = pi.solve(problem, start=pi.Tree("(((a,b)),c,d,e);"), certificate=tmp_path / "proof.json")
    assert (result.objective, result.details["tree_count"], result.details["certified"]) == (1, 3, "optimal")
    assert len(result.solution.new_edges) == 2
