"""Files that register methods and problems."""

import hashlib
import sys
from types import ModuleType

from phyloilp.errors import InputError
from phyloilp.formats.text import read_text


def load_plugin(name: str, source: str) -> None:
    """Run a file that registers methods or problems, unless it has been run in this process."""
    module = ModuleType("phyloilp_plugin_" + hashlib.sha256(source.encode()).hexdigest()[:12])
    if sys.modules.setdefault(module.__name__, module) is module:
        try:
            exec(compile(source, name, "exec"), vars(module))
        except BaseException:
            del sys.modules[module.__name__]
            raise


def read_plugin(name: str) -> str:
    """Run a file, and return its source code."""
    source = read_text(name).content
    try:
        load_plugin(name, source)
    except Exception as error:
        raise InputError(f"the plugin failed with {type(error).__name__}: {error}", name) from None
    return source
