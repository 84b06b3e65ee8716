"""Pairs names that another program has rewritten, where only one pairing is possible."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

_TAG = re.compile(r"(\{[^{}]*\}| ?[#$]\d+)$")  # HyPhy's and PAML's marks of branches.
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u2060"))
_LETTERS = re.compile(r"[0-9a-z]+")
_LONG_RUN = re.compile(r"[^\0-\u02ff]{65}")  # No combining mark comes before U+0300.
_SHORTEST_CUT = 10  # That of PHYLIP. A shorter start of a name is more likely another name.


def normalized(form: Literal["NFC", "NFKC"], text: str) -> str:
    """Ordering a run of combining marks takes quadratic time, so text that may have a long one stays as it is."""
    return text if text.isascii() or _LONG_RUN.search(text) else unicodedata.normalize(form, text)


def _spaced(name: str) -> str:
    return " ".join(normalized("NFKC", name).translate(_INVISIBLE).replace("_", " ").split())


def _folded(name: str) -> str:
    return _spaced(name).casefold()


def untagged(name: str) -> str:
    return _TAG.sub("", name)


def _letters(name: str) -> str:
    return " ".join(_LETTERS.findall(untagged(name).lower()))


def _one_has_underscores(first: str, second: str) -> bool:
    """Whether one name has underscores wherever the two differ in punctuation. ``CD4+`` is not ``CD4-`` or ``CD4``."""
    marks = [_LETTERS.split(untagged(name).lower()) for name in (first, second)]
    differing = [pair for pair in zip(*marks, strict=True) if pair[0] != pair[1]]
    return any(all(pair[0] and pair[1] and not pair[side].strip("_ ") for pair in differing) for side in (0, 1))


def _differ_in_case(first: str, second: str) -> bool:
    letters = [re.sub("[^A-Za-z]", "", _spaced(untagged(name))) for name in (first, second)]
    return letters[0] != letters[1]


_REWRITINGS: dict[str, tuple[Callable[[str], str], Callable[[str, str], bool] | None]] = {
    "spaces": (_spaced, None),
    "letter case": (_folded, None),
    "a tag": (lambda name: _folded(untagged(name)), None),
    "underscores for punctuation": (_letters, _one_has_underscores),
}


def _unique(keys: Iterable[str]) -> dict[str, int]:
    """The position of each key that comes once."""
    places: dict[str, int] = {}
    for place, key in enumerate(keys):
        places[key] = -1 if key in places else place
    return {key: place for key, place in places.items() if key and place >= 0}


def pair_rewritten(leaves: Sequence[str], rows: Sequence[str], matched: list[int]) -> dict[str, list[int]]:
    """Fill in the rows of leaves that have -1 in ``matched``. Returns those leaves by how their names differ.

    Two names are paired only if no other name, on either side, would fit as well. Where the two sides differ in
    size some names have no partner, and so those that differ in letter case or are cut stay apart.
    """
    found: dict[str, list[int]] = {}
    spare = set(range(len(rows))).difference(matched)
    first_words = ["".join(name.split()[:1]) for name in rows]
    for difference, (key, confirm) in _REWRITINGS.items():
        if not spare or -1 not in matched:
            return found
        of_leaves = _unique(map(key, leaves))
        for names in [rows] if first_words == list(rows) else [rows, first_words]:
            for common, row in _unique(map(key, names)).items():
                leaf = of_leaves.get(common)
                if leaf is None or matched[leaf] >= 0 or row not in spare:
                    continue
                if len(leaves) != len(rows) and _differ_in_case(leaves[leaf], names[row]):
                    continue
                if confirm is None or confirm(leaves[leaf], names[row]):
                    matched[leaf] = row
                    spare.remove(row)
                    found.setdefault(difference, []).append(leaf)
    if spare and len(leaves) == len(rows):
        unmatched = {leaf for leaf, row in enumerate(matched) if row < 0}
        pairs = _cut_names(leaves, unmatched, rows, spare)
        pairs = pairs or {leaf: row for row, leaf in _cut_names(rows, spare, leaves, unmatched).items()}
        for leaf, row in pairs.items():
            matched[leaf] = row
            found.setdefault("their cut ends", []).append(leaf)
    return found


def _cut_names(cut: Sequence[str], unpaired: set[int], whole: Sequence[str], spare: set[int]) -> dict[int, int]:
    """The whole name of each unpaired one, or nothing unless cutting all names at one length explains them all."""
    width = max(map(len, cut))
    if width < _SHORTEST_CUT:
        return {}
    starts = _unique(_letters(name[:width]) for name in whole)
    pairs = {place: starts.get(_letters(cut[place]), -1) for place in sorted(unpaired)}
    explained = set(pairs.values()) == spare and all(
        _folded(cut[place]) == _folded(whole[other][:width]) or _one_has_underscores(cut[place], whole[other][:width])
        for place, other in pairs.items()
    )
    return pairs if explained else {}
