"""The numba type of a vector of float32 lanes, and the pieces that `simd` builds its code from."""

from collections.abc import Callable, Sequence
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import models, register_model

intrinsic: Any = extending.intrinsic  # callers leave out its first argument


class VectorType(types.Type):
    def __init__(self, lanes: int) -> None:
        super().__init__(name=f"float32x{lanes}")
        self.lanes = lanes


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: VectorType) -> None:
        super().__init__(manager, numba_type, floats(numba_type.lanes))


NARROW, WIDE = VectorType(8), VectorType(16)


def target_has(feature: str) -> bool:
    """Of the processor that numba compiles for."""
    stated = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
    return f"+{feature}" in (get_host_cpu_features() if stated is None else stated).split(",")


def floats(lanes: int) -> Any:
    return ir.VectorType(ir.FloatType(), lanes)


def integers(values: Sequence[int]) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), len(values)), list(values))


def lanes_of(value: Any) -> range:
    return range(value.type.count)


def shuffled(builder: Any, order: Sequence[int], first: Any, second: Any = None) -> Any:
    """The lanes of `second` are numbered on from those of `first`."""
    return builder.shuffle_vector(first, first if second is None else second, integers(order))


def as_vector(context: Any, builder: Any, value: Any, numba_type: Any, lanes: int) -> Any:
    """A number fills every lane, and a narrower vector is repeated."""
    if not isinstance(numba_type, VectorType):
        number = context.cast(builder, value, numba_type, types.float32)
        value = builder.insert_element(ir.Constant(floats(1), None), number, ir.IntType(32)(0))
    count = value.type.count
    return value if count == lanes else shuffled(builder, [n % count for n in range(lanes)], value)


def call(builder: Any, name: str, *arguments: Any, returns: Any = None) -> Any:
    """An LLVM intrinsic. Without `returns`, the one for the first argument's type of vector."""
    if returns is None:
        returns = arguments[0].type
        name += f".v{returns.count}f32"
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    function = builder.module.declare_intrinsic(f"llvm.{name}", fnty=signature)
    # LLVM does not unroll a loop that holds a convergent call. Vector code is unrolled by hand
    # where that helps; unrolling it further only slows short loops, and the compiler.
    return builder.call(function, arguments, attrs=("convergent",))


def lanewise(emit: Callable[..., Any], arity: int, least: VectorType = NARROW) -> Any:
    """An intrinsic of `arity` vectors or numbers, as wide as the widest. `emit` writes its code."""

    def typed(*arguments: Any) -> Any:
        result = WIDE if WIDE in arguments else least

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            return emit(builder, *(as_vector(context, builder, *p, result.lanes) for p in pairs))

        return result(*arguments), generate

    typers = {
        1: lambda typing, a: typed(a),
        2: lambda typing, a, b: typed(a, b),
        3: lambda typing, a, b, c: typed(a, b, c),
    }
    return intrinsic(typers[arity])


def halved(builder: Any, value: Any, join: Callable[[Any, Any], Any], lanes: int) -> Any:
    """Join the vector's two halves, again and again until it has that many lanes."""
    while (half := value.type.count // 2) >= lanes:
        value = join(*(shuffled(builder, range(at, at + half), value) for at in (0, half)))
    return value


def address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    """Where the `index`th real scalar of an array is."""
    scalar = context.get_data_type(getattr(array_type.dtype, "underlying_float", array_type.dtype))
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(builder.bitcast(data, scalar.as_pointer()), [index])


def read(builder: Any, where: Any, count: int) -> Any:
    """`count` scalars, of the type that is there and at any alignment."""
    pointer = ir.VectorType(where.type.pointee, count).as_pointer()
    return builder.load(builder.bitcast(where, pointer), align=1)


def to_floats(builder: Any, value: Any, dtype: Any) -> Any:
    result = floats(value.type.count)
    if dtype in types.integer_domain:
        return (builder.sitofp if dtype in types.signed_domain else builder.uitofp)(value, result)
    return builder.fptrunc(value, result) if dtype == types.float64 else value


def as_integers(builder: Any, value: Any, bits: int) -> Any:
    """The same bytes."""
    return builder.bitcast(value, ir.VectorType(ir.IntType(bits), value.type.count * 32 // bits))


def is_contiguous(array: Any, *dtypes: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype in dtypes
