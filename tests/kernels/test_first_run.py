"""A new installation: no compiled kernel."""

import json
import random
import shutil
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.cli import run
from phyloilp.coloring import tabu
from phyloilp.hitting_set import weighting
from phyloilp.kernels import background, catalog, dispatch
from phyloilp.kernels.dispatch import Kernel, ready
from phyloilp.kernels.parts import KernelPart
from phyloilp.runtime import supervisor
from tests.bench.conftest import wait_for
from tests.conftest import ROOT
from tests.helpers import generators, noise, random_matrix, random_tree, unaided


@pytest.fixture
def forgetful(monkeypatch):
    """The kernels that this process has loaded are forgotten during the test."""
    for kernel in catalog.all_kernels():
        monkeypatch.setattr(kernel, "_code", {})
        for name in ("_first_missed", "_next_look", "_expected"):
            monkeypatch.setattr(kernel, name, getattr(Kernel(kernel.function), name))


def small_problems():
    rng, instances = random.Random(1), ROOT / "instances"
    return [
        pi.ParsimonyRefinement(noise(9, 20)),
        pi.ParsimonyRefinement(noise(14, 30), random_tree(rng, 14, 5)),
        pi.CompatibilityRefinement(noise(7, 8)),
        pi.MinimalSupertree(pi.read_sources(instances / "groetzsch.triplets")),
        pi.GraphColoring(pi.read_graph(instances / "groetzsch.col")),
        pi.EllPhylogeny(noise(7, 6)),
        pi.RestrictedEllPhylogeny(noise(7, 6)),
        pi.FixedEllPhylogeny(noise(10, 8), random_tree(rng, 10, 3)),
    ]


@pytest.mark.parametrize("number", range(len(small_problems())))
def test_small_instances_are_proved_with_no_kernel(number, request):
    problem = small_problems()[number]
    optimum = pi.solve(problem, workers=1).objective
    request.getfixturevalue("forgetful")
    request.getfixturevalue("busy_compiler")
    result = pi.solve(problem, time_limit=100, workers=1)
    assert (result.status, result.objective, "compiling_seconds" in result.statistics) == ("optimal", optimum, False)


def test_a_run_that_waits_for_the_compiler_keeps_its_limit_and_says_why(busy_compiler, forgetful):
    result = pi.solve(pi.ParsimonyRefinement(noise(9, 20)), "frontier", time_limit=1)
    assert (result.status, result.stopped_by, result.notes) == ("feasible", "time", (dispatch.IN_BACKGROUND,))
    wait_for(lambda: not supervisor.has_stragglers())


def compilers(folder):
    return sum(str(folder) in (each.info["cmdline"] or ()) for each in psutil.process_iter(["cmdline"]))


def test_deleting_the_cache_ends_the_compiler(folder, monkeypatch, forgetful):
    monkeypatch.delenv(background.SWITCH)
    assert (ready(tabu), compilers(folder)) == (False, 1)
    shutil.rmtree(folder)
    wait_for(lambda: not compilers(folder))
    assert not folder.exists()


def test_one_compiler_serves_all_commands_and_outlives_them(folder, monkeypatch, forgetful):
    monkeypatch.delenv(background.SWITCH)
    script = (
        "from phyloilp.hitting_set import weighting; import sys; print(weighting.is_ready(), 'numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["False", "False"]
    most = 0
    while not ready(weighting):
        most = max(most, compilers(folder))
        time.sleep(0.1)
    assert (most, [kernel.is_stored() for kernel in dispatch.kernels_in(weighting)]) == (1, [True])
    wait_for(lambda: not compilers(folder))
    of_its_package = [each for each in catalog.all_kernels() if each.name.startswith("phyloilp.hitting_set.")]
    assert sorted(path.suffix for path in folder.iterdir()) == [".kernel"] * len(of_its_package) + [".lock"]


def test_if_the_compiler_fails_the_run_compiles_for_itself(folder, module, monkeypatch):
    monkeypatch.delenv(background.SWITCH)
    monkeypatch.setattr(background, "_START", "raise SystemExit(1)")
    kernel = module("@kernel\ndef f(n: int) -> int:\n  return n + 1", "phyloilp.on_trial").f
    assert (ready(kernel), kernel(1), kernel.is_stored()) == (False, 2, True)


def test_the_command_compiles_what_is_missing(folder, module, monkeypatch, capsys):
    kernel = module("@kernel\ndef f(n: int) -> int:\n  return n + 1").f
    monkeypatch.setattr(catalog, "all_kernels", lambda: [kernel])
    for compiled in (1, 0):
        assert run(["compile", "--json"]) == 0
        facts = json.loads(capsys.readouterr().out)
        assert (facts["kernels"], facts["compiled"], facts["folder"]) == (1, compiled, str(folder))
    monkeypatch.setenv("PHYLOILP_CACHE_DIR", str(next(folder.iterdir())))
    monkeypatch.setattr("tempfile.tempdir", str(next(folder.iterdir())))
    assert (run(["compile"]), "set PHYLOILP_CACHE_DIR" in capsys.readouterr().err) == (2, True)


def test_every_kernel_is_found_and_its_annotations_compile():
    assert run(["compile"]) == 0
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("phyloilp.")]
    assert {kernel for module in modules for kernel in dispatch.kernels_in(module)} == set(catalog.all_kernels())


@settings(max_examples=settings().max_examples // 25)
@given(generators)
def test_kernels_that_run_as_python_give_what_their_machine_code_gives(rng):
    call = Kernel.__call__

    def both(kernel, *arguments):
        arrays = [each for each in arguments if isinstance(each, np.ndarray)]
        if sum(each.size for each in arrays) > kernel._most_cells_in_python or rng.random() < 0.8:
            return call(kernel, *arguments)
        copies = [each.copy() if isinstance(each, np.ndarray) else each for each in arguments]
        with pytest.MonkeyPatch.context() as inner, np.errstate(over="ignore"):
            inner.setattr(Kernel, "__call__", KernelPart.__call__)
            expected = kernel(*copies)
        assert call(kernel, *arguments) == expected
        assert all(map(np.array_equal, arguments, copies))
        return expected

    taxa = rng.choice([8, 75])  # The second fills a word.
    triplets = (sorted(rng.sample(range(taxa), 3)) for _ in range(taxa))  # All fit one caterpillar.
    sources = [pi.Tree(((f"t{a}", f"t{b}"), f"t{c}")) for a, b, c in triplets]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Kernel, "__call__", both)
        pi.solve(pi.MinimalSupertree(sources), "heuristic", workers=1)
        pi.solve(pi.EllPhylogeny(noise(5, 4, rng.random())), "heuristic", workers=1)


@settings(max_examples=settings().max_examples // 2)
@given(generators)
def test_the_plain_search_agrees_with_frontiers_on_larger_instances(rng):
    taxa = rng.randint(2, 13)
    matrix = random_matrix(rng, taxa, rng.randint(1, 25), rng.choice([2, 4, 6]))
    problem = pi.ParsimonyRefinement(matrix, random_tree(rng, taxa, rng.choice([3, 5, 8])))
    optimum = pi.solve(problem, "frontier").objective
    with unaided():
        result = pi.solve(problem, "plain-search", reduce=rng.random() < 0.7)
    assert (result.status, result.objective) == ("optimal", optimum)
