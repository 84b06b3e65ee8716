"""What the primitives of ``lanes`` become in LLVM. Editing this file changes the key of every kernel.

numba vectorizes loops only when it can prove that safe, so these operations name LLVM's vector type directly. LLVM
turns each into one AVX-512 instruction, two of AVX2, or four of NEON.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from phyloilp.kernels.parts import HALF, LANES

_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, LANES)
_BYTES = ir.VectorType(ir.IntType(8), 8 * LANES)
_POINTER = types.CPointer(types.int64)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, count: int) -> None:
        super().__init__(name=f"Lanes{count}")
        self.vector = ir.VectorType(_WORD, count)


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


register_model(_Lanes)(_LanesModel)
_LANES, _HALF = _Lanes(LANES), _Lanes(HALF)


def _unary(result: Any, argument: Any, emit: Callable[..., Any]) -> Any:
    """A type that is None is that of the vector which is given."""

    def typed(_: Any, a: Any) -> Any:
        return (result or a)(argument or a), lambda _, builder, __, values: emit(builder, *values)

    return intrinsic(typed)


def _binary(result: Any, emit: Callable[..., Any]) -> Any:
    def typed(_: Any, a: Any, b: Any) -> Any:
        return (result or a)(a, a), lambda _, builder, __, values: emit(builder, *values)

    return intrinsic(typed)


def _splat(builder: Any, word: Any, count: int = LANES) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(ir.Constant(ir.VectorType(_WORD, count), None), word, index(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(index, count), None))


def _popcount(builder: Any, vector: Any) -> Any:
    signature, symbol = ir.FunctionType(vector.type, [vector.type]), f"llvm.ctpop.v{vector.type.count}i64"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, symbol), [vector])


def _reduction(name: str) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        signature, symbol = ir.FunctionType(_WORD, [vector.type]), f"llvm.vector.reduce.{name}.v{vector.type.count}i64"
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, symbol), [vector])

    return _unary(types.int64, None, emit)


def _at_most(builder: Any, a: Any, b: Any) -> Any:
    return builder.zext(builder.bitcast(builder.icmp_signed("<=", a, b), ir.IntType(LANES)), _WORD)


splat = _unary(_LANES, types.int64, _splat)
half_splat = _unary(_HALF, types.int64, lambda builder, word: _splat(builder, word, HALF))
popcount = _unary(None, None, _popcount)
at_most = _binary(types.int64, _at_most)
and_not = _binary(None, lambda builder, a, b: builder.and_(a, builder.xor(b, _splat(builder, _WORD(-1), a.type.count))))
minimum = _binary(_LANES, lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b))
least, total = _reduction("smin"), _reduction("add")
count_bits = _unary(types.int64, types.int64, lambda builder, word: builder.ctpop(word))
lowest_bit = _unary(types.int64, types.int64, lambda builder, word: builder.cttz(word, ir.IntType(1)(0)))


def _word(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    """The address of a word of an array, or of one behind a pointer."""
    data = array if kind == _POINTER else context.make_array(kind)(context, builder, array).data
    return builder.gep(data, [offset])


def _pointer(_: Any, array: Any, offset: Any) -> Any:
    return _POINTER(array, types.int64), lambda context, builder, _, values: _word(context, builder, array, *values)


def _loading(kind: _Lanes) -> Any:
    def typed(_: Any, array: Any, offset: Any) -> Any:
        def emit(context: Any, builder: Any, __: Any, values: Any) -> Any:
            address = builder.bitcast(_word(context, builder, array, *values), kind.vector.as_pointer())
            return builder.load(address, align=8)

        return kind(array, types.int64), emit

    return intrinsic(typed)


def _store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, __: Any, values: Any) -> Any:
        address = builder.bitcast(_word(context, builder, array, *values[:2]), vector.vector.as_pointer())
        builder.store(values[2], address, align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, vector), emit


def _broadcast(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, __: Any, values: Any) -> Any:
        return _splat(builder, builder.load(_word(context, builder, array, *values)))

    return _LANES(array, types.int64), emit


def _peek(_: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.load_atomic(context.make_array(array)(context, builder, values[0]).data, "monotonic", 8)

    return types.int64(array), emit


def _borrow(_: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, __: Any, values: Any) -> Any:
        view = context.make_array(array)(context, builder, values[0])
        view.meminfo = ir.Constant(view.meminfo.type, None)
        return view._getvalue()

    return array(array), emit


borrow = intrinsic(_borrow)
pointer = intrinsic(_pointer)
load, half_load = _loading(_LANES), _loading(_HALF)
store = intrinsic(_store)
broadcast = intrinsic(_broadcast)
peek = intrinsic(_peek)


def _bytes_minimum(builder: Any, a: Any, b: Any) -> Any:
    a, b = builder.bitcast(a, _BYTES), builder.bitcast(b, _BYTES)
    return builder.bitcast(builder.select(builder.icmp_unsigned("<", a, b), a, b), _VECTOR)


def _bytes_at_most(builder: Any, a: Any, b: Any) -> Any:
    return builder.bitcast(builder.icmp_unsigned("<=", builder.bitcast(a, _BYTES), builder.bitcast(b, _BYTES)), _WORD)


def _bytes_of(builder: Any, word: Any) -> Any:
    flags = builder.bitcast(word, ir.VectorType(ir.IntType(1), 8 * LANES))
    return builder.bitcast(builder.zext(flags, _BYTES), _VECTOR)


def _byte_pointer(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.bitcast(_word(context, builder, array, *values), ir.IntType(8).as_pointer())

    return types.CPointer(types.uint8)(array, types.int64), emit


bytes_minimum = _binary(_LANES, _bytes_minimum)
bytes_at_most = _binary(types.int64, _bytes_at_most)
bytes_of = _unary(_LANES, types.int64, _bytes_of)
byte_pointer = intrinsic(_byte_pointer)


def _halves_minimum(builder: Any, a: Any, b: Any) -> Any:
    """AVX2 has no minimum of 64-bit numbers, but has one of their halves."""
    halves = ir.VectorType(ir.IntType(32), 2 * a.type.count)
    first, second = builder.bitcast(a, halves), builder.bitcast(b, halves)
    return builder.bitcast(builder.select(builder.icmp_unsigned("<", first, second), first, second), a.type)


def _narrow_least(builder: Any, vector: Any) -> Any:
    index = ir.IntType(32)
    while (count := vector.type.count // 2) >= 1:
        places = (ir.Constant(ir.VectorType(index, count), list(range(at, at + count))) for at in (0, count))
        vector = _halves_minimum(builder, *(builder.shuffle_vector(vector, vector, each) for each in places))
    return builder.extract_element(vector, index(0))


narrow_minimum = _binary(_LANES, _halves_minimum)
narrow_least = _unary(types.int64, _LANES, _narrow_least)


def _on_shorts(emit: Callable[..., Any]) -> Any:
    def on_words(builder: Any, a: Any, b: Any) -> Any:
        shorts = ir.VectorType(ir.IntType(16), 4 * a.type.count)
        return builder.bitcast(emit(builder, builder.bitcast(a, shorts), builder.bitcast(b, shorts)), a.type)

    return _binary(None, on_words)


def _sum_of_pairs(builder: Any, vector: Any) -> Any:
    count, index = vector.type.count, ir.IntType(32)
    places = (ir.Constant(ir.VectorType(index, count // 2), list(range(first, count, 2))) for first in range(2))
    return builder.add(*(builder.shuffle_vector(vector, vector, each) for each in places))


def _shorts_dot(builder: Any, a: Any, b: Any) -> Any:
    wide, words = ir.VectorType(ir.IntType(32), a.type.count), ir.VectorType(_WORD, a.type.count // 4)
    pairs = builder.bitcast(_sum_of_pairs(builder, builder.mul(builder.sext(a, wide), builder.sext(b, wide))), words)
    return builder.add(_low_halves(builder, pairs), builder.lshr(pairs, _splat(builder, _WORD(32), words.count)))


def _low_halves(builder: Any, vector: Any) -> Any:
    return builder.and_(vector, _splat(builder, _WORD(2**32 - 1), vector.type.count))


narrow_product = _binary(None, lambda builder, a, b: builder.mul(_low_halves(builder, a), _low_halves(builder, b)))
shorts_minimum = _on_shorts(lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b))
shorts_dot = _on_shorts(_shorts_dot)


def _where_less(bits: int) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        a, b, then, otherwise = (builder.bitcast(each, _numbers(bits)) for each in values)
        return builder.bitcast(builder.select(builder.icmp_unsigned("<", a, b), then, otherwise), _VECTOR)

    return intrinsic(lambda _, a, b, then, otherwise: (_LANES(*[_LANES] * 4), emit))


def _numbers(bits: int) -> Any:
    return ir.VectorType(ir.IntType(bits), 64 * LANES // bits)


def _terms(builder: Any, vector: Any, bits: int, term: Callable[..., Any], pointers: Any, element: Any) -> list[Any]:
    """Of one number of each 32 bits at a time, with 16 elements from behind each pointer."""
    wide, terms = _numbers(32), []
    numbers, part = builder.bitcast(vector, wide), ir.VectorType(element, wide.count)
    for turn in range(32 // bits):
        own = builder.and_(builder.lshr(numbers, wide(turn * bits)), wide(2**bits - 1))
        places = (builder.bitcast(builder.gep(each, [_WORD(turn * LANES)]), part.as_pointer()) for each in pointers)
        terms.append(term(builder, own, *(builder.load(place, align=8) for place in places)))
    return terms


def _summed(builder: Any, *arguments: Any) -> Any:
    pairs = builder.bitcast(reduce(builder.add, _terms(builder, *arguments)), _VECTOR)
    return builder.add(_low_halves(builder, pairs), builder.lshr(pairs, _splat(builder, _WORD(32))))


def _weighted(bits: int, term: Callable[..., Any] = ir.IRBuilder.mul) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _summed(builder, values[0], bits, term, values[1:], ir.IntType(32))

    return intrinsic(lambda _, vector, weights: (_LANES(_LANES, _POINTER), emit))


def _if_zero(builder: Any, numbers: Any, weights: Any) -> Any:
    return builder.select(builder.icmp_unsigned("==", numbers, numbers.type(0)), weights, weights.type(0))


def _quotient(builder: Any, numbers: Any, numerators: Any, offsets: Any) -> Any:
    exact = builder.fdiv(numerators, builder.fadd(builder.sitofp(numbers, offsets.type), offsets))
    rounded = builder.fadd(exact, offsets.type(2.0**23))  # Its last bits are then those of a whole number.
    return builder.sub(builder.bitcast(rounded, numbers.type), builder.bitcast(offsets.type(2.0**23), numbers.type))


def _quotients(bits: int) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _summed(builder, values[0], bits, _quotient, values[1:], ir.FloatType())

    return intrinsic(lambda _, vector, numerators, offsets: (_LANES(_LANES, _POINTER, _POINTER), emit))


def _store_falls(_: Any, first: Any, second: Any, numerators: Any, offsets: Any, into: Any) -> Any:
    def emit(context: Any, builder: Any, __: Any, values: Any) -> Any:
        both = (_terms(builder, counts, 8, _quotient, values[2:4], ir.FloatType()) for counts in values[:2])
        for turn, fall in enumerate(list(map(builder.sub, *both))):
            place = builder.gep(values[4], [_WORD(turn * LANES)])
            builder.store(fall, builder.bitcast(place, fall.type.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(_LANES, _LANES, *[_POINTER] * 3), emit


bytes_store_falls, bytes_weighted_zeros = intrinsic(_store_falls), _weighted(8, _if_zero)
bytes_where_less, bytes_weighted, bytes_quotients = _where_less(8), _weighted(8), _quotients(8)
wide_where_less, wide_weighted, wide_quotients = _where_less(32), _weighted(32), _quotients(32)


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    operation = _binary(None, lambda builder, a, b: getattr(builder, instruction)(a, b))

    def implement(a, b):  # type: ignore[no-untyped-def]  # numba wants the signature of the lambda, to the letter.
        return (lambda a, b: operation(a, b)) if a == b and isinstance(a, _Lanes) else None

    overload(symbol, inline="always")(implement)


for _symbol, _instruction in (
    (operator.and_, "and_"),
    (operator.or_, "or_"),
    (operator.add, "add"),
    (operator.sub, "sub"),
    (operator.mul, "mul"),
):
    _define(_symbol, _instruction)
