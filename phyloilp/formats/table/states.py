"""What the fields of a table mean."""

import re
from collections.abc import Sequence

import numpy as np

from phyloilp.data.cells import GAP
from phyloilp.data.edits import is_allele
from phyloilp.data.gaps import with_gap_marked
from phyloilp.data.matrix import Matrix
from phyloilp.data.names import listing, name_key
from phyloilp.data.respelling import normalized
from phyloilp.data.sequences import NUCLEOTIDE_SYMBOLS
from phyloilp.errors import InputError, warn
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.table.grid import Grid, Numbers

_NOT_AVAILABLE = ("NA", "N/A", "#N/A", "NAN", "NULL")
_NUMBER = re.compile(r"[-+]?\d*[.,]\d+")
_SCIENTIFIC = re.compile(r"-?\d(\.\d+)?E[-+]\d\d", re.IGNORECASE)
_MONTH = "(jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])"
_DATE = re.compile(
    rf"\d\d?[-. ]+{_MONTH}(-\d+)?|{_MONTH}[-. ]\d\d|\d\d?[/.]\d\d?[/.](19|20)\d\d|\d{{4}}-\d\d-\d\d.*", re.IGNORECASE
)
_TIME = re.compile(r"-?\d+:[0-5]\d:[0-5]\d( [AP]M)?|\d\d?:[0-5]\d [AP]M", re.IGNORECASE)
_PYTHON_VALUE = re.compile(r"np\.\w++\(([^()]*+)\)|'([^']*+)'")
_NEGATIVE = re.compile(r"-\d+")
_MINUS_ONE = re.compile(r"\(1([.,]0+)?\)|1([.,]0+)?-")
_SHORT_TIME = re.compile(r"\d\d?:0\d")
_LIKE_MISSING = ("-1", "-9", "-99", "-999", ".", "n.d.", "unknown", "missing")
_SEQUENCE = re.compile(r"[-?ACGTUN]{8,}|[-?0-9]{12,}", re.IGNORECASE)


def read_states(
    grid: Grid, fields: Numbers, lines: Sequence[int], options: MatrixOptions
) -> tuple[Numbers, list[frozenset[str]], str]:
    """A number for each cell, the states of each number, and the datatype that they suggest.

    Gaps are still states, and the numbers have room for those that ``settle_dashes`` adds.
    """
    present = np.zeros(len(grid.words), dtype=bool)
    parts = np.array_split(fields, 1 + fields.size // 2**16)
    for rows in parts:
        present[rows.astype(np.intp)] = True
    used = np.flatnonzero(present)
    words, meanings = grid.text(used), []
    for number, word in zip(used, words, strict=True):
        try:
            meanings.append(_states(word, options))
        except InputError as error:
            raise InputError(error.cause, grid.source, lines[(fields == number).any(axis=1).argmax()]) from None
    if unavailable := [word for word in words if word.upper() in _NOT_AVAILABLE and word not in options.missing]:
        warn(f"cells that hold {unavailable[0]} were read as missing", grid.source)
    if all(map(_SEQUENCE.fullmatch, words)):
        warn("the cells look like whole sequences, but each is read as one state; FASTA holds sequences", grid.source)
    renumbered = (np.cumsum(present) - present).astype(np.min_scalar_type(2 * len(used)))
    states = frozenset().union(*meanings)
    if doubtful := sorted(state for state in states if state.lower() in _LIKE_MISSING and not options.lineage):
        warn(
            f"{doubtful[0]} was read as a state; if it means a missing cell, give --missing {doubtful[0]}", grid.source
        )
    if times := sorted(filter(_SHORT_TIME.fullmatch, states)):
        warn(f"{times[0]} was read as a state, though it looks like a time that a spreadsheet has made", grid.source)
    return np.concatenate([renumbered.take(rows) for rows in parts]), meanings, _guess_datatype(meanings)


def settle_dashes(codes: Numbers, meanings: list[frozenset[str]], options: MatrixOptions) -> None:
    """A ``-`` is a gap, but in a character that has the state ``+`` it is the other state. Characters are columns."""
    dashes = [code for code, states in enumerate(meanings) if GAP in states] if options.gaps != "state" else []
    plus = [code for code, states in enumerate(meanings) if "+" in states]
    signed = np.isin(codes, plus).any(axis=0) if dashes and plus else None
    for code in dashes:
        if signed is not None:
            codes[(codes == code) & signed] = len(meanings)
            meanings.append(meanings[code])
        meanings[code] = with_gap_marked(meanings[code], options.gaps)


def warn_of_letter_case(matrix: Matrix) -> None:
    """Such states are not joined, since ``AA``, ``Aa`` and ``aa`` are three genotypes."""
    pairs: dict[str, None] = {}
    for states in dict.fromkeys(matrix.states):
        spellings: dict[str, str] = {}
        for state in states:
            if (other := spellings.setdefault("".join(name_key(state).casefold().split()), state)) != state:
                pairs[f"{other!r} and {state!r}"] = None
    if pairs:
        cause = "states that differ only in letter case or spaces were read as different"
        warn(f"{cause}: {listing(list(pairs))}", matrix.source)


def _states(written: str, options: MatrixOptions) -> frozenset[str]:
    """The states of one cell. The empty set is a missing cell."""
    if written in options.missing:
        return frozenset()
    written = normalized("NFKC", written).replace("\u2013", GAP).replace("\u2212", GAP)
    if written.upper() in _NOT_AVAILABLE:
        return frozenset()
    if re.fullmatch(r"#[A-Z/0]+[!?]", written):
        raise InputError(f"a cell holds the spreadsheet error {written}")
    if _DATE.fullmatch(written):
        raise InputError(f"a cell holds the date {written}, which a spreadsheet may have made of a set such as 1/2")
    if _TIME.fullmatch(written):
        raise InputError(f"a cell holds the time {written}, which a spreadsheet may have made of a state such as 1:2")
    if options.lineage and _MINUS_ONE.fullmatch(written):
        cause = f"a cell holds {written}, which may be the edit 1 or a spreadsheet's way to write -1"
        raise InputError(f"{cause}; for the second, give --missing '{written}'")
    if len(written) > 2 and written[0] + written[-1] in ("{}", "()", "[]") and not is_allele(written):
        members = re.split(r"[\s,/&|]+", _PYTHON_VALUE.sub(r"\1\2", written[1:-1]).strip())
        if len(members) > 1:
            members = list(filter(None, members)) or [""]  # Python writes a tuple of one state as (4,).
        elif not options.lineage and not _NEGATIVE.fullmatch(members[0]):
            members = list(members[0])
    else:
        members = [member.strip() for member in re.split("[/&|]", written)]
    states = frozenset(map(_state, members))
    return frozenset() if states & {"", "?", *options.missing} else states


def _state(written: str) -> str:
    if _SCIENTIFIC.fullmatch(written):
        written = f"{float(written):f}"
    if _NUMBER.fullmatch(written):
        whole, fraction = re.split("[.,]", written)
        if fraction.strip("0") or "," in written:
            raise InputError(
                f"the state '{written}' is not a whole number: for measurements give --type continuous "
                "(in Python, datatype='continuous'), and write a set of states as a/b"
            )
        return whole or "0"
    return written


def _guess_datatype(meanings: list[frozenset[str]]) -> str:
    """Letters are plain states, unless they are nucleotide codes that include all four bases."""
    letters = {state.upper() for states in meanings for state in states} - {GAP, "*"}
    is_dna = letters <= NUCLEOTIDE_SYMBOLS and letters >= set("ACG") and bool(letters & set("TU"))
    return "dna" if is_dna else "standard"
