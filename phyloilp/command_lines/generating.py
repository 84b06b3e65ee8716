"""``generate()``."""

import tempfile
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from phyloilp.errors import InputError
from phyloilp.formats.text import FilePath
from phyloilp.problem import Problem


@dataclass(frozen=True)
class Generated:
    """A generated instance. Its ``optimum`` is there if theory gives it."""

    optimum: int | None
    _instance: Any = field(repr=False, hash=False)

    @cached_property
    def problem(self) -> Problem[Any]:
        """What the command would read from the files."""
        from phyloilp.command_lines.statements import stated

        with tempfile.TemporaryDirectory(prefix="phyloilp-") as folder:
            paths = self.write(Path(folder, "generated"))
            return stated([word.format(**paths) for word in self._instance.command.split()]).problem

    def write(self, prefix: FilePath) -> dict[str, str]:
        """Write the files, each with the prefix and its own suffix, and return their paths by what they hold."""
        return dict(self._instance.write(Path(prefix)))


def generate(family: str, **options: float) -> Generated:
    """Make a seeded instance of a family, as the command ``generate`` does.

    Parameters
    ----------
    family, options
        As ``phyloilp generate --help`` lists them.

    Examples
    --------
    >>> import phyloilp as pi
    >>> made = pi.generate("mycielski", colors=4)
    >>> made.optimum, pi.solve(made.problem).objective
    (4, 4)
    """
    from phyloilp.generators.families import FAMILIES, make

    known = {each.__name__.replace("_", "-"): each for each in FAMILIES}
    if not isinstance(family, str) or (name := family.replace("_", "-")) not in known:
        raise InputError(f"there is no family {family!r}; choose from {', '.join(known)}")
    instance = make(known[name], options)
    return Generated(instance.optimum, instance)
