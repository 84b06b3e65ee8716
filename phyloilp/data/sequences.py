"""Rows written with one symbol a cell: DNA, protein and standard data."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from phyloilp.data.cells import GAP, Cells, mask_type
from phyloilp.data.character_types import CONTINUOUS
from phyloilp.data.gaps import GAP_MARK, GAP_RULES, INAPPLICABLE, beside_gaps
from phyloilp.data.names import require_distinct
from phyloilp.errors import InputError, require_choice, warn

DATATYPES = ("dna", "protein", "standard")
_BASES = "ACGT"
_NUCLEOTIDE_CODES = {
    "U": "T", "R": "AG", "Y": "CT", "M": "AC", "K": "GT", "S": "CG", "W": "AT",
    "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "N": _BASES, "X": _BASES,
}  # fmt: skip
_AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
_PROTEIN_CODES = {"B": "DN", "Z": "EQ", "J": "IL", "X": _AMINO_ACIDS}
_RARE_RESIDUES = "UO*"
_DELETED = "*"  # In DNA, a site inside a deletion, as variant callers write it.
_GROUP = re.compile(r"[({]([^(){}]*)[)}]")
_RANGE = re.compile(r"([0-9A-Za-z])~([0-9A-Za-z])")
SYMBOL_ORDER = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_PLACEHOLDERS = range(0xE000, 0xF900)  # Unicode's private-use area, which no file's own symbols come from.
_CELLS_AT_ONCE = 2**17
NUCLEOTIDE_SYMBOLS = frozenset(_BASES) | frozenset(_NUCLEOTIDE_CODES)


@dataclass
class Row:
    name: str
    symbols: str
    line: int | None = None


@dataclass
class Notation:
    """What the symbols of one matrix mean. A ``datatype`` of None is guessed from the symbols.

    Where no symbols are ``declared``, the states are the ``scale`` up to the last one that is used. Beside the
    state ``+``, a ``-`` is a state too, unless the file has a ``declared_gap``.
    """

    datatype: str | None = None
    gaps: str = "missing"
    missing: str = "?"
    gap: str = GAP
    match: str = "."
    declared: str | None = None
    scale: str = "0123456789"
    equate: Mapping[str, str] = field(default_factory=dict)
    respect_case: bool = False
    declared_gap: bool = False
    _groups: dict[str, str] = field(default_factory=dict)

    @property
    def alphabet(self) -> str:
        return self.declared or self.scale

    def squeeze(self, text: str) -> str:
        """Drop white space, and replace each set such as ``{01}`` by one placeholder, so that a symbol is a cell."""
        text = "".join(text.split())
        return _GROUP.sub(self._placeholder, text) if "(" in text or "{" in text else text

    def _placeholder(self, group: re.Match[str]) -> str:
        members = spelled_out(group[1], self.declared or "")
        members = re.sub(r"[,/&]", "", members)
        members = "".join(sorted(set(members)))
        if members not in self._groups:
            if len(self._groups) == len(_PLACEHOLDERS):
                raise InputError(f"the matrix has more than {len(_PLACEHOLDERS)} different sets of states")
            self._groups[members] = chr(_PLACEHOLDERS[len(self._groups)])
        return self._groups[members]


def spelled_out(symbols: str, order: str = "") -> str:
    """With each range such as ``0~3`` or ``A~D`` in full: as in ``order`` if that has its ends, or else 0 to 9 to Z."""

    def between(ends: re.Match[str]) -> str:
        for scale in (order, order.upper(), order.lower(), SYMBOL_ORDER, SYMBOL_ORDER.lower()):
            if ends[1] in scale and ends[2] in scale[scale.index(ends[1]) :]:
                return scale[scale.index(ends[1]) : scale.index(ends[2]) + 1]
        return ends[0]

    return _RANGE.sub(between, symbols) if "~" in symbols else symbols


def check_choices(datatype: str | None, gaps: str) -> None:
    require_choice(datatype, (*DATATYPES, CONTINUOUS), "the datatype")
    if gaps not in GAP_RULES:
        raise InputError(f"gaps must be 'missing', 'state' or 'inapplicable', not {gaps!r}")


def distinct_names(rows: Sequence[Row], source: str | None) -> list[str]:
    """Raise ``InputError`` for an empty or a repeated one."""
    names = [row.name for row in rows]
    require_distinct(names, "rows", source, [row.line or 0 for row in rows])
    return names


def require_equal_lengths(
    names: Sequence[str], lengths: Sequence[int], source: str | None, lines: Sequence[int | None] | None = None
) -> None:
    usual = Counter(lengths).most_common(1)[0][0]
    for index, (name, length) in enumerate(zip(names, lengths, strict=True)):
        if length != usual:
            cause = f"rows differ in length: '{name}' has {length} characters, but '{names[lengths.index(usual)]}' has"
            raise InputError(f"{cause} {usual}", source, lines[index] if lines else None)


def cells_of_rows(rows: Sequence[Row], notation: Notation, source: str | None = None) -> Cells:
    """Decode rows whose symbols came through ``notation.squeeze``."""
    lengths = [len(row.symbols) for row in rows]
    require_equal_lengths([row.name for row in rows], lengths, source, [row.line for row in rows])
    counts = np.zeros(1, dtype=np.int64)
    for codes in _codes(rows, notation, source):
        found = np.bincount(codes.ravel(), minlength=len(counts))
        found[: len(counts)] += counts
        counts = found
    decoder = _Decoder(rows, notation, source, {chr(code): int(counts[code]) for code in np.flatnonzero(counts)})
    meanings = decoder.meanings()
    plain = {symbol: meaning for symbol, meaning in meanings.items() if GAP_MARK not in meaning}
    counted = meanings if notation.gaps == INAPPLICABLE else plain
    states = decoder.states(frozenset().union(*counted.values()) - {GAP_MARK})
    table = np.zeros(len(counts), dtype=mask_type(len(states)))
    for symbol, meaning in plain.items():
        table[ord(symbol)] = sum(1 << states.index(state) for state in meaning)
    masks = np.concatenate([table.take(codes) for codes in _codes(rows, notation, source)])
    inapplicable = None
    if notation.gaps == INAPPLICABLE:
        others = np.full(len(counts), None)
        others[list(map(ord, meanings))] = beside_gaps(list(meanings.values()))
        inapplicable = np.concatenate([others.take(codes) for codes in _codes(rows, notation, source)])
    has_gaps = notation.gaps == "missing" and decoder.datatype == "standard" and len(plain) < len(meanings)
    return Cells(masks, (states,) * lengths[0], decoder.datatype, inapplicable, has_gaps)


def _codes(rows: Sequence[Row], notation: Notation, source: str | None) -> Iterator[np.ndarray]:
    """The code point of each cell, with match characters replaced, for some rows at a time."""

    def points(text: str) -> np.ndarray:
        if text.isascii():
            return np.frombuffer(text.encode(), np.uint8)
        return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")

    first, match = rows[0], notation.match
    matching = match and match not in notation.missing + notation.gap + (notation.declared or "")
    if matching and match in first.symbols:
        cause = f"the first row, '{first.name}', has the match character '{match}', which means 'as in the first row'"
        raise InputError(cause, source, first.line)
    step = 1 + _CELLS_AT_ONCE // (1 + len(first.symbols))
    for start in range(0, len(rows), step):
        some = [row.symbols for row in rows[start : start + step]]
        codes = points(text := "".join(some)).reshape(len(some), len(first.symbols))
        yield np.where(codes == ord(match), points(first.symbols), codes) if matching and match in text else codes


class _Decoder:
    """Gives each symbol that occurs its set of states."""

    def __init__(self, rows: Sequence[Row], notation: Notation, source: str | None, counts: dict[str, int]) -> None:
        self.rows, self.notation, self.source, self.counts = rows, notation, source, counts
        self.members = {placeholder: members for members, placeholder in notation._groups.items()}
        self.declared = self._folded(notation.declared or "")
        self.datatype = notation.datatype or self._guess()
        self.signs = self.datatype == "standard" and "+" in counts and GAP in counts and not notation.declared_gap
        doubtful = self.signs and notation.gaps != "state" and GAP not in notation.missing + self.declared
        if doubtful and set(counts) - set("+-" + notation.missing):
            warn("'+' is a state, so '-' was read as one too; if it is a gap, give --missing -", source)

    def _folded(self, symbols: str) -> str:
        keep = self.notation.respect_case and self.notation.datatype == "standard"
        return symbols if keep else "".join(s.upper() if s.isascii() else s for s in symbols)

    def _guess(self) -> str:
        letters: Counter[str] = Counter()
        for symbol, count in self.counts.items():
            for member in self.members.get(symbol, symbol):
                if member not in self.notation.missing + self.notation.gap:
                    letters[self._folded(member)] += count
        codes = sum(count for symbol, count in letters.items() if symbol in NUCLEOTIDE_SYMBOLS)
        bases, total = [letters[base] for base in _BASES + "UN"], letters.total() - letters[_DELETED]
        if codes == total:
            return "dna"
        # Strays among these are then reported, and not read as amino acids.
        if sum(bases) >= 0.9 * total and sum(map(bool, bases)) >= 3:
            return "dna"
        if codes >= 0.95 * total and sum(bases) >= 0.5 * total and sum(map(bool, bases)) >= 4:
            return "dna"
        if all(symbol == "*" or "A" <= symbol <= "Z" for symbol in letters):
            return "protein"
        return "standard"

    def meanings(self) -> dict[str, frozenset[str]]:
        """The empty set is a missing cell. A gap that is no state is ``GAP_MARK``."""
        equate = {self._folded(symbol): self.notation.squeeze(value) for symbol, value in self.notation.equate.items()}
        self.members = {placeholder: members for members, placeholder in self.notation._groups.items()}
        meanings = {}
        for symbol in self.counts:
            written = "".join(equate.get(self._folded(member), member) for member in self.members.get(symbol, symbol))
            members = "".join(self.members.get(member, member) for member in written)
            if not members:
                raise self._error("an empty set of states", symbol)
            parts = [self._meaning(member, symbol) for member in members]
            meanings[symbol] = frozenset().union(*parts) if all(parts) else frozenset()
        return meanings

    def _meaning(self, member: str, symbol: str) -> frozenset[str]:
        letter = self._folded(member)
        if letter in self._folded(self.notation.missing):
            return frozenset()
        if self.signs and letter == GAP:
            return frozenset(GAP)
        if letter in self._folded(self.notation.gap):
            return frozenset([GAP if self.notation.gaps == "state" else GAP_MARK])
        if self.datatype == "standard":
            if letter in self.declared or letter.isalnum() or letter in "+*":
                return frozenset(letter)
            raise self._error(f"the symbol {member!r}, which cannot be a state,", symbol)
        plain, codes = (_BASES, _NUCLEOTIDE_CODES) if self.datatype == "dna" else (_AMINO_ACIDS, _PROTEIN_CODES)
        if letter in codes:
            return frozenset(codes[letter])
        if letter in plain + self.declared or (self.datatype == "protein" and letter in _RARE_RESIDUES):
            return frozenset(letter)
        if letter == _DELETED:
            return frozenset()
        hint = "" if self.notation.datatype else f" (the data look like {self.datatype}; if not, give the datatype)"
        raise self._error(f"the symbol {member!r}, which is no {self.datatype} code,", symbol, hint)

    def states(self, used: frozenset[str]) -> tuple[str, ...]:
        """All states, in the order that an ordered character follows."""
        known = {"dna": _BASES, "protein": _AMINO_ACIDS, "standard": self.declared}[self.datatype]
        if self.datatype == "standard" and not known and (steps := used & set(scale := self.notation.scale)):
            known = scale[: max(map(scale.index, steps)) + 1]
        extra = sorted(used - set(known), key=lambda state: (state == GAP, state))
        if self.datatype == "standard" and self.declared and (strays := [state for state in extra if state != GAP]):
            warn(f"SYMBOLS does not list {' '.join(strays)}, which the matrix uses; read as states", self.source)
        return tuple(dict.fromkeys([*known, *extra])) or ("?",)

    def _error(self, what: str, symbol: str, hint: str = "") -> InputError:
        row = next(row for row in self.rows if symbol in row.symbols)
        cause = f"'{row.name}' has {what} at character {row.symbols.index(symbol) + 1}{hint}"
        return InputError(cause, self.source, row.line)
