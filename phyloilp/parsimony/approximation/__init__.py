"""The approximations of Bonet, Steel, Warnow and Yooseph; see formulations/parsimony-approximations.md."""

from fractions import Fraction

from phyloilp.parsimony.auto import fitch as auto
from phyloilp.parsimony.reduced_run import ReducedRun


def keep_ratio(search: ReducedRun, ratio: Fraction) -> None:
    """Search on if the tree is not within the ratio of the bound, which ambiguous cells can cause."""
    run, name = search.run, search.run.method

    def kept() -> bool:
        return run.objective is not None and run.bound is not None and run.objective <= ratio * run.bound

    if not kept():
        run.notes.append(f"because of ambiguous cells, {name} needed other methods to come within its ratio")
        search.first_tree()
        if not kept():
            auto.solve(search.problem, run)
        run.method = name
