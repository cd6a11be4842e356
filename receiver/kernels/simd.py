"""Vectors of float32 lanes as numba values, so that kernels state their vector code outright.

LLVM does not vectorise short filters across channels by itself. A vector has eight lanes, which
hold four complex numbers, or sixteen if it is wide. Where the processor's registers are narrower,
LLVM uses several. Operators and functions take vectors of either width, and numbers; the narrower
are repeated to fit. Loads and stores take a C-contiguous array of any shape and an index counted in
its real scalars; they check no bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import overload
from numpy.typing import DTypeLike

from receiver.kernels import codegen
from receiver.kernels.codegen import NARROW, WIDE, intrinsic, lanes_of, lanewise, shuffled
from receiver.kernels.jit import inlined

LANES, WIDE_LANES = NARROW.lanes, WIDE.lanes
COMPLEX_LANES = LANES // 2
_NATIVE = WIDE if codegen.target_has("avx512f") else NARROW
NATIVE_LANES = _NATIVE.lanes
"""For kernels that need most of the registers: wide only where a wide vector fits in one."""
LINE_BYTES = 64

Vector = Any
"""How kernels annotate a vector; it exists only in compiled code."""

_STORED_TYPES = types.float32, types.complex64
_LOADED_TYPES = types.complex64, *types.integer_domain, *types.real_domain


def padded(channels: int) -> int:
    """The complex columns that hold `channels` in whole vectors."""
    return -(-channels // COMPLEX_LANES) * COMPLEX_LANES


def aligned_zeros(*shape: int, dtype: DTypeLike = np.complex64) -> np.ndarray:
    """An array in which no vector straddles two cache lines, which would take two loads."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    spare = np.zeros(size + LINE_BYTES, np.uint8)
    return spare[-spare.ctypes.data % LINE_BYTES :][:size].view(dtype).reshape(shape)


def _pick(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _emit_power_of_two(builder: Any, whole: Any) -> Any:
    bias, shift = (codegen.integers([number] * whole.type.count) for number in (127, 23))
    biased = builder.add(builder.fptosi(whole, bias.type), bias)
    return builder.bitcast(builder.shl(biased, shift), whole.type)


def _emit_keep_if_less(builder: Any, value: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), value, ir.Constant(value.type, None))


