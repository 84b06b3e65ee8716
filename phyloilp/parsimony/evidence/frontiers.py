"""Finds the frontiers of a certificate, with the checker's own joins."""

from collections.abc import Callable
from typing import Any

from phyloilp.checker.frontiers import MOST_CHILDREN, Entry, Frontiers, Joins, set_apart
from phyloilp.checker.phylogeny import Topology
from phyloilp.checker.replay import Sites
from phyloilp.problem_io.evidence import Evidence, TooLargeError
from phyloilp.runtime.run import Run

_MOST_COMPARISONS = 50_000_000
_MOST_ENTRIES = 1500


def by_frontiers(tree: Topology, sites: Sites, run: Run[Any]) -> tuple[int, Evidence]:
    alone = unchanging(tree, sites, run)
    apart, rest = set_apart(tree, sites, alone)
    without = followers(tree, rest, MOST_CHILDREN, run)
    frontiers = Frontiers(tree, rest, set(without))
    recorder = Recorder(frontiers, run)
    least = apart + frontiers.least_length(recorder.choose)
    return least, {"kind": "frontiers", "alone": alone, "without": without, "frontiers": recorder.listed}


def unchanging(tree: Topology, sites: Sites, run: Run[Any]) -> list[int]:
    """The numbers of the sites that no refinement shortens."""
    found = []
    for number, cells in enumerate(sites):
        run.check()
        if tree.own_length(cells) == tree.length(cells):
            found.append(number)
    return found


def followers(tree: Topology, sites: Sites, most_children: int, run: Run[Any]) -> list[int]:
    """Taxa that cost nothing beside a sibling, since they may have each of its states."""
    found = []
    for below in tree.children:
        taxa, kept = [tree.rows[child] for child in below if child in tree.rows], list[int]()
        for taxon in sorted(taxa, key=lambda taxon: sum(cells[taxon].bit_count() for cells in sites)):
            run.check()
            if any(all(not cells[other] & ~cells[taxon] for cells in sites) for other in kept):
                found.append(taxon)
            else:
                kept.append(taxon)
            if len(kept) > most_children:  # This node will be refused anyway.
                break
    return sorted(found)


class Recorder:
    """Chooses the undominated entries. ``listed`` has them in the form of a certificate."""

    def __init__(self, frontiers: Frontiers, run: Run[Any]) -> None:
        self._frontiers, self._run, self._comparisons = frontiers, run, 0
        self.listed: list[list[list[int]]] = []

    def choose(self, joins: Joins, seen: Callable[[Entry], Entry]) -> list[tuple[int, int, int]]:
        kept: dict[Entry, tuple[int, int, int]] = {}
        viewed = {seen(entry): key for key, entry in joins.items()}
        for entry in sorted(viewed, key=lambda entry: (entry[0], -entry[1].bit_count())):
            self._run.check()
            if not any(self._frontiers.beats(other, entry) for other in kept):
                kept[entry] = viewed[entry]
                self._comparisons += len(kept) + len(joins) // 8
            if self._comparisons > _MOST_COMPARISONS or len(kept) > _MOST_ENTRIES:
                raise TooLargeError("the frontiers are too large")
        self.listed.append([list(key) for key in kept.values()])
        return list(kept.values())
