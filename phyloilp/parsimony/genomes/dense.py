"""Solves a sparse problem through its dense form, in which the ancestor is one more taxon."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from phyloilp.data.cells import Cells
from phyloilp.data.matrix import build_matrix
from phyloilp.data.names import name_key
from phyloilp.data.tree import Tree, build_tree
from phyloilp.parsimony.criteria.sparse.criterion import SparseCriterion
from phyloilp.parsimony.genomes.parts import Attempt
from phyloilp.parsimony.problem import Parsimony
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.credit import PREPARATION, crediting
from phyloilp.runtime.registry import in_stages
from phyloilp.runtime.run import Run

MOST_CELLS = 2**28
_BYTES_PER_CELL = 8  # The copies that a dense problem makes.
_ADDED_NODES = 2  # A new root, and the ancestor as its first child.


class DenseForm:
    def __init__(self, sparse: Parsimony) -> None:
        criterion = SparseCriterion.of(sparse)
        matrix, self.ancestor = criterion.matrix, None
        self.sites = sites = criterion.varying_sites().tolist() or [0]
        masks, taxa = matrix.differences.dense()[:, sites], list(matrix.taxa)
        if matrix.has_ancestor:
            keys, self.ancestor = set(map(name_key, taxa)), "reference"
            while self.ancestor in keys:
                self.ancestor += "0"
            masks, taxa = np.vstack([masks, matrix.differences.reference[sites]]), [*taxa, self.ancestor]
        cells, weights = Cells(masks, matrix.states[: len(sites)], "dna"), [matrix.weights[site] for site in sites]
        dense, tree = build_matrix(taxa, cells, matrix.source, weights=weights), self.outward(sparse.tree)
        backbone = (constraints := sparse.constraints).backbone and self.outward(constraints.backbone)
        self.problem = sparse.with_data(dense, tree, constraints=replace(constraints, backbone=backbone))
        vars(self.problem).update(stands_for=(sparse, self.inward))

    def outward(self, tree: Tree) -> Tree:
        if self.ancestor is None:
            return tree
        nodes = tree.to_nodes()
        nodes.root = nodes.add(None)
        nodes.add(nodes.root, self.ancestor)
        nodes.children[nodes.root].append(0)
        return build_tree(nodes)

    def inward(self, tree: Tree) -> Tree:
        if self.ancestor is None:
            return tree
        nodes = tree.to_nodes()
        nodes.children[0] = [
            child for child in nodes.children[0] if nodes.labels[child] != self.ancestor or nodes.children[child]
        ]
        nodes.root = nodes.children[0][0] if len(nodes.children[0]) == 1 else 0
        return build_tree(nodes)


def solve(
    sparse: Parsimony, run: Run[ParsimonyTree], attempt: Attempt, purpose: str, stages: Callable[..., None] = in_stages
) -> None:
    """Begins with the best tree so far. ``purpose`` names what needs the dense form, in case that is too large."""
    matrix, varying = (criterion := SparseCriterion.of(sparse)).matrix, criterion.varying_sites()
    matrix.require_dense(purpose, MOST_CELLS)
    run.reserve(len(matrix.taxa) * (len(matrix.characters) + _BYTES_PER_CELL * len(varying)), "the dense matrix")
    form, best = DenseForm(sparse), run.solution

    def offer(solution: ParsimonyTree) -> None:
        run.offer(sparse.as_solution(form.inward(solution.tree)), inner.objective)

    inner = run.subproblem(form.problem, on_offer=offer, on_bound=run.prove)
    try:
        with crediting(PREPARATION):
            form.problem.start(inner)
        if best is not None and best.tree is not sparse.tree:
            inner.start = form.problem.as_solution(form.outward(best.tree))
            with crediting(run.best.finder):
                inner.offer(inner.start)
        with run.handing_over(inner):
            inner.saved = inner.cluster = None
            stages(inner, attempt)
    finally:
        shift = _ADDED_NODES * matrix.has_ancestor
        run.pool.take(inner.pool, form.inward)
        run.details.update(details := dict[str, Any](inner.details))
        if "trees" in details:
            run.details["trees"] = tuple(map(form.inward, details["trees"]))
        if "consensus" in details:
            run.details["consensus"] = form.inward(details["consensus"])
        if "support" in details:
            run.details["support"] = tuple(replace(each, node=each.node - shift) for each in details["support"])
