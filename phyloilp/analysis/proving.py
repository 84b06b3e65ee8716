"""What follows from a proof: all shortest trees, their exact consensus, and exact Bremer support."""

from typing import Any

from phyloilp.analysis.shortest import Shortest
from phyloilp.analysis.subject import Subject
from phyloilp.data.amounts import exact_amount
from phyloilp.errors import WrongAnswerError
from phyloilp.parsimony.constrained import stages
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.registry import begin
from phyloilp.runtime.run import Run

_BINARY_PER_COLLAPSED, _LEAST_BINARY = 50, 10_000  # How many binary trees are listed, for each that is wanted.


def solve_within(run: Run[ParsimonyTree]) -> None:
    """By ``auto``, with what the problem wants of other trees. What is proved already is not proved again."""
    proved_by, attempt = run.method, begin(run, "auto")
    if proved_by == "relaxation" and not run.problem.in_stages:  # The search that made the proof suits the trees too.
        run.method = proved_by
    stages.solve(run, lambda own: None if own.proved else attempt(own))


def _studying(subject: Subject, shortest: Shortest, run: Run[ParsimonyTree], **options: Any) -> Run[ParsimonyTree]:
    problem = subject.problem.with_data(subject.problem.matrix, subject.problem.tree, **options)
    own = run.subproblem(problem)
    own.cluster, own.statistics, own.start = (
        run.cluster,
        dict(run.statistics),
        problem.as_solution(subject.taxa.tree(shortest.first)),
    )
    own.prove(shortest.length)
    return own


def list_all(subject: Subject, shortest: Shortest, run: Run[ParsimonyTree]) -> None:
    """If there are too many trees already, only their consensus is sought."""
    most = 1 if shortest.overflows else max(_LEAST_BINARY, _BINARY_PER_COLLAPSED * shortest.most)
    solve_within(own := _studying(subject, shortest, run, max_trees=most))
    details: dict[str, Any] = own.details
    if "consensus" in details:
        shortest.common &= subject.taxa.edges(details["consensus"])
        shortest.is_common_complete = True
    for tree in details.get("trees", ()):
        run.check()
        if shortest.add(subject.taxa.edges(tree)) != shortest.length:
            raise WrongAnswerError("a tree that was listed as optimal has another length")
        if shortest.overflows:
            return
    if details.get("tree_count") == len(details.get("trees", [None])):
        if len(shortest.binary) != details["tree_count"]:
            raise WrongAnswerError("the list of all shortest trees lacks one that swapping has found")
        shortest.is_complete = True


def prove_margins(subject: Subject, shortest: Shortest, run: Run[ParsimonyTree]) -> None:
    """Keeps what it has shown if the run ends. An edge that no tree can lack is marked as enforced."""
    own = _studying(subject, shortest, run, support=True)
    try:
        solve_within(own)
        is_done = own.proved and not own.notes
    finally:
        assert own.solution is not None
        clusters, details = subject.taxa.clusters(own.solution.tree), dict[str, Any](own.details)
        for each in details.get("support", ()):
            most, least = (exact_amount(amount, "support") for amount in (each.bremer, each.bound))
            shortest.margins[clusters[each.node]] = (
                min(most, shortest.margins.get(clusters[each.node], (most,))[0]),
                least,
            )
    if is_done and "support" in details:
        subject.enforced |= shortest.common - {clusters[each.node] for each in details["support"]}
