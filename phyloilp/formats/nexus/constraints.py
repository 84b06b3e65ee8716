"""The commands of PAUP and MrBayes that set the outgroup, define constraints and enforce them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

from phyloilp.data.names import with_suggestion
from phyloilp.errors import InputError
from phyloilp.formats.constraints import Constraint, Defined, Searches, nested
from phyloilp.formats.nexus.commands import Command
from phyloilp.formats.nexus.selection import Selection
from phyloilp.formats.nexus.sets import NumberedSets, key, set_name, split_set
from phyloilp.formats.scanner import full_name

# The fewest letters by which its program knows each command or option.
_PAUP_SEARCHES = {"hsearch": 2, "bandb": 3, "alltrees": 2, "bootstrap": 2, "jackknife": 2}
_COMMANDS = {**_PAUP_SEARCHES, "defaults": 3, "outgroup": 3, "ingroup": 3, "constraints": 4, "prset": 3}
_OPTIONS = {"enforce": 2, "noenforce": 4, "converse": 4, "noconverse": 6, "constraints": 4}
_KINDS = {"backbone": 1, "negative": 1, "partial": 1}
_MRBAYES_SEARCHES = ("mcmc", "ss")


def is_read(command: Command) -> bool:
    return full_name(command.name, _COMMANDS) in _COMMANDS


class ConstraintCommands:
    """Follows a script, and tells ``searches`` what it enforces. The two programs keep their own settings."""

    def __init__(self, selection: Selection, searches: Searches) -> None:
        self._selection, self._searches = selection, searches
        self._paup_outgroup: set[int] = set()
        self._paup_defined: dict[str, Defined] = {}
        self._paup_options: dict[str, str] = {}
        self._paup_switch: Command | None = None
        self._mrbayes_defined: list[tuple[str, Defined]] = []
        self._mrbayes_active: list[Defined] = []
        self._mrbayes_switch: Command | None = None

    def run(self, command: Command, block: str) -> None:
        name = full_name(command.name, _COMMANDS)
        if name in ("outgroup", "ingroup"):
            self._set_outgroup(command, name == "outgroup", block)
        elif name == "constraints":
            self._define(command)
        elif name in _PAUP_SEARCHES or name == "defaults":
            self._set_search(command, name)
        elif name == "prset":
            self._set_prior(command)
        elif name in _MRBAYES_SEARCHES:
            self._searches.run(command, self._mrbayes_active, self._mrbayes_switch)

    def _set_outgroup(self, command: Command, adding: bool, block: str) -> None:
        """PAUP adds to its outgroup, and MrBayes replaces it."""
        if command.words() in ([], ["?"]):
            return
        try:
            if block == "mrbayes":
                self._searches.outgroup = set(self._selection.rows_of(command.words(), command))
            else:
                self._paup_outgroup = self._selection.changed_rows(self._paup_outgroup, command, adding)
                self._searches.outgroup = self._paup_outgroup
            self._searches.applied.add(command)
        except InputError as error:
            self._searches.options.unsupported(error)

    def _define(self, command: Command) -> None:
        """PAUP gives a tree, and MrBayes a list of taxa."""
        words, name = command.words(), set_name(command)
        head = list(takewhile("=".__ne__, words))
        kinds = {full_name(key(word), _KINDS) for word in head[1:]}
        is_tree = "(" in words
        defined: Defined
        try:
            body = split_set(command)[1]
            if is_tree:
                rows, spans = nested(self._tree_items(body, command), command)
                defined = Constraint((command,), rows, spans[:-1], partial="backbone" in kinds)
            else:
                defined = self._group(body, kinds, command)
        except InputError as error:
            defined = error
        if is_tree:
            self._paup_defined[key(name)] = defined
        else:
            self._mrbayes_defined.append((name, defined))

    def _tree_items(self, words: list[str], command: Command) -> Iterator[str | Sequence[int]]:
        """Branch lengths, and the labels of groups, are passed over."""
        mark, listed = "", list[str]()
        for word in [*words, ","]:
            if word not in ("(", ")", ",", ":"):
                listed.append(word)
                continue
            if listed and (mark not in (")", ":") or word == "(" or listed[1:]):
                yield self._selection.rows_of(listed, command)
            if word in "()":
                yield word
            mark, listed = word, []

    def _group(self, words: list[str], kinds: set[str], command: Command) -> Constraint:
        if words.count(":") != ("partial" in kinds):
            raise command.error("expected CONSTRAINT name [hard|negative] = taxa, or name partial = taxa : taxa")
        first = list(takewhile(":".__ne__, words))
        inside, outside = (self._selection.rows_of(part, command) for part in (first, words[len(first) + 1 :]))
        if set(inside) & set(outside):
            raise command.error("CONSTRAINT has a taxon on both sides of its ':'")
        return Constraint((command,), (*inside, *outside), ((0, len(inside)),), "partial" in kinds, "negative" in kinds)

    def _set_search(self, command: Command, name: str) -> None:
        """An option holds for all later searches, until it is set again."""
        words = command.words()
        if name == "defaults" and full_name(key("".join(words[:1])), _PAUP_SEARCHES) not in _PAUP_SEARCHES:
            return
        for before, word, mark, value in zip(["", *words], words, [*words[1:], ""], [*words[2:], "", ""], strict=False):
            if before != "=" and (option := full_name(word.lower(), _OPTIONS)) in _OPTIONS:
                written = value if mark == "=" else "no" if option.startswith("no") else "yes"
                self._paup_options[option.removeprefix("no")], self._paup_switch = written, command
        active = [self._chosen(command)] if self._is_on("enforce") else []
        if name == "defaults" or "?" in words:
            self._searches.prepare(active, self._paup_switch)
        else:
            self._searches.run(command, active, self._paup_switch)

    def _is_on(self, option: str) -> bool:
        return not self._paup_options.get(option, "no").lower().startswith("n")

    def _chosen(self, search: Command) -> Defined:
        known, name = self._paup_defined, self._paup_options.get("constraints")
        if name is None and len(known) != 1:
            return search.error(f"{search.name.upper()} enforces a constraint, but no CONSTRAINTS= says which")
        if name is not None and key(name) not in known:
            shown = with_suggestion(name, list(known))
            return search.error(f"{search.name.upper()} enforces {shown}, but the file defines no such constraint")
        chosen = next(iter(known.values())) if name is None else known[key(name)]
        if isinstance(chosen, Constraint) and self._is_on("converse"):
            return replace(chosen, commands=(*chosen.commands, search), forbidden=True)
        return chosen

    def _set_prior(self, command: Command) -> None:
        words = command.words()
        for place, (word, mark, value) in enumerate(zip(words, words[1:], map(key, words[2:]), strict=False)):
            if mark == "=" and full_name(key(word), {"topologypr": 2}) == "topologypr":
                self._mrbayes_active, self._mrbayes_switch = [], command
                if value.startswith("c"):
                    self._mrbayes_active = self._listed(list(takewhile(")".__ne__, words[place + 4 :])), command)
                elif value.startswith("f"):
                    self._mrbayes_active = [command.error("PRSET fixes the topology, which is not supported")]
                self._searches.prepare(self._mrbayes_active, command)

    def _listed(self, words: list[str], command: Command) -> list[Defined]:
        """MrBayes knows its constraints by name and by number."""
        numbered = NumberedSets([name for name, _ in self._mrbayes_defined], "constraints")
        try:
            return [self._mrbayes_defined[place][1] for place in numbered.members(words, command)]
        except InputError as error:
            return [error]
