"""The user's command line, with its placeholders."""

import os
import re
import shlex
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from phyloilp.errors import InputError

_USUAL_FORMATS = {"maxsat": "wcnf", "mip": "mps"}
_MODELS = ("model", "model.wcnf", "model.old.wcnf", "model.mps", "model.lp")
_PLACEHOLDERS = (*_MODELS, "answer", "seconds", "seed", "workers")
_BRACES = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")
_SEPARATORS = r"""\s=,'"<>;"""
_DOTS = re.compile(rf"(?<![^{_SEPARATORS}])(?=\.\.?/)")


class Template:
    """Raises ``InputError`` for a command that cannot be run.

    Attributes
    ----------
    name
        What messages call the program.
    format
        That of the model's file.
    placeholders
        The names that the command has.
    """

    def __init__(self, command: object, family: str) -> None:
        if not isinstance(command, str):
            raise InputError(f"the solver command must be one string, not a {type(command).__name__}")
        try:
            words = shlex.split(command)
        except ValueError as error:
            raise InputError(f"the solver command cannot be split into words: {str(error).lower()}") from None
        if not words or "\0" in command:
            raise InputError("the solver command has a null character" if words else "the solver command is empty")
        self.placeholders = {m[1] for word in words[1:] for m in _BRACES.finditer(word) if m[1] is not None}
        if unknown := sorted(self.placeholders.difference(_PLACEHOLDERS)):
            raise InputError(
                f"the solver command has the unknown placeholder {{{unknown[0]}}}; choose from "
                f"{', '.join(f'{{{name}}}' for name in _PLACEHOLDERS)}, or write {{{{ and }}}} for braces"
            )
        formats = {name.partition(".")[2] or _USUAL_FORMATS[family] for name in self.placeholders & {*_MODELS}}
        if len(formats) > 1:
            raise InputError(f"the solver command asks for the model in several formats: {', '.join(sorted(formats))}")
        if (program := shutil.which(os.path.expanduser(words[0]))) is None:
            raise InputError(f"the solver command's program '{words[0]}' was not found, or is not executable")
        self._program, self._arguments = os.path.abspath(program), words[1:] + ["{model}"] * (not formats)
        self.format = formats.pop() if formats else _USUAL_FORMATS[family]
        operands = [word for word in words[1:] if not word.startswith("-")]
        script = [word for word in operands[:1] if os.path.isfile(word)]  # As in "python solver.py".
        self.name = " ".join(map(os.path.basename, [words[0], *script]))

    def words(self, values: Mapping[str, object]) -> list[str]:
        """With the placeholders filled, and ``./`` and ``../`` counted from the user's folder."""

        def filled(match: re.Match[str]) -> str:
            return match[0][0] if match[1] is None else str(values[match[1].partition(".")[0]])

        anchored = (_DOTS.sub(lambda _: os.path.join(os.getcwd(), ""), word) for word in self._arguments)
        return [self._program, *(_BRACES.sub(filled, word) for word in anchored)]

    def link_paths(self, folder: Path) -> None:
        """Make the other relative paths lead from ``folder`` to the user's, by links.

        The words stay as they are, since one such as ``solve`` may be a keyword and also the name of a file.
        """
        names = {word.partition("/")[0] for each in self._arguments for word in re.split(f"[{_SEPARATORS}]", each)}
        for name in (names | {each.partition("/")[0] for each in self._arguments}) - {"", ".", ".."}:
            if os.path.lexists(name) or re.fullmatch(r"\w[\w.-]*\.[A-Za-z]\w*", name):  # The second is yet to be made.
                with suppress(OSError):
                    (folder / name).symlink_to(os.path.abspath(name))
