"""Vectors of 16 lanes as numba values, with numpy's operators.

Lanes hold float32 ("floats"), uint32 ("words") or, after a comparison, booleans. A scalar operand
is cast to the lanes' type and broadcast. LLVM splits a vector into whatever registers the CPU has
without reordering any arithmetic, so the results are the same everywhere.
"""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from llvmlite import ir

from hpcfcm.jit import inline
from hpcfcm.jit.deferred import LazyModule, cgutils, intrinsic, types
from hpcfcm.jit.intrinsics import element_pointer

LANES = 16
Vector: TypeAlias = Any  # for annotations; vectors exist only inside jitted code

_types = LazyModule("hpcfcm.jit.vector_types")
_I32 = ir.IntType(32)
_I64 = ir.IntType(64)
_FLOATS, _WORDS, _MASK = "float32", "uint32", "boolean"


def vector_type(lane: Any) -> Any:
    """For use in intrinsics: the numba type of a vector, from its lanes' type or its name."""
    return _types.VectorType(getattr(types, lane) if isinstance(lane, str) else lane)


def _llvm(lane: Any) -> Any:
    return _types.llvm_type(vector_type(lane))


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    function_type = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), args)


def _unary(given: str, result: str, emit: Callable[[Any, Any], Any], is_vector: bool = True) -> Any:
    @intrinsic
    def convert(typing_context: Any, vector: Any) -> Any:
        kind = vector_type(result) if is_vector else getattr(types, result)
        return kind(vector_type(given)), lambda _c, builder, _s, args: emit(builder, args[0])

    return convert


def _reduction(given: str, result: str, emit: Callable[[Any, Any], Any]) -> Any:
    return _unary(given, result, emit, is_vector=False)


def _filler(kind: str) -> Any:
    @intrinsic
    def fill(typing_context: Any, scalar: Any) -> Any:
        vector = vector_type(kind)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _types.broadcast(context, builder, args[0], scalar, vector)

        return vector(scalar), generate

    return fill


def constant(values: Iterable[int] | Iterable[float]) -> Any:
    """Make a jitted function that returns these 16 words, or floats if any is a float."""
    lanes = list(values)
    kind = _FLOATS if any(isinstance(value, float) for value in lanes) else _WORDS

    @intrinsic
    def give(typing_context: Any) -> Any:
        return vector_type(kind)(), lambda *_: _llvm(kind)(lanes)

    return give


def shuffler(sources: Iterable[int]) -> Any:
    """Make a jitted function of one vector, or two end to end, that picks these 16 lanes."""
    picks = ir.VectorType(_I32, LANES)(list(sources))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.shuffle_vector(args[0], args[-1], picks)

    def of_one(typing_context: Any, vector: Any) -> Any:
        return vector(vector), generate

    def of_two(typing_context: Any, first: Any, second: Any) -> Any:
        return first(first, first), generate

    return intrinsic(of_two if any(pick.constant >= LANES for pick in picks.constant) else of_one)


floats = _filler(_FLOATS)
words = _filler(_WORDS)
# These two read words as signed. A float out of their range has no defined conversion.
to_floats = _unary(_WORDS, _FLOATS, lambda builder, v: builder.sitofp(v, _llvm(_FLOATS)))
to_words = _unary(_FLOATS, _WORDS, lambda builder, v: builder.fptosi(v, _llvm(_WORDS)))
as_floats = _unary(_WORDS, _FLOATS, lambda builder, v: builder.bitcast(v, _llvm(_FLOATS)))
as_words = _unary(_FLOATS, _WORDS, lambda builder, v: builder.bitcast(v, _llvm(_WORDS)))
square_root = _unary(_FLOATS, _FLOATS, lambda b, v: _call(b, "llvm.sqrt.v16f32", v.type, v))
count_ones = _unary(_WORDS, _WORDS, lambda b, v: _call(b, "llvm.ctpop.v16i32", v.type, v))
least_word = _reduction(
    _WORDS, "uint32", lambda b, v: _call(b, "llvm.vector.reduce.umin.v16i32", _I32, v)
)
greatest_word = _reduction(
    _WORDS, "uint32", lambda b, v: _call(b, "llvm.vector.reduce.umax.v16i32", _I32, v)
)
# The same floats, but LLVM may not merge the instructions that make and use them.
fenced = _unary(_FLOATS, _FLOATS, lambda b, v: _call(b, "llvm.arithmetic.fence.v16f32", v.type, v))
any_lane = _reduction(
    _MASK, "boolean", lambda b, v: _call(b, "llvm.vector.reduce.or.v16i1", ir.IntType(1), v)
)
mask_bits = _reduction(_MASK, "uint64", lambda b, v: b.zext(b.bitcast(v, ir.IntType(LANES)), _I64))
lane_numbers = constant(range(LANES))


