"""The facts that head the report and the page."""

from typing import Any

from phyloilp.analysis.findings import Analysis, Resampling
from phyloilp.analysis.output import scope
from phyloilp.analysis.output.wording import amount, counted, index, joined
from phyloilp.problem_io.report import criterion_rows
from phyloilp.result import Status

_STOPS = {
    "time": "the time limit",
    "interrupt": "an interruption",
    "memory": "the memory limit",
    "cluster": "a failure of the cluster",
    "solver": "the solver",
}


def is_proved(analysis: Analysis) -> bool:
    return analysis.result.status is Status.OPTIMAL


def status(analysis: Analysis) -> str:
    return ("proved optimal" if is_proved(analysis) else "not proved optimal") + scope.qualifier(analysis)


def headline(analysis: Analysis) -> str:
    return f"Length {amount(analysis.result.objective)}, {status(analysis)}"


def stopped_by(analysis: Analysis) -> str | None:
    cause = analysis.result.stopped_by
    return cause and _STOPS.get(cause, cause)


def bremer_counts(analysis: Analysis) -> tuple[int, int, int]:
    """Of the clades that are not enforced: how many have a proved value, an estimate, and none."""
    free = [clade for clade in analysis.clades if not clade.enforced]
    proved, unknown = sum(clade.bremer_proved for clade in free), sum(clade.bremer is None for clade in free)
    return proved, len(free) - proved - unknown, unknown


def places(analysis: Analysis) -> dict[str, list[str]]:
    """The equally good places of each taxon that was placed."""
    placed = analysis.result.details.get("places", ())
    return {each.taxon: [place.describe() for place in each.places] for each in placed}


def criterion_facts(analysis: Analysis) -> dict[str, Any]:
    assert analysis.result.solution is not None
    return scope.problem_of(analysis).describe_criterion(analysis.result.solution)


def rows(analysis: Analysis) -> list[tuple[str, str]]:
    result, details = analysis.result, analysis.result.details
    proved, *unproved = bremer_counts(analysis)
    hits = f"{details['hits']} of {counted(details['starts'], 'independent start')}" if details.get("starts") else ""
    possible = [
        ("Status", status(analysis)),
        ("Length", amount(result.objective)),
        *criterion_rows(**criterion_facts(analysis)),
        ("Bound", amount(result.bound) or "none"),
        ("Hits", hits),
        *(("Constraint", f"trees must {demand}") for demand in scope.demands(analysis)),
        ("Trees", _trees(analysis)),
        ("Consensus", _consensus(analysis)),
        ("Outgroup", joined(analysis.outgroup)),
        ("CI, RI", f"{index(analysis.ci)}, {index(analysis.ri)}"),
        ("Unstable taxa", joined(analysis.unstable_taxa)),
        *((kind.capitalize(), _replicates(each)) for kind, each in sorted(analysis.resampling.items())),
        ("Bremer", f"{proved} of {counted(proved + sum(unproved), 'value')} proved" * analysis.bremer),
        ("Method", f"{result.method}, {result.seconds:.2f} s"),
        ("Stopped by", stopped_by(analysis) or ""),
        ("Certificate", f"proves: {details['certified']}" if details.get("certified") else ""),
        *(("Note", note) for note in result.notes),
    ]
    return [row for row in possible if row[1]]


def _trees(analysis: Analysis) -> str:
    rule = "not collapsed" if analysis.collapse == "none" else f"collapsed by {analysis.collapse}"
    if analysis.trees_complete:
        return f"{analysis.tree_count:,}, {rule}; there are no others"
    limit = ", which is the limit" * (analysis.tree_count >= analysis.max_trees)
    return f"{analysis.tree_count:,} found{limit}, {rule}; there may be others"


def _consensus(analysis: Analysis) -> str:
    source = "all shortest trees" if analysis.consensus_complete else "the trees that were found"
    return f"{counted(len(analysis.clades), 'clade')} in the strict consensus of {source}"


def _replicates(resampling: Resampling) -> str:
    done = f"{resampling.replicates:,} of {counted(resampling.asked, 'replicate')}"
    if not resampling.replicates:
        return done
    return f"{done}, each {'exact' if resampling.exact else 'with ' + counted(resampling.starts or 0, 'start')}"
