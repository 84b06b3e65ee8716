"""A user's program, on public names only. Release 0.2.0 ran it to write the stored files, so its values must stay.

The pickles refer to the classes and to ``own_colors`` by the name of this module.
"""

import warnings
from dataclasses import dataclass
from functools import cache

import phyloilp as pi


class NamedRefinement(pi.ParsimonyRefinement):
    def __init__(self, matrix, tree, study):
        super().__init__(matrix, tree)
        object.__setattr__(self, "study", study)

    def describe(self, solution):
        return super().describe(solution) | {"study": self.study}


@dataclass(frozen=True)
class LeastFactor(pi.Problem):
    name = "least-factor"
    number: int

    def evaluate(self, solution):
        if solution < 2 or self.number % solution:
            raise pi.WrongAnswerError(f"{solution} is no factor")
        return solution

    def describe(self, solution):
        return {"factor": solution}


def own_colors(problem, run):
    run.offer({vertex: color for color, vertex in enumerate(problem.graph.vertices)})


def tree():
    return pi.read_tree("inputs/tree.nwk")


def counts(types):
    return pi.Matrix(pi.read_matrix("inputs/counts.fasta"), types=types)


def gains_are_dear():
    return pi.StepMatrix("012", [[0, 2, 4], [1, 0, 2], [2, 1, 0]])


@cache
def many_genomes():
    """Only a large FASTA file gives a sparse matrix with no ancestor."""
    return pi.read_matrix("inputs/genomes.fasta.xz")


def few_genomes():
    with warnings.catch_warnings(action="ignore", category=pi.InputWarning):
        return pi.prune(many_genomes(), tree())[0]


MATRICES = {
    "plain": lambda: pi.read_matrix("inputs/dna.fasta"),
    "ordered": lambda: pi.Matrix(counts("ordered"), weights=[1, 2, 0.5] * 4),
    "dollo": lambda: counts("dollo"),
    "irreversible": lambda: counts("irreversible"),
    "step-matrix": lambda: counts(gains_are_dear()),
    "mixed": lambda: counts(["unordered", "ordered", "dollo", gains_are_dear()] * 3),
    "star-homoplasy": lambda: pi.Matrix(
        pi.read_matrix("inputs/cells.tsv", missing=["-1"]),
        types="star-homoplasy",
        priors=pi.read_priors("inputs/priors.csv"),
    ),
    "sparse-with-ancestor": lambda: pi.read_matrix("inputs/samples.vcf"),
    "sparse": few_genomes,
}
SPECIES = {"a": "100", "b": "010", "c": "001", "d": "111"}
SOURCES = ["((a,b),c,d);", "c d | a", ("e", "f", "a")]
PENTAGON = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 1)]
BLOCKS = [[(0, ["100"])], [(0, ["010"])], [(3, ["000"]), (1, ["001", "111"])]]


def parsimony_problems(kind, matrix):
    return {
        f"score-{kind}": lambda: pi.ParsimonyScore(matrix(), tree()),
        f"refine-{kind}": lambda: pi.ParsimonyRefinement(matrix(), tree()),
        f"all-{kind}": lambda: pi.ParsimonyRefinement(matrix(), tree(), max_trees=100, support=True),
    }


PROBLEMS = {
    **{name: build for each in MATRICES.items() for name, build in parsimony_problems(*each).items()},
    "subclass": lambda: NamedRefinement(MATRICES["plain"](), tree(), "whales"),
    "compatibility": lambda: pi.CompatibilityRefinement(MATRICES["plain"](), tree()),
    "ell": lambda: pi.EllPhylogeny(SPECIES),
    "ell-restricted": lambda: pi.RestrictedEllPhylogeny(SPECIES),
    "ell-infeasible": lambda: pi.RestrictedEllPhylogeny(SPECIES, ell=1),
    "ell-fixed": lambda: pi.FixedEllPhylogeny(SPECIES, "((a,b),c,d);"),
    "ell-ranking": lambda: pi.FixedEllPhylogeny(SPECIES, [pi.Tree("((a,b),c,d);"), pi.Tree("(a,b,c,d);")]),
    "supertree": lambda: pi.MinimalSupertree(SOURCES),
    "supertree-conflict": lambda: pi.MinimalSupertree([*SOURCES, "a c | b"]),
    "supertree-drop": lambda: pi.MinimalSupertree([*SOURCES, "a c | b"], conflicts="drop"),
    "triplets": lambda: pi.MinimalSupertree(SOURCES, minimize="triplets"),
    "triplets-conflict": lambda: pi.MinimalSupertree([*SOURCES, "a c | b"], minimize="triplets"),
    "coloring": lambda: pi.GraphColoring(PENTAGON),
    "coloring-infeasible": lambda: pi.GraphColoring(PENTAGON, colors=2),
    "hitting-set": lambda: pi.HittingSet([{1, 2}, {2, 3}, {4}]),
    "generalized-hitting-set": lambda: pi.GeneralizedHittingSet(BLOCKS),
}


def saturated(**options):
    return pi.ParsimonyRefinement(pi.read_matrix("inputs/saturated.fasta"), **options)


INTERRUPTED = {
    "branch-and-bound": saturated,
    "auto": saturated,
    "cuts": lambda: pi.ParsimonyRefinement(MATRICES["plain"]()),
    "all": lambda: saturated(max_trees=100, support=True),
    "support": lambda: saturated(max_trees=100, support=True),
    **{kind: PROBLEMS[f"refine-{kind}"] for kind in ("mixed", "star-homoplasy", "sparse-with-ancestor", "sparse")},
}
