"""How well the characters fit the shortest trees, and which of them change below each clade."""

from collections.abc import Collection, Iterator
from fractions import Fraction

from phyloilp.analysis.findings import Apomorphy, CharacterFit
from phyloilp.analysis.subject import Subject
from phyloilp.analysis.taxa import Edges
from phyloilp.data.amounts import Exact, plain
from phyloilp.data.cells import natural
from phyloilp.parsimony.criteria.interface import Change


def _ratio(part: Exact, whole: Exact) -> float | None:
    return float(Fraction(part) / whole) if whole else None


def indices(subject: Subject, edges: Edges) -> tuple[float | None, float | None, tuple[CharacterFit, ...]]:
    """CI and RI (Kluge and Farris, 1969; Farris, 1989) of the matrix on a binary tree, and of each character."""
    criterion, names = subject.problem.criterion, subject.given.matrix.characters
    trees = [subject.taxa.tree(own) for own in (edges, ())]
    steps, most = (criterion.steps(tree, [subject.taxa.rows[name] for name in tree.taxa]) for tree in trees)
    most = list(map(max, most, steps))  # With inapplicable cells, a tree can have more steps than the star.
    columns = zip(subject.characters, criterion.matrix.weights, steps, criterion.least_steps(), most, strict=True)
    fits, totals = [], [Fraction(0)] * 3
    for position, weight, own, least, star in (column for column in columns if column[1]):
        ci, ri = (None, None) if least is None else (_ratio(least, own), _ratio(star - own, star - least))
        amounts = {"weight": plain(weight), "steps": plain(own), "most": plain(star)}
        least_shown = None if least is None else plain(least)
        fits.append(
            CharacterFit(character=position + 1, name=names[position], **amounts, least=least_shown, ci=ci, ri=ri)
        )
        totals = [total + weight * amount for total, amount in zip(totals, (own, least or 0, star), strict=True)]
    if any(fit.least is None for fit in fits):
        return None, None, tuple(fits)
    return _ratio(totals[1], totals[0]), _ratio(totals[2] - totals[0], totals[2] - totals[1]), tuple(fits)


class Apomorphies:
    """Gathers the changes on some edges over binary trees that all have them. ``trees`` counts those."""

    def __init__(self, subject: Subject, clusters: Collection[int]) -> None:
        self._subject, self.trees = subject, 0
        self._seen = {cluster: set[tuple[Change, ...]]() for cluster in clusters}

    def add(self, edges: Edges) -> None:
        taxa = self._subject.taxa
        tree = taxa.tree(edges)
        nodes = {node: cluster for node, cluster in enumerate(taxa.clusters(tree)) if cluster in self._seen}
        reconstruction = self._subject.problem.criterion.reconstruct(tree, [taxa.rows[name] for name in tree.taxa])
        for node, changes in reconstruction.possible_changes(list(nodes)).items():
            self._seen[nodes[node]].add(tuple(changes))
        self.trees += 1

    def of(self, cluster: int, turned: bool) -> Iterator[Apomorphy]:
        """If ``turned``, the clade is the other side of the edge."""
        views, matrix = list(self._seen[cluster]), self._subject.given.matrix
        changes: dict[int, list[Change]] = {}
        for change in (change for view in views for change in view):
            changes.setdefault(change.character, []).append(change)
        for character, own in sorted(changes.items()):
            ends = [{state for each in own for state in each.before}, {state for each in own for state in each.after}]
            before, after = (tuple(sorted(end, key=natural)) for end in ends[:: -1 if turned else 1])
            labels = matrix.state_labels.get(position := self._subject.characters[character], {})
            yield Apomorphy(
                character=position + 1,
                name=matrix.characters[position],
                before=before,
                after=after,
                before_names=tuple(labels.get(state, state) for state in before),
                after_names=tuple(labels.get(state, state) for state in after),
                unambiguous=sum(each.must for each in own) == len(views),
            )
