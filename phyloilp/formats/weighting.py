"""Implied weights that a script asks for."""

from collections.abc import Sequence
from dataclasses import dataclass

from phyloilp.data.amounts import Exact, plain
from phyloilp.data.character_types import CharacterType
from phyloilp.data.implied_weights import require_weighable
from phyloilp.errors import InputError
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.scanner import Statement
from phyloilp.formats.scripts import OPTION


@dataclass
class Weighting:
    """The command that holds, and what messages call it. If it has no ``concavity``, ``fault`` says why."""

    command: Statement
    title: str
    concavity: Exact | None = None
    fault: str = ""


def applied_concavity(
    asked: Weighting | None, options: MatrixOptions, types: Sequence[CharacterType], weights: Sequence[Exact]
) -> Exact | None:
    """The K that the matrix gets from its file. What is not applied is warned of, unless the user has given a K."""
    if asked is None:
        return None
    command, obeyed = asked.command, options.apply_commands and not options.has_implied_weights
    if asked.concavity is None and obeyed:
        options.unsupported(command.error(f"{asked.title} cannot be applied: {asked.fault}"))
    elif asked.concavity is None:
        hint = "" if options.has_implied_weights else "; --implied-weights K gives plain implied weights"
        command.warn(f"{asked.title} has no effect: {asked.fault}{hint}")
    elif obeyed:
        try:
            require_weighable(types, weights, None)
        except InputError as error:
            options.unsupported(command.error(f"{asked.title} cannot be applied: {error.cause}"))
        else:
            return asked.concavity
    elif not options.has_implied_weights:
        shown = plain(asked.concavity)
        cause = f"{asked.title} asks for implied weights with K = {shown}, but has no effect"
        command.warn(f"{cause} unless you give --implied-weights {shown} or {OPTION}")
    return None
