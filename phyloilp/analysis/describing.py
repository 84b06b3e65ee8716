"""Turns the shortest trees into the trees, indices and clades that are reported."""

from collections.abc import Callable, Mapping
from typing import Any

from phyloilp.analysis.characters import Apomorphies, indices
from phyloilp.analysis.findings import ConsensusClade
from phyloilp.analysis.shortest import Shortest, majority
from phyloilp.analysis.subject import Subject
from phyloilp.analysis.taxa import Edges, Rooting
from phyloilp.data.amounts import plain
from phyloilp.data.names import listing
from phyloilp.data.tree import Tree, build_tree

Shares = Mapping[str, Callable[[int], float | None]]


class Description:
    """It looks at one tree at least, and then at more until it ``is_late``. ``notes`` tell what that left out."""

    def __init__(self, subject: Subject, shortest: Shortest, is_late: Callable[[], bool]) -> None:
        self._subject, self._shortest, self._common = subject, shortest, shortest.common
        self._rooting, self.notes = subject.rooting(self._common), list[str]()
        self._indices = indices(subject, shortest.first)
        wanted = sorted(list(shortest.collapsed)[: shortest.most], key=lambda edges: (-len(edges), sorted(edges)))
        self._trees = _until(is_late, wanted, self._rooting.tree)
        self._listed, binary = wanted[: len(self._trees)], list(shortest.binary)
        self._is_complete = shortest.is_complete and not shortest.overflows and len(self._trees) == len(wanted)
        self._apomorphies = Apomorphies(subject, self._common)
        _until(is_late, binary, self._apomorphies.add)
        if len(self._trees) < len(wanted):
            self.notes.append(f"the run ended when {len(self._trees):,} of {len(wanted):,} trees were written out")
        if self._apomorphies.trees < len(binary):
            seen = f"{self._apomorphies.trees:,} of the {len(binary):,} binary trees that were found"
            self.notes.append(f"the run ended early, so the apomorphies are those of {seen}")
        if shortest.overflows:
            self.notes.append(f"there are more than {shortest.most:,} shortest trees; --max-trees lists more")
        if self._indices[0] is None and any(fit.least is None for fit in self._indices[2]):
            self.notes.append("there is no CI or RI, since a character has too many states to find its least steps")
        outside = subject.taxa.named(subject.taxa.everyone - self._rooting.ingroup)
        if len(outside) < len(subject.outgroup):
            self.notes.append(
                f"no edge of the consensus sets the outgroup apart, so the root is next to {listing(outside)}"
            )

    def fields(self, unstable: tuple[int, Edges], shares: Shares, bremer: bool) -> dict[str, Any]:
        """Those of an ``Analysis``."""
        subject, shortest, rooting = self._subject, self._shortest, self._rooting
        consensus, clades = rooting.built(self._common)
        removed, reduced = unstable
        without = Rooting(subject.taxa, rooting.ingroup & ~removed, rooting.hidden | removed)
        clusters = list(map(subject.taxa.cluster, clades))
        return {
            "outgroup": subject.outgroup,
            "collapse": shortest.rule,
            "max_trees": shortest.most,
            "trees": tuple(self._trees),
            "trees_complete": self._is_complete,
            "consensus": consensus,
            "consensus_complete": shortest.is_common_complete,
            "majority_consensus": self._majority(),
            "unstable_taxa": subject.taxa.named(removed),
            "reduced_consensus": without.tree(reduced) if removed else None,
            **dict(zip(("ci", "ri", "characters"), self._indices, strict=True)),
            "clades": tuple(
                self._clade(node, consensus.cluster(node), cluster, cluster != clades[node], shares, bremer)
                for node, cluster in enumerate(clusters)
                if node and cluster in self._common
            ),
        }

    def _majority(self) -> Tree:
        shares = majority(self._listed)
        tree, clades = self._rooting.built(shares)
        nodes = tree.to_nodes()
        for node, cluster in enumerate(map(self._subject.taxa.cluster, clades)):
            if node and cluster in shares:  # Only a clade that all have gets 100.
                nodes.labels[node] = str(max(51, int(100 * shares[cluster])))
        return build_tree(nodes)

    def _clade(
        self, node: int, taxa: tuple[str, ...], cluster: int, turned: bool, shares: Shares, bremer: bool
    ) -> ConsensusClade:
        enforced = cluster in self._subject.enforced
        support: dict[str, Any] = {kind: share(cluster) for kind, share in shares.items()}
        if bremer and not enforced and (margin := self._shortest.margins.get(cluster)) is not None:
            problem = self._subject.problem  # If every shortest tree has the clade, one without it is a unit longer.
            has_unit = self._shortest.is_common_complete and problem.has_whole_lengths
            least = max(margin[1], problem.criterion.unscaled(int(has_unit)))
            support |= {"bremer": plain(margin[0]), "bremer_bound": plain(least)}
        apomorphies = tuple(self._apomorphies.of(cluster, turned))
        return ConsensusClade(node=node, taxa=taxa, apomorphies=apomorphies, enforced=enforced, **support)


def _until(is_late: Callable[[], bool], items: list[Edges], work: Callable[[Edges], Any]) -> list[Any]:
    done = [work(items[0])]
    while len(done) < len(items) and not is_late():
        done.append(work(items[len(done)]))
    return done
