"""Sums over the points of a rule."""

from vempar.kernels.compiler import kernel
from vempar.kernels.layouts import LANES, Doubles2, Doubles3
from vempar.kernels.loops.lanes import address, fma, load_first, repeat, total


@kernel
def add_squares(found: Doubles3, exact: Doubles3, weights: Doubles2, squares: Doubles2) -> None:
    """Add to (2, B) the sums of (found - exact)² and exact², from (B, k, Q), (k, B, Q) and (B or 1, Q)."""
    zero, size = repeat(0.0), found.shape[2]
    for cell in range(len(found)):
        misses, norms, w = zero, zero, address(weights[cell % len(weights)])
        for k in range(len(exact)):
            a, b = address(found[cell, k]), address(exact[k, cell])
            for i in range(0, size, LANES):
                weight, value = load_first(w + 8 * i, size - i), load_first(b + 8 * i, size - i)
                miss = fma(value, repeat(-1.0), load_first(a + 8 * i, size - i))
                misses = fma(fma(weight, miss, zero), miss, misses)
                norms = fma(fma(weight, value, zero), value, norms)
        squares[0, cell] += total(misses)
        squares[1, cell] += total(norms)
