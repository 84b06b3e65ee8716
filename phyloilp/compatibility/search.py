"""Splits an instance into groups of polytomies that no character joins, and adds up their solutions and bounds."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

from phyloilp.compatibility.conflict_graph import conflict_graph
from phyloilp.compatibility.instance import Character, Instance, Resolutions
from phyloilp.compatibility.perfect import Pattern
from phyloilp.compatibility.problem import CompatibilityRefinement, CompatibleTree
from phyloilp.compatibility.start import resolutions_of
from phyloilp.compatibility.table import PatternTable
from phyloilp.data.amounts import Exact
from phyloilp.errors import WrongAnswerError
from phyloilp.graphs.traversal import overlapping
from phyloilp.hitting_set.implicit import Conflicts
from phyloilp.hitting_set.part import CreditedPart
from phyloilp.runtime.credit import PREPARATION, credit_of_total, crediting
from phyloilp.runtime.pacing import Pacer
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import Assignment, Model
from phyloilp.solvers.whole import Whole, by_part, summed


class CompatibilityParts:
    def __init__(self, problem: CompatibilityRefinement, run: Run[CompatibleTree], apart: bool = True) -> None:
        self.problem, self.run, self._pacer = problem, run, Pacer()
        with run.timing("reduction"):
            self.instance = Instance(problem, run)
            characters = self.instance.characters
            groups = _groups(characters) if apart and run.reduce else [characters]
            self.parts = [CharacterGroup(self, group) for group in groups if group]
        run.record(open_characters=len(characters), parts=len(self.parts))
        if run.start is not None:
            with crediting(PREPARATION):
                for part in self.parts:
                    part.offer(resolutions_of(self.instance, run.start.tree, part.resolutions, run.check))
        self.report()

    def each(self, *steps: Callable[["CharacterGroup"], object]) -> None:
        """Take each step for all parts, smallest first."""
        try:
            for step in steps:
                for part in self.parts:
                    step(part)
                self.report()
        finally:
            self.report()

    def as_whole(self, models: Sequence[Model]) -> Whole:
        """From a model of each part's loss, whose ``solution_of`` gives resolutions. Its cost is the imperfection."""
        scale = self.problem._coding.scale
        total = int(sum(self.problem.matrix.weights) * scale)
        ruled_out = total - self.instance.constant - sum(part.weight for part in self.parts)
        whole = summed(self.run, models, ruled_out)

        def solution_of(values: Assignment) -> CompatibleTree:
            answers = zip(models, by_part(models, whole, values), strict=True)
            return self._solution(model.solution_of(own) for model, own in answers if model.solution_of)

        whole.solution_of = solution_of
        return Whole(whole, total, -1, scale)

    def _solution(self, resolutions: Iterable[Resolutions]) -> CompatibleTree:
        together = {node: clusters for own in resolutions for node, clusters in own.items()}
        return CompatibleTree(self.problem, self.instance.resolved(together))

    def changed(self) -> None:
        self._pacer.report(self.report)

    def report(self) -> None:
        def weight(losses: Iterable[int]) -> Exact:
            kept = self.instance.constant + sum(part.weight for part in self.parts) - sum(losses)
            return self.problem._parsimony.criterion.unscaled(kept)

        with crediting(credit_of_total(part.prover for part in self.parts)):
            self.run.prove(weight(part.bound for part in self.parts))
        claim = weight(part.loss for part in self.parts)
        if all(part.is_solved for part in self.parts) and (self.run.objective is None or claim > self.run.objective):
            with crediting(credit_of_total(part.finder for part in self.parts)):
                self.run.offer(self._solution(part.resolutions for part in self.parts), claim)


def _groups(characters: list[Character]) -> list[list[Character]]:
    groups = overlapping([character.polytomies for character in characters])
    return [[characters[number] for number in group] for group in reversed(groups)]


class CharacterGroup(CreditedPart):
    """``loss`` is the weight that the best resolutions drop, and ``bound`` the weight that all drop."""

    def __init__(self, search: CompatibilityParts, characters: list[Character]) -> None:
        self.search, self.instance, self.run, self.characters = search, search.instance, search.run, characters
        self.weight = sum(character.weight for character in characters)
        self.patterns: dict[int, list[tuple[int, Pattern]]] = {}
        """At each polytomy, with the numbers of their characters."""
        for number, character in enumerate(characters):
            for node, pattern in character.factors:
                self.patterns.setdefault(node, []).append((number, pattern))
        self.tables = {node: self.table(node, [each for _, each in own]) for node, own in self.patterns.items()}
        polytomies = dict.fromkeys(node for each in characters for node in each.polytomies)
        self.resolutions = {node: self.instance.binary(node, ()) for node in polytomies}
        super().__init__(search.run, self.weight - self.weight_of(self.fitting(self.resolutions)))

    @property
    def loss(self) -> int:
        return self.cost

    def weight_of(self, numbers: Iterable[int]) -> int:
        return sum(self.characters[number].weight for number in numbers)

    def table(self, node: int, patterns: list[Pattern]) -> PatternTable:
        return PatternTable(patterns, len(self.instance.edges[node]), self.run.reserve)

    def owners(self, node: int) -> list[int]:
        """The character of each row in the table of a polytomy."""
        return [number for number, _ in self.patterns[node]]

    @cached_property
    def conflicts(self) -> Conflicts:
        weights = [character.weight for character in self.characters]
        polytomies = ((self.owners(node), table, self.resolutions[node]) for node, table in self.tables.items())
        return Conflicts(weights, conflict_graph(len(weights), polytomies, self.run), self.run)

    @property
    def ambiguous(self) -> int:
        """How many characters have ambiguous cells."""
        return sum(character.cells is not None for character in self.characters)

    @property
    def degree(self) -> int:
        return max(len(self.instance.edges[node]) for node in self.resolutions)

    def as_objective(self, loss: float) -> float:
        """The compatible weight if this part drops so much, and each other part its bound."""
        kept = self.instance.constant + sum(part.weight - part.bound for part in self.search.parts) + self.bound - loss
        return kept / self.search.problem._coding.scale

    def fitting(self, resolutions: Resolutions) -> set[int]:
        fitting = set(range(len(self.characters)))
        for node, entries in self.patterns.items():
            self.run.check()
            shown = self.tables[node].displayed(resolutions[node]).tolist()
            fitting -= {number for (number, _), fits in zip(entries, shown, strict=True) if not fits}
        unsure = [number for number in sorted(fitting) if self.characters[number].cells is not None]
        misfits = self.instance.misfits([self.characters[number] for number in unsure], resolutions)
        return fitting - {number for number, misfit in zip(unsure, misfits, strict=True) if misfit}

    def offer(self, resolutions: Resolutions, claim: int | None = None) -> set[int]:
        """Returns the characters that fit. ``claim`` is the most weight that may be lost."""
        fitting = self.fitting(resolutions)
        loss = self.weight - self.weight_of(fitting)
        if loss < self.bound or (claim is not None and loss > claim):
            raise WrongAnswerError(f"a tree drops {loss}, against the claim {claim} and the bound {self.bound}")
        if self.lower_cost(loss):
            self.resolutions = dict(resolutions)
            self.search.changed()
        return fitting

    def prove(self, bound: int) -> None:
        if bound > self.loss:
            raise WrongAnswerError(f"a tree drops {self.loss}, which is below the bound {bound}")
        if self.raise_bound(bound):
            self.search.changed()
