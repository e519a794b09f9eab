"""Short vectors that a kernel can hold in registers: `LANES` doubles, or twice as many singles.

The compiler vectorises a plain loop by itself, but keeps no sums in registers across a loop around it,
which is what makes a filter or a factorisation fast. Each function here is plain numpy, with the machine
code that replaces it in a kernel below it. No index is checked, and none may be negative.
"""

import inspect
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from declick.runtime.arrays import Reals

LANES = 8
SINGLE_LANES = 2 * LANES

Lanes = Any  # an array in Python, and a vector in a kernel
Index = int | tuple[int, ...]
Lowering = Callable[[Any, Any, Any, Any], Any]

_INDEX = ir.IntType(32)
_FRACTION_BITS = {32: 23, 64: 52}
_LOG_TERMS = {32: 4, 64: 6}  # of the series, for an error under 1e-7 and 1e-10


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = LANES * 64 // dtype.bitwidth
        super().__init__(f"Lanes({dtype})")

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.DoubleType() if self.count == LANES else ir.FloatType(), self.count)


register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _lanes_of(*kinds: Any) -> Any:
    return next(_LanesType(kind.dtype) for kind in kinds if hasattr(kind, "dtype"))


def _in_kernels(
    function: Any, *kinds: Any, result: Callable[..., Any] = _lanes_of
) -> Callable[[Lowering], Any]:
    """Registers the machine code of `function` for arguments of the numba types `kinds`."""

    def typer(*given: Any) -> Any:
        return result(*given) if all(map(isinstance, given, kinds)) else None

    names = (inspect.Parameter(f"a{n}", inspect.Parameter.POSITIONAL_OR_KEYWORD) for n in range(len(kinds)))
    typer.__signature__ = inspect.Signature(list(names))  # type: ignore[attr-defined]
    type_callable(function)(lambda _: typer)
    return lower_builtin(function, *kinds)  # type: ignore[no-any-return]


def _lanes_at(array: Reals, index: Index) -> tuple[int | slice, ...]:
    *rows, first = np.atleast_1d(index)
    return (*rows, slice(first, first + width(array)))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (kind, index_kind), (array, index) = signature.args[:2], arguments[:2]
    if kind.layout != "C":
        raise TypeError(f"lanes need a contiguous array, not {kind}")
    is_tuple = isinstance(index_kind, types.BaseTuple)
    parts = (
        zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True)
        if is_tuple
        else [(index, index_kind)]
    )
    indices = [context.cast(builder, *part, types.intp) for part in parts]
    first = cgutils.get_item_pointer(
        context, builder, kind, context.make_array(kind)(context, builder, array), indices
    )
    return builder.bitcast(first, _lanes_of(kind).vector.as_pointer())


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(order))(order))


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: Any) -> Any:
    if kind == lanes:
        return value
    number = context.cast(builder, value, kind, lanes.dtype)
    return _shuffled(
        builder, builder.insert_element(lanes.vector(None), number, _INDEX(0)), [0] * lanes.count
    )


