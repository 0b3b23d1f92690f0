"""Three operations on doubles at an address, for the compiled loops, written in LLVM's own language.

Left to itself, the compiler prepares each loop for thousands of numbers, which on a row of twenty costs more
than the arithmetic. These take four at a time and the rest singly.

Numba renews its cache only when `kernels` itself changes, so touch that file after a change here.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_LANES = 4  # doubles in a vector register of most processors
_DOUBLE, _WORD = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, _LANES)
_FUSED = ("contract",)


@intrinsic
def dot(_typing: Any, first: Any, second: Any, count: Any) -> Any:
    """Of ``count`` doubles at each of two addresses."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        sums = {kind: cgutils.alloca_once_value(builder, kind(None)) for kind in (_VECTOR, _DOUBLE)}
        for kind, at in _pieces(builder, arguments[2]):
            product = builder.fmul(*(builder.load(at(each), align=8) for each in arguments[:2]), flags=_FUSED)
            builder.store(builder.fadd(builder.load(sums[kind]), product, flags=_FUSED), sums[kind])
        a, b, c, d = (builder.extract_element(builder.load(sums[_VECTOR]), _WORD(k)) for k in range(_LANES))
        return builder.fadd(builder.fadd(builder.fadd(a, c), builder.fadd(b, d)), builder.load(sums[_DOUBLE]))

    return types.float64(types.int64, types.int64, types.int64), generate


@intrinsic
def add_multiple(_typing: Any, target: Any, factor: Any, source: Any, count: Any) -> Any:
    """Add ``factor`` times the ``count`` doubles at one address to those at another."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        target, factor, source, count = arguments
        factors = {_DOUBLE: factor, _VECTOR: _VECTOR(None)}
        for lane in range(_LANES):
            factors[_VECTOR] = builder.insert_element(factors[_VECTOR], factor, _WORD(lane))
        for kind, at in _pieces(builder, count):
            product = builder.fmul(factors[kind], builder.load(at(source), align=8), flags=_FUSED)
            builder.store(
                builder.fadd(builder.load(at(target), align=8), product, flags=_FUSED), at(target), align=8
            )

    return types.void(types.int64, types.float64, types.int64, types.int64), generate


@intrinsic
def prefetch(_typing: Any, address: Any) -> Any:
    """Start to bring an address into the cache. Any address will do."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        byte = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [byte, _WORD, _WORD, _WORD])
        for_reading, into_second_level, data = _WORD(0), _WORD(2), _WORD(1)
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
        builder.call(function, [builder.inttoptr(arguments[0], byte), for_reading, into_second_level, data])

    return types.void(types.int64), generate


def _pieces(builder: Any, count: Any) -> Iterator[tuple[Any, Callable[[Any], Any]]]:
    """Inside a loop over whole vectors, and then over the rest: the type, and a pointer from each address."""
    number = count.type
    end = builder.mul(count, number(8))
    whole = builder.and_(end, number(-8 * _LANES))
    for kind, start, stop, step in (_VECTOR, number(0), whole, 8 * _LANES), (_DOUBLE, whole, end, 8):
        with cgutils.for_range_slice(builder, start, stop, number(step)) as (offset, _):
            yield (
                kind,
                lambda address, kind=kind, offset=offset: builder.inttoptr(  # type: ignore[misc]
                    builder.add(address, offset), kind.as_pointer()
                ),
            )
