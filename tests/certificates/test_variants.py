"""Evidence for dropped clades, parts of a supertree, limits on its width, ambiguous cells, and rankings."""

import random

import pytest
from hypothesis import given
from pysat.solvers import Solver

import phyloilp as pi
from phyloilp import checker
from phyloilp.certificates.reading import verify_document
from phyloilp.checker.clades import consistent
from phyloilp.cli import run
from phyloilp.runtime.descriptions import instance_data
from phyloilp.supertree.closure import closed
from tests.certificates.test_certificates import accepted, certified, fewer, rows
from tests.helpers import generators, new_run, noise, random_tree
from tests.supertree.instances import clades_of, least_nodes, random_sources

CYCLE = ["a b | c", "b c | d", "c d | a", "e f | g", "e g | f", "e g | f"]
"""Three clades that conflict only together, and two of which one has a copy."""


def in_parts():
    """Two clusters of every tree, each with a ring of five cherries, which needs three clusters."""
    rings = [[f"{r}{n} {r}{n}x | {r}{(n + side) % 5}" for n in range(5) for side in (1, -1)] for r in "ab"]
    groups = pi.Tree([[f"{r}{n}{x}" for n in range(5) for x in ("", "x")] for r in "ab"])
    return pi.MinimalSupertree([groups, *rings[0], *rings[1]])


def reason(document, **evidence):
    return verify_document(document | {"evidence": document["evidence"] | evidence}, None).reason


def test_both_stages_of_dropping_are_checked(tmp_path, capsys):
    _, document = certified(pi.MinimalSupertree(CYCLE, conflicts="drop"), tmp_path)
    found, fewest = pi.verify(tmp_path / "certificate"), document["evidence"]["fewest"]
    assert (found.proves, found.details) == ("optimal", {"dropped": 2, "fewest": True})
    assert run(["verify", str(tmp_path / "certificate")]) == 0
    assert "2, the fewest possible" in capsys.readouterr().out
    assert "other clades than the solution" in reason(document, dropped=[0, 4])
    assert "go together" in reason(document, fewest=None)
    assert "proof" in reason(document, fewest=fewest | {"conflicts": fewest["conflicts"][:1]})
    assert "a tree displays" in reason(document, fewest=fewest | {"conflicts": [[0, 1], *fewest["conflicts"]]})


def test_dropping_more_than_is_needed_proves_nothing(tmp_path):
    _, document = certified(pi.MinimalSupertree(CYCLE, conflicts="drop"), tmp_path)
    everything, trivial = list(range(len(CYCLE))), {"kind": "clique", "clades": [], "clique": []}
    star = document | {"objective": 1, "bound": 1, "solution": {"tree": "(a,b,c,d,e,f,g);", "dropped": everything}}
    assert "proof" in reason(star, dropped=everything, nodes=trivial)
    assert not accepted(star | {"evidence": trivial})
    only_solution = verify_document(star | {"proves": "solution", "bound": None, "evidence": None}, None)
    assert only_solution.details == {"dropped": 6, "fewest": False}


def test_dropping_too_little_does_not_prove_infeasibility(tmp_path):
    _, document = certified(pi.MinimalSupertree(CYCLE, conflicts="drop"), tmp_path)
    claim = document | {"proves": "infeasible", "solution": None, "objective": None, "bound": None}
    conflict = {"kind": "conflict", "taxa": [0, 1, 2, 3]}
    assert "no tree displays the clades that are kept" in reason(claim, dropped=[], fewest=None, nodes=conflict)


def test_the_parts_of_a_supertree_add_up(tmp_path):
    result, document = certified(in_parts(), tmp_path)
    evidence = document["evidence"]
    assert (result.objective, document["proves"], evidence["kind"], accepted(document)) == (9, "optimal", "parts", True)
    assert run(["verify", str(tmp_path / "certificate"), "--extract", str(tmp_path / "out")]) == 0
    assert {path.name for path in tmp_path.glob("out*")} == {"out.1.cnf", "out.1.drat", "out.2.cnf", "out.2.drat"}
    root, first, second = evidence["parts"]
    assert "gives the bound 6" in reason(document, parts=[root, first, None])
    assert "instead of 3" in reason(document, parts=[root, first, second, second])
    assert "proof" in reason(document, parts=[root, first, second | {"most": 4}])
    assert "does not follow" in reason(document, clades=[[[0, 1], list(range(2, 20))]], parts=[None, None])


