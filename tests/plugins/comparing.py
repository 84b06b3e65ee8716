"""What a plugin's copy of one of our models must have in common with it."""

from hypothesis import given, settings

import phyloilp as pi
from tests.helpers import generators


def summary(result):
    sizes = [result.statistics.get(key) for key in ("variables", "constraints", "root_relaxation")]
    return result.status, result.objective, result.bound, result.found_by, result.proved_by, *sizes


def assert_copies(method, plugin, new_problem, reduced, fewer):
    """``reduced`` is the share of the runs that have reductions. The solver must prove at least one."""
    reached = []

    @settings(max_examples=settings().max_examples // fewer)
    @given(generators)
    def compare(rng):
        problem = new_problem(rng)
        options = {"model_only": rng.random() < 0.5, "reduce": rng.random() < reduced}
        ours, theirs = (pi.solve(problem, name, **options) for name in (method, plugin))
        assert summary(ours) == summary(theirs)
        reached.append(ours.proved_by == "solver")

    compare()
    assert any(reached)
