"""Reads the probabilities of edits, as Startle and Star-CDP write them."""

import os
import re

from phyloilp.data.edits import is_uncut
from phyloilp.errors import InputError, warn
from phyloilp.formats.table.side_files import Row, label, read_side_table, with_point
from phyloilp.formats.text import FilePath, read_text

_COLUMNS = ("character", "state", "probability")
# Words in a title, in the order in which they are tried: "character state" is a state, and "edit prior" a probability.
_TITLES = {
    "probability": re.compile(r"prob|prior|freq|^p$"),
    "state": re.compile(r"state|edit|allele|indel|mutation"),
    "character": re.compile(r"char|site|target|locus|position|column"),
}
_SHORT_TITLES = {"site": "character", "edit": "state"}
_SHORT_TITLES |= dict.fromkeys(("prob", "prior", "freq", "frequency"), "probability")
_NUMBER = re.compile(r"[-+(]?[\d.,]*\d[\d.,]*(e[-+]?\d+)?(/\d+| ?%)?\)?", re.IGNORECASE)
_COMMENTED_HEADER = re.compile(r"^#+ *(.*)\n(?!#)", re.MULTILINE)
_WORDS = re.compile(r"\w+")
_NO_EDITS = ("0", "-1", "-", "?")
_PICKLE_ENDINGS = (".pkl", ".pickle", ".pkl.gz", ".pickle.gz")
_PICKLE_START = re.compile(rb"\x80[\x02-\x05]|\(dp\d+\n|\}q\x00")
_CONVERSION = (
    "this is a pickle, which could run any code when it is opened, so it is not. If you trust it, convert it to rows "
    'of character,state,probability:  python -c "import pickle, sys; '
    "[print(f'c{c},{s},{p}') for c, own in pickle.load(open(sys.argv[1], 'rb')).items() for s, p in own.items()]\" "
    "PICKLE > priors.csv"
)


def read_priors(path: FilePath, *, encoding: str | None = None) -> dict[str, dict[str, float]]:
    """Read rows of ``character,state,probability``, for the ``priors`` of a ``Matrix``.

    Commas, tabs, semicolons or spaces separate the fields. A header may give the columns in another order, among
    others. Rows for the unedited state 0 and for missing cells are skipped.

    Raises
    ------
    InputError
        A row is malformed, a probability is not in (0, 1], an edit has two, or the file is a pickle.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "priors.csv")).write_text("character,state,probability\\nc0,1,0.25")
    ...     read_priors(path)
    {'c0': {'1': 0.25}}
    """
    _refuse_pickle(path)
    text = read_text(path, encoding)
    if (header := _COMMENTED_HEADER.search(text.content)) and _named_columns(_WORDS.findall(header[1]), exactly=True):
        text.content = text.content[: header.start()] + text.content[header.start(1) :]
    priors, doubt = read_side_table(text, _parse, _has_probability)
    if doubt:
        warn(f"this was taken for a header, and the columns for {', '.join(doubt.fields)}", text.source, doubt.line)
    return priors


def _has_probability(fields: list[str]) -> bool:
    filled = list(filter(None, fields))
    return len(filled) > 2 and any(map(_NUMBER.fullmatch, filled[1:])) and any(map(_is_probability, filled))


def _is_probability(written: str) -> bool:
    try:
        return 0 <= _number(written) <= 1
    except (ArithmeticError, ValueError):
        return False


def _number(written: str) -> float:
    above, slash, below = with_point(written).removesuffix("%").partition("/")
    return float(above + "e-2") if written.endswith("%") else float(above) / float(below) if slash else float(above)


def _named_columns(titles: list[str], exactly: bool = False) -> dict[str, int]:
    """The place of each of the three that one title stands for. Our own titles go first, and then the short ones."""
    kinds = [next((kind for kind, words in _TITLES.items() if words.search(title.lower())), None) for title in titles]
    places = {kind: kinds.index(kind) for kind in _COLUMNS if kinds.count(kind) == 1}
    for known in (_SHORT_TITLES, dict(zip(_COLUMNS, _COLUMNS, strict=True))):
        places |= {known[t.lower()]: place for place, t in reversed(list(enumerate(titles))) if t.lower() in known}
    return {} if exactly and not len(places) == len(titles) == len(_COLUMNS) else places


def _parse(rows: list[Row]) -> tuple[dict[str, dict[str, float]], Row | None]:
    """The priors, and what the columns were taken for if the header does not name them all."""
    first, doubt = rows[0], None
    has_header = first.fields == ["0", "1", "2"] or not any(map(_NUMBER.fullmatch, first.fields))
    titles = first.fields if has_header else list(_COLUMNS)
    if has_header and rows[1:] and all(len(row.fields) == len(titles) + 1 for row in rows[1:]):
        titles = ["", *titles]  # R writes no title above the numbers of the rows.
    places = _named_columns(titles)
    if len(places) < len(_COLUMNS):
        free = [place for place in range(titles[0] == "", len(titles)) if place not in places.values()]
        if len(free) + len(places) != len(_COLUMNS):
            cause = f"this is taken for a header, but it does not name the columns {', '.join(_COLUMNS)}"
            raise InputError(cause, line=first.line)
        places |= dict(zip((kind for kind in _COLUMNS if kind not in places), free, strict=True))
        doubt = Row(first.line, sorted(places, key=places.__getitem__))
    priors = dict[str, dict[str, float]]()
    for line, fields in rows[has_header:]:
        if len(fields) != len(titles):
            cause = f"priors are rows of {','.join(_COLUMNS)}, but this row has {len(fields)} fields"
            raise InputError(f"{cause} instead of {len(titles)}", line=line)
        try:
            if not (has_header and fields == first.fields):  # Files that were joined repeat their header.
                _add(priors, *(fields[places[kind]] for kind in _COLUMNS))
        except InputError as error:
            raise InputError(error.cause, line=line) from None
    if not priors:
        raise InputError("the file gives the probability of no edit")
    return priors, doubt


def _add(priors: dict[str, dict[str, float]], character: str, state: str, written: str) -> None:
    character, state = label(character), label(state)
    if state in _NO_EDITS or is_uncut(state):
        return
    if not character or not state:
        raise InputError(f"the row lacks its {'state' if character else 'character'}")
    edit = f"the edit {state} of character {character}"
    try:
        probability = _number(written)
    except (ArithmeticError, ValueError):
        raise InputError(f"the probability of {edit} is {written!r}, not a number") from None
    if not 0 < probability <= 1:
        raise InputError(f"the probability of {edit} is {written}, which is outside (0, 1]")
    if (earlier := priors.setdefault(character, {}).setdefault(state, probability)) != probability:
        raise InputError(f"{edit} has two probabilities, {earlier} and {written}")


def _refuse_pickle(path: FilePath) -> None:
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(name := os.fspath(path)):
        return
    try:
        with open(name, "rb") as stream:
            start = stream.read(16)
    except OSError:
        return  # Reading it as text names the cause.
    if _PICKLE_START.match(start) or (name.lower().endswith(_PICKLE_ENDINGS) and not re.match(rb"[\w\"]", start)):
        raise InputError(_CONVERSION, name)
