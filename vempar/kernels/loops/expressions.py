"""Evaluate expressions, a block of points at a time."""

from __future__ import annotations

import math

import numpy as np

from vempar.kernels.compiler import inline, kernel
from vempar.kernels.layouts import STEPS, Doubles, Doubles2, Longs, Longs2

# π / 2 in three parts, of which the first two have 33 bits, so that their products with a count of quarter
# turns below 2^20 are exact.
_FIRST = math.floor(math.pi * 2**31) / 2**32
_SECOND = math.floor((math.pi / 2 - _FIRST + math.cos(math.pi / 2)) * 2**65) / 2**65
_THIRD = (math.pi / 2 - _FIRST - _SECOND) + math.cos(math.pi / 2)  # the cosine is what math.pi / 2 lacks
_LARGEST = 1e6  # angle whose quarter turns stay below that
# Taylor's series in r², highest first. For |r| up to π / 4, the next terms are below 1e-17.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, 0, -1))


_SUM, _PRODUCT, _QUOTIENT, _ROOT = map(STEPS.index, ("+", "*", "/", "sqrt"))


@inline
def _sine_and_cosine(angles: Doubles, sines: Doubles, cosines: Doubles, count: int) -> int:
    """To the last bit or two. Returns how many angles are beyond reach."""
    beyond = 0
    for i in range(count):
        within = abs(angles[i]) <= _LARGEST
        beyond += not within
        angle = angles[i] if within else 0.0
        turns = np.rint(angle * (2 / math.pi))
        r = ((angle - turns * _FIRST) - turns * _SECOND) - turns * _THIRD
        square, sine, cosine = r * r, 0.0, 0.0
        for k in range(len(_SINE)):
            sine, cosine = (sine + _SINE[k]) * square, (cosine + _COSINE[k]) * square
        quadrant, sine, cosine = np.int32(turns), r + r * sine, 1 + cosine
        sine, cosine = (cosine, -sine) if quadrant & 1 else (sine, cosine)
        sines[i], cosines[i] = (-sine, -cosine) if quadrant & 2 else (sine, cosine)
    return beyond


@inline
def _copy(source: Doubles, target: Doubles, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@kernel
def evaluate(
    steps: Longs2, outputs: Longs, registers: Doubles2, points: Doubles2, results: Doubles2, beyond: Longs
) -> None:
    """From points (coordinates, n), which go to the first registers, to those at ``outputs`` (outputs, n).

    A step is its place in `STEPS`, and the registers of its result and of two operands. Waves have one
    operand, and put the cosine in place of the other.
    """
    block, size = registers.shape[1], points.shape[1]
    for start in range(0, size, block):
        count = min(block, size - start)
        for k in range(len(points)):
            _copy(points[k, start:], registers[k], count)
        for k in range(len(steps)):
            step, out, a, b = (
                steps[k, 0],
                registers[steps[k, 1]],
                registers[steps[k, 2]],
                registers[steps[k, 3]],
            )
            if step == _SUM:
                for i in range(count):
                    out[i] = a[i] + b[i]
            elif step == _PRODUCT:
                for i in range(count):
                    out[i] = a[i] * b[i]
            elif step == _QUOTIENT:
                for i in range(count):
                    out[i] = a[i] / b[i]
            elif step == _ROOT:
                for i in range(count):
                    out[i] = math.sqrt(a[i])
            else:
                beyond[0] += _sine_and_cosine(a, out, b, count)
        for k in range(len(outputs)):
            _copy(registers[outputs[k]], results[k, start:], count)
