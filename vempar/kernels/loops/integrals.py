"""Loops over the points of a cone rule."""

from vempar.kernels.compiler import kernel
from vempar.kernels.layouts import LANES, Cones, Doubles2, Doubles3, Longs2
from vempar.kernels.loops.lanes import address, load, load_first, repeat, store, total

_BYTES = 8 * LANES


@kernel
def cone_points(cones: Cones, apex: Doubles2, points: Doubles3) -> None:
    """Fill points (3, B, R S) about ``apex`` (3, B)."""
    size = cones.surface.shape[2]
    for k in range(3):
        for cell in range(points.shape[1]):
            surface, centre = cones.surface[k, cell % len(cones.weights)], apex[k, cell]
            for r in range(len(cones.radii)):
                radius, shell = cones.radii[r], points[k, cell, r * size :]
                for s in range(size):
                    shell[s] = centre + radius * surface[s]


@kernel
def add_distances(
    cones: Cones,
    whitening: Doubles3,
    recurrence: Longs2,
    coefficients: Doubles3,
    exact: Doubles3,
    squares: Doubles2,
    room: Doubles2,
) -> None:
    """Add to (2, B) the integrals of |polynomial - exact|² and of |exact|², for fields of k components.

    Args:
        whitening: (B or 1, 3, 3), and coefficients: (B, k, N) in its monomials.
        recurrence: (N, 3) each monomial's degree, and the earlier one and the variable whose product it is.
        exact: (k, B, R S).
        room: (3 + 2 N, LANES) for the variables, the monomials, and a polynomial's part of each degree.
    """
    zero, size, count = repeat(0.0), cones.surface.shape[2], coefficients.shape[2]
    variables, degree = address(room), recurrence[count - 1, 0]
    monomials, parts = variables + 3 * _BYTES, variables + (3 + count) * _BYTES
    store(monomials, repeat(1.0))
    for cell in range(len(coefficients)):
        shape, misses, norms = cell % len(cones.weights), zero, zero
        for s in range(0, size, LANES):
            for i in range(3):
                value = zero
                for j in range(3):
                    x = load_first(address(cones.surface[j, shape]) + 8 * s, size - s)
                    value += repeat(whitening[shape, i, j]) * x
                store(variables + i * _BYTES, value)
            for m in range(1, count):
                earlier, variable = (
                    monomials + recurrence[m, 1] * _BYTES,
                    variables + recurrence[m, 2] * _BYTES,
                )
                store(monomials + m * _BYTES, load(earlier) * load(variable))
            on_surface = load_first(address(cones.weights[shape]) + 8 * s, size - s)
            for k in range(len(exact)):
                for d in range(degree + 1):
                    value = zero
                    for m in range(d * (d + 1) * (d + 2) // 6, (d + 1) * (d + 2) * (d + 3) // 6):
                        value += repeat(coefficients[cell, k, m]) * load(monomials + m * _BYTES)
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
