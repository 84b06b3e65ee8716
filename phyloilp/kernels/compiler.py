"""Turns a kernel into machine code with numba. Editing this file changes the key of every kernel."""

import pickle
import warnings
from collections.abc import Callable
from functools import cache
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba

from phyloilp.kernels import intrinsics
from phyloilp.kernels.keys import is_versioned, names_in
from phyloilp.kernels.parts import KernelPart, Primitive
from phyloilp.kernels.signatures import Array, Signature

_PUBLIC_OPTIONS: dict[str, dict[str, Any]] = {
    "kernel": {"error_model": "numpy", "nogil": True},
    "called": {"error_model": "numpy"},
    "fused": {"error_model": "numpy", "forceinline": True},
    "inlined": {"inline": "always"},
}
_dispatchers: dict[tuple[KernelPart, bool], Any] = {}


@cache
def _private_options() -> dict[str, dict[str, Any]]:
    """These make kernels faster, and quicker to compile, by parts of numba that any release of it may change."""
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class PartLibrary(JITCodeLibrary):  # type: ignore[misc]
        """A part is only ever linked into kernels, so it needs no machine code of its own, and is optimized there."""

        _final_module: Any

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            whole, self._final_module = self._final_module, self._final_module.clone()
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"
            super()._finalize_final_module()
            self._final_module = whole

    class PartCompiler(Compiler):  # type: ignore[misc]
        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, **options)
            self.state.library = PartLibrary(self.state.targetctx.codegen(), "part")

    kernel = {"no_cfunc_wrapper": True}
    part = {**kernel, "no_cpython_wrapper": True, "pipeline_class": PartCompiler}
    added: dict[str, dict[str, Any]] = {
        "kernel": kernel,
        "called": part,
        "fused": {**part, "_nrt": False},
        "inlined": {},
    }
    return {style: _PUBLIC_OPTIONS[style] | added[style] for style in _PUBLIC_OPTIONS}


def compiled(kernel: KernelPart, signature: Signature) -> tuple[Callable[..., Any], bytes | None]:
    """The function, and what ``loading`` needs to make it again, unless that holds addresses in this process.

    If numba's private parts fail, the function comes from its public ones, and cannot be kept.
    """
    try:
        return _with_machine_code(compilation(kernel, signature))
    except MemoryError:
        raise
    except Exception as error:
        cause = f"numba {numba.__version__} is not built as phyloilp expects ({type(error).__name__})"
    dispatcher = _translated(kernel, [], private=False)  # If the kernel itself is at fault, this fails too.
    function: Callable[..., Any] = dispatcher.compile(tuple(map(_numba_type, signature)))
    warnings.warn(f"{cause}, so each run compiles its kernels anew; reinstall phyloilp", RuntimeWarning, stacklevel=1)
    return function, None


def _with_machine_code(result: Any) -> tuple[Callable[..., Any], bytes | None]:
    library, description = result.library, result.fndesc
    if library.has_dynamic_globals:
        return result.entry_point, None
    module = library._final_module
    symbols = (*module.functions, *module.global_variables)
    return result.entry_point, pickle.dumps(
        {
            "code": library.serialize_using_object_code()[2][0],
            "entry": description.llvm_cpython_wrapper_name,
            "environment": description.env_name,
            "constants": list(result.environment.consts),
            "needs": [each.name for each in symbols if each.is_declaration and not each.name.startswith("llvm.")],
            "numba": numba.__version__,
        }
    )


def compilation(kernel: KernelPart, signature: Signature) -> Any:
    """numba's result, whose ``library.get_asm_str()`` is the assembly."""
    with numba.core.compiler_lock.global_compiler_lock:
        dispatcher, types = _translated(kernel, [], private=True), tuple(map(_numba_type, signature))
        dispatcher.compile(types)
        return dispatcher.overloads[types]


def _numba_type(kind: Any) -> Any:
    if isinstance(kind, Array):
        return numba.types.Array(numba.from_dtype(kind.dtype), kind.dimensions, "C" if kind.contiguous else "A")
    if isinstance(kind, tuple):
        return numba.types.BaseTuple.from_types([_numba_type(member) for member in kind])
    return getattr(numba.types, kind)


def _translated(value: Any, names: list[str], private: bool) -> Any:
    """What numba is to see in place of a value, from a function that uses ``names``."""
    if isinstance(value, Primitive):
        return getattr(intrinsics, value.name)
    if isinstance(value, KernelPart):
        return _dispatchers[value, private] if (value, private) in _dispatchers else _dispatcher(value, private)
    if isinstance(value, ModuleType) and not is_versioned(value.__name__):
        module = ModuleType(value.__name__)
        vars(module).update(_members(vars(value), names, private))
        return module
    return value


def _members(members: dict[str, Any], names: list[str], private: bool) -> dict[str, Any]:
    return {name: _translated(members[name], names, private) for name in names if name in members}


def _dispatcher(part: KernelPart, private: bool) -> Any:
    original: Any = part.function
    names, scope = names_in(original.__code__), {"__name__": original.__module__}
    cells = tuple(CellType(_translated(cell.cell_contents, names, private)) for cell in original.__closure__ or ())
    function = FunctionType(original.__code__, scope, None, original.__defaults__, cells)
    options = (_private_options() if private else _PUBLIC_OPTIONS)[part.style]
    _dispatchers[part, private] = numba.jit(nopython=True, **options)(function)
    scope.update(_members(original.__globals__, names, private))  # Only now, since a function may call itself.
    return _dispatchers[part, private]
