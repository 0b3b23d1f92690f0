"""Data against monomials, on the points of a cone rule."""

from vempar.kernels.compiler import inline, kernel
from vempar.kernels.layouts import POINTS, Cones, Doubles2, Doubles3, Monomials
from vempar.kernels.loops.lanes import address, of_width, store, total

repeat, load, load_first = of_width(POINTS)
_BYTES = 8 * POINTS


@inline
def _evaluate(monomials: Monomials, count: int, surface: Doubles3, cell: int, s: int) -> int:
    """The first monomials at `POINTS` points of a surface, from point s on. Returns their address."""
    variables, recurrence = address(monomials.room), monomials.recurrence
    values = variables + 3 * _BYTES
    for i in range(3):
        value = repeat(0.0)
        for j in range(3):
            x = load_first(address(surface[j, cell]) + 8 * s, surface.shape[2] - s)
            value += repeat(monomials.whitening[cell, i, j]) * x
        store(variables + i * _BYTES, value)
    store(values, repeat(1.0))
    for m in range(1, count):
        earlier, variable = values + recurrence[m, 1] * _BYTES, variables + recurrence[m, 2] * _BYTES
        store(values + m * _BYTES, load(earlier) * load(variable))
    return values


@inline
def _of_degree(d: int) -> range:
    return range(d * (d + 1) * (d + 2) // 6, (d + 1) * (d + 2) * (d + 3) // 6)


@kernel
def add_distances(
    cones: Cones, monomials: Monomials, coefficients: Doubles3, exact: Doubles3, squares: Doubles2
) -> None:
    """Add to (2, B) the integrals of |polynomial - exact|² and |exact|², from (B, k, N) and (k, B, R S)."""
    zero, size, count = repeat(0.0), cones.surface.shape[2], coefficients.shape[2]
    degree, parts = monomials.recurrence[count - 1, 0], address(monomials.room[3 + count])
    for cell in range(len(coefficients)):
        misses, norms = zero, zero
        for s in range(0, size, POINTS):
            values = _evaluate(monomials, count, cones.surface, cell, s)
            on_surface = load_first(address(cones.weights[cell]) + 8 * s, size - s)
            for k in range(len(exact)):
                for d in range(degree + 1):  # along a ray, the polynomial is one in the radius
                    value = zero
                    for m in _of_degree(d):
                        value += repeat(coefficients[cell, k, m]) * load(values + m * _BYTES)
                    store(parts + d * _BYTES, value)
                for r in range(len(cones.radii)):
                    value, radius = zero, repeat(cones.radii[r])
                    for d in range(degree, -1, -1):
                        value = value * radius + load(parts + d * _BYTES)
                    true = load_first(address(exact[k, cell]) + 8 * (r * size + s), size - s)
                    weights, miss = on_surface * repeat(cones.radial_weights[r]), value - true
                    misses += weights * miss * miss
                    norms += weights * true * true
        squares[0, cell] += total(misses)
        squares[1, cell] += total(norms)


@kernel
def monomial_moments(cones: Cones, monomials: Monomials, data: Doubles2, moments: Doubles2) -> None:
    """Fill (B, N) with the integrals of data (B, R S) times each monomial."""
    zero, size, count = repeat(0.0), cones.surface.shape[2], moments.shape[1]
    degree, sums = monomials.recurrence[count - 1, 0], address(monomials.room[3 + count])
    parts = sums + count * _BYTES
    for cell in range(len(data)):
        for m in range(count):
            store(sums + m * _BYTES, zero)
        for s in range(0, size, POINTS):
            values = _evaluate(monomials, count, cones.surface, cell, s)
            on_surface = load_first(address(cones.weights[cell]) + 8 * s, size - s)
            for r in range(len(cones.radii)):
                value = load_first(address(data[cell]) + 8 * (r * size + s), size - s)
                value = value * on_surface * repeat(cones.radial_weights[r])
                for d in range(degree + 1):
                    store(parts + d * _BYTES, value + load(parts + d * _BYTES) if r else value)
                    value = value * repeat(cones.radii[r])
            for d in range(degree + 1):
                value = load(parts + d * _BYTES)
                for m in _of_degree(d):
                    store(sums + m * _BYTES, load(sums + m * _BYTES) + value * load(values + m * _BYTES))
        for m in range(count):
            moments[cell, m] = total(load(sums + m * _BYTES))
