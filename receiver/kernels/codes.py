"""Vectors whose lanes each hold two int16 codes, which doubles the products in an instruction.

They are loaded and stored as float32, and only these functions look at them as integers.
"""

from typing import Any

from receiver.kernels import codegen
from receiver.kernels.codegen import as_integers, lanes_of, lanewise, shuffled

_CHANNELS = 4


def _emit_add_products(builder: Any, a: Any, b: Any, sums: Any) -> Any:
    """LLVM knows this pattern, and uses the processor's own instruction for it."""
    totals = as_integers(builder, sums, 32)
    doubled = codegen.integers([0] * 2 * a.type.count).type
    products = builder.mul(*(builder.sext(as_integers(builder, v, 16), doubled) for v in (a, b)))
    first, second = (shuffled(builder, lanes_of(products)[at::2], products) for at in (0, 1))
    return builder.bitcast(builder.add(totals, builder.add(first, second)), sums.type)


def _pick(comparison: str) -> Any:
    def emit(builder: Any, *vectors: Any) -> Any:
        a, b = (as_integers(builder, vector, 16) for vector in vectors)
        picked = builder.select(builder.icmp_signed(comparison, a, b), a, b)
        return builder.bitcast(picked, vectors[0].type)

    return lanewise(emit, 2)


def _emit_pair_rows(builder: Any, rows: Any) -> Any:
    codes, pair = as_integers(builder, rows, 16), 2 * _CHANNELS
    order = [n - n % pair + n % pair // 2 + n % 2 * _CHANNELS for n in lanes_of(codes)]
    return builder.bitcast(shuffled(builder, order, codes), rows.type)


add_products = lanewise(_emit_add_products, 3)
"""add_products(a, b, sums) adds both products of each lane's codes to its int32 sum."""
to_floats = lanewise(lambda builder, a: builder.sitofp(as_integers(builder, a, 32), a.type), 1)
"""Of such sums."""
minimum, maximum = _pick("<"), _pick(">")
pair_rows = lanewise(_emit_pair_rows, 1)
"""Of rows of four channels: each lane gets one channel's codes from two neighbouring rows."""