def _row_pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    pointer = element_pointer(context, builder, array_type, array, builder.mul(index, _I64(LANES)))
    return builder.bitcast(pointer, _llvm(array_type.dtype).as_pointer())


@intrinsic
def row(typing_context: Any, array: Any, index: Any) -> Any:
    """Elements 16 * index onwards of a contiguous float32 or uint32 array, flattened."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row_pointer(context, builder, array, *args), align=4)

    return vector_type(array.dtype)(array, types.uint64), generate


@intrinsic
def vector_at(typing_context: Any, array: Any, start: Any) -> Any:
    """The same from any element on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = element_pointer(context, builder, array, *args)
        vector = _llvm(array.dtype)
        return builder.load(builder.bitcast(pointer, vector.as_pointer()), align=4)

    return vector_type(array.dtype)(array, types.uint64), generate


@intrinsic
def pairs_at(typing_context: Any, array: Any, start: Any) -> Any:
    """The low words and the high words of 16 uint64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = element_pointer(context, builder, array, *args)
        both = builder.load(
            builder.bitcast(pointer, ir.VectorType(_I32, 2 * LANES).as_pointer()), align=8
        )
        picks = (_llvm(_WORDS)(list(range(high, 2 * LANES, 2))) for high in (0, 1))
        halves = [builder.shuffle_vector(both, both, lanes) for lanes in picks]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(vector_type(_WORDS), 2)(array, types.uint64), generate


def pair_setter(count: int) -> Any:
    """Make a jitted function that sets `count` uint64 from a start on, to low and high words."""
    sources = [lane + LANES * high for lane in range(count) for high in (0, 1)]
    picks = ir.VectorType(_I32, len(sources))(sources)

    @intrinsic
    def set_pairs(typing_context: Any, array: Any, start: Any, low: Any, high: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer = element_pointer(context, builder, array, *args[:2])
            pairs = builder.shuffle_vector(args[2], args[3], picks)
            builder.store(pairs, builder.bitcast(pointer, pairs.type.as_pointer()), align=8)
            return context.get_dummy_value()

        return types.void(array, types.uint64, *[vector_type(_WORDS)] * 2), generate

    return set_pairs


@intrinsic
def set_row(typing_context: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _row_pointer(context, builder, array, *args[:2]), align=4)
        return context.get_dummy_value()

    return types.void(array, types.uint64, vector_type(array.dtype)), generate


@intrinsic
def add_to_row(typing_context: Any, array: Any, index: Any, vector: Any) -> Any:
    """Add floats to a row."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _row_pointer(context, builder, array, *args[:2])
        builder.store(builder.fadd(builder.load(pointer, align=4), args[2]), pointer, align=4)
        return context.get_dummy_value()

    is_floats = vector == vector_type(_FLOATS)
    return (types.void(array, types.uint64, vector), generate) if is_floats else None


