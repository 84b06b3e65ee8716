"""All that a module of kernels imports: the decorators, and operations on vectors of eight 64-bit lanes.

A kernel takes numbers, tuples of numbers and C-contiguous arrays, by position. Its annotations say which, so it can be
compiled before it is called. An array has one dimension unless it is ``Annotated`` with their number. A kernel should
return numbers and fill the arrays that it is given, since returning a new array imports numba.

Vectors have ``&``, ``|``, ``+``, ``-`` and ``*``. Loads and stores are not checked against the array's bounds.
"""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from phyloilp.kernels.dispatch import Kernel
from phyloilp.kernels.dispatch import at_hand as at_hand
from phyloilp.kernels.dispatch import loaded as loaded
from phyloilp.kernels.dispatch import ready as ready
from phyloilp.kernels.dispatch import wait_for as wait_for
from phyloilp.kernels.parts import HALF as HALF
from phyloilp.kernels.parts import LANES as LANES
from phyloilp.kernels.parts import KernelPart, Primitive

Words = NDArray[np.int64]
Words2D = Annotated[Words, 2]
Words3D = Annotated[Words, 3]
Function = TypeVar("Function", bound=Callable[..., Any])
_WORD_BITS = 64


def kernel(function: Function) -> Function:
    """A function that Python calls, and that runs without the GIL. A call waits until it is compiled."""
    return cast(Function, Kernel(function))


def kernel_or_python(most_cells: int) -> Callable[[Function], Function]:
    """A kernel that runs as Python until it is compiled, if its arrays have no more cells than this in all.

    It must give the same results both ways. So it uses no vectors and no random numbers, and only numpy's
    integers may overflow.
    """
    return lambda function: cast(Any, Kernel(function, most_cells))


def called(function: Function) -> Function:
    """A part of a kernel that is compiled by itself. LLVM may inline it."""
    return cast(Function, KernelPart(function, "called"))


def fused(function: Function) -> Function:
    """A part that LLVM inlines, so that it sees constant arguments. It is typed only once, and cannot allocate."""
    return cast(Function, KernelPart(function, "fused"))


def inlined(function: Function) -> Function:
    """A part that numba copies into each place that calls it, which is slow to compile."""
    return cast(Function, KernelPart(function, "inlined"))


def in_python(stand_in: Callable[..., Any]) -> Callable[[Function], Function]:
    """Gives a part that uses vectors another function, which is called in its place from Python."""

    def mark(part: Function) -> Function:
        cast(KernelPart, part).in_python = stand_in
        return part

    return mark


def _count_bits(word: Any) -> int:
    return (int(word) & (1 << _WORD_BITS) - 1).bit_count()


def _lowest_bit(word: int) -> int:
    return (int(word) & -int(word)).bit_length() - 1 if word else _WORD_BITS


count_bits: Callable[[Any], int] = Primitive("count_bits", _count_bits)
lowest_bit: Callable[[Any], int] = Primitive("lowest_bit", _lowest_bit)
borrow: Any = Primitive("borrow", lambda array: array)
"""An argument of a kernel without its reference count, which each inlined call would otherwise update atomically."""
pointer: Any = Primitive("pointer")
"""The words of an array from an offset on, with no checks. This compiles and runs much faster than a slice."""
peek: Any = Primitive("peek", lambda array: array[0])
"""Reads the first word of an array that another thread writes, which the optimizer must not hoist out of a loop."""

load: Any = Primitive("load")
store: Any = Primitive("store")
broadcast: Any = Primitive("broadcast")
"""One word of an array in every lane."""
splat: Any = Primitive("splat")
"""A number in every lane."""
popcount: Any = Primitive("popcount")
and_not: Any = Primitive("and_not")
minimum: Any = Primitive("minimum")
at_most: Callable[[Any, Any], int] = Primitive("at_most")
"""A bit for each lane in which the first vector is no greater than the second."""
least: Any = Primitive("least")
total: Any = Primitive("total")
narrow_minimum: Any = Primitive("narrow_minimum")
narrow_least: Any = Primitive("narrow_least")
"""These two are for lanes from 0 to 2^32 - 1. Without AVX-512 they are several times as quick as the general ones."""

# Half a vector has four lanes. It has the operators, ``store``, ``popcount``, ``and_not`` and ``total`` too.
half_load: Any = Primitive("half_load")
half_splat: Any = Primitive("half_splat")
narrow_product: Any = Primitive("narrow_product")
"""For lanes from 0 to 2^32 - 1."""

# A lane is also four numbers from 0 to 2^15 - 1. While they stay in that range, ``+`` and ``-`` work on each.
shorts_minimum: Any = Primitive("shorts_minimum")
shorts_dot: Any = Primitive("shorts_dot")
"""In each lane, the sum of the four products."""

# A vector is also 64 unsigned bytes.
bytes_minimum: Any = Primitive("bytes_minimum")
bytes_at_most: Callable[[Any, Any], int] = Primitive("bytes_at_most")
"""A bit for each byte."""
bytes_of: Any = Primitive("bytes_of")
"""Each bit of a word as a byte."""
byte_pointer: Any = Primitive("byte_pointer")
"""Like ``pointer``, with an offset in words, to bytes."""

# And it is 16 *wide* unsigned numbers of 32 bits. While no number overflows, ``+`` and ``-`` work on each.
bytes_where_less: Any = Primitive("bytes_where_less")
wide_where_less: Any = Primitive("wide_where_less")
"""The third vector where the first is less than the second, and elsewhere the fourth."""
bytes_weighted: Any = Primitive("bytes_weighted")
wide_weighted: Any = Primitive("wide_weighted")
"""Each number times one of 32 bits behind a pointer. The ``total`` of the result is the sum of the products.

For bytes, the first 16 factors belong to the first byte of each four, the next 16 to the second, and so on.
"""
bytes_quotients: Any = Primitive("bytes_quotients")
wide_quotients: Any = Primitive("wide_quotients")
"""The same for ``round(n / (number + d))``, which is below 2^23. n and d are floats of 32 bits behind two pointers."""
bytes_weighted_zeros: Any = Primitive("bytes_weighted_zeros")
"""The same for the factors of the bytes that are 0."""
bytes_store_falls: Any = Primitive("bytes_store_falls")
"""Stores behind a third pointer, as such factors, the quotients of one vector less those of another."""
