"""A vector of float64 lanes for jitted code, mapped straight onto LLVM's vector type.

LLVM splits it into whatever registers the processor has. Spelling the lanes out fixes the order
of every sum, and vectorises loops that the automatic vectoriser gives up on.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_model,
    type_callable,
)

# Two AVX2 registers: a second independent chain hides the latency of the first.
LANES = 8


def _features() -> list[str]:
    """Those that Numba compiles for, by its documented settings."""
    if config.CPU_FEATURES is not None:
        return str(config.CPU_FEATURES).split(",")
    try:
        return str(binding.get_host_cpu_features().flatten()).split(",") * bool(config.ENABLE_AVX)
    except RuntimeError:  # LLVM cannot tell on this system
        return []


# Whether a vector is one register, of which there are 32. With AVX2 eight vectors fill them all.
HAS_AVX512 = "+avx512f" in _features()

_F64 = ir.VectorType(ir.DoubleType(), LANES)
_F32 = ir.VectorType(ir.FloatType(), LANES)
_I64 = ir.VectorType(ir.IntType(64), LANES)
_I32 = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name="fastkq.Vector")


vector = _Vector()


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _F64)


def repeated(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_F64(ir.Undefined), scalar, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, LANES)(None))


def _widen(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """The arguments as vectors, a scalar being repeated in every lane."""
    wide = []
    for kind, value in zip(signature.args, args, strict=True):
        if kind != vector:
            value = repeated(builder, context.cast(builder, value, kind, types.float64))
        wide.append(value)
    return wide


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, args: emit(
        builder, *_widen(context, builder, signature, args)
    )


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = args[0].type
    suffix = f"v{LANES}f{64 if kind == _F64 else 32}"
    prototype = ir.FunctionType(kind, [kind] * len(args))
    function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.{name}.{suffix}")
    return builder.call(function, args)


def fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return _call(builder, "fmuladd", a, b, c)


def _define_operator(operators: tuple[Any, Any], emit: Callable[..., Any]) -> None:
    for op in operators:
        type_callable(op)(lambda _: lambda a, b: vector if vector in (a, b) else None)
        for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(op, *kinds)(_lowering(emit))


_define_operator((operator.add, operator.iadd), ir.IRBuilder.fadd)
_define_operator((operator.sub, operator.isub), ir.IRBuilder.fsub)
_define_operator((operator.mul, operator.imul), ir.IRBuilder.fmul)
_define_operator((operator.truediv, operator.itruediv), ir.IRBuilder.fdiv)


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a: (vector(a), _lowering(emit)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: (vector(a, b), _lowering(emit)))


def _estimate(builder: Any, name: str, a: Any) -> Any:
    """One of AVX-512's estimates, which are good to 14 bits."""
    every_lane = ir.IntType(LANES)(-1)
    prototype = ir.FunctionType(_F64, [_F64, _F64, every_lane.type])
    name = f"llvm.x86.avx512.{name}14.pd.512"
    function = cgutils.get_or_insert_function(builder.module, prototype, name)
    return builder.call(function, [a, a, every_lane])


def _rough_rsqrt(builder: Any, a: Any) -> Any:
    if HAS_AVX512:
        return _estimate(builder, "rsqrt", a)
    inverse = builder.fdiv(_F32([1.0] * LANES), builder.fptrunc(a, _F32))
    return builder.fpext(_call(builder, "sqrt", inverse), _F64)


def _reciprocal(builder: Any, a: Any) -> Any:
    """With AVX-512, y (1 + e) (1 + e²) for an estimate y of defect e beats the divider."""
    one = _F64([1.0] * LANES)
    if not HAS_AVX512:
        return builder.fdiv(one, a)
    y = _estimate(builder, "rcp", a)
    e = fused(builder, builder.fneg(a), y, one)
    y = fused(builder, y, e, y)
    return fused(builder, y, builder.fmul(e, e), y)


