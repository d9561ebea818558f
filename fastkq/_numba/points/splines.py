"""One point's cubic B-spline on a float32 mesh, four cells of the last axis at a time.

The mesh is C-contiguous, with `GHOSTS` more cells at each end of each axis, and its values sit at
the centres of its cells. ``point`` points to coordinates in the unit cube.
"""

import itertools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastkq._support.specs import GHOSTS

_F32, _F64, _I32, _I64 = ir.FloatType(), ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_QUAD = ir.VectorType(_F32, 4)
# Column j is the weight of the j-th cell that a point touches, in powers of its offset t.
_WEIGHTS = np.array([[-1, 3, -3, 1], [3, -6, 3, 0], [-3, 0, 3, 0], [1, 4, 1, 0]]) / 6
_SLOPES = _WEIGHTS[:3] * [[3], [2], [1]]


class _Stencil:
    """Builds the code for the 4^dim cells round a point."""

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any) -> None:
        mesh = context.make_array(signature.args[0])(context, builder, args[0])
        self.builder, self.dim = builder, signature.args[0].ndim
        self._strides = cgutils.unpack_tuple(builder, mesh.strides)
        self._data = builder.bitcast(mesh.data, cgutils.voidptr_t)
        self.cells, self.firsts, self._offsets = [], [], []
        for k, size in enumerate(cgutils.unpack_tuple(builder, mesh.shape)):
            cells = builder.sitofp(builder.sub(size, _I64(2 * GHOSTS)), _F64)
            u = builder.load(builder.gep(args[1], [_I64(k)]))
            position = builder.fadd(builder.fmul(u, cells), _F64(0.5))
            first = builder.fptosi(position, _I64)
            t = builder.fptrunc(builder.fsub(position, builder.sitofp(first, _F64)), _F32)
            self.cells.append(cells)
            self.firsts.append(first)
            self._offsets.append(self.lane(builder.insert_element(_QUAD(None), t, _I32(0)), 0))

    def lane(self, quad: Any, j: int) -> Any:
        """Lane j, in every lane."""
        return self.builder.shuffle_vector(quad, quad, ir.VectorType(_I32, 4)([j] * 4))

    def fma(self, a: Any, b: Any, c: Any) -> Any:
        prototype = ir.FunctionType(_QUAD, [_QUAD] * 3)
        fused = cgutils.get_or_insert_function(self.builder.module, prototype, "llvm.fmuladd.v4f32")
        return self.builder.call(fused, [a, b, c])

    def along(self, axis: int, terms: Any) -> Any:
        """The four weights, or slopes, on an axis."""
        result = _QUAD(terms[0].tolist())
        for row in terms[1:]:
            result = self.fma(result, self._offsets[axis], _QUAD(row.tolist()))
        return result

    def line(self, steps: tuple[int, ...]) -> Any:
        """The address of four cells, so many steps along the earlier axes."""
        address, builder = self._data, self.builder
        for first, step, stride in zip(self.firsts, (*steps, 0), self._strides, strict=True):
            address = builder.gep(address, [builder.mul(builder.add(first, _I64(step)), stride)])
        return builder.bitcast(address, _QUAD.as_pointer())


@intrinsic
def deposit(_: Any, mesh: Any, point: Any, low: Any, high: Any) -> Any:
    """Add the point's unit of mass, where the mesh's first index is from low to before high."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stencil = _Stencil(context, builder, signature, args)
        first, *middle, last = (stencil.along(k, _WEIGHTS) for k in range(stencil.dim))
        for a in range(4):
            index = builder.sub(builder.add(stencil.firsts[0], _I64(a)), args[2])
            with builder.if_then(builder.icmp_unsigned("<", index, builder.sub(args[3], args[2]))):
                plane = builder.fmul(stencil.lane(first, a), last)
                for steps in itertools.product(range(4), repeat=len(middle)):
                    weight = stencil.lane(middle[0], *steps) if middle else _QUAD([1.0] * 4)
                    line = stencil.line((a, *steps))
                    builder.store(
                        stencil.fma(weight, plane, builder.load(line, align=4)), line, align=4
                    )
        return context.get_dummy_value()

    return types.none(mesh, point, types.intp, types.intp), emit


@intrinsic
def write_gradient(_: Any, mesh: Any, point: Any, out: Any) -> Any:
    """Write the gradient of the mesh's spline at the point to where ``out`` points."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stencil = _Stencil(context, builder, signature, args)

        def combined(axis: int, terms: Any, quads: Any) -> Any:
            factors, result = stencil.along(axis, terms), _QUAD(None)
            for j, quad in enumerate(quads):
                result = stencil.fma(stencil.lane(factors, j), quad, result)
            return result

        def summed(steps: tuple[int, ...], derived: int) -> Any:
            """Over the axes from len(steps) to the last but one. LLVM merges what repeats."""
            if len(steps) == stencil.dim - 1:
                return builder.load(stencil.line(steps), align=4)
            terms = _SLOPES if len(steps) == derived else _WEIGHTS
            return combined(len(steps), terms, [summed((*steps, j), derived) for j in range(4)])

        last, slopes = stencil.dim - 1, []
        for k in range(stencil.dim):
            quad = builder.fmul(
                summed((), k), stencil.along(last, _SLOPES if k == last else _WEIGHTS)
            )
            for order in ([2, 3, 0, 1], [1, 0, 3, 2]):
                quad = builder.fadd(
                    quad, builder.shuffle_vector(quad, quad, ir.VectorType(_I32, 4)(order))
                )
            slopes.append(builder.fpext(builder.extract_element(quad, _I32(0)), _F64))
        for k, slope in enumerate(slopes):
            builder.store(builder.fmul(slope, stencil.cells[k]), builder.gep(args[2], [_I64(k)]))
        return context.get_dummy_value()

    return types.none(mesh, point, out), emit
