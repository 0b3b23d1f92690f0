"""Single cells that are unions of boxes, so that integrals over them are known, and their affine images."""

import numpy as np
from hypothesis import strategies as st
from mesh.raw_meshes import build, prism
from scipy.spatial.transform import Rotation

# Seen from above: a U, which is star-shaped about no point, with a collinear corner in its base.
U_OUTLINE = [[0, 0], [1.5, 0], [3, 0], [3, 2], [2, 2], [2, 1], [1, 1], [1, 2], [0, 2]]
U_BOXES = [([0, 0, 0], [3, 1, 1]), ([0, 1, 0], [1, 2, 1]), ([2, 1, 0], [3, 2, 1])]


def u_cell(linear=None):
    return build([prism(U_OUTLINE)], move=None if linear is None else lambda points: points @ linear.T)


def u_with_its_plug():
    """Two layers of the U and of the box that fills it, so that faces and edges lie inside the mesh."""
    plug = [[1, 1], [2, 1], [2, 2], [1, 2]]
    return build([prism(outline, z, z + 1) for outline in (U_OUTLINE, plug) for z in (0, 1)])


def integral_over_u(powers):
    powers = np.add(powers, 1.0)
    return sum(np.prod((np.power(high, powers) - np.power(low, powers)) / powers) for low, high in U_BOXES)


def gauss_points_in_u(count):
    """Points (n, 3) and weights (n,) of tensor rules on the boxes."""
    t, w = np.polynomial.legendre.leggauss(count)
    unit = np.stack(np.meshgrid(*[(t + 1) / 2] * 3, indexing="ij"), axis=-1).reshape(-1, 3)
    weights = np.einsum("i,j,k->ijk", w, w, w).ravel() / 8
    sizes = [np.subtract(high, low) for low, high in U_BOXES]
    points = [low + unit * size for (low, _), size in zip(U_BOXES, sizes, strict=True)]
    return np.concatenate(points), np.concatenate([weights * size.prod() for size in sizes])


@st.composite
def linear_maps(draw):
    """Stretch by up to 30 between two rotations, in units from microns to kilometres."""
    generator = np.random.default_rng(draw(st.integers(0, 2**32)))
    first, second = Rotation.from_quat(generator.normal(size=(2, 4))).as_matrix()
    return 10.0 ** draw(st.integers(-6, 3)) * first @ np.diag(30 ** generator.random(3)) @ second
