"""Reads rooted triplets, one a line."""

import re

from phyloilp.data.clade import Clade
from phyloilp.data.names import name_key, require_distinct
from phyloilp.errors import InputError, warn
from phyloilp.formats.text import Text

_TOKEN = re.compile(r"""'((?:[^']|'')*)'|"([^"]*)"|([,|])|([^\s,|]+)""")
_FORMS = "'a b | c', 'a,b|c', 'ab|c' or 'a b c'"


def parse_triplets(text: Text) -> tuple[list[str], list[Clade]]:
    """The taxa that the first line lists, if it does, and the triplets."""
    lines = [(number, line) for number, line in text.lines() if not line.lstrip().startswith("#")]
    if not lines:
        raise InputError("the file holds no triplet", text.source)
    taxa: list[str] = []
    first, *others = _sides(lines[0][1])
    barred = len(lines) > 1 and len(_sides(lines[1][1])) > 1
    if not others and len(lines) > 1 and (len(first) != 3 or barred):
        taxa = first
        require_distinct(taxa, "taxa of the first line", text.source, [lines[0][0]] * len(taxa))
    listed = {name_key(name) for name in taxa}
    triplets = []
    for number, line in lines[bool(taxa) :]:
        triplets.append(parse_triplet(line, text.source, number))
        for name in (*triplets[-1].inside, *triplets[-1].outside) if taxa else ():
            if name_key(name) not in listed:
                raise InputError(f"{name!r} is not among the taxa that line {lines[0][0]} lists", text.source, number)
    if not others and not taxa and len(lines) > 1 and all({*t.inside, *t.outside} == set(first) for t in triplets):
        warn("the first line is read as a triplet; if it lists the taxa, remove it", text.source, lines[0][0])
    return taxa, triplets


def parse_triplet(line: str, source: str | None = None, number: int | None = None) -> Clade:
    sides = _sides(line)
    shape = [len(side) for side in sides]
    if shape == [1, 1] and len(sides[0][0]) == 2 and len(sides[1][0]) == 1:
        names = [*sides[0][0], sides[1][0]]
    elif shape in ([2, 1], [3]):
        names = [name for side in sides for name in side]
    else:
        raise InputError(f"expected a triplet, as {_FORMS}, but found {line.strip()[:60]!r}", source, number)
    return Clade((names[0], names[1]), (names[2],), source, None, number)


def _sides(line: str) -> list[list[str]]:
    """The names on each side of a bar. Where commas or tabs separate the names, they may hold spaces."""
    line = re.split(r"\s#", line)[0].strip().removesuffix(";") if "#" in line or ";" in line else line
    if "'" in line or '"' in line:
        sides: list[list[str]] = [[]]
        for single, double, mark, word in _TOKEN.findall(line):
            if mark == "|":
                sides.append([])
            elif not mark:
                sides[-1].append(single.replace("''", "'") or double or word)
        return sides
    delimiter = "," if "," in line else "\t" if line.strip().count("\t") > 1 and "|" not in line else None
    return [[name.strip() for name in side.split(delimiter) if name.strip()] for side in line.split("|")]
