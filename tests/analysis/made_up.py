"""Analyses whose findings are set by hand, around the result of a real search."""

from dataclasses import replace

import phyloilp as pi
from phyloilp.analysis.findings import Analysis, Apomorphy, CharacterFit, ConsensusClade, Resampling
from phyloilp.data.tree import build_tree

NAMES = ("ant", "bee", "cod", "doe", "elk", "fox", "gnu")
ROWS = ("00000", "11000", "11000", "00111", "00111", "00110", "0011?")


def apomorphy(character, name=None, states=("absent", "present"), unambiguous=True):
    return Apomorphy(
        character=character,
        name=name or str(character),
        before=("0",),
        after=("1",),
        before_names=states[:1],
        after_names=states[1:],
        unambiguous=unambiguous,
    )


def made_up(names=NAMES, text="tail", tree=None, constraints=None, **matrix_options):
    """Its clades are b+c, d+e+f+g and d+e, and g is unstable. ``text`` names the first character and its new state."""
    a, b, c, d, e, f, g = names
    matrix = pi.Matrix(dict(zip(names, ROWS, strict=True)), **matrix_options)
    consensus = pi.Tree((a, ((b, c), ((d, e), f, g))))
    majority = consensus.to_nodes()
    majority.rooted, majority.labels[3] = True, "100"
    changes = (apomorphy(1, text, ("absent", text)), apomorphy(2, unambiguous=False))
    support = {
        3: {"bootstrap": 0.996, "jackknife": 0.5, "bremer": 2, "bremer_bound": 2, "apomorphies": changes},
        6: {"bootstrap": 1.0, "jackknife": 0.874, "bremer": 3, "bremer_bound": 0, "apomorphies": (apomorphy(3),)},
        7: {"bootstrap": 0.25, "jackknife": 0.0},
    }
    return Analysis(
        result=pi.solve(pi.ParsimonyRefinement(matrix, tree, **constraints or {}), workers=1, seed=7),
        outgroup=(a,),
        collapse="min-length",
        max_trees=100,
        trees=(pi.Tree((a, ((b, c), (((d, e), f), g)))), pi.Tree((a, ((b, c), (((d, e), g), f))))),
        trees_complete=True,
        consensus=consensus,
        consensus_complete=True,
        majority_consensus=build_tree(majority),
        unstable_taxa=(g,),
        reduced_consensus=pi.Tree((a, ((b, c), ((d, e), f)))),
        ci=1.0,
        ri=0.8125,
        characters=(CharacterFit(character=1, name=text, weight=1, steps=1, least=1, most=2, ci=1.0, ri=None),),
        clades=tuple(ConsensusClade(node=node, taxa=consensus.cluster(node), **own) for node, own in support.items()),
        resampling={
            "jackknife": Resampling(replicates=40, asked=1000, exact=False, starts=3),
            "bootstrap": Resampling(replicates=250, asked=250, exact=True, starts=None),
        },
        bremer=True,
    )


def with_result(analysis, **changes):
    return replace(analysis, result=replace(analysis.result, **changes))


def with_consensus(analysis, tree, changes=()):
    """Every clade has the same support and the same changes."""
    values = {"bootstrap": 1.0, "jackknife": 0.95, "bremer": 12, "bremer_bound": 1, "apomorphies": tuple(changes)}
    inner = [node for node, below in enumerate(tree.children) if below and node]
    clades = tuple(ConsensusClade(node=node, taxa=tree.cluster(node), **values) for node in inner)
    return replace(analysis, consensus=tree, majority_consensus=tree, trees=(tree,), clades=clades)


def ladder(size):
    return pi.Tree("".join(f"(t{number}," for number in range(1, size)) + f"t{size}" + ")" * (size - 1) + ";")
