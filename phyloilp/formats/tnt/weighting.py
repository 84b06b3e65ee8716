"""The commands that change what a step is worth: ``piwe``, ``xpiwe`` and ``nstates stand``."""

from collections.abc import Sequence

from phyloilp.data.implied_weights import parse_concavity
from phyloilp.errors import InputError
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.scripts import OPTION
from phyloilp.formats.tnt.commands import Command
from phyloilp.formats.weighting import Weighting

_DEFAULT_CONCAVITY = 3


def asked_weighting(commands: Sequence[Command]) -> Weighting | None:
    """The last ``piwe`` that sets anything holds. Extended weighting counts unless it, or ``piwe``, is switched off."""
    piwe, xpiwe = _last_setting(commands, "piwe", "=["), _last_setting(commands, "xpiwe", "=([/")
    if piwe and _is_off(piwe):
        return None
    if xpiwe and not _is_off(xpiwe):
        title = "xpiwe, which extends piwe," if piwe else "xpiwe"
        return Weighting(xpiwe, title, fault="extended implied weighting is not supported")
    if piwe is None:
        return None
    if "[" in piwe.arguments:
        return Weighting(piwe, "piwe", fault="a weighting function of the user's is not supported")
    written = piwe.arguments.strip().removeprefix("=").strip()
    try:
        return Weighting(piwe, "piwe", parse_concavity(written, "its K") if written else _DEFAULT_CONCAVITY)
    except InputError as error:
        return Weighting(piwe, "piwe", fault=error.cause)


def _last_setting(commands: Sequence[Command], name: str, marks: str) -> Command | None:
    """Without one of the marks or a minus, the command only reports."""
    own = (command for command in reversed(commands) if command.name == name)
    return next((command for command in own if _is_off(command) or set(marks) & set(command.arguments)), None)


def _is_off(command: Command) -> bool:
    return command.arguments.strip() == "-"


def standardizes(command: Command) -> bool:
    return command.name == "nstates" and command.arguments.lstrip().lower().startswith("stand")


def is_rescaled(commands: Sequence[Command], options: MatrixOptions) -> bool:
    """Whether ``nstates stand`` is applied. Only its plain form is, which gives all continuous characters one step."""
    found = False
    for command in filter(standardizes, commands):
        if command.arguments.split()[1:] not in ([], ["1"]):
            cause = "nstates stand is supported only for all continuous characters and one step, as with --rescale"
            if options.apply_commands:
                options.unsupported(command.error(cause))
            else:
                command.warn(f"{cause}, so it has no effect")
        elif options.apply_commands:
            found = True
        elif not options.has_rescale:
            cause = "nstates stand rescales the continuous characters, but has no effect"
            command.warn(f"{cause} unless you give --rescale or {OPTION}")
    return found
