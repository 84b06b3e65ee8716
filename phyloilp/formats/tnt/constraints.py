"""The commands ``outgroup``, ``force`` and ``constrain``."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile

from phyloilp.data.tree import Tree
from phyloilp.errors import InputError
from phyloilp.formats.constraints import Constraint, Defined, Searches, Span, nested
from phyloilp.formats.scanner import full_name
from phyloilp.formats.tnt.commands import Command, Scopes
from phyloilp.formats.tnt.trees import read_tread

_TOKEN = re.compile(r"\{[^{}]*\}|[-+=/:&()\[\]]|[^\s,()\[\]{}]+|[{}]")
_ONE_TAXON = re.compile(r"\w[^\s{}]*")
_SIGNS = ("+", "=", "-", "/", ":")
_SEARCHES = {
    "mult": 2, "xmult": 2, "ienum": 2, "bbreak": 2, "ratchet": 3, "drift": 2, "sectsch": 3, "tfuse": 2, "resample": 3,
}  # fmt: skip
# Any other command may change the trees in memory, and so the one that a number refers to.
_KEEP_THE_TREES = (
    "", "{", "ccode", "cnames", "costs", "smatrix", "nstates", "agroup", "xgroup", "taxcode", "piwe", "xpiwe", "xinact",
    "outgroup", "force", "constrain", "tread", "log", "quote", "hold", "taxname", "mxram", "rseed", "tplot", "collapse",
)  # fmt: skip


class ConstraintCommands:
    """Follows a script, and tells ``searches`` what it enforces."""

    def __init__(self, taxa: Sequence[str], scopes: Scopes, searches: Searches) -> None:
        self._taxa, self._scopes, self._searches = taxa, scopes, searches
        self._root = 0
        self._defined: list[Defined] = []
        self._unused_force: Command | None = None
        self._switch: Command | None = None
        self._treads: list[Command] | None = []  # None once the trees in memory are not known.

    def run(self, command: Command) -> bool:
        """Return whether the command is one of the three, in a form that is read."""
        arguments = command.arguments.strip()
        if command.name not in _KEEP_THE_TREES:
            self._treads = None
        if command.name == "tread" and self._treads is not None:
            self._treads.append(command)
        elif full_name(command.name, _SEARCHES) in _SEARCHES and not arguments.startswith(":"):
            self._searches.run(command, self._defined if self._switch else [], self._switch)
            self._unused_force = None
        elif command.name == "outgroup" and _ONE_TAXON.fullmatch(arguments):
            self._set_outgroup(command, arguments)
            return True
        elif command.name == "force" and arguments not in ("", "*"):
            self._force(command)
        elif command.name == "constrain" and arguments.startswith(("=", "-")):
            self._switch = command if arguments.startswith("=") else None
        if read := command.name in ("force", "constrain"):
            self._searches.prepare(self._defined, self._switch)
        return read

    def _set_outgroup(self, command: Command, taxon: str) -> None:
        try:
            rows = self._scopes.members(taxon, command)
        except InputError as error:
            self._searches.options.unsupported(error)
        else:
            self._root, self._searches.outgroup = rows[0], set(rows)
            self._searches.applied.add(command)

    def _force(self, command: Command) -> None:
        """It replaces the constraints of earlier searches."""
        if self._unused_force:
            command.warn(f"this force command was taken to add to that of line {self._unused_force.line}")
        else:
            self._defined = []
        self._unused_force = command
        try:
            self._defined = [*self._defined, *self._constraints(command)]
        except InputError as error:
            self._defined = [*self._defined, error]

    def _constraints(self, command: Command) -> Iterator[Constraint]:
        """A sign holds until the next one."""
        sign, words = "+", iter(_TOKEN.findall(command.arguments))
        for word in words:
            if word in _SIGNS:
                sign = word
            elif word == "[" and sign not in "/:" and command.arguments.count("[") == command.arguments.count("]"):
                yield self._group(list(takewhile("]".__ne__, words)), sign, command)
            elif word == "(":
                yield self._tree(*nested(self._tree_items(words, command), command), sign, command)
            elif word == "&":
                tree = self._in_memory(next(words, ""), command)
                rows = tuple(self._scopes.members(name, command)[0] for name in tree.taxa)
                yield self._tree(rows, tuple(reversed(tree.spans)), sign, command)
            else:
                cause = f"force has {word[:30]!r}, but only [taxa] after + or -, and a tree or &N after = / or :"
                raise command.error(f"{cause} are supported")

    def _group(self, words: list[str], sign: str, command: Command) -> Constraint:
        """The taxa in parentheses float, except the outgroup, which is outside every group."""
        fixed, floating, depth = set[int](), set[int](), 0
        for word in words:
            depth += (word == "(") - (word == ")")
            if word not in ("(", ")"):
                (floating if depth else fixed).update(self._scopes.members(word, command))
        if depth:
            raise command.error("force has unbalanced parentheses")
        floating.discard(self._root)
        outside = set(range(len(self._taxa))) - fixed - floating if floating else ()
        rows = (*sorted(fixed), *sorted(outside))
        return Constraint((command,), rows, ((0, len(fixed)),), bool(floating), forbidden=sign == "-")

    def _tree_items(self, words: Iterator[str], command: Command) -> Iterator[str | Sequence[int]]:
        """Up to the end of a tree whose first parenthesis has been passed."""
        yield "("
        depth = 1
        while depth and (word := next(words, "")):
            depth += (word == "(") - (word == ")")
            yield word if word in ("(", ")") else self._scopes.members(word, command)

    def _tree(self, rows: tuple[int, ...], spans: tuple[Span, ...], sign: str, command: Command) -> Constraint:
        """TNT roots every tree on the outgroup. So a tree that lacks it is a group beside it."""
        if self._root in rows:
            spans = tuple(span for span in spans if span != (0, len(rows)))
        else:
            rows += (self._root,)
        return Constraint((command,), rows, spans, partial=sign in "/:", forbidden=sign in "-:")

    def _in_memory(self, number: str, command: Command) -> Tree:
        trees = [tree for tread in self._treads or () for tree in read_tread(tread, self._taxa)]
        if not (number.isdecimal() and len(number) < 19 and int(number) < len(trees)):
            cause = f"force takes tree {number[:30]} in memory, which is only supported for a tree of this file's tread"
            raise command.error(f"{cause}, with no command before it that may change the trees")
        return trees[int(number)]()
