"""A 512-bit vector for Numba. LLVM lowers it to whatever vector unit the host has."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WORDS = 8
LANES = 2 * WORDS
LANES_AT_ONCE = 8 * LANES
ONE = np.uint64(1)
unsigned = np.uint64  # as an index, it spares Numba's test for a negative one
Vector = Any

_I32 = ir.IntType(32)
_I64 = ir.IntType(64)
_AS_WORDS = ir.VectorType(_I64, WORDS)
_AS_LANES = ir.VectorType(_I32, LANES)
_AS_BYTES = ir.VectorType(ir.IntType(8), 8 * WORDS)
_ZEROS = ir.Constant(_AS_WORDS, None)
_WORD_NUMBERS = ir.Constant(_AS_WORDS, list(range(WORDS)))
# A truth table: bit n is the answer for the three bits of n.
_MAJORITY_TABLE = 0b11101000
# For each byte, eight places of bits, of which those that are set come first.
_SET_BITS = np.argsort(np.arange(256)[:, None] >> np.arange(8) & 1 == 0, kind="stable").tolist()


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Vector512")


_VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _AS_WORDS)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _has_feature(context: Any, feature: str) -> bool:
    return f"+{feature}" in context.codegen().magic_tuple()[2].split(",")


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, kind: Any = _AS_WORDS) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), kind.as_pointer())


def _spread(builder: Any, number: Any, kind: Any = _AS_WORDS) -> Any:
    first = builder.insert_element(ir.Constant(kind, None), number, _I32(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_I32, kind.count), None))


@intrinsic
def load(_: Any, array: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature.args[0], *arguments[:2]), align=8, typ=_AS_WORDS)

    return _VECTOR(array, types.int64), build


@intrinsic
def load_first(_: Any, array: Any, word: Any, count: Any) -> Any:
    """Load only `count` words into a vector, and leave the rest zero."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wanted = builder.icmp_signed("<", _WORD_NUMBERS, _spread(builder, arguments[2]))
        address = _address(context, builder, signature.args[0], *arguments[:2])
        return _call(builder, "llvm.masked.load.v8i64.p0", _AS_WORDS, address, _I32(8), wanted, _ZEROS)

    return _VECTOR(array, types.int64, types.int64), build


