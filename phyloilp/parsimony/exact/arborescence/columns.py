"""Labels as arrays, to compare one with all others at once."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from phyloilp.parsimony.criteria.star_homoplasy.labels import Edits, checked


class Columns:
    """``states`` has a row for each site and a column for each label. ``prices`` has the cost of each entry."""

    def __init__(self, edits: Edits, labels: Sequence[int], check: Callable[[], None]) -> None:
        self._edits, self._price = edits, np.array([*edits.price, 0, 0], np.int64)  # The two negative states are free.
        self.states = np.array([edits.states(label) for label in checked(labels, check)], np.int32).T.copy()

    @property
    def prices(self) -> NDArray[np.int64]:
        return self._price[self.states]

    def replace(self, column: int, label: int) -> None:
        self.states[:, column] = self._edits.states(label)

    def shared(self, column: int) -> NDArray[np.int64]:
        """The cost of the edits that each label has in common with one."""
        sites = np.flatnonzero(self.states[:, column] >= 0)
        own = self.states[sites, column]
        costs: NDArray[np.int64] = np.einsum("i,ij->j", self._price[own], self.states[sites] == own[:, None])
        return costs
