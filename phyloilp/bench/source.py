"""An instance as a suite or a table of baselines writes it: a command, and files that may be generated."""

import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from phyloilp.bench.job import split_words
from phyloilp.command_lines.statements import generated, stated
from phyloilp.errors import InputError
from phyloilp.problem import Problem
from phyloilp.runtime.descriptions import instance_data

DATA = "{data}"
_PLACEHOLDER = re.compile(r"\{(\w+)\}")


@dataclass(frozen=True)
class Source:
    """``files`` has each input as the command names it, with its SHA-256. ``optimum`` is the one that theory gives."""

    command: str
    generate: str | None
    files: tuple[tuple[str, str], ...]
    places: dict[str, str]
    optimum: int | None

    def instance_hash(self, problem: Problem[Any]) -> str:
        """Of the instance as a certificate states it, so names of files and the order of options do not count.

        A problem that has no certificates is hashed by its command, with each file's hash in place of its name.
        """
        content: object
        try:
            content = instance_data(problem)
        except InputError:
            hashes = dict(self.files)
            content = [[hashes.get(word, word) for word in split_words(self.command)], [*hashes.values()]]
        return hashlib.sha256(json.dumps([problem.name, content], sort_keys=True).encode()).hexdigest()


def data_folder(data: Path | None) -> Path | None:
    if data is not None and not data.is_dir():
        raise InputError("there is no such folder of data", str(data))
    return data and data.resolve()


def read_source(command: str, generate: str | None, data: Path | None, spool: Path) -> tuple[Problem[Any], Source]:
    """Paths start at the working folder. Generated files are written to ``spool``."""
    places, optimum = {"data": str(data or DATA)}, None
    if generate is not None:
        instance = generated(split_words(generate))
        places |= instance.write(spool / "generated")
        if not command:
            command, optimum = instance.command, instance.optimum
    if "-" in (words := split_words(command)):
        raise InputError("a suite cannot read standard input")
    task = stated([filled(word, places) for word in words])
    files = tuple((_as_written(file, places), _file_hash(file)) for file in task.inputs)
    return task.problem, Source(command, generate, files, places, optimum)


def filled(word: str, places: dict[str, str]) -> str:
    if unknown := set(_PLACEHOLDER.findall(word)) - set(places):
        raise InputError(f"the command has {{{min(unknown)}}}, but there is only {{{'}, {'.join(places)}}}")
    return _PLACEHOLDER.sub(lambda found: places[found[1]], word)


def _as_written(path: str, places: dict[str, str]) -> str:
    for name, place in sorted(places.items(), key=lambda item: -len(item[1])):
        if path.startswith(place):
            return f"{{{name}}}{path.removeprefix(place)}"
    return path


def _file_hash(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def default_name(command: str, generate: str) -> str:
    """The words that state an instance, without folders and generated files."""
    words = split_words(generate) + split_words(command)
    return " ".join(Path(word).stem if "/" in word else word for word in words if not _PLACEHOLDER.fullmatch(word))
