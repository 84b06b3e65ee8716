"""The trees among which a search looks, and the moves that suit their criterion."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from phyloilp.data.amounts import Exact
from phyloilp.data.tree import Tree
from phyloilp.kernels.lanes import Words
from phyloilp.parsimony.constraints.trees import like_backbone
from phyloilp.parsimony.criteria.fitch.sites import Sites, compress
from phyloilp.parsimony.criteria.interface import COST_TABLES, EDITS, FITCH, IMPLIED_WEIGHTS, RELAXABLE, Criterion
from phyloilp.parsimony.graft import Merges, graft
from phyloilp.parsimony.problem import Parsimony
from phyloilp.parsimony.reductions.fitch import ReducedInstance
from phyloilp.parsimony.reductions.penalties import INSIDE, OUTSIDE, Penalized, backbone_splits, split_masks
from phyloilp.parsimony.search.backbone import Backbone
from phyloilp.parsimony.search.moves import (
    COUNTING_KERNELS,
    USUAL_KERNELS,
    CompiledMoves,
    Found,
    Moves,
    PlainMoves,
    slots,
)
from phyloilp.parsimony.search.packing import pack
from phyloilp.parsimony.search.plain_messages import FitchSets, Subtrees
from phyloilp.parsimony.search.rounds import Scale
from phyloilp.parsimony.search.steering import REQUIRED_WEIGHT, Steering, steering
from phyloilp.runtime.run import Run

_COSTS_PER_STEP = 1024  # How finely the lengths of a criterion of one's own are rounded.
_STAR_EXPONENT = 0.2  # A star of n taxa is about n to this power times as long as their best tree.
_MOST_LOSS = 4000  # A loss costs twice as much. That must fit the kernel, and exceed the gains that it could save.
MakeMoves = Callable[[Run[Any] | None], Moves]


@dataclass(frozen=True, eq=False)
class Costing:
    """One way to count the cost of trees. It can be sent to another process.

    Attributes
    ----------
    moves
        Makes them for one thread, within the memory of a run if one is given.
    unit
        The length that a cost of 1 stands for.
    step, exact
        As in ``Steering``.
    ballast
        What the constraints add to the cost of every tree that keeps them.
    """

    moves: MakeMoves
    unit: Exact
    step: float
    exact: bool
    ballast: int = 0


class TreeSpace:
    """The refinements of a problem's tree. As it stands, it serves any criterion, by scoring each tree in full."""

    has_kernel, kernels = False, USUAL_KERNELS

    def __init__(self, problem: Parsimony, backbone: Backbone | None = None) -> None:
        self.problem, self.rooted = problem, problem.is_rooted
        self.backbone = backbone or Backbone.of(problem.tree, self.rooted)
        self.constant: Exact = 0
        """A part of every length that the leaves of the backbone do not account for."""

    def tree(self, merges: Merges) -> Tree:
        return like_backbone(self.problem.constraints, graft(self.problem.tree, merges, self.rooted), self.rooted)

    def links(self, tree: Tree) -> Words:
        return self.backbone.links(tree, self.problem.checked(tree).positions)

    @cached_property
    def first_links(self) -> Words:
        """Of some tree that keeps the constraints."""
        return self.links(getattr(self.problem, "first_tree", self.problem.tree))

    def costing(self, compiled: bool) -> Costing:
        criterion, problem = self.problem.criterion, self.problem
        steps = sum(criterion.steps(problem.tree, criterion.given_rows))
        unit = Fraction(problem.evaluate_given() or 1) / (Fraction(steps or 1) * _COSTS_PER_STEP)
        if splits := backbone_splits(problem):
            criterion = Penalized(criterion, splits, REQUIRED_WEIGHT * unit)
            criterion = criterion.on(problem.matrix, problem.tree, problem.criterion.given_rows)
        moves = partial(_rescoring, criterion, unit, self.backbone.leaves)
        return Costing(self._forbidding(moves), unit, _COSTS_PER_STEP, False)

    def scale(self, costing: Costing, best: Found | None) -> Scale:
        """With no tree yet, the cost of the best is guessed."""
        backbone = self.backbone
        if best is None:
            given = float((self.problem.evaluate_given() - self.constant) / costing.unit)
            cost = max(0.0, given) / max(backbone.degrees) ** _STAR_EXPONENT
        else:
            cost = best.cost - costing.ballast
        return Scale(costing.step, cost / (2 * backbone.leaves - 3), backbone.free_edges, len(backbone.degrees))

    @cached_property
    def forbidden(self) -> list[int]:
        """The keys of both sides of each forbidden split. With constraints, each leaf is the taxon at its position."""
        positions = (map(self.problem.position_of, clade) for clade in self.problem.constraints.no_clades)
        return [key for leaves in positions for key in self.backbone.side_keys(leaves)]

    def _forbidding(self, moves: MakeMoves) -> MakeMoves:
        return partial(_forbidding, moves, self.backbone.leaf_keys, self.forbidden) if self.forbidden else moves

    def _costing_by(self, steering: Steering, compiled: bool) -> Costing:
        if splits := backbone_splits(self.problem):
            masks = split_masks(splits, len(self.problem.tree.taxa))[list(self.problem.criterion.given_rows)]
            root = np.full((int(self.backbone.is_rooted), len(splits)), OUTSIDE if self.rooted else INSIDE | OUTSIDE)
            steering = steering.requiring(np.vstack([masks, root]))
        characters, required = steering.characters, steering.required
        moves = partial(CompiledMoves, pack(steering), characters) if compiled else partial(_on_sets, steering.sites)
        unit, moves = steering.factor * self.problem.criterion.unscaled(1), partial(moves, required)
        return Costing(self._forbidding(moves), unit, steering.step, steering.exact, required * REQUIRED_WEIGHT)


