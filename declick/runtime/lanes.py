"""Short vectors that a kernel can hold in registers: `LANES` numbers, added and multiplied at once.

The compiler vectorises a plain loop by itself, but keeps no sums in registers across a loop around it,
which is what makes a filter or a factorisation fast. Each function here is plain numpy, with the machine
code that replaces it in a kernel below it. No index is checked, and none may be negative.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from declick.runtime.arrays import Floats

LANES = 8

Lanes = Floats
Index = int | tuple[int, ...]


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES, _VECTOR, _INDEX = _LanesType(), ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _in_kernels(function: Callable[..., Any], result: Any, *kinds: Any) -> Callable[[Any], Any]:
    """Registers the machine code of `function` for one to three arguments of the numba types `kinds`."""

    def result_for(*given: Any) -> Any:
        return result if all(map(isinstance, given, kinds)) else None

    typers = (lambda a: result_for(a), lambda a, b: result_for(a, b), lambda a, b, c: result_for(a, b, c))
    type_callable(function)(lambda _: typers[len(kinds) - 1])
    return lower_builtin(function, *kinds)  # type: ignore[no-any-return]


def _lanes_at(index: Index) -> tuple[int | slice, ...]:
    *rows, first = np.atleast_1d(index)
    return (*rows, slice(first, first + LANES))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (kind, index_kind), (array, index) = signature.args[:2], arguments[:2]
    if kind.dtype != types.float64 or kind.layout != "C":
        raise TypeError(f"lanes need contiguous doubles, not {kind}")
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
    return builder.bitcast(first, _VECTOR.as_pointer())


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(order))(order))


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    return _shuffled(builder, builder.insert_element(_VECTOR(None), number, _INDEX(0)), [0] * LANES)


def load(array: Floats, index: Index) -> Lanes:
    """The numbers from `index` on, along the last axis."""
    return array[_lanes_at(index)].copy()


@_in_kernels(load, _LANES, types.Array, types.Type)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments), align=8, typ=_VECTOR)


def store(array: Floats, index: Index, lanes: Lanes) -> None:
    array[_lanes_at(index)] = lanes


@_in_kernels(store, types.none, types.Array, types.Type, _LanesType)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
    return context.get_dummy_value()


def filled(value: float) -> Lanes:
    return np.full(LANES, float(value))


@_in_kernels(filled, _LANES, types.Number)
def _filled(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _as_lanes(context, builder, arguments[0], signature.args[0])


def total(lanes: Lanes) -> float:
    return float(lanes.sum())


@_in_kernels(total, types.float64, _LanesType)
def _total(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = arguments[0]
    while (half := vector.type.count // 2) > 0:
        vector = builder.fadd(*(_shuffled(builder, vector, [*range(at, at + half)]) for at in (0, half)))
    return builder.extract_element(vector, _INDEX(0))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        both = (_as_lanes(context, builder, *each) for each in zip(arguments, signature.args, strict=True))
        return getattr(builder, instruction)(*both, flags=("contract",))  # reordering would spill the sums

    return lower


for _name in ("add", "sub", "mul"):
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        for _kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
            _in_kernels(_operator, _LANES, *_kinds)(_arithmetic(f"f{_name}"))
