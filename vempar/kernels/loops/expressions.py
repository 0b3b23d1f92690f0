"""Evaluate expressions, a block of points at a time."""

import math
from typing import Any

from vempar.kernels.compiler import inline, kernel
from vempar.kernels.layouts import POINTS, STEPS, Doubles2, Longs, Longs2
from vempar.kernels.loops.lanes import address, fabs, of_width, sqrt, store, store_first, total

repeat, load, load_first = of_width(POINTS)
_BYTES = 8 * POINTS
_SUM, _PRODUCT, _QUOTIENT, _ROOT = map(STEPS.index, ("+", "*", "/", "sqrt"))

# π / 2 in three parts, of which the first two have 33 bits, so that their products with a count of quarter
# turns below 2^20 are exact.
_FIRST = math.floor(math.pi * 2**31) / 2**32
_SECOND = math.floor((math.pi / 2 - _FIRST + math.cos(math.pi / 2)) * 2**65) / 2**65
_THIRD = (math.pi / 2 - _FIRST - _SECOND) + math.cos(math.pi / 2)  # the cosine is what math.pi / 2 lacks
_LARGEST = 1e6  # angle whose quarter turns stay below that
_NO_FRACTION = 1.5 * 2**52  # adding it rounds to a whole number
# Taylor's series in r², highest first. For |r| up to π / 4, the next terms are below 1e-17.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, 0, -1))


@inline
def _sine_and_cosine(angles: Any) -> tuple[Any, Any]:
    """To the last bit or two."""
    shift = repeat(_NO_FRACTION)
    turns = (angles * repeat(2 / math.pi) + shift) - shift
    r = ((angles - turns * repeat(_FIRST)) - turns * repeat(_SECOND)) - turns * repeat(_THIRD)
    square, sine, cosine = r * r, repeat(_SINE[0]), repeat(_COSINE[0])
    for k in range(1, len(_SINE)):
        sine, cosine = sine * square + repeat(_SINE[k]), cosine * square + repeat(_COSINE[k])
    sine, cosine = r + r * (sine * square), repeat(1.0) + cosine * square
    turns = turns - repeat(4.0) * ((turns * repeat(0.25) + shift) - shift)  # now from -2 to 2
    s, c = turns * (repeat(2.0) - fabs(turns)), repeat(1.0) - fabs(turns)  # the sine and cosine of those
    return sine * c + cosine * s, cosine * c - sine * s


@kernel
def evaluate(
    steps: Longs2, outputs: Longs, registers: Doubles2, points: Doubles2, results: Doubles2, beyond: Longs
) -> None:
    """From points (coordinates, n), which go to the first registers, to those at ``outputs`` (outputs, n).

    A step is its place in `STEPS`, and the registers of its result and of two operands. Waves have one
    operand, and put the cosine in place of the other. ``beyond`` (1,) is set if an angle may be too large.
    """
    first, size = address(registers), points.shape[1]
    for start in range(0, size, POINTS):
        count = min(size - start, POINTS)
        for k in range(len(points)):
            store(first + k * _BYTES, load_first(address(points) + 8 * (k * size + start), count))
        for k in range(len(steps)):
            step, result = steps[k, 0], first + steps[k, 1] * _BYTES
            a, b = first + steps[k, 2] * _BYTES, first + steps[k, 3] * _BYTES
            if step == _PRODUCT:
                store(result, load(a) * load(b))
            elif step == _SUM:
                store(result, load(a) + load(b))
            elif step == _QUOTIENT:
                store(result, load(a) / load(b))
            elif step == _ROOT:
                store(result, sqrt(load(a)))
            else:
                angles = load_first(a, count)
                beyond[0] |= not total(fabs(angles)) <= _LARGEST
                sine, cosine = _sine_and_cosine(angles)
                store(result, sine)
                store(b, cosine)
        for k in range(len(outputs)):
            store_first(address(results) + 8 * (k * size + start), count, load(first + outputs[k] * _BYTES))
