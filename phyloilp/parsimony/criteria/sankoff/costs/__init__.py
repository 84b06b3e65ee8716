"""What a change of state costs. A type of character is one module here, named as the type is.

Its function ``costs(kind, states, size)`` returns the ``Costs`` of a character that has the type ``kind`` and these
states, on trees with at most ``size`` nodes. Scoring, every method of ``parsimony.sankoff``, ancestral states and
support follow from that. Only the reference and the checker, which share nothing with those, define the type again.
"""

from collections.abc import Sequence
from importlib import import_module

from phyloilp.data.character_types import CharacterType, type_name
from phyloilp.parsimony.criteria.sankoff.costs.interface import Costs

__all__ = ["Costs", "costs_of"]


def costs_of(kind: CharacterType, states: Sequence[str], size: int) -> Costs:
    """Raises ``InputError`` if the type cannot have these states."""
    costs: Costs = import_module(f"{__name__}.{type_name(kind).replace(' ', '_')}").costs(kind, tuple(states), size)
    return costs