def _on_bits(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda builder, *args: builder.bitcast(
        emit(builder, *(builder.bitcast(a, _I64) for a in args)), _F64
    )


_MANTISSA_BITS = _I64([52] * LANES)

splat = _unary(lambda builder, a: a)
lane_numbers = _unary(lambda builder, a: builder.fadd(a, _F64([float(i) for i in range(LANES)])))
negate = _unary(lambda builder, a: builder.fneg(a))
fabs = _unary(lambda builder, a: _call(builder, "fabs", a))
sqrt = _unary(lambda builder, a: _call(builder, "sqrt", a))
rough_rsqrt = _unary(_rough_rsqrt)  # 1/√a to 14 bits with AVX-512, and else in single precision
reciprocal = _unary(_reciprocal)  # 1/a to 1 ulp; not finite at 0
copysign = _binary(lambda builder, a, b: _call(builder, "copysign", a, b))

# Integer arithmetic on the bit patterns; the shifts are by the width of the mantissa.
bits_add = _binary(_on_bits(ir.IRBuilder.add))
bits_sub = _binary(_on_bits(ir.IRBuilder.sub))
bits_up = _unary(_on_bits(lambda builder, a: builder.shl(a, _MANTISSA_BITS)))
bits_down = _unary(_on_bits(lambda builder, a: builder.lshr(a, _MANTISSA_BITS)))


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, fused where the processor can."""
    return vector(a, b, c), _lowering(fused)


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """``then`` in the lanes where a < b, ``otherwise`` in the rest."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return vector(a, b, then, otherwise), _lowering(emit)


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes, by halving."""

    def emit(builder: Any, a: Any) -> Any:
        width = LANES
        while width > 1:
            width //= 2
            low, high = (
                builder.shuffle_vector(
                    a, a, ir.VectorType(_I32, width)(list(range(start, start + width)))
                )
                for start in (0, width)
            )
            a = builder.fadd(low, high)
        return builder.extract_element(a, _I32(0))

    return types.float64(a), _lowering(emit)


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, data = signature.args[0], args[0]
    if isinstance(kind, types.Array):
        data = context.make_array(kind)(context, builder, data).data
    return builder.gep(data, [args[1]], inbounds=True)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(_pointer(context, builder, signature, args), _F64.as_pointer())


@intrinsic
def pointer(_: Any, memory: Any, offset: Any) -> Any:
    """Where a flat ``offset`` into contiguous float64 memory lies.

    It does not keep an array alive, so take it only of one that a caller holds.
    """
    return types.CPointer(types.float64)(memory, types.intp), _pointer


@intrinsic
def load(_: Any, memory: Any, offset: Any) -> Any:
    """The LANES numbers from a flat ``offset`` into contiguous float64 memory."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return vector(memory, types.intp), emit


@intrinsic
def store(_: Any, memory: Any, offset: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(memory, types.intp, vector), emit


@intrinsic
def prefetch(_: Any, memory: Any, offset: Any) -> Any:
    """Ask for a cache line to be brought to L2. An address that is not ours does no harm."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(builder.gep(args[0], [args[1]]), cgutils.voidptr_t)
        read, to_second_level, data = _I32(0), _I32(2), _I32(1)
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(function, [address, read, to_second_level, data])
        return context.get_dummy_value()

    return types.none(memory, types.intp), emit


def _on_stack(count: int) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with builder.goto_entry_block():
            slots = builder.alloca(ir.ArrayType(_F64, count))
        return builder.bitcast(slots, ir.DoubleType().as_pointer())

    return emit


def stack_room(count: int) -> Any:
    """A jitted function that reserves ``count`` unset vectors on its caller's stack."""
    return intrinsic(lambda _: (types.CPointer(types.float64)(), _on_stack(count)))


@intrinsic
def per_axis(_: Any, axes: Any) -> Any:
    """Room for one vector per axis: in registers if ``axes`` is a tuple, else on the heap."""
    if isinstance(axes, types.BaseTuple):
        return types.CPointer(types.float64)(axes), _on_stack(len(axes))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.compile_internal(builder, _on_heap, signature, args)

    return types.float64[::1](axes), emit


def _on_heap(axes: Any) -> Any:
    return np.empty(len(axes) * LANES)
