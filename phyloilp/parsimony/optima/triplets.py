"""Bremer support under star homoplasy, by a branch and bound on the triplets that contradict a clade."""

from collections.abc import Sequence
from heapq import heappop, heappush
from typing import Any

from phyloilp.data.cells import bits
from phyloilp.parsimony.criteria.star_homoplasy.labels import Edits, meet
from phyloilp.parsimony.graft import Merges, merges_of
from phyloilp.parsimony.optima.constraints import Constrained, cost_and_clusters
from phyloilp.parsimony.optima.margins import Margins
from phyloilp.runtime.run import Run

Case = tuple[int, bool, list[int], list[int]]
"""A bound, whether the outsider is nearer to the fixed member than to the other, and who that other and it may be."""


class Clades:
    """Settles the ``Margins`` of one polytomy, whose children have these labels."""

    def __init__(self, edits: Edits, labels: Sequence[int], margins: Margins, run: Run[Any]) -> None:
        self._edits, self._labels, self._margins, self._run = edits, labels, margins, run
        self.lower, self.upper = margins.lower, margins.upper
        self._optimum = cost_and_clusters(edits, labels, merges_of(self.upper, len(labels))[0])[0]

    def settle(self, cluster: int, enough: int) -> None:
        """Raise the lower bound until it meets the upper one, or is enough.

        Fix one member. A binary tree lacks the cluster exactly if, for some other member and some outsider, the
        outsider is nearer to one of the two than they are to each other.
        """
        if not self.upper[cluster]:
            return
        fixed, *members = bits(cluster)
        triplets = _Triplets(self._edits, self._labels, cluster, self.upper[cluster], self._run)
        members, outsiders = self._different(members), self._different(bits((1 << len(self._labels)) - 1 - cluster))
        cases: list[Case] = [(0, False, members, outsiders), (0, True, members, outsiders)]
        while cases and cases[0][0] < (wanted := min(enough, self.upper[cluster])):
            self.lower[cluster], with_fixed, members, outsiders = heappop(cases)
            if found := triplets.shortest(fixed, with_fixed, members, outsiders, self._optimum + wanted):
                cost, clusters = cost_and_clusters(self._edits, self._labels, found[1])
                self._margins.learn(cost - self._optimum, clusters)
                for case in triplets.divided(members, outsiders):
                    heappush(cases, (found[0] - self._optimum, with_fixed, *case))
        self.lower[cluster] = min(enough, self.upper[cluster])

    def _different(self, items: list[int]) -> list[int]:
        """One item for each label, with similar labels near each other."""
        by_label = {self._labels[item]: item for item in items}
        return [by_label[label] for label in sorted(by_label)]


class _Triplets:
    """Bounds the trees that have one of several triplets against a cluster.

    Each edit of the cluster's meet moves to a site of its own, which changes no length. Outsiders that lack it in
    different ways then agree there.
    """

    def __init__(self, edits: Edits, labels: Sequence[int], cluster: int, slack: int, run: Run[Any]) -> None:
        self._common = common = bits(edits.made(meet(labels[item] for item in bits(cluster))))
        prices = [list(own) for own in edits.prices]
        for edit in common:
            prices[site := edits.site_of[edit]][edit - edits.first[site]] = 0
        self._edits = wider = Edits([*prices, *([edits.price[edit]] for edit in common)])
        self._labels = list(labels)
        for site, edit in enumerate(common, len(prices)):
            for item, label in enumerate(labels):
                if label >> edit & 1:
                    self._labels[item] |= 1 << wider.first[site] if edits.made(label) >> edit & 1 else wider.spans[site]
        self._constrained = Constrained(wider, 1, slack, run)

    def shortest(
        self, fixed: int, with_fixed: bool, members: list[int], outsiders: list[int], below: int
    ) -> tuple[int, Merges] | None:
        """Several items are stood in for by a new one, which costs nothing beside any of them."""
        labels, chosen = list(self._labels), []
        for items in (members, outsiders):
            chosen.append(1 << (items[0] if len(items) == 1 else len(labels)))
            labels += [self._stand_in(items)] * (len(items) > 1)
        near, far = (1 << fixed, chosen[0]) if with_fixed else (chosen[0], 1 << fixed)
        return self._constrained.shortest(labels, [(near | chosen[1], far)], below)

    def _stand_in(self, items: list[int]) -> int:
        """It is missing wherever the items differ."""
        first, differing = self._labels[items[0]], 0
        for item in items:
            differing |= first ^ self._labels[item]
        return first | sum(span for span in self._edits.spans if span & differing)

    def divided(self, members: list[int], outsiders: list[int]) -> list[tuple[list[int], list[int]]]:
        """First by the common edit that most outsiders lack, since those cannot come near without repeating it."""
        lacking = ([item for item in outsiders if not self._labels[item] >> edit & 1] for edit in self._common)
        if most := max((items for items in lacking if len(items) < len(outsiders)), key=len, default=None):
            return [(members, most), (members, sorted(set(outsiders) - set(most), key=self._labels.__getitem__))]
        if len(members) > 1:
            return [(half, outsiders) for half in _halves(members)]
        return [(members, half) for half in _halves(outsiders)] if len(outsiders) > 1 else []


def _halves(items: list[int]) -> tuple[list[int], list[int]]:
    return items[: len(items) // 2], items[len(items) // 2 :]