def _all_as_lanes(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    pairs = zip(arguments, signature.args, strict=True)
    return [_as_lanes(context, builder, *pair, signature.return_type) for pair in pairs]


def width(array: Reals) -> int:
    """How many of `array`'s numbers a load takes."""
    return LANES * 8 // array.itemsize


@_in_kernels(width, types.Array, result=lambda _: types.intp)
def _width(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.get_constant(types.intp, _lanes_of(*signature.args).count)


def load(array: Reals, index: Index) -> Lanes:
    """The numbers from `index` on, along the last axis."""
    return array[_lanes_at(array, index)].copy()


@_in_kernels(load, types.Array, types.Type)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, signature, arguments)
    return builder.load(address, align=4, typ=signature.return_type.vector)


def store(array: Reals, index: Index, lanes: Lanes) -> None:
    array[_lanes_at(array, index)] = lanes


@_in_kernels(store, types.Array, types.Type, _LanesType, result=lambda *_: types.none)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
    return context.get_dummy_value()


def reverse(lanes: Lanes) -> Lanes:
    return lanes[::-1]


@_in_kernels(reverse, _LanesType)
def _reverse(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _shuffled(builder, arguments[0], [*reversed(range(signature.return_type.count))])


def filled(like: Reals, value: float) -> Lanes:
    return np.full(width(like), value, like.dtype)


@_in_kernels(filled, types.Array, types.Number)
def _filled(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _as_lanes(context, builder, arguments[1], signature.args[1], signature.return_type)


def larger(first: Lanes, second: Lanes) -> Lanes:
    return np.maximum(first, second)


def _larger(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def smaller(first: Lanes, second: Lanes) -> Lanes:
    return np.minimum(first, second)


def _smaller(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", first, second), first, second)


def if_above(first: Lanes, second: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(first > second, then, otherwise)


@_in_kernels(if_above, _LanesType, types.Type, types.Type, types.Type)
def _if_above(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    first, second, then, otherwise = _all_as_lanes(context, builder, signature, arguments)
    return builder.select(builder.fcmp_ordered(">", first, second), then, otherwise)


def total(lanes: Lanes) -> float:
    return float(lanes.sum())


def largest(lanes: Lanes) -> float:
    return float(lanes.max())


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Lowering:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        while (half := vector.type.count // 2) > 0:
            vector = combine(
                builder, *(_shuffled(builder, vector, [*range(at, at + half)]) for at in (0, half))
            )
        return context.cast(
            builder, builder.extract_element(vector, _INDEX(0)), signature.args[0].dtype, types.float64
        )

    return lower


def log(lanes: Lanes) -> Lanes:
    """The natural logarithms of positive, normal numbers."""
    return np.log(lanes)


@_in_kernels(log, _LanesType)
def _log(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """x = 2ᵉm with m near 1, and log m = 2 artanh z with z = (m - 1) / (m + 1)."""
    lanes = signature.return_type
    bits = lanes.dtype.bitwidth
    real = lanes.vector
    whole = ir.VectorType(ir.IntType(bits), lanes.count)
    fraction = _FRACTION_BITS[bits]
    pattern = builder.bitcast(arguments[0], whole)
    above = builder.sub(pattern, builder.bitcast(real([0.5**0.5] * lanes.count), whole))
    exponent = builder.ashr(above, whole([fraction] * lanes.count))
    m = builder.bitcast(builder.sub(pattern, builder.shl(exponent, whole([fraction] * lanes.count))), real)
    one = real([1.0] * lanes.count)
    add = _operation("fadd")
    times = _operation("fmul")
    z = builder.fdiv(builder.fsub(m, one), builder.fadd(m, one))
    square = builder.fmul(z, z)
    series = real([2 / (2 * _LOG_TERMS[bits] - 1)] * lanes.count)
    for term in reversed(range(_LOG_TERMS[bits] - 1)):
        series = add(builder, times(builder, series, square), real([2 / (2 * term + 1)] * lanes.count))
    exponent = builder.sitofp(builder.trunc(exponent, ir.VectorType(_INDEX, lanes.count)), real)
    return add(builder, times(builder, series, z), builder.fmul(exponent, real([math.log(2)] * lanes.count)))


def _operation(instruction: str) -> Callable[[Any, Any, Any], Any]:
    """Multiplications and additions may fuse. Reordering them would spill the sums."""
    return lambda builder, *both: getattr(builder, instruction)(*both, flags=("contract",))


def _elementwise(combine: Callable[[Any, Any, Any], Any]) -> Lowering:
    return lambda context, builder, *call: combine(builder, *_all_as_lanes(context, builder, *call))


for _reduce, _combine in ((total, _operation("fadd")), (largest, _larger)):
    _in_kernels(_reduce, _LanesType, result=lambda _: types.float64)(_reduction(_combine))
for _function, _combine in (
    *((operator.add, _operation("fadd")), (operator.sub, _operation("fsub"))),
    *((operator.mul, _operation("fmul")), (operator.truediv, _operation("fdiv"))),
    *((larger, _larger), (smaller, _smaller)),
):
    for _kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        _in_kernels(_function, *_kinds)(_elementwise(_combine))
