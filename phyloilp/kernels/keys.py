"""The name of a kernel's machine code: a hash of all that it depends on, and of no path, date or comment."""

import hashlib
import os
import platform
import sys
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from phyloilp.kernels.parts import LANES, KernelPart, Primitive
from phyloilp.kernels.signatures import Signature

_TRANSLATORS = ("phyloilp.kernels.compiler", "phyloilp.kernels.intrinsics")
_VERSIONED = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
_HARMLESS_SETTINGS = {"NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER"}
_DIGITS = 32


def key_of(kernel: KernelPart, signature: Signature) -> str:
    return _digest(toolchain(), signature, *_contents(kernel, (), {}))


@cache
def toolchain() -> str:
    """What all kernels depend on: the processor, the compilers and their settings, and our own translation."""
    import llvmlite.binding as llvm

    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    settings = {name: value for name, value in os.environ.items() if name.startswith("NUMBA_")}
    settings_file = Path(".numba_config.yaml")
    return _digest(
        llvm.get_process_triple(),
        llvm.get_host_cpu_name(),
        features,
        llvm.llvm_version_info,
        sys.modules["llvmlite"].__version__,
        _numba_version(),
        np.__version__,
        (sys.implementation.cache_tag, platform.python_version(), getattr(sys, "abiflags", "")),
        sorted(setting for setting in settings.items() if setting[0] not in _HARMLESS_SETTINGS),
        os.path.isfile(settings_file) and settings_file.read_bytes(),
        LANES,
        *map(_source, _TRANSLATORS),
    )


def _numba_version() -> bytes | str:
    """Its private file is quicker to read than its metadata."""
    try:
        return numba_folder().joinpath("_version.py").read_bytes()
    except OSError:
        return str(import_module("importlib.metadata").version("numba"))


def numba_folder() -> Path:
    return _file("numba").parent


def is_versioned(module: str) -> bool:
    """Whether ``toolchain`` accounts for all that is in a module."""
    return module.partition(".")[0] in _VERSIONED


def names_in(code: CodeType) -> list[str]:
    """Those of globals and of attributes, in nested functions too."""
    nested = (name for each in code.co_consts if isinstance(each, CodeType) for name in names_in(each))
    return [*code.co_names, *nested]


def _file(module: str) -> Path:
    spec = find_spec(module)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"No module named {module!r}", name=module)
    return Path(spec.origin)


def _source(module: str) -> bytes:
    return _file(module).read_bytes()


def _digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:_DIGITS]


def _contents(value: Any, names: tuple[str, ...], seen: dict[Any, int]) -> Iterator[object]:
    """What numba can see of a value from a function that uses ``names``."""
    if isinstance(value, KernelPart | ModuleType):
        visit = value, names if isinstance(value, ModuleType) else ()
        yield seen.get(visit)
        if visit not in seen:
            seen[visit] = len(seen)
            yield from _of_part(value, seen) if isinstance(value, KernelPart) else _of_module(value, names, seen)
    elif isinstance(value, Primitive):
        yield "primitive", value.name
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_argcount, value.co_exceptiontable
        yield from _contents(value.co_consts, names, seen)
    elif isinstance(value, tuple):
        yield getattr(value, "_fields", None), len(value)
        for member in value:
            yield from _contents(member, names, seen)
    elif isinstance(value, np.ndarray | np.generic):
        yield value.dtype, value.shape, value.tobytes()
    elif callable(value) and hasattr(value, "__name__"):
        module = getattr(value, "__module__", None) or type(value).__module__
        yield module, value.__name__, is_versioned(module) or _source(module)
    else:
        yield type(value).__name__, value


def _of_part(part: KernelPart, seen: dict[Any, int]) -> Iterator[object]:
    function: Any = part.function
    code, names = function.__code__, tuple(names_in(function.__code__))
    if function.__doc__ is not None and code.co_consts[:1] == (function.__doc__,):
        code = code.replace(co_consts=(None, *code.co_consts[1:]))
    yield part.style
    cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _contents((code, function.__defaults__, cells), names, seen)
    yield from _of_members(function.__globals__, names, seen)


def _of_module(module: ModuleType, names: tuple[str, ...], seen: dict[Any, int]) -> Iterator[object]:
    if is_versioned(module.__name__):
        yield module.__name__
    else:
        yield from _of_members(vars(module), names, seen)


def _of_members(members: dict[str, Any], names: tuple[str, ...], seen: dict[Any, int]) -> Iterator[object]:
    for name in names:
        if name in members:
            yield name
            yield from _contents(members[name], names, seen)
