"""``analyze()``."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from phyloilp.analysis.findings import COLLAPSE_RULES, RESAMPLING_KINDS, Analysis
from phyloilp.analysis.stages import Stages
from phyloilp.analysis.subject import Subject
from phyloilp.errors import InputError, require_choice, whole_limit
from phyloilp.formats.text import FilePath
from phyloilp.parsimony.outgroup import outgroup_of
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.result import Progress
from phyloilp.runtime.run import Run
from phyloilp.solve import certified, configure, new_run, search

MOST_TREES = 1000
_MOST_REPLICATES = 10**6


def analyze(
    problem: ParsimonyRefinement,
    method: str = "auto",
    *,
    outgroup: str | Iterable[str] | None = None,
    collapse: str = "min-length",
    max_trees: int | None = None,
    bootstrap: int | None = None,
    jackknife: int | None = None,
    bremer: bool = False,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    workers: int | None = None,
    seed: int = 0,
    reduce: bool = True,
    progress: Callable[[Progress], object] | None = None,
    certificate: FilePath | None = None,
    start: Any = None,
    solver_options: Mapping[str, str | float] | None = None,
    solver_log: bool = False,
    checkpoint: FilePath | None = None,
    client: Any = None,
) -> Analysis:
    """Search for the shortest trees, and work out all that a paper reports of them.

    The search ends at a proof, or once its starts agree and no proof is in sight. A limit or Ctrl-C keeps what is
    finished, and the notes of the result say what was cut short. The options from ``time_limit`` on are those of
    ``solve()``. The limit is for all stages together, a ``checkpoint`` also keeps the replicates, and the workers of
    a ``client`` also make them.

    Parameters
    ----------
    outgroup
        The taxa on which the trees are rooted. By default the given tree keeps its root, and with none the first taxon
        is the outgroup.
    collapse
        Which edges go before trees are counted: those that have no change in some most parsimonious reconstruction
        (``min-length``, as in TNT), those that have none in any (``max-length``, as in PAUP*), or ``none``.
    max_trees
        List at most so many trees. The default is the problem's, or else 1,000.
    bootstrap, jackknife
        Numbers of replicates. For a seed, each has the same outcome whatever the workers.
    bremer
        Work out Bremer support, as the problem's ``support`` also asks.

    Raises
    ------
    InputError
        An option is invalid, or the outgroup has a taxon that the matrix lacks.

    Examples
    --------
    >>> rows = {"ant": "00000", "bee": "11000", "cod": "11001", "doe": "00111", "elk": "00110"}
    >>> analysis = pi.analyze(pi.ParsimonyRefinement(rows), outgroup="ant", bremer=True)
    >>> analysis.consensus.to_newick(plain=True), analysis.result.objective, round(analysis.ci, 2)
    ('(ant,((bee,cod),(doe,elk)));', 6, 0.83)
    >>> [(clade.taxa, clade.bremer, clade.bremer_proved) for clade in analysis.clades]
    [(('bee', 'cod'), 2, True), (('doe', 'elk'), 2, True)]

    References
    ----------
    Farris, Albert, Källersjö, Lipscomb and Kluge (1996), Parsimony jackknifing outperforms neighbor-joining.
    Felsenstein (1985), Confidence limits on phylogenies: an approach using the bootstrap.
    """
    plan = plan_for(problem, outgroup, collapse, max_trees, bremer, bootstrap=bootstrap, jackknife=jackknife)
    run = new_run(plan.problem, time_limit, memory_limit, workers, seed, reduce)
    configure(run, method, start, solver_options or {}, solver_log, certificate)
    analysis = plan.carried_out(run, method, progress, checkpoint, client)
    return (
        analysis
        if certificate is None
        else replace(analysis, result=certified(analysis.result, run, Path(certificate)))
    )


@dataclass(frozen=True)
class Plan:
    """A problem that wants no other trees, and the stages that will find them."""

    problem: ParsimonyRefinement
    stages: Stages

    def carried_out(
        self,
        run: Run[ParsimonyTree],
        method: str,
        progress: Callable[[Progress], object] | None,
        checkpoint: FilePath | None,
        client: Any,
    ) -> Analysis:
        def tick(now: Progress) -> None:
            self.stages.watch()
            if progress is not None:
                progress(now)

        return self.stages.analysis(search(run, method, tick, checkpoint, client, self.stages.work))


def plan_for(
    problem: ParsimonyRefinement,
    outgroup: str | Iterable[str] | None,
    collapse: str,
    max_trees: int | None,
    bremer: bool,
    **replicates: int | None,
) -> Plan:
    """Checks the options."""
    if not isinstance(problem, ParsimonyRefinement):
        raise InputError(f"expected a ParsimonyRefinement, not a {type(problem).__name__}")
    require_choice(collapse or "", COLLAPSE_RULES, "the rule of collapsing")
    most = whole_limit(max_trees, "the number of trees") or problem.max_trees or MOST_TREES
    counts = {
        kind: whole_limit(replicates[kind], f"the number of {kind} replicates", 0) or 0 for kind in RESAMPLING_KINDS
    }
    if max(counts.values()) > _MOST_REPLICATES:
        raise InputError(f"there can be at most {_MOST_REPLICATES:,} replicates")
    bremer = bool(bremer) or problem.support
    if problem.max_trees or problem.support:
        problem = problem.with_data(problem.matrix, problem.tree, max_trees=None, support=False)
    subject = Subject(problem, outgroup_of(problem, outgroup))
    return Plan(problem, Stages(subject, collapse, most, bremer, {kind: n for kind, n in counts.items() if n}))
