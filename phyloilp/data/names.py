"""Taxon names: when two are the same, and how to pair those of a tree with those of a matrix."""

from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from phyloilp.data.respelling import normalized, pair_rewritten
from phyloilp.errors import InputError, warn

_MOST_LISTED, _MOST_SUGGESTED = 10, 3


class QuotedName(str):
    """A name that a file had in quotes. It is written in quotes again, or ``'NC_001'`` would turn into ``NC 001``."""

    __slots__ = ()


def name_key(name: str) -> str:
    """Newick and NEXUS write a space as an underscore, so the two are the same everywhere.

    An underscore at an end counts: Mesquite writes the two taxa ``Aus bus`` and ``"Aus bus"`` with and without one.
    """
    return (name if name.isascii() else normalized("NFC", name)).strip().replace("_", " ")


def by_folded_name(names: Iterable[str]) -> dict[str, str]:
    """Each name under its key in lower case, unless another has that key too."""
    groups: dict[str, set[str]] = {}
    for name in names:
        groups.setdefault(name_key(name).casefold(), set()).add(name)
    return {key: group.pop() for key, group in groups.items() if len(group) == 1}


def listing(items: Sequence[str]) -> str:
    more = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + more


def require_distinct(names: Sequence[str], what: str, source: str | None, lines: Sequence[int] | None = None) -> None:
    """Raise ``InputError`` for an empty or a repeated name. ``what`` is a plural, such as "rows"."""
    if len(keys := set(map(name_key, names))) == len(names) and all(map(str.strip, keys)):
        return
    places: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        if not name_key(name).strip():
            cause = f"one of the {what} has no name (number {index + 1})"
            raise InputError(cause, source, lines[index] if lines else None)
        places.setdefault(name_key(name), []).append(index)
    repeats = [indices for indices in places.values() if len(indices) > 1]
    where = [f" (lines {listing([str(lines[i]) for i in indices])})" if lines else "" for indices in repeats]
    shown = listing([f"'{names[indices[0]]}'{place}" for indices, place in zip(repeats, where, strict=True)])
    raise InputError(f"repeated names among the {what}: {shown}", source, lines[repeats[0][1]] if lines else None)


def paired_rows(leaves: Sequence[str], rows: Sequence[str], *, quiet: bool = False) -> list[int]:
    """The row of each leaf, or -1. Unless ``quiet``, a warning tells of names that match only as rewritten."""
    matched = _same_names(leaves, rows)
    if -1 in matched:
        for difference, found in pair_rewritten(leaves, rows, matched).items():
            pairs = listing(
                [f"{leaves[leaf]!r} as {rows[matched[leaf]]!r}" for leaf in sorted(found, key=matched.__getitem__)]
            )
            if not quiet:
                warn(f"names in the tree were matched to rows that differ from them in {difference}: {pairs}")
    return matched


def _same_names(leaves: Sequence[str], rows: Sequence[str]) -> list[int]:
    """A whole name matches, or else a first word that no other row starts with."""
    index = {name_key(name): row for row, name in enumerate(rows)}
    keys = list(map(name_key, leaves))
    wanted = set(keys)
    if wanted <= index.keys():
        return [index[key] for key in keys]
    unmatched = ((row, name) for row, name in enumerate(rows) if name_key(name) not in wanted)
    first_words = {row: name_key(word) for row, name in unmatched for word in name.split()[:1]}
    uses = Counter(first_words.values())
    index = {word: row for row, word in first_words.items() if uses[word] == 1} | index
    return [index.get(key, -1) for key in keys]


def match_taxa(leaves: Sequence[str], rows: Sequence[str], tree: str | None, matrix: str | None) -> list[int]:
    """The row of each leaf, where all must have one."""
    matched = paired_rows(leaves, rows)
    if len(leaves) == len(rows) and -1 not in matched:
        return matched
    hint = "; --prune works on those that they share" if tree and max(matched) >= 0 else ""
    hint += ", and refine --place adds those that the tree lacks" if hint and -1 not in matched else ""
    causes = mismatch(leaves, rows, matched)
    raise InputError(f"the taxa of {tree or 'the tree'} and {matrix or 'the matrix'} differ; {causes}{hint}")


def mismatch(leaves: Sequence[str], rows: Sequence[str], matched: Sequence[int]) -> str:
    taken = set(matched)
    spare = [name for row, name in enumerate(rows) if row not in taken]
    unknown = [name for name, row in zip(leaves, matched, strict=True) if row < 0]
    causes = []
    if unknown:
        shown = [with_suggestion(name, spare) for name in unknown[:_MOST_LISTED]] + unknown[_MOST_LISTED:]
        causes.append(f"in the tree but not in the matrix: {listing(shown)}")
    if spare:
        causes.append(f"in the matrix but not in the tree: {listing([repr(name) for name in spare])}")
    return "; ".join(causes)


def with_suggestion(name: str, candidates: Sequence[str], most: int = 1) -> str:
    folded = {name_key(other).casefold()[:200]: other for other in candidates[:20_000]}
    near = get_close_matches(key := name_key(name).casefold()[:200], folded, n=most)
    if most > 1:  # A genus alone is far from the whole name.
        near = list(dict.fromkeys([*(other for other in folded if key and key in other), *near]))[:most]
    return f"{name!r} (nearest: {', '.join(repr(folded[other]) for other in near)})" if near else repr(name)


def find_taxa(names: Iterable[str], what: str, *spellings: Sequence[str]) -> list[int]:
    """The places of the taxa that a user names, each once. ``spellings`` list all taxa, each in the same order."""
    places = {name_key(name): place for taxa in spellings for place, name in enumerate(taxa)}
    found = {name: places.get(name_key(str(name)), -1) for name in names}
    if unknown := [str(name) for name, place in found.items() if place < 0]:
        shown = [with_suggestion(name, spellings[0], _MOST_SUGGESTED) for name in unknown[:_MOST_LISTED]]
        raise InputError(f"{what} names a taxon that the matrix lacks: {listing(shown + unknown[_MOST_LISTED:])}")
    return list(dict.fromkeys(found.values()))