@intrinsic
def gather(typing_context: Any, array: Any, offsets: Any) -> Any:
    """The word at each of 16 byte offsets, below 2**31, into a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = element_pointer(context, builder, array, args[0], _I64(0))
        start = builder.bitcast(first, ir.IntType(8).as_pointer())
        result = _llvm(_WORDS)(None)
        for index in map(_I32, range(LANES)):
            offset = builder.zext(builder.extract_element(args[1], index), _I64)
            pointer = builder.bitcast(builder.gep(start, [offset]), _I32.as_pointer())
            result = builder.insert_element(result, builder.load(pointer, align=1), index)
        return result

    return vector_type(_WORDS)(array, vector_type(_WORDS)), generate


@intrinsic
def fields_of(typing_context: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """The sixteen 16-bit fields of four uint64, lowest first, as words."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        packed = ir.VectorType(_I64, len(args))(None)
        for index, value in enumerate(args):
            packed = builder.insert_element(packed, value, _I32(index))
        fields = builder.bitcast(packed, ir.VectorType(ir.IntType(16), LANES))
        return builder.zext(fields, _llvm(_WORDS))

    return vector_type(_WORDS)(*[types.uint64] * 4), generate


@intrinsic
def lane(typing_context: Any, vector: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return vector.lane(vector, types.uint64), generate


@intrinsic
def where(typing_context: Any, mask: Any, if_set: Any, if_clear: Any) -> Any:
    """Choose lane by lane. One of the two choices may be a scalar."""
    vector = _types.vector_among(if_set, if_clear)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(
            args[0],
            _types.broadcast(context, builder, args[1], if_set, vector),
            _types.broadcast(context, builder, args[2], if_clear, vector),
        )

    return vector(vector_type(_MASK), if_set, if_clear), generate


@intrinsic
def look_up(typing_context: Any, values: Any, indexes: Any) -> Any:
    """For each lane, one of the four values beside it, chosen by its index's lowest two bits."""

    def with_avx(builder: Any, table: Any, picks: Any) -> Any:
        half, halves = LANES // 2, []
        for first in (0, half):
            lanes = ir.VectorType(_I32, half)(list(range(first, first + half)))
            own, wanted = (builder.shuffle_vector(whole, whole, lanes) for whole in (table, picks))
            halves.append(_call(builder, "llvm.x86.avx.vpermilvar.ps.256", own.type, own, wanted))
        return builder.shuffle_vector(*halves, _llvm(_WORDS)(list(range(LANES))))

    def anywhere(builder: Any, table: Any, picks: Any) -> Any:
        picks, result = builder.and_(picks, _llvm(_WORDS)([3] * LANES)), table
        for pick in range(4):
            lanes = _llvm(_WORDS)([index // 4 * 4 + pick for index in range(LANES)])
            wanted = builder.icmp_unsigned("==", picks, _llvm(_WORDS)([pick] * LANES))
            result = builder.select(wanted, builder.shuffle_vector(table, table, lanes), result)
        return result

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        *_, features = context.codegen().magic_tuple()
        emit = with_avx if "+avx" in features.split(",") else anywhere
        found = emit(builder, builder.bitcast(args[0], _llvm(_FLOATS)), args[1])
        return builder.bitcast(found, _llvm(values.lane))

    return values(values, vector_type(_WORDS)), generate


@inline
def at_least(vector: Vector, bound: Any) -> Vector:
    """The larger of the two; the bound where the vector is NaN."""
    return where(vector > bound, vector, bound)


@inline
def at_most(vector: Vector, bound: Any) -> Vector:
    """The smaller of the two; the bound where the vector is NaN."""
    return where(vector < bound, vector, bound)


_evens = shuffler(range(0, 2 * LANES, 2))
_odds = shuffler(range(1, 2 * LANES, 2))
swap_1, swap_2, swap_4, swap_8 = (
    shuffler(index ^ distance for index in range(LANES)) for distance in (1, 2, 4, 8)
)


@inline
def pair_sums(first: Vector, second: Vector) -> Vector:
    """The sums of neighbouring lanes: eight from the first vector, then eight from the second."""
    return _evens(first, second) + _odds(first, second)


@inline
def total(vector: Vector) -> Vector:
    """The sum of all lanes, in every lane."""
    vector += swap_8(vector)
    vector += swap_4(vector)
    vector += swap_2(vector)
    return vector + swap_1(vector)