@fewer
@given(generators)
def test_consistency_and_parts_against_every_tree(rng):
    problem = pi.MinimalSupertree(random_sources(rng, 6, rng.choice([0, 0, 1])))
    instance = checker.instance_of({"problem": problem.name, "instance": instance_data(problem)})
    least = least_nodes(problem.taxa, clades_of(problem.sources))
    assert consistent(instance.clades) == (least is not None)
    if least and instance.clades:
        total = 0
        for part in instance.parts(closed(6, instance.clades, new_run())):
            taxa = range(len(part.taxa))
            clades = [pi.Clade(*([str(n) for n in taxa if side >> n & 1] for side in each)) for each in part.clades]
            total += least_nodes(map(str, taxa), clades)
        assert total == least


def test_a_limit_on_internal_children_is_part_of_the_formula(tmp_path):
    cherries = pi.Tree([["a", "b"], ["c", "d"], ["e", "f"]])
    _, document = certified(pi.MinimalSupertree([cherries], max_internal_children=2), tmp_path)
    assert (document["proves"], document["bound"], accepted(document)) == ("optimal", 5, True)
    assert "proof" in reason(document, widths=False)
    for widest in (3, None):
        assert not accepted(document | {"instance": document["instance"] | {"max_internal_children": widest}})


def test_ambiguous_cells_must_take_one_of_their_states(tmp_path):
    cells = [[0, 0], [{0, 2}, 1], [1, 0], [1, 1], [2, 2], [2, 2], [0, 3], [1, 2]]
    _, document = certified(pi.CompatibilityRefinement(cells), tmp_path)
    assert (document["proves"], document["evidence"]["ambiguous"], accepted(document)) == ("optimal", [0], True)
    assert reason(document, ambiguous=[], order=[0, 1])
    assert "repeats" in reason(document, ambiguous=[0, 0])
    document["instance"]["characters"][0]["cells"][1] = []
    assert "proof" in reason(document | {"proves": "bound", "solution": None, "objective": None})


@fewer
@given(generators)
def test_a_view_of_all_taxa_decides_compatibility_exactly(rng):
    problem = pi.CompatibilityRefinement(rows(rng, 6, 4, (0, 1, 2, 3, None, {0, 1}, {1, 2}, {0, 2, 3})))
    instance = checker.instance_of({"problem": problem.name, "instance": instance_data(problem)})
    dropped = 4 - pi.solve(problem, "reference").objective
    facts = {"views": [rng.sample(range(6), 6)], "ambiguous": [0, 1, 2, 3], "order": [*range(len(instance.groups) + 4)]}
    for most in range(dropped + 1):
        with Solver(bootstrap_with=instance.formula({"kind": "refutation", "most": most, **facts}).clauses) as solver:
            assert solver.solve() == (most == dropped)


def test_a_limit_for_each_state_gives_no_bound_above_1(tmp_path):
    problem = pi.FixedEllPhylogeny(["0", "1", "0", "1"], "((t1,t2),(t3,t4));", ell=[1, 3])
    result, document = certified(problem, tmp_path)
    assert (result.objective, document["bound"], document["version"], accepted(document)) == (2, 1, 2, True)
    weights = {"kind": "weights", "weights": [[0, [1, 0]]]}  # They show a load of 3, which is no bound.
    assert "gives the bound 1" in reason(document | {"proves": "optimal", "bound": 2, "evidence": weights})


def test_every_tree_of_a_ranking_is_certified(tmp_path, capsys):
    trees = [random_tree(random.Random(seed), 16, 2 + seed % 2) for seed in range(4)]
    result, document = certified(pi.FixedEllPhylogeny(noise(16, 3), trees), tmp_path)
    ranks = sorted(result.details["ranking"], key=lambda rank: rank.tree)
    assert len({rank.objective for rank in ranks}) > 1
    found = pi.verify(tmp_path / "certificate")
    assert found.proves == "optimal"
    assert found.details["ranking"] == [{"tree": r.tree, "objective": r.objective, "bound": r.bound} for r in ranks]
    assert run(["verify", str(tmp_path / "certificate")]) == 0
    assert "Tree 4" in capsys.readouterr().out
    entries = document["evidence"]["trees"]
    assert "instead of 4" in reason(document, trees=entries[1:])
    assert "not the given one" in reason(document, trees=entries[::-1])


@pytest.mark.parametrize("tree", [None, "((t1,t2),(t3,t4));"])
def test_the_characters_that_force_a_number_are_named(tree, tmp_path):
    cells = ["000", "011", "001", "010"]
    certified(pi.EllPhylogeny(cells) if tree is None else pi.FixedEllPhylogeny(cells, tree), tmp_path)
    assert set(pi.verify(tmp_path / "certificate").details["forcing"]) in ({"2", "3"}, {"2"}, {"3"})
