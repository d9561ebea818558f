"""Vector operations whose lanes choose where they read: table look-ups and compression."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastkq._numba.vectors.simd import HAS_AVX512, LANES, fused, vector

EXPONENTS = 2048  # of float64

_F64, _I64, _I32 = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_VECTOR, _INDICES = ir.VectorType(_F64, LANES), ir.VectorType(_I64, LANES)
_MASK = ir.IntType(LANES)


def _from_lanes(builder: Any, indices: Any, read: Any) -> Any:
    result = _VECTOR(ir.Undefined)
    for lane in map(_I32, range(LANES)):
        result = builder.insert_element(result, read(builder.extract_element(indices, lane)), lane)
    return result


def _gather(builder: Any, table: Any, indices: Any) -> Any:
    if not HAS_AVX512:
        return _from_lanes(builder, indices, lambda at: builder.load(builder.gep(table, [at])))
    every_lane = ir.VectorType(ir.IntType(1), LANES)([1] * LANES)
    args = [_VECTOR(None), builder.bitcast(table, cgutils.voidptr_t), indices, every_lane, _I32(8)]
    prototype = ir.FunctionType(_VECTOR, [arg.type for arg in args])
    name = "llvm.x86.avx512.mask.gather.qpd.512"
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), args)


def _constant(builder: Any, name: str, kind: Any, entries: list[Any]) -> Any:
    """A pointer to the first of these entries, which the module holds once."""
    table = builder.module.globals.get(name)
    if table is None:
        table = cgutils.global_constant(builder, name, ir.ArrayType(kind, len(entries))(entries))
    return builder.gep(table, [_I64(0), _I64(0)])


@intrinsic
def by_exponent(_: Any, table: Any, x: Any) -> Any:
    """table[e] in each lane, for the biased exponent e of x. ``table`` is a pointer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        exponents = builder.lshr(builder.bitcast(args[1], _INDICES), _INDICES([52] * LANES))
        exponents = builder.and_(exponents, _INDICES([EXPONENTS - 1] * LANES))
        return _gather(builder, args[0], exponents)

    return vector(table, vector), emit


@intrinsic
def two_to_sixteenths(_: Any, a: Any) -> Any:
    """2^(k / 16), for the integer k > -16 × 1023 in the low bits of a.

    Shifting k up puts k // 16 into the exponent, and k % 16 into the mantissa's first four bits.
    The table of the sixteen roots has those bits taken off.
    """
    roots = np.exp2(np.arange(16) / 16).view(np.int64) - (np.arange(16) << 48)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        k = builder.bitcast(args[0], _INDICES)
        if HAS_AVX512:  # the table is two registers
            halves = [_INDICES(half.tolist()) for half in np.split(roots, 2)]
            prototype = ir.FunctionType(_INDICES, [_INDICES] * 3)
            name = "llvm.x86.avx512.vpermi2var.q.512"
            permute = cgutils.get_or_insert_function(builder.module, prototype, name)
            root = builder.call(permute, [halves[0], k, halves[1]])
        else:
            table = _constant(builder, "fastkq_roots", _F64, roots.view(np.float64).tolist())
            root = _gather(builder, table, builder.and_(k, _INDICES([15] * LANES)))
            root = builder.bitcast(root, _INDICES)
        return builder.bitcast(builder.add(root, builder.shl(k, _INDICES([48] * LANES))), _VECTOR)

    return vector(vector), emit


@intrinsic
def lanes_below(_: Any, a: Any, b: Any) -> Any:
    """An integer whose bit k says that a < b in lane k."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered("<", *args), _MASK), _I64)

    return types.int64(vector, vector), emit


@intrinsic
def bit_count(_: Any, mask: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, args: builder.ctpop(*args)


def _chosen_lanes(mask: int) -> Any:
    lanes = [lane for lane in range(LANES) if mask >> lane & 1]
    return _INDICES(lanes + [0] * (LANES - len(lanes)))


@intrinsic
def compress(_: Any, a: Any, mask: Any) -> Any:
    """The lanes of a that `lanes_below` chose, moved to the front.

    A table of permutations needs no branch, on any processor.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = [*map(_chosen_lanes, range(2**LANES))]
        table = _constant(builder, "fastkq_chosen_lanes", _INDICES, rows)
        lanes = builder.load(builder.gep(table, [args[1]]))
        return _from_lanes(builder, lanes, lambda lane: builder.extract_element(args[0], lane))

    return vector(vector, types.int64), emit


@intrinsic
def lanes_not_numbers(_: Any, a: Any) -> Any:
    """An integer whose bit k says that lane k is NaN."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        is_nan = builder.fcmp_unordered("uno", args[0], args[0])
        return builder.zext(builder.bitcast(is_nan, _MASK), _I64)

    return types.int64(vector), emit


def _in_every_lane(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_INDICES(ir.Undefined), number, _I32(0))
    return _shuffled(builder, first, first, [0] * LANES)


def _shuffled(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_I32, len(lanes))(lanes))


@intrinsic
def low_bits(_: Any, a: Any, count: Any) -> Any:
    """The number from 1 to 2 whose mantissa is the last ``count`` bits of a's."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = _in_every_lane(builder, builder.sub(builder.shl(_I64(1), args[1]), _I64(1)))
        kept = builder.and_(builder.bitcast(args[0], _INDICES), mask)
        return builder.bitcast(builder.or_(kept, _INDICES([1023 << 52] * LANES)), _VECTOR)

    return vector(vector, types.int64), emit


@intrinsic
def row_offsets(_: Any, a: Any, count: Any) -> Any:
    """The bits of a above its last ``count``, as an integer, times LANES."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = builder.lshr(builder.bitcast(args[0], _INDICES), _in_every_lane(builder, args[1]))
        return builder.bitcast(builder.mul(rows, _INDICES([LANES] * LANES)), _VECTOR)

    return vector(vector, types.int64), emit


@intrinsic
def row_polynomials(_: Any, rows: Any, offsets: Any, places: Any) -> Any:
    """Lane j gets Σ_k rows[offsets[j] + k] places[j]^k, over LANES terms. All three are pointers.

    A gather for each term would cost several times as much. Here each row is one load, and each
    step of Estrin's scheme also does a step of their transposition.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def loaded(memory: Any, offset: Any, kind: Any) -> Any:
            address = builder.bitcast(builder.gep(memory, [offset]), kind.as_pointer())
            return builder.load(address, align=8)

        sums = [loaded(args[0], loaded(args[1], _I64(j), _I64), _VECTOR) for j in range(LANES)]
        powers, group = loaded(args[2], _I64(0), _VECTOR), 1
        while len(sums) > 1:
            # A vector holds partial sums for ``group`` points: a run of lanes for each power.
            even = [
                half + start + lane
                for start in range(0, LANES, 2 * group)
                for half in (0, LANES)
                for lane in range(group)
            ]
            merged = []
            for i in range(0, len(sums), 2):
                low = _shuffled(builder, sums[i], sums[i + 1], even)
                high = _shuffled(builder, sums[i], sums[i + 1], [lane + group for lane in even])
                own = [i * group + lane % (2 * group) for lane in range(LANES)]
                merged.append(fused(builder, high, _shuffled(builder, powers, powers, own), low))
            sums, powers, group = merged, builder.fmul(powers, powers), 2 * group
        return sums[0]

    return vector(rows, offsets, places), emit
