import json
import shlex
from pathlib import Path

import numpy as np
import pytest

import phyloilp as pi
from benchmarks.pathogen import simulate
from phyloilp.cli import run
from phyloilp.parsimony.genomes import search, stages
from phyloilp.parsimony.genomes.regions import Regrafter, VaryingSites, divided, joined
from tests.pathogen.instances import instance


def assert_fits(labelled, sites, matrix):
    """Every mutation starts from the state above it, and every leaf ends within its cells."""
    children, pending, seen = labelled.children(), [(0, labelled.genome)], []
    for node, above in pending:
        genome = above.copy()
        for site, before, after, _ in labelled.mutations[labelled.mutations[:, 3] == node]:
            assert above[site] == before != after
            genome[site] = after
        pending += [(child, genome) for child in children[node]]
        if not children[node]:
            seen.append(labelled.names[node])
            cells = matrix.masks[seen[-1], sites.kept]
            assert ((cells == 0) | (cells >> genome & 1)).all()
    assert sorted(seen) == list(range(len(matrix.taxa)))


@pytest.mark.parametrize("seed", range(40))
def test_regrafting_in_regions_keeps_every_genome(seed):
    sparse, tree, _, _ = instance(seed, taxa=40, sites=12)
    problem = pi.ParsimonyRefinement(sparse, tree)
    sites = VaryingSites(sparse, problem.criterion.genomes.weights, problem.criterion.varying_sites())
    if not len(sites.kept):
        return
    whole = sites.labelled(problem.as_solution(tree).reconstruction)
    for temperature in (1.0, 0.0):
        regrafters = [
            Regrafter(each, sites, seed) for each in divided(whole, 1 + seed % 4, np.random.default_rng(seed))
        ]
        before = sum(each.length for each in regrafters)
        for each in regrafters:
            each.advance(500, 20, temperature)
        whole = joined([each.result() for each in regrafters])
        assert_fits(whole, sites, sparse)
        assert sites.weights[whole.mutations[:, 0]].sum() == sum(each.length for each in regrafters)
    assert sum(each.length for each in regrafters) <= before


@pytest.mark.parametrize("compiled", [True, False])
def test_the_search_reaches_the_optimum_of_small_instances(monkeypatch, compiled):
    monkeypatch.setattr(stages, "_LEAST_SEARCHED_TAXA", 0)
    monkeypatch.setattr(search, "_LEAST_TURNS", 300)
    monkeypatch.setattr(search, "_MOST_SWEEPS", 8)
    asked = iter(range(10**6))
    monkeypatch.setattr(search, "ready", lambda _: compiled or next(asked) % 2)
    for seed in range(12):
        sparse, tree, dense, _ = instance(seed, taxa=8)
        found = pi.solve(pi.ParsimonyRefinement(sparse), "heuristic", start=tree if seed % 2 else None, workers=2)
        assert found.bound <= found.objective == pi.solve(pi.ParsimonyRefinement(dense), workers=1).objective


def test_an_interrupted_search_keeps_its_best_tree(public_data):
    matrix = pi.read_matrix(public_data / "pathogen" / "20D.pb.gz")

    def interrupt(now):
        if now.objective < 11155:
            raise KeyboardInterrupt

    result = pi.solve(pi.ParsimonyRefinement(matrix), start=matrix.tree, workers=2, progress=interrupt)
    assert (result.stopped_by, result.objective < 11155) == ("interrupt", True)


def test_the_commands_on_a_large_tree(tmp_path, monkeypatch, capsys):
    def command(line):
        return run(shlex.split(line)), *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    simulate(1500, Path("t.pb"))
    status, report, _ = command("refine t.pb t.pb -o out.pb --certificate c.json --workers 1")
    assert (status, len(report) < 1000, "optimal" in report) == (0, True, True)
    assert command("verify c.json t.pb t.pb")[0] == 0
    fewer = json.loads(command("refine t.pb t.pb --supported-only --json --workers 1")[1])
    assert 0 < len(fewer["new_edges"]) < 20
    assert all(edge["support"] for edge in fewer["new_edges"])
    assert (
        json.loads(command("score out.pb out.pb --json")[1])["objective"] == fewer["objective"] < fewer["input_length"]
    )
    assert "genome_7" in command("draw out.pb")[1]
    status, _, errors = command("refine t.pb t.pb --criterion compatibility -o x.pb")
    assert (status, "only a tree under parsimony" in errors) == (2, True)
