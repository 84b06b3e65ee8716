"""Where released modules and classes are now, so that pickles which name them still load."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PARSIMONY = "parsimony.problem"
_MODULES = {
    **{name: f"runtime.{name}" for name in ("run", "registry")},
    **{f"parsimony.{name}": _PARSIMONY for name in ("fitch", "sites", "costs", "sankoff", "lineage")},
    "pathogen": _PARSIMONY,
    "description": "runtime.descriptions",
    "frozen": "data.frozen",
    "pictures.scene": "problem_io.scene",
    "describing": "problem_io",
    "commands": "command_lines",
}
"""A package stands for the modules in it too."""
_CLASSES = {
    f"{kind}{role}": f"Parsimony{role}"
    for kind in ("Sankoff", "Lineage", "Sparse")
    for role in ("Refinement", "Score", "Tree")
}
"""Release 0.2.0 had a subclass for each kind of data."""


class _Cache:
    """Stands for any other class of those former modules. A problem drops what it finds of them in a pickle."""


def _present_name(name: str) -> str | None:
    """Of a module that a release had under this name, if it has moved."""
    package, _, rest = name.partition(".")
    parts = rest.split(".")
    for length in range(len(parts), 0, -1) if package == "phyloilp" else ():
        if moved := _MODULES.get(".".join(parts[:length])):
            return ".".join([package, moved, *([] if moved == _PARSIMONY else parts[length:])])
    return None


class _FormerModules(MetaPathFinder, Loader):
    """Imports a former module as an empty one that looks its names up in the present one."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if _present_name(name) else None

    def exec_module(self, module: ModuleType) -> None:
        present = import_module(_present_name(module.__name__) or "")

        def look_up(name: str) -> Any:
            if present.__name__.endswith(_PARSIMONY) and name[0].isupper():
                return getattr(present, _CLASSES[name]) if name in _CLASSES else _Cache
            return getattr(present, name)

        vars(module)["__getattr__"] = look_up


def install() -> None:
    sys.meta_path.append(_FormerModules())
