"""`LANES` doubles as one value, read and written by address. LLVM fits it to the processor's registers.

Left to itself, the compiler prepares each loop for thousands of numbers, which on a row of twenty costs more
than the arithmetic.
"""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from vempar.kernels.compiler import inline
from vempar.kernels.layouts import LANES

_WORD = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    pass


@register_model(_Lanes)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _Lanes("lanes")


@inline
def address(array: Any) -> int:
    return int(np.int64(array.ctypes.data))


@intrinsic
def repeat(_typing: Any, number: Any) -> Any:
    return _lanes(types.float64), lambda _, builder, __, values: _repeated(builder, values[0])


@intrinsic
def load(_typing: Any, address: Any) -> Any:
    return _lanes(types.int64), lambda _, builder, __, values: builder.load(_at(builder, values[0]), align=8)


@intrinsic
def load_first(_typing: Any, address: Any, count: Any) -> Any:
    """Only so many, with zeros after them. The memory beyond is not touched."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        arguments = _at(builder, values[0]), _WORD(8), _first(builder, values[1]), _VECTOR(None)
        return _call(builder, f"llvm.masked.load.v{LANES}f64.p0", _VECTOR, *arguments)

    return _lanes(types.int64, types.int64), generate


@intrinsic
def store(_typing: Any, address: Any, lanes: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        builder.store(values[1], _at(builder, values[0]), align=8)

    return types.void(types.int64, _lanes), generate


@intrinsic
def store_first(_typing: Any, address: Any, count: Any, lanes: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        arguments = values[2], _at(builder, values[0]), _WORD(8), _first(builder, values[1])
        _call(builder, f"llvm.masked.store.v{LANES}f64.p0", ir.VoidType(), *arguments)

    return types.void(types.int64, types.int64, _lanes), generate


def _define(symbol: Any, instruction: str) -> None:
    """An operator between lanes. A product and a sum may be fused."""

    @type_callable(symbol)
    def infer(_context: Any) -> Any:
        return lambda first, second: _lanes if first == second == _lanes else None

    @lower_builtin(symbol, _Lanes, _Lanes)
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@intrinsic
def total(_typing: Any, lanes: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        (sums,) = values
        while (half := sums.type.count // 2) >= 1:
            places = (ir.VectorType(_WORD, half)(list(range(first, first + half))) for first in (0, half))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, each) for each in places))
        return builder.extract_element(sums, _WORD(0))

    return types.float64(_lanes), generate


@intrinsic
def prefetch(_typing: Any, address: Any) -> Any:
    """Start to bring an address into the cache. Any address will do."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        for_reading, into_second_level, data = _WORD(0), _WORD(2), _WORD(1)
        pointer = builder.inttoptr(values[0], cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, for_reading, into_second_level, data)

    return types.void(types.int64), generate


def _first(builder: Any, count: Any) -> Any:
    counts = _repeated(builder, builder.trunc(count, _WORD))
    return builder.icmp_signed("<", counts.type(list(range(LANES))), counts)


def _at(builder: Any, address: Any) -> Any:
    return builder.inttoptr(address, _VECTOR.as_pointer())


def _repeated(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(ir.VectorType(scalar.type, LANES)(None), scalar, _WORD(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_WORD, LANES)(None))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)
