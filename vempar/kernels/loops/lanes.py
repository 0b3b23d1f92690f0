"""Several doubles as one value, read and written by address. LLVM fits it to the processor's registers.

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

_WORD = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, count: int) -> None:
        super().__init__(f"{count} lanes")
        self.vector = ir.VectorType(ir.DoubleType(), count)


@register_model(_Lanes)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


def of_width(width: int) -> tuple[Any, Any, Any]:
    """The functions that make such values: ``repeat(number)``, ``load(address)``, and ``load_first``."""
    lanes = _Lanes(width)

    @intrinsic
    def repeat(_typing: Any, number: Any) -> Any:
        return lanes(types.float64), lambda _, builder, __, values: _repeated(builder, values[0], width)

    @intrinsic
    def load(_typing: Any, address: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            return builder.load(builder.inttoptr(values[0], lanes.vector.as_pointer()), align=8)

        return lanes(types.int64), generate

    @intrinsic
    def load_first(_typing: Any, address: Any, count: Any) -> Any:
        """Only so many, with zeros after them. The memory beyond is not touched."""

        def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            arguments = *_masked(builder, lanes, *values), lanes.vector(None)
            return _call(builder, f"llvm.masked.load.v{width}f64.p0", lanes.vector, *arguments)

        return lanes(types.int64, types.int64), generate

    return repeat, load, load_first


@inline
def address(array: Any) -> int:
    return int(np.int64(array.ctypes.data))


@intrinsic
def store(_typing: Any, address: Any, lanes: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        builder.store(values[1], builder.inttoptr(values[0], lanes.vector.as_pointer()), align=8)

    return types.void(types.int64, lanes), generate


@intrinsic
def store_first(_typing: Any, address: Any, count: Any, lanes: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        name = f"llvm.masked.store.v{lanes.vector.count}f64.p0"
        _call(builder, name, ir.VoidType(), values[2], *_masked(builder, lanes, *values[:2]))

    return types.void(types.int64, types.int64, lanes), generate


@intrinsic
def total(_typing: Any, lanes: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        (sums,) = values
        while (half := sums.type.count // 2) >= 1:
            places = (ir.VectorType(_WORD, half)(list(range(first, first + half))) for first in (0, half))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, each) for each in places))
        return builder.extract_element(sums, _WORD(0))

    return types.float64(lanes), generate


@intrinsic
def prefetch(_typing: Any, address: Any) -> Any:
    """Start to bring an address into the cache. Any address will do."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        for_reading, into_second_level, data = _WORD(0), _WORD(2), _WORD(1)
        pointer = builder.inttoptr(values[0], cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, for_reading, into_second_level, data)

    return types.void(types.int64), generate


def _function(name: str) -> Any:
    """One of LLVM's, lane by lane."""

    @intrinsic
    def apply(_typing: Any, lanes: Any) -> Any:
        symbol = f"llvm.{name}.v{lanes.vector.count}f64"
        return lanes(lanes), lambda _, builder, __, values: _call(builder, symbol, lanes.vector, *values)

    return apply


def _define(symbol: Any, instruction: str) -> None:
    """An operator between lanes. A product and a sum may be fused."""

    @type_callable(symbol)
    def infer(_context: Any) -> Any:
        return lambda first, second: first if isinstance(first, _Lanes) and first == second else None

    @lower_builtin(symbol, _Lanes, _Lanes)
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=("contract",))


fabs, sqrt = _function("fabs"), _function("sqrt")
_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _masked(builder: Any, lanes: _Lanes, address: Any, count: Any) -> tuple[Any, Any, Any]:
    """The pointer, the alignment and the mask of the first so many."""
    counts = _repeated(builder, builder.trunc(count, _WORD), lanes.vector.count)
    mask = builder.icmp_signed("<", counts.type(list(range(lanes.vector.count))), counts)
    return builder.inttoptr(address, lanes.vector.as_pointer()), _WORD(8), mask


def _repeated(builder: Any, scalar: Any, width: int) -> Any:
    first = builder.insert_element(ir.VectorType(scalar.type, width)(None), scalar, _WORD(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_WORD, width)(None))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)
