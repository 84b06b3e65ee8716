"""The approximations of Bonet, Steel, Warnow and Yooseph; see formulations/parsimony-approximations.md."""

from fractions import Fraction

from phyloilp.parsimony import auto
from phyloilp.parsimony.search import Search


def keep_ratio(search: Search, ratio: Fraction) -> None:
    """Ambiguous cells leave an approximation's bound valid, but may spoil its tree. Then search on."""
    run, name = search.run, search.run._method

    def kept() -> bool:
        return run._objective is not None and run._bound is not None and run._objective <= ratio * run._bound

    if not kept():
        run._notes.append(f"because of ambiguous cells, {name} needed other methods to come within its ratio")
        search.first_tree()
        if not kept():
            auto.prove(search)
        run._method = name
