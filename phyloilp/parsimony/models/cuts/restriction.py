"""Chooses the splits to which the trees are held, from excesses that the relaxation has proposed."""

from collections.abc import Callable, Iterable

from phyloilp.data.tree import Tree
from phyloilp.parsimony.exact.cuts.pieces import Pieces
from phyloilp.parsimony.exact.cuts.program import Floats
from phyloilp.parsimony.exact.cuts.splits import clusters_of, crosses, refined

TABLE_DEGREE = 7
"""A solver takes the tables of polytomies up to this degree in a moment."""
_ROOMY_DEGREE = 6


class Restrictions:
    """A piece with two states and no excess is *whole*: the tree has its split."""

    def __init__(self, pieces: Pieces, given: Tree, check: Callable[[], None]) -> None:
        self._given, self._clusters, self._check = given, clusters_of(pieces, given), check

    def tree(self, whole: Iterable[int]) -> Tree:
        return refined(self._given, [cluster for piece in whole for cluster in self._clusters[piece]])

    def choose(self, excesses: Floats, firmness: Callable[[int], float]) -> list[int]:
        """Whole pieces that fit together. Where a polytomy has room, the least firm are left to the solver."""
        whole: list[int] = []
        forced: list[tuple[int, int]] = []
        for piece in sorted(self._clusters, key=firmness, reverse=True):
            self._check()
            if excesses[piece] < 1 / 2 and not crosses(self._clusters[piece], forced):
                whole.append(piece)
                forced += self._clusters[piece]
        if max(self.tree(whole).degrees()) > TABLE_DEGREE:
            return whole
        least = self._surplus(whole)
        for piece in whole[:0:-1]:
            self._check()
            if self._surplus(fewer := [other for other in whole if other != piece]) <= least:
                whole = fewer
        return whole

    def _surplus(self, whole: Iterable[int]) -> int:
        return sum(max(0, degree - _ROOMY_DEGREE) for degree in self.tree(whole).degrees())