def _emit_choose(builder: Any, test: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", test, ir.Constant(test.type, None)), a, b)


def _emit_pairs(builder: Any, a: Any, b: Any) -> Any:
    return shuffled(builder, [lane + lane % 2 * a.type.count for lane in lanes_of(a)], a, b)


def _emit_fold_to_complex(builder: Any, real: Any, imaginary: Any) -> Any:
    count = real.type.count
    order = [lane // 2 + lane % 2 * count for lane in range(count)]
    orders = order, [lane + count // 2 for lane in order]
    return builder.fadd(*(shuffled(builder, each, real, imaginary) for each in orders))


def _emit_neighbour_sums(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(*(shuffled(builder, range(at, 2 * a.type.count, 2), a, b) for at in (0, 1)))


def reordering(order: Callable[[int], int]) -> Any:
    """A function of a wide vector, whose lane n is the vector's lane order(n)."""
    return lanewise(lambda builder, a: shuffled(builder, [*map(order, lanes_of(a))], a), 1, WIDE)


splat, splat_wide, splat_native = (
    lanewise(lambda builder, a: a, 1, least) for least in (NARROW, WIDE, _NATIVE)
)
"""A number in every lane."""
splat_like = lanewise(lambda builder, _vector, number: number, 2)
"""splat_like(vector, number) is as wide as `vector`."""
pairs = lanewise(_emit_pairs, 2)
"""Real lanes from the first argument, imaginary lanes from the second."""
swap_pairs = lanewise(lambda builder, a: shuffled(builder, [i ^ 1 for i in lanes_of(a)], a), 1)
"""Real and imaginary lanes exchanged."""
fma = lanewise(lambda builder, *abc: codegen.call(builder, "fmuladd", *abc), 3)
"""a * b + c."""
floor = lanewise(lambda builder, a: codegen.call(builder, "floor", a), 1)
minimum = lanewise(_pick("<"), 2)
"""The second argument where either is NaN; likewise `maximum`."""
maximum = lanewise(_pick(">"), 2)
keep_if_less = lanewise(_emit_keep_if_less, 3)
"""keep_if_less(value, a, b) is `value` where a < b, and 0 elsewhere."""
choose = lanewise(_emit_choose, 3)
"""choose(test, a, b) is `a` where test < 0, and `b` elsewhere."""
power_of_two = lanewise(_emit_power_of_two, 1)
"""Of whole numbers from -126 to 127."""
neighbour_sums = lanewise(_emit_neighbour_sums, 2)
"""The sum of each two neighbouring lanes of the first vector, and then of the second."""
fold_to_complex = lanewise(_emit_fold_to_complex, 2)
"""Complex numbers: the first argument's two halves added, plus j times the second's."""


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    apply = lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b), 2)

    @overload(symbol, jit_options={"forceinline": True})
    def _(a, b):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        return (lambda a, b: apply(a, b)) if {a, b} & {NARROW, WIDE} else None


for _name, _instruction in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _loader(result: codegen.VectorType, count: int) -> Any:
    """It reads `count` scalars of any type, and repeats them to fill the lanes."""

    def typed(typing: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            scalars = codegen.read(
                builder, codegen.address(context, builder, array, *values), count
            )
            order = [lane % count for lane in range(result.lanes)]
            return shuffled(builder, order, codegen.to_floats(builder, scalars, array.dtype))

        is_valid = codegen.is_contiguous(array, *_LOADED_TYPES)
        return (result(array, types.intp), generate) if is_valid else None

    return intrinsic(typed)


load, load_wide, load_native = (_loader(each, each.lanes) for each in (NARROW, WIDE, _NATIVE))
"""The scalars from `index` on."""
broadcast = _loader(NARROW, 1)
"""The scalar at `index`, in every lane."""
broadcast_two = _loader(WIDE, 2)
"""The two scalars from `index` on, by turns in every lane of a wide vector."""


def _halves_loader(result: codegen.VectorType) -> Any:
    def typed(typing: Any, array: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            places = [codegen.address(context, builder, array, values[0], at) for at in values[1:]]
            halves = [codegen.read(builder, place, result.lanes // 2) for place in places]
            whole = shuffled(builder, range(result.lanes), *halves)
            return codegen.to_floats(builder, whole, array.dtype)

        is_valid = codegen.is_contiguous(array, *_LOADED_TYPES)
        return (result(array, types.intp, types.intp), generate) if is_valid else None

    return intrinsic(typed)


load_halves, load_wide_halves = _halves_loader(NARROW), _halves_loader(WIDE)
"""Half a vector from `first` on, and half from `second` on."""


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = codegen.address(context, builder, array, *values[:2])
        builder.store(values[2], builder.bitcast(place, values[2].type.as_pointer()), align=4)

    is_valid = codegen.is_contiguous(array, *_STORED_TYPES) and vector in (NARROW, WIDE)
    return (types.none(array, types.intp, vector), generate) if is_valid else None


@intrinsic
def store_halves(typing: Any, array: Any, first: Any, second: Any, vector: Any) -> Any:
    """The inverse of `load_wide_halves`. Given one place twice, it keeps the first half."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for index, lane in (values[2], LANES), (values[1], 0):
            half = shuffled(builder, range(lane, lane + LANES), values[3])
            place = codegen.address(context, builder, array, values[0], index)
            builder.store(half, builder.bitcast(place, half.type.as_pointer()), align=4)

    is_valid = codegen.is_contiguous(array, *_STORED_TYPES) and vector == WIDE
    return (types.none(array, types.intp, types.intp, vector), generate) if is_valid else None


def _prefetcher(to_write: bool) -> Any:
    def typed(typing: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            place = codegen.address(context, builder, array, *values)
            hints = [ir.IntType(32)(hint) for hint in (int(to_write), 3, 1)]  # to be kept, as data
            as_bytes = builder.bitcast(place, ir.IntType(8).as_pointer())
            codegen.call(builder, "prefetch.p0", as_bytes, *hints, returns=ir.VoidType())

        return types.none(array, types.intp), generate

    return intrinsic(typed)


prefetch, prefetch_to_write = _prefetcher(False), _prefetcher(True)
"""Start bringing the scalar at `index` into the cache. It may lie outside the array."""


@intrinsic
def narrowed(typing: Any, vector: Any) -> Any:
    """The sum of a wide vector's two halves. Any other vector stays as it is."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return codegen.halved(builder, values[0], builder.fadd, LANES)

    return NARROW(vector), generate


@intrinsic
def complex_sum(typing: Any, vector: Any) -> Any:
    """The sum of the vector's complex numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = codegen.halved(builder, values[0], builder.fadd, 2)
        result = context.make_complex(builder, types.complex64)
        result.real = builder.extract_element(total, ir.IntType(32)(0))
        result.imag = builder.extract_element(total, ir.IntType(32)(1))
        return result._getvalue()

    return types.complex64(vector), generate


@intrinsic
def complex_sums(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The sum of each four complex numbers in four vectors, in their order, as one vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def fold(left: Any, right: Any, order: list[int], distance: int) -> Any:
            orders = order, [lane + distance for lane in order]
            return builder.fadd(*(shuffled(builder, each, left, right) for each in orders))

        # These orders keep most numbers within their four lanes, which is the cheapest shuffle.
        n = a.lanes
        neighbours = [at + k for at in range(0, n, 4) for k in (0, 1, n, n + 1)]
        first, second = (fold(values[at], values[at + 1], neighbours, 2) for at in (0, 2))
        order = [
            v // 2 * n + v % 2 * 2 + at + k
            for v in range(4)
            for at in range(0, n, 8)
            for k in (0, 1)
        ]
        return fold(first, second, order, 4)

    return (a(a, b, c, d), generate) if a == b == c == d else None


@intrinsic
def lane_product(typing: Any, vector: Any) -> Any:
    """In double precision, so that it does not overflow."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        doubles = builder.fpext(values[0], ir.VectorType(ir.DoubleType(), vector.lanes))
        product = codegen.halved(builder, doubles, builder.fmul, 1)
        return builder.extract_element(product, ir.IntType(32)(0))

    return types.float64(vector), generate


@inlined
def lane_sum(vector: Vector) -> float:
    total = complex_sum(vector)
    return total.real + total.imag


@inlined
def times(vector: Vector, factor: complex | np.complex64) -> Vector:
    """Each of the complex numbers times `factor`."""
    return fma(vector, factor.real, swap_pairs(vector) * pairs(-factor.imag, factor.imag))


@inlined
def clamp(vector: Vector, low: Vector, high: Vector) -> Vector:
    """NaN becomes `low`."""
    return minimum(maximum(vector, low), high)
