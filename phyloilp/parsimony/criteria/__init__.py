"""What a tree costs. ``interface.py`` says what a criterion gives, and each of ours is a folder."""

from phyloilp.data.character_types import STAR_HOMOPLASY
from phyloilp.data.matrix import Matrix
from phyloilp.data.sparse import SparseMatrix
from phyloilp.errors import InputError
from phyloilp.parsimony.criteria.fitch.criterion import FitchCriterion
from phyloilp.parsimony.criteria.fitch.sites import special_positions
from phyloilp.parsimony.criteria.interface import ADDITIVE, MONOTONE, ROOTED, Criterion


def criterion_for(matrix: Matrix) -> Criterion:
    """The one that its characters, gaps and weights ask for. Each is imported when it is first needed."""
    criterion = _by_types(matrix)
    if matrix.inapplicable is not None:
        from phyloilp.parsimony.criteria.inapplicable.criterion import InapplicableCriterion
        from phyloilp.parsimony.criteria.inapplicable.regions import gapped_positions

        criterion = InapplicableCriterion(criterion) if gapped_positions(matrix) else criterion
    if matrix.implied_weights is not None:
        from phyloilp.parsimony.criteria.implied_weights.criterion import ImpliedWeights

        criterion = ImpliedWeights(criterion)
    return criterion


def _by_types(matrix: Matrix) -> Criterion:
    if isinstance(matrix, SparseMatrix) and not matrix.special and not any(matrix.ordered):
        from phyloilp.parsimony.criteria.sparse.criterion import SparseCriterion

        return SparseCriterion()
    if matrix.types[0] == STAR_HOMOPLASY:
        from phyloilp.parsimony.criteria.star_homoplasy.criterion import StarHomoplasy

        return StarHomoplasy()
    if special_positions(matrix):
        from phyloilp.parsimony.criteria.sankoff.criterion import SankoffCriterion

        return SankoffCriterion()
    return FitchCriterion()


def own_criterion(criterion: object, matrix: Matrix) -> Criterion | None:
    """Check the criterion that a user gave. It becomes None if it is the one that the matrix has anyway."""
    if criterion is None or type(criterion) is type(criterion_for(matrix)):
        return None
    if not isinstance(criterion, Criterion):
        raise InputError(f"the criterion must be an instance of a subclass of Criterion, not {criterion!r}")
    if type(criterion).__module__.startswith(__name__):
        raise InputError("the criterion is that of a matrix with other types of character; leave it out", matrix.source)
    if matrix.implied_weights is not None or matrix.inapplicable is not None:
        raise InputError("implied weights and inapplicable cells do not go with a criterion of your own", matrix.source)
    if isinstance(criterion.traits, str) or not set(criterion.traits) <= {ADDITIVE, MONOTONE, ROOTED}:
        cause = f"must be a set of '{ADDITIVE}', '{MONOTONE}' and '{ROOTED}', not {criterion.traits!r}"
        raise InputError(f"the traits of {type(criterion).__name__} {cause}")
    return criterion.unbound
