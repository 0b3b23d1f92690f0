"""The points and weights of a cone rule."""

from vempar.kernels.compiler import inline, kernel
from vempar.kernels.layouts import LANES, Cones, Doubles, Doubles2, Doubles3, Longs
from vempar.kernels.loops.lanes import address, of_width, store_first

repeat, _, load_first = of_width(LANES)
_Vector = tuple[float, float, float]


@inline
def _minus(a: _Vector, b: _Vector) -> _Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def _jacobian(a: _Vector, ahead: _Vector, behind: _Vector) -> float:
    """At a corner of a patch. The differences keep the digits of a small face."""
    (u, v, w), (x, y, z) = _minus(ahead, a), _minus(behind, a)
    return a[0] * (v * z - w * y) + a[1] * (w * x - u * z) + a[2] * (u * y - v * x)


@inline
def _interpolate(values: tuple[float, float, float, float], shapes: int, size: int, target: int) -> None:
    """From a patch's corners, by its four shape functions at so many points."""
    for s in range(0, size, LANES):
        sums = repeat(0.0)
        for k in range(4):
            sums += repeat(values[k]) * load_first(shapes + 8 * (k * size + s), size - s)
        store_first(target + 8 * s, size - s, sums)


@kernel
def cone_surface(
    corners: Doubles2,
    loops: Longs,
    cells: Longs,
    signs: Doubles,
    shapes: Doubles3,
    surface: Doubles3,
    weights: Doubles2,
) -> None:
    """Fill the surface and the weights of `Cones`, which are zero where a cell has no more patches.

    Args:
        corners: (K, 3) of each face of each cell, from its apex.
        loops, cells: where each face begins among those, and each cell among the faces.
        shapes: (2, 4, S) a patch's bilinear functions at its points, and those times the weights.
    """
    size, plain, weighted = shapes.shape[2], address(shapes[0]), address(shapes[1])
    for cell in range(len(weights)):
        at = 0
        for face in range(cells[cell], cells[cell + 1]):
            first, last, sign = loops[face], loops[face + 1] - 1, signs[face]
            for j in range(first + 1, last, 2):
                fourth = min(j + 2, last)
                a = corners[first, 0], corners[first, 1], corners[first, 2]
                b = corners[j, 0], corners[j, 1], corners[j, 2]
                c = corners[j + 1, 0], corners[j + 1, 1], corners[j + 1, 2]
                d = corners[fourth, 0], corners[fourth, 1], corners[fourth, 2]
                for k in range(3):
                    _interpolate((a[k], b[k], c[k], d[k]), plain, size, address(surface[k, cell]) + 8 * at)
                A, B, C = sign * _jacobian(a, b, d), sign * _jacobian(b, c, a), sign * _jacobian(c, d, b)
                _interpolate((A, B, C, A + C - B), weighted, size, address(weights[cell]) + 8 * at)
                at += size
        for s in range(at, weights.shape[1]):
            weights[cell, s] = 0
            for k in range(3):
                surface[k, cell, s] = surface[k, cell, s - size]


@kernel
def cone_points(cones: Cones, apex: Doubles2, points: Doubles3) -> None:
    """Fill points (3, B, R S) about ``apex`` (3, B)."""
    size = cones.surface.shape[2]
    for k in range(3):
        for cell in range(points.shape[1]):
            surface, centre = address(cones.surface[k, cell % len(cones.weights)]), repeat(apex[k, cell])
            for r in range(len(cones.radii)):
                radius, shell = repeat(cones.radii[r]), address(points[k, cell]) + 8 * r * size
                for s in range(0, size, LANES):
                    store_first(
                        shell + 8 * s, size - s, centre + radius * load_first(surface + 8 * s, size - s)
                    )
