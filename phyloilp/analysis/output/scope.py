"""The trees among which the search chose. Under any restriction, an optimum is not one of all trees."""

from phyloilp.analysis.findings import Analysis
from phyloilp.analysis.output.wording import counted, joined
from phyloilp.parsimony import ParsimonyRefinement


def problem_of(analysis: Analysis) -> ParsimonyRefinement:
    assert isinstance(analysis.result.problem, ParsimonyRefinement)
    return analysis.result.problem


def demands(analysis: Analysis) -> list[str]:
    """Each completes "Trees must"."""
    problem = problem_of(analysis)
    constraints = problem.constraints
    given = constraints.given if constraints else problem.tree
    found = ["refine the given tree"] * (given is not None and sum(len(below) > 1 for below in given.children) > 1)
    if constraints.backbone is not None:
        size = counted(len(constraints.backbone.taxa), "taxon", "taxa")
        found.append(f"refine a backbone of {size}, with {joined(constraints.placed)} free to go anywhere")
    for verb, groups in (("have", constraints.clades), ("lack", constraints.no_clades)):
        if groups:
            named = joined([f"({joined(group)})" for group in groups])
            found.append(f"{verb} the {'group' if len(groups) == 1 else 'groups'} {named}")
    return found


def qualifier(analysis: Analysis) -> str:
    """To follow a word such as "optimal"."""
    return " under the constraints" if demands(analysis) else ""
