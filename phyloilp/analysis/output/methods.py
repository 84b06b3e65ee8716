"""The paragraph of methods, which keeps what was proved apart from what was only searched."""

from collections import Counter
from collections.abc import Iterator

from phyloilp.analysis.findings import RESAMPLING_KINDS, Analysis, Resampling
from phyloilp.analysis.output import scope, summary
from phyloilp.analysis.output.wording import amount, counted, index, joined
from phyloilp.data.amounts import plain
from phyloilp.data.cells import GAP
from phyloilp.data.character_types import CONTINUOUS, DOLLO, STAR_HOMOPLASY, UNORDERED, type_name
from phyloilp.printing import printable
from phyloilp.version import __version__

_DATA = {"dna": "DNA characters", "protein": "amino-acid characters"}
_TYPES = {DOLLO: "as Dollo characters", STAR_HOMOPLASY: "under star homoplasy", "step matrix": "by a step matrix"}
_COLLAPSING = {
    "min-length": "Branches whose minimum length over all most parsimonious reconstructions was zero were collapsed, "
    "and duplicate trees were discarded.",
    "max-length": "Branches whose maximum length over all most parsimonious reconstructions was zero were collapsed, "
    "and duplicate trees were discarded.",
    "none": "Branches of zero length were not collapsed.",
}
_RESAMPLING = {
    "bootstrap": "characters drawn with replacement; Felsenstein 1985",
    "jackknife": "each character dropped with probability 1/e; Farris et al. 1996",
}


def methods_paragraph(analysis: Analysis) -> str:
    """What was done, in words for a paper."""
    parts = (_data, _search, _trees, _description, _resampling, _bremer, _run)
    return printable(" ".join(sentence for part in parts for sentence in part(analysis)))


def _data(analysis: Analysis) -> Iterator[str]:
    problem = scope.problem_of(analysis)
    matrix = problem.matrix
    version = analysis.result.versions.get("phyloilp", __version__)
    own = "" if problem.own_criterion is None else f", with the criterion {type(problem.own_criterion).__name__},"
    size = f"{len(matrix.taxa):,} taxa and {len(matrix.characters):,} {_DATA.get(matrix.datatype, 'characters')}"
    yield f"A matrix of {size} was analyzed under maximum parsimony{own} in phyloilp {version}."
    used = [(type_name(kind), weight) for kind, weight in zip(matrix.types, matrix.weights, strict=True) if weight]
    if excluded := len(matrix.weights) - len(used):
        yield f"{counted(excluded, 'character was', 'characters were')} excluded."
    if used:
        yield _coding(Counter(kind for kind, _ in used), sorted({plain(weight) for _, weight in used}), bool(excluded))
    if matrix.priors:
        yield "Each edit was weighted by its prior probability."
    if CONTINUOUS in dict(used):
        yield "A change in a continuous character cost the difference of its values (Goloboff et al. 2006)."
    if matrix.implied_weights is not None:
        yield (
            f"Implied weights were used (Goloboff 1993), with K = {amount(plain(matrix.implied_weights))}. "
            "The length of a tree is then the sum of h / (h + K) over the characters, each times its weight, "
            "where h is its extra steps."
        )
    if matrix.inapplicable is not None:
        others = ", and as missing data in the others" * any(kind != UNORDERED for kind, _ in used)
        yield f"Gaps were treated as inapplicable in unordered characters (Brazeau et al. 2019){others}."
    elif any(GAP in states for states in matrix.states):
        yield "Gaps were treated as a state."
    elif matrix.datatype in _DATA or matrix.has_gaps:
        yield "Gaps were treated as missing data."


def _coding(types: Counter[str], weights: list[float], some_excluded: bool) -> str:
    characters = "other characters" if some_excluded else "characters"
    (kind, count), *others = [(_TYPES.get(kind, f"as {kind}"), count) for kind, count in types.most_common()]
    typed = f"All {characters} were treated {kind}"
    if others:
        shares = [f"{count:,} {'was' if count == 1 else 'were'} treated {kind}", *(f"{n:,} {own}" for own, n in others)]
        typed = f"Of the {characters}, {joined(shares)}"
    if len(weights) > 1:
        weighted = f"weights from {amount(weights[0])} to {amount(weights[-1])}"
    else:
        weighted = "equal weights" + f" of {amount(weights[0])}" * (weights[0] != 1)
    return f"{typed}, with {weighted}."


