"""Sines and cosines that the processor takes several at a time. NumPy 1 takes them one by one."""

from __future__ import annotations

import math

import numpy as np

from vempar.kernels.compiler import kernel
from vempar.kernels.layouts import Doubles

# π / 2 in three parts, of which the first two have 33 bits, so that their products with a count of quarter
# turns below 2^20 are exact.
_FIRST = math.floor(math.pi * 2**31) / 2**32
_SECOND = math.floor((math.pi / 2 - _FIRST + math.cos(math.pi / 2)) * 2**65) / 2**65
_THIRD = (math.pi / 2 - _FIRST - _SECOND) + math.cos(math.pi / 2)  # the cosine is what math.pi / 2 lacks
_LARGEST = 1e6  # angle whose quarter turns stay below that
# Taylor's series in r², highest first. For |r| up to π / 4, the next terms are below 1e-17.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, 0, -1))


@kernel
def sine_and_cosine(angles: Doubles, sines: Doubles, cosines: Doubles) -> None:
    """To the last bit or two."""
    beyond = 0
    for i in range(len(angles)):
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
    for i in range(len(angles) if beyond else 0):
        if not abs(angles[i]) <= _LARGEST:
            sines[i], cosines[i] = np.sin(angles[i]), np.cos(angles[i])