@intrinsic
def one_bit(_: Any, position: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        word = builder.lshr(arguments[0], _I64(6))
        bit = builder.shl(_I64(1), builder.and_(arguments[0], _I64(63)))
        return builder.select(
            builder.icmp_signed("==", _WORD_NUMBERS, _spread(builder, word)), _spread(builder, bit), _ZEROS
        )

    return _VECTOR(types.int64), build


@intrinsic
def word_counts(_: Any, vector: Any) -> Any:
    """Count the set bits in each word."""
    return _VECTOR(_VECTOR), lambda _, builder, __, arguments: _call(builder, "llvm.ctpop.v8i64", _AS_WORDS, *arguments)


@intrinsic
def count_bits(_: Any, vector: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        counts = _call(builder, "llvm.ctpop.v8i64", _AS_WORDS, *arguments)
        return _call(builder, "llvm.vector.reduce.add.v8i64", _I64, counts)

    return types.int64(_VECTOR), build


@intrinsic
def store(_: Any, array: Any, word: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature.args[0], *arguments[:2]), align=8)

    return types.void(array, types.int64, _VECTOR), build


@intrinsic
def zeros(_: Any) -> Any:
    return _VECTOR(), lambda *_: _ZEROS


@intrinsic
def any_set(_: Any, vector: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.icmp_unsigned("!=", _call(builder, "llvm.vector.reduce.or.v8i64", _I64, arguments[0]), _I64(0))

    return types.boolean(_VECTOR), build


@intrinsic
def byte_counts(_: Any, vector: Any) -> Any:
    """Count the set bits in each byte."""

    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        counts = _call(builder, "llvm.ctpop.v64i8", _AS_BYTES, builder.bitcast(arguments[0], _AS_BYTES))
        return builder.bitcast(counts, _AS_WORDS)

    return _VECTOR(_VECTOR), build


@intrinsic
def sum_bytes(_: Any, vector: Any) -> Any:
    """Replace each word with the sum of its eight bytes."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if _has_feature(context, "avx2"):
            as_bytes = builder.bitcast(arguments[0], _AS_BYTES)
            return _by_halves(builder, "llvm.x86.avx2.psad.bw", _AS_WORDS, as_bytes, ir.Constant(_AS_BYTES, None))
        words = arguments[0]
        for shift, mask in ((8, 0x00FF00FF00FF00FF), (16, 0x0000FFFF0000FFFF), (32, 0xFFFFFFFF)):
            low_halves = _spread(builder, _I64(mask))
            high = builder.lshr(words, _spread(builder, _I64(shift)))
            words = builder.add(builder.and_(words, low_halves), builder.and_(high, low_halves))
        return words

    return _VECTOR(_VECTOR), build


def _by_halves(builder: Any, name: str, result: Any, *vectors: Any) -> Any:
    """Apply an instruction of AVX2, which takes 256 bits, to each half of the vectors."""

    def part(one: Any, other: Any, first: int, count: int) -> Any:
        places = ir.Constant(ir.VectorType(_I32, count), list(range(first, first + count)))
        return builder.shuffle_vector(one, other, places)

    count = vectors[0].type.count // 2
    half_result = ir.VectorType(result.element, result.count // 2)
    halves = ([part(each, each, first, count) for each in vectors] for first in (0, count))
    low, high = (_call(builder, name, half_result, *half) for half in halves)
    return part(low, high, 0, result.count)


@intrinsic
def sum_words(_: Any, vector: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return _call(builder, "llvm.vector.reduce.add.v8i64", _I64, arguments[0])

    return types.int64(_VECTOR), build


@intrinsic
def majority(_: Any, first: Any, second: Any, third: Any) -> Any:
    """Return the bits that are set in at least two of the vectors.

    AVX-512 has an instruction for it, which LLVM does not find alone.
    """

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if _has_feature(context, "avx512f"):
            return _call(builder, "llvm.x86.avx512.pternlog.q.512", _AS_WORDS, *arguments, _I32(_MAJORITY_TABLE))
        one, other, last = arguments
        return builder.or_(builder.and_(one, other), builder.and_(builder.xor(one, other), last))

    return _VECTOR(_VECTOR, _VECTOR, _VECTOR), build


@intrinsic
def times(_: Any, vector: Any, factor: Any) -> Any:
    """Multiply each word by a factor."""

    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.mul(arguments[0], _spread(builder, arguments[1]))

    return _VECTOR(_VECTOR, types.int64), build


@intrinsic
def cover_lanes(_: Any, lanes: Any, count: Any, order: Any, modules: Any, masks: Any, addends: Any) -> Any:
    """Take some modules in `order`, and add each one's addend to the 32-bit lanes that have no bit of its mask.

    A mask may not have any of the lowest five bits. Up to `LANES_AT_ONCE` lanes past the `count` are changed too.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def address(argument: int, index: Any, kind: Any = _I32) -> Any:
            return _address(context, builder, signature.args[argument], arguments[argument], index, kind)

        # Each step of a vector waits for its last, so as many take turns as the registers hold.
        at_once = LANES_AT_ONCE if _has_feature(context, "avx512f") else LANES_AT_ONCE // 2
        with cgutils.for_range_slice(builder, _I64(0), arguments[1], _I64(at_once)) as (first, _):
            places = [address(0, builder.add(first, _I64(at)), _AS_LANES) for at in range(0, at_once, LANES)]
            held = [cgutils.alloca_once_value(builder, builder.load(at, align=4, typ=_AS_LANES)) for at in places]
            with cgutils.for_range(builder, arguments[3]) as position:
                slot = builder.load(address(2, position.index))
                mask, addend = (_spread(builder, builder.load(address(at, slot)), _AS_LANES) for at in (4, 5))
                for each in held:
                    builder.store(_add_where_disjoint(context, builder, builder.load(each), mask, addend), each)
            for each, place in zip(held, places, strict=True):
                builder.store(builder.load(each), place, align=4)

    return types.void(lanes, types.int64, order, types.int64, masks, addends), build


def _add_where_disjoint(context: Any, builder: Any, lanes: Any, masks: Any, addends: Any) -> Any:
    shared = builder.and_(lanes, masks)
    if _has_feature(context, "avx2") and not _has_feature(context, "avx512f"):
        # Any shared bit makes a shift of 32 or more, which gives zero. That spares a comparison.
        return builder.add(lanes, _by_halves(builder, "llvm.x86.avx2.psrlv.d.256", _AS_LANES, addends, shared))
    nothing = ir.Constant(_AS_LANES, None)
    return builder.add(lanes, builder.select(builder.icmp_unsigned("==", shared, nothing), addends, nothing))


@intrinsic
def compress(_: Any, target: Any, at: Any, source: Any, source_at: Any, chosen: Any) -> Any:
    """Copy those of 16 numbers of 32 bits that are `chosen` to adjacent places. All 16 places may be overwritten."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        to = _address(context, builder, signature.args[0], arguments[0], arguments[1], _AS_LANES)
        of = _address(context, builder, signature.args[2], arguments[2], arguments[3], _AS_LANES)
        numbers = builder.load(of, align=4, typ=_AS_LANES)
        flags = builder.bitcast(arguments[4], ir.VectorType(ir.IntType(1), LANES))
        if _has_feature(context, "avx512f"):  # compressing straight to memory is very slow on some processors
            packed = _call(builder, "llvm.x86.avx512.mask.compress.v16i32", _AS_LANES, numbers, numbers, flags)
            builder.store(packed, to, align=4)
        elif _has_feature(context, "avx2"):
            _compress_by_halves(context, builder, to, of, arguments[4])
        else:
            first = builder.bitcast(to, _I32.as_pointer())
            _call(builder, "llvm.masked.compressstore.v16i32", ir.VoidType(), numbers, first, flags)

    return types.void(target, types.int64, source, types.int64, types.uint16), build


def _compress_by_halves(context: Any, builder: Any, to: Any, of: Any, chosen: Any) -> None:
    """Compress with AVX2, which can only permute eight numbers. A table has the permutation for each byte of flags."""
    eight = ir.VectorType(_I32, 8)
    table = context.insert_unique_const(builder.module, "set_bits", ir.Constant(ir.ArrayType(eight, 256), _SET_BITS))
    for half in range(2):
        byte = builder.and_(builder.lshr(builder.zext(chosen, _I32), _I32(8 * half)), _I32(255))
        numbers = builder.load(builder.gep(builder.bitcast(of, eight.as_pointer()), [_I32(half)]), align=4)
        packed = _call(
            builder, "llvm.x86.avx2.permd", eight, numbers, builder.load(builder.gep(table, [_I32(0), byte]))
        )
        builder.store(packed, builder.bitcast(to, eight.as_pointer()), align=4)
        to = builder.gep(builder.bitcast(to, _I32.as_pointer()), [builder.ctpop(byte)])


def _define_operator(python_operator: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments)

        return _VECTOR(_VECTOR, _VECTOR), build

    @overload(python_operator, jit_options={"forceinline": True})
    def _(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202 (must match the lambda)
        return (lambda left, right: apply(left, right)) if left == right == _VECTOR else None


_define_operator(operator.and_, "and_")
_define_operator(operator.or_, "or_")
_define_operator(operator.xor, "xor")
_define_operator(operator.add, "add")
_define_operator(operator.sub, "sub")


@intrinsic
def _invert(_: Any, vector: Any) -> Any:
    return _VECTOR(_VECTOR), lambda _, builder, __, arguments: builder.xor(arguments[0], _spread(builder, _I64(-1)))


@overload(operator.invert, jit_options={"forceinline": True})
def _(vector):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202 (must match the lambda)
    return (lambda vector: _invert(vector)) if vector == _VECTOR else None


@intrinsic
def count_ones(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@intrinsic
def lowest_one(_: Any, word: Any) -> Any:
    """Return the position of the lowest set bit of a word that is not zero."""
    return types.int64(types.uint64), lambda _, builder, __, arguments: builder.cttz(arguments[0], cgutils.true_bit)


@intrinsic
def leading_zeros(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, arguments: builder.ctlz(arguments[0], cgutils.false_bit)