def _search(analysis: Analysis) -> Iterator[str]:
    result, qualifier = analysis.result, scope.qualifier(analysis)
    length = amount(result.objective)
    if demands := scope.demands(analysis):
        yield f"The search was constrained to trees that {', and that '.join(demands)}."
        yield "All results hold under these constraints; a tree that violates them may be shorter."
    if summary.is_proved(analysis):
        yield f"The minimum length{qualifier}, {length}, was proved by an exact method."
        if result.details.get("certified") == "optimal":
            yield "The proof was saved as a certificate."
        return
    yield f"The shortest trees found{qualifier} have length {length}, which was not proved to be the minimum."
    if starts := result.details.get("starts"):
        hits = result.details["hits"]
        yield f"It was reached in {hits:,} of {counted(starts, 'independent start')} of a heuristic search."
    if result.bound:
        yield f"No tree{qualifier} is shorter than {amount(result.bound)}, a proved lower bound."


def _trees(analysis: Analysis) -> Iterator[str]:
    count = analysis.tree_count
    yield _COLLAPSING[analysis.collapse]
    if analysis.collapse != "none" and scope.demands(analysis):
        yield "Any branch that the constraints demand was kept."
    if analysis.trees_complete:
        yield f"There {'is' if count == 1 else 'are'} exactly {counted(count, 'most parsimonious tree')}."
        return
    limit = " (the limit set)" * (count >= analysis.max_trees)
    yield f"{counted(count, 'tree')} of this length {'was' if count == 1 else 'were'} kept{limit}; others may exist."
    if analysis.consensus_complete:
        yield "The strict consensus was nevertheless proved to be that of all most parsimonious trees."
    else:
        yield "The strict consensus is that of all such trees that were found, so it may be too resolved."
    if count > 1:
        yield "The majority-rule consensus is that of the trees that were kept."


def _description(analysis: Analysis) -> Iterator[str]:
    if analysis.outgroup:
        yield f"Trees were rooted on {joined(analysis.outgroup)}."
    else:
        yield "The root was fixed by the character types or by the given tree."
    if analysis.unstable_taxa:
        yield f"A reduced strict consensus was made by pruning {joined(analysis.unstable_taxa)} from the trees."
    indices = f"The consistency index is {index(analysis.ci)} and the retention index is {index(analysis.ri)}"
    yield f"{indices}, with uninformative characters included."
    yield (
        "An apomorphy was called unambiguous if it occurs in every most parsimonious reconstruction "
        "on every shortest tree that was examined."
    )


def _resampling(analysis: Analysis) -> Iterator[str]:
    done = [(kind, analysis.resampling[kind]) for kind in RESAMPLING_KINDS if kind in analysis.resampling]
    for kind, each in done:
        if not each.replicates:
            yield f"No {kind} replicate was finished, of {each.asked:,} requested."
            continue
        short = f" finished of {each.asked:,} requested" * (each.replicates < each.asked)
        replicates = f"{counted(each.replicates, 'replicate')}{short}"
        yield f"{kind.capitalize()} support ({_RESAMPLING[kind]}) is from {replicates}, each {_effort(each)}."
    if any(each.replicates for _, each in done):
        yield "A replicate counted for a clade if the strict consensus of its shortest trees had that clade."


def _effort(resampling: Resampling) -> str:
    if resampling.exact:
        return "solved exactly"
    return f"searched heuristically, by {counted(resampling.starts or 0, 'start')} of the tree search with TBR swapping"


def _bremer(analysis: Analysis) -> Iterator[str]:
    proved, estimated, unknown = summary.bremer_counts(analysis)
    total = proved + estimated + unknown
    if not (analysis.bremer and total):
        return
    tested = " that the constraints do not demand" * (total < len(analysis.clades))
    yield f"Bremer support was proved for {proved or 'none'} of the {counted(total, 'clade')}{tested}."
    if estimated:
        yield (
            f"For {counted(estimated, 'clade')} it is an estimate that can be too high, from the shortest tree found "
            "that lacks the clade, and is given as a range from its proved lower bound."
        )
    if unknown:
        yield f"For {counted(unknown, 'clade')} no value was obtained."


def _run(analysis: Analysis) -> Iterator[str]:
    if cause := summary.stopped_by(analysis):
        yield f"Part of the analysis was cut short by {cause}."
    yield f"The random seed was {analysis.result.seed}."
