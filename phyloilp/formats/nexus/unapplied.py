"""Names the commands of a script that would change its program's answer, and that are not applied."""

from collections.abc import Iterable

from phyloilp.formats.nexus.commands import OUTSIDE, Block, Command
from phyloilp.formats.nexus.constraints import is_read
from phyloilp.formats.scripts import OPTION

_ROOT, _OTHER_FILE = "sets the root", "runs another file"
_CONSTRAINT, _COSTS = "enforces a constraint", "changes what a tree costs"
# What each does, and the fewest letters by which its program knows it.
_OF_PAUP = {"outgroup": (_ROOT, 3), "execute": (_OTHER_FILE, 3), "ancstates": ("fixes the ancestor", 4)}
_OF_TNT = {
    **{"outgroup": (_ROOT, 3), "procedure": (_OTHER_FILE, 1), "run": (_OTHER_FILE, 3), "constrain": (_CONSTRAINT, 4)},
    **{"force": (_CONSTRAINT, 4), "piwe": (_COSTS, 2), "xpiwe": (_COSTS, 3), "costs": (_COSTS, 3)},
    **{"smatrix": (_COSTS, 2), "cstree": (_COSTS, 3), "xinact": (_COSTS, 3), "ancstates": (_COSTS, 3)},
}
_SCRIPTS = {"paup": _OF_PAUP, "mrbayes": _OF_PAUP, OUTSIDE: _OF_PAUP, "tnt": _OF_TNT}


def warn_of_unapplied(blocks: Iterable[Block], apply_commands: bool) -> None:
    named = set()
    for block in blocks:
        for command in block.commands if block.name in _SCRIPTS else block.all("outgroup", "execute"):
            if (optional := block.name != "tnt" and is_read(command)) and apply_commands:
                continue
            if (effect := _effect(command, _SCRIPTS.get(block.name, _OF_PAUP))) and (command.name, effect) not in named:
                named.add((command.name, effect))
                hint = f" unless you give {OPTION}" if optional else ""
                command.warn(f"the command {command.name.upper()[:30]} {effect}, but it is ignored{hint}")


def _effect(command: Command, known: dict[str, tuple[str, int]]) -> str | None:
    words = [word.lower() for word in command.words()]
    for name, (effect, least) in known.items():
        if len(command.name) >= least and name.startswith(command.name) and words not in ([], ["/"], ["-"]):
            return effect
    for word, mark, value in zip(words, [*words[1:], ""], [*words[2:], "", ""], strict=False):
        if len(word) > 2 and "enforce".startswith(word) and not (mark == "=" and value.startswith("n")):
            return _CONSTRAINT
        if word.startswith("topology") and mark == "=" and value.startswith(("con", "fix")):  # As in MrBayes's prset.
            return _CONSTRAINT
    return None
