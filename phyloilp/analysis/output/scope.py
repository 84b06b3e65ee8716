"""The trees among which the search chose. Under any restriction, an optimum is not one of all trees."""

from dataclasses import dataclass
from typing import Any

from phyloilp.analysis.findings import Analysis
from phyloilp.analysis.output.wording import counted, joined
from phyloilp.data.tree import Tree


@dataclass(frozen=True)
class Scope:
    """Each of the ``demands`` completes "Only trees were allowed that"."""

    demands: tuple[str, ...]

    @property
    def qualifier(self) -> str:
        """To follow a word such as "optimal"."""
        return " under the constraints" if self.demands else ""


def scope_of(analysis: Analysis) -> Scope:
    problem: Any = analysis.result.problem
    constraints = getattr(problem, "constraints", None)
    if not constraints:
        return Scope(_refining(problem.tree))
    demands = list(_refining(constraints.given))
    if constraints.backbone is not None:
        size = counted(len(constraints.backbone.taxa), "taxon", "taxa")
        demands.append(f"refine a backbone of {size}, with {joined(constraints.placed)} free to go anywhere")
    for verb, groups in (("have", constraints.clades), ("lack", constraints.no_clades)):
        if groups:
            named = joined([f"({joined(group)})" for group in groups])
            demands.append(f"{verb} the {'group' if len(groups) == 1 else 'groups'} {named}")
    return Scope(tuple(demands))


def _refining(tree: Tree | None) -> tuple[str, ...]:
    is_star = tree is None or sum(len(below) > 1 for below in tree.children) <= 1
    return () if is_star else ("refine the given tree",)