class FitchSpace(TreeSpace):
    has_kernel = True

    def __init__(self, problem: Parsimony, reduced: ReducedInstance) -> None:
        super().__init__(problem, Backbone(reduced.children, reduced.representatives()))
        self._reduced, self.constant = reduced, problem.criterion.unscaled(reduced.offset)

    def tree(self, merges: Merges) -> Tree:
        return super().tree(self._reduced.unfold(merges))

    def costing(self, compiled: bool) -> Costing:
        return self._costing_by(self._steering, compiled)

    @cached_property
    def _steering(self) -> Steering:
        return steering(self._reduced.sites)


class UnreducedSpace(TreeSpace):
    """Fitch's or Sankoff's criterion with every taxon as a leaf, so that no tree is lost.

    Only the special characters have tables of costs. Without the kernel, the relaxed problem stands in.
    """

    has_kernel = True

    def __init__(self, problem: Parsimony, check: Callable[[], None], criterion: Criterion | None = None) -> None:
        own: Any = problem.criterion if criterion is None else criterion
        self._check, self._scale = check, own.scale
        self._ordinary: Any = own.ordinary if COST_TABLES in own.traits else own
        self._special: Any = own.special if COST_TABLES in own.traits else None
        families = self._special.leaves.columns.families if self._special else ()
        needs_root = any(family.costs.rooted or family.costs.surcharge for family in families)
        super().__init__(problem, Backbone.of(problem.tree, needs_root))
        if needs_root and not self.rooted:  # Dollo's ancestor may be anywhere, so it tells no splits apart.
            self.backbone.leaf_keys[-1] = 0

    def links(self, tree: Tree) -> Words:
        if self.backbone.is_rooted and not self.rooted:  # The tree must hang from the given tree's base.
            unrooted = Backbone.of(self.problem.tree, False)
            tree = graft(self.problem.tree, unrooted.merges(unrooted.links(tree, self.problem.checked(tree).positions)))
            return self.backbone.links(tree, list(map(self.problem.position_of, tree.taxa)))
        return super().links(tree)

    def costing(self, compiled: bool) -> Costing:
        if compiled or self._special is None:
            return self._costing_by(self._steering, compiled)
        from phyloilp.parsimony.criteria.sankoff.relaxed import relaxed

        sites, has_root = relaxed(self._ordinary, self._special, self._check)[0], self.backbone.is_rooted
        return replace(self._costing_by(steering(sites, rooted=has_root and not self.rooted), False), exact=False)

    @cached_property
    def _steering(self) -> Steering:
        return self._steering_without([], [])

    def _steering_without(self, characters: Sequence[int], their_weights: Sequence[int]) -> Steering:
        coding, special = self._ordinary.coding, None
        weights = coding.sites.weights * (self._scale // coding.scale) * ~np.isin(coding.character_of, characters)
        if self._special is not None:
            from phyloilp.parsimony.criteria.sankoff.coding import gathered, in_steps

            special = gathered(in_steps(self._special.leaves))
        sites = compress(Sites(coding.sites.masks, weights), self._check)[0]
        return steering(sites, special, self.backbone.is_rooted, their_weights)


class RelaxableSpace(UnreducedSpace):
    """Implied weights and inapplicable cells. Without the kernel, equal weights and missing cells stand in."""

    kernels = COUNTING_KERNELS

    def __init__(self, problem: Parsimony, check: Callable[[], None]) -> None:
        self._criterion, self._is_concave = cast(Any, problem.criterion), IMPLIED_WEIGHTS in problem.criterion_traits
        super().__init__(problem, check, self._criterion.as_sites if self._is_concave else self._criterion.as_missing)

    def costing(self, compiled: bool) -> Costing:
        if not compiled:
            return replace(super().costing(False), exact=False)
        return self._costing_by(self._counting, True)

    @cached_property
    def _counting(self) -> Steering:
        from phyloilp.parsimony.criteria.relaxation import relaxation_of
        from phyloilp.parsimony.search import counting

        relaxation, leaves = relaxation_of(self._criterion, self._check), self.backbone.leaves
        if self._is_concave:
            return counting.concave_steering(relaxation, leaves)
        gapped, characters = self._criterion.gapped, [each for each in relaxation.characters if each.gaps]
        weights = [int(each.weight * self._scale) for each in characters]
        found = self._steering_without(np.compress(gapped.differs, gapped.positions).tolist(), weights)
        weights = [max(1, round(weight / found.factor)) for weight in weights]
        return replace(found, counted=counting.counted(characters, weights, leaves))


class EditSpace(TreeSpace):
    """Star homoplasy, in which each edit counts as an irreversible character. Python scores each tree in full."""

    has_kernel = True

    def costing(self, compiled: bool) -> Costing:
        from phyloilp.parsimony.criteria.sankoff.coding import gathered
        from phyloilp.parsimony.criteria.sankoff.costs import irreversible
        from phyloilp.parsimony.criteria.star_homoplasy.criterion import StarHomoplasy

        if not compiled:
            return super().costing(compiled)
        criterion = StarHomoplasy.of(self.problem)
        masks, prices = criterion.shared_edits()
        columns = gathered([(irreversible.costs(None, ("0", "1"), min(len(masks), _MOST_LOSS)), masks, prices)])
        none = Sites(np.zeros((len(masks), 0), np.uint8), np.zeros(0, np.int64))
        return self._costing_by(steering(none, columns, True), True)


def space_of(problem: Parsimony, check: Callable[[], None]) -> TreeSpace:
    """Each taxon is a leaf of it, and the constraints hold. The matrix must not be sparse."""
    traits = problem.criterion_traits
    if RELAXABLE in traits:
        return RelaxableSpace(problem, check)
    if COST_TABLES in traits or traits >= FITCH:
        return UnreducedSpace(problem, check)
    return (EditSpace if EDITS in traits else TreeSpace)(problem)


def _forbidding(make: MakeMoves, leaf_keys: list[int], sides: list[int], run: Run[Any] | None) -> Moves:
    (moves := make(run)).forbid(leaf_keys, sides)
    return moves


def _on_sets(sites: Sites, required: int, _: Run[Any] | None) -> Moves:
    return PlainMoves(FitchSets(sites, slots(len(sites.masks))), len(sites.masks), len(sites.weights), required)


def _rescoring(criterion: Any, unit: Fraction, leaves: int, _: Run[Any] | None) -> Moves:
    return PlainMoves(Subtrees(criterion, lambda length: round(length / unit), slots(leaves)), leaves, 0)
