"""Where released modules and classes are now, so that pickles which name them still load."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_RUNTIME = ("run", "registry")
_CRITERIA = "parsimony.criteria"
_MODULES = {
    **{name: f"runtime.{name}" for name in _RUNTIME},
    "description": "runtime.descriptions",
    "frozen": "data.frozen",
    "describing": "problem_io",
    "commands": "command_lines",
    "parsimony.fitch": f"{_CRITERIA}.fitch.sets",
    "parsimony.sites": f"{_CRITERIA}.fitch.sites",
}
"""A package stands for the modules in it too."""


def _present_name(name: str) -> str | None:
    """Of a module that a release had under this name, if it has moved."""
    package, _, rest = name.partition(".")
    parts = rest.split(".")
    for length in range(len(parts), 0, -1) if package == "phyloilp" else ():
        if moved := _MODULES.get(".".join(parts[:length])):
            return ".".join([package, moved, *parts[length:]])
    return None


class _FormerModules(MetaPathFinder, Loader):
    """Imports a former module as an empty one that looks its names up in the present one."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if _present_name(name) else None

    def exec_module(self, module: ModuleType) -> None:
        present = import_module(_present_name(module.__name__) or "")

        def look_up(name: str) -> Any:
            return getattr(present, name)

        vars(module)["__getattr__"] = look_up


def install() -> None:
    sys.meta_path.append(_FormerModules())
