"""Small matrix products for use inside parallel loops, where BLAS may not run.

Each entry is one chain of multiply-adds in order, so the bits do not depend on the tiling.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastkq._numba.runtime.launch import inner
from fastkq._numba.vectors.simd import HAS_AVX512, LANES, fused, pointer, repeated

# A patch of the result stays in registers: 24 of AVX-512's 32, or 12 of AVX2's 16.
PATCH_ROWS = 6
PATCH_VECTORS = 4 if HAS_AVX512 else 1

_VECTOR, _I64 = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(64)


def _emit_patch(builder: Any, vectors: int, args: Any) -> None:
    (out, out_row), (left, left_row, left_step), (right, right_row) = (
        cgutils.unpack_tuple(builder, operand) for operand in args[:3]
    )
    rows, depth, add = args[3:]

    def along(start: Any, stride: Any, count: Any) -> Any:
        return builder.gep(start, [builder.mul(stride, count)])

    def vector_at(start: Any, v: int) -> Any:
        return builder.bitcast(builder.gep(start, [_I64(v * LANES)]), _VECTOR.as_pointer())

    # Rows past the last repeat it, and store the same numbers again.
    last = builder.sub(rows, _I64(1))
    numbers = [
        builder.select(builder.icmp_signed("<", _I64(r), rows), _I64(r), last)
        for r in range(PATCH_ROWS)
    ]
    homes = [vector_at(along(out, out_row, r), v) for r in numbers for v in range(vectors)]
    sums = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in homes]
    with builder.if_then(add):
        for home, total in zip(homes, sums, strict=True):
            builder.store(builder.load(home, align=8), total)
    lefts = [along(left, left_row, r) for r in numbers]
    with cgutils.for_range(builder, depth) as loop:
        line = along(right, right_row, loop.index)
        factors = [builder.load(vector_at(line, v), align=8) for v in range(vectors)]
        for r, start in enumerate(lefts):
            entry = repeated(builder, builder.load(along(start, left_step, loop.index)))
            for total, factor in zip(sums[r * vectors :], factors, strict=False):
                builder.store(fused(builder, entry, factor, builder.load(total)), total)
    for home, total in zip(homes, sums, strict=True):
        builder.store(builder.load(total), home, align=8)


@intrinsic
def _patch(
    _: Any, out: Any, left: Any, right: Any, rows: Any, depth: Any, add: Any, vectors: Any
) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for width in range(1, PATCH_VECTORS + 1):
            with builder.if_then(builder.icmp_signed("==", args[-1], _I64(width))):
                _emit_patch(builder, width, args[:-1])
        return context.get_dummy_value()

    return types.none(out, left, right, types.intp, types.intp, types.boolean, types.intp), emit


_MEMORY, _INT = types.CPointer(types.float64), types.intp
_ROWS, _STRIDED = types.Tuple((_MEMORY, _INT)), types.Tuple((_MEMORY, _INT, _INT))


@inner
def _multiply(out: Any, left: Any, right: Any, shape: Any, add: bool) -> None:
    rows, depth, vectors = shape[0], shape[1], (shape[2] + LANES - 1) // LANES
    panels = (vectors + PATCH_VECTORS - 1) // PATCH_VECTORS
    for panel in range(panels):
        first, stop = panel * vectors // panels, (panel + 1) * vectors // panels
        columns = (pointer(right[0], first * LANES), right[1])
        for r in range(0, rows, PATCH_ROWS):
            home = (pointer(out[0], r * out[1] + first * LANES), out[1])
            lines = (pointer(left[0], r * left[1]), left[1], left[2])
            _patch(home, lines, columns, rows - r, depth, add, stop - first)


@intrinsic
def multiply(typing: Any, out: Any, left: Any, right: Any, shape: Any, add: Any) -> Any:
    """out = left @ right, or out += that if ``add``, for a ``shape`` (rows, depth, columns).

    out and right are (pointer, row stride), with rows padded to whole vectors. left is (pointer,
    row stride, column stride). All calls share one build, whatever constants they pass.
    """
    signature = types.none(_ROWS, _STRIDED, _ROWS, types.UniTuple(_INT, 3), types.boolean)
    callee = types.Dispatcher(_multiply)
    callee.get_call_type(typing, signature.args, {})
    return signature, lambda context, builder, signature, args: context.get_function(
        callee, signature
    )(builder, args)
