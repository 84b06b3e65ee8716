"""The excesses under the cuts, alone as a relaxation, or joined to the compact model."""

from collections.abc import Iterable, Sequence

import numpy as np

from phyloilp.parsimony.exact.cuts.pieces import Pieces
from phyloilp.parsimony.exact.cuts.program import Cut, Floats
from phyloilp.parsimony.models.compact import CompactModel
from phyloilp.parsimony.reduced_run import ReducedRun
from phyloilp.solvers.model import Assignment, Model


class Excesses:
    """For each piece, literals that say that its excess is at least 1, 2 and so on. Each costs the piece's weight.

    Each of the ``exclusions`` lists pieces of which one must have an excess.
    """

    def __init__(
        self, model: Model, pieces: Pieces, cuts: Iterable[Cut], exclusions: Iterable[Sequence[int]] = ()
    ) -> None:
        self.model, self._weights = model, pieces.weights
        rows = [*((cut.variables, cut.excess) for cut in cuts), *((members, 1) for members in exclusions)]
        useful = [0] * len(pieces.weights)
        for members, least in rows:
            for piece in members:
                useful[piece] = max(useful[piece], min(least, max(1, pieces.most[piece])))
        self.levels = [counter(model, count, weight) for count, weight in zip(useful, pieces.weights, strict=True)]
        model.offset += pieces.floor
        for members, least in rows:
            literals = [-literal for piece in members for literal in self.levels[piece][:least]]
            model.at_most(len(literals) - least, literals)

    def decode(self, values: Assignment) -> Floats:
        return np.array([sum(map(values, own)) for own in self.levels], float)


def counter(model: Model, count: int, weight: int) -> list[int]:
    """A number up to ``count``, in unary, of which each unit has a cost."""
    literals = [model.variable() for _ in range(count)]
    for number, literal in enumerate(literals):
        model.add_objective_term(literal, weight)
        if number:
            model.clause(-literal, literals[number - 1])
    return literals


class CutModel(CompactModel):
    """Changes cost nothing here. A site has no more of them than its least length and its excesses pay for."""

    def __init__(
        self, search: ReducedRun, pieces: Pieces, cuts: Iterable[Cut], exclusions: Iterable[Sequence[int]] = ()
    ) -> None:
        super().__init__(search)
        model = self.model
        model.linear, levels = True, Excesses(model, pieces, cuts, exclusions).levels
        weights = self.reduced.sites.weights.tolist()
        for site, (least, most, own) in pieces.sites.items():
            paid = [literal for piece in own for literal in levels[piece]] + counter(model, most - least, weights[site])
            model.at_most(least + len(paid), [*self.changes[site], *(-literal for literal in paid)])

    def _charge(self, literal: int, weight: int) -> None:
        pass
