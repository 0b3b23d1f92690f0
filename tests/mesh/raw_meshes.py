"""Small raw meshes with known faults, and what any built mesh must satisfy."""

import itertools

import numpy as np
from scipy.spatial.transform import Rotation

from vempar.mesh.build import mesh_from_arrays
from vempar.mesh.geometry import cell_volumes, measure_faces
from vempar.mesh.shapes import SHAPES
from vempar.mesh.topology import Topology

CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
TILT = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()


def shape(name, corners):
    """A cell, as a list of polygons given by their coordinates."""
    return [np.asarray(corners, float)[face] for face in SHAPES[name]]


def box(low=(0, 0, 0), size=1):
    return shape("hexahedron", np.add(low, CORNERS * size))


def grid(n, low=(0, 0, 0), size=1):
    """A cube cut into n^3, with z running fastest."""
    indices = itertools.product(range(n), repeat=3)
    return [shape("hexahedron", np.add(low, (CORNERS + index) * size / n)) for index in indices]


def prism(outline, bottom=0, top=1):
    low, high = (np.column_stack([outline, np.full(len(outline), float(z))]) for z in (bottom, top))
    ends = zip(low, np.roll(low, -1, 0), np.roll(high, -1, 0), high, strict=True)
    return [low[::-1], high, *map(np.array, ends)]


def arrays(*bodies):
    """Points, faces and cells. Equal coordinates are one point within a body, and two between bodies."""
    numbers, faces, cells = {}, [], []
    for body_number, body in enumerate(bodies):
        for cell in body:
            cells.append(list(range(len(faces), len(faces) + len(cell))))
            for polygon in cell:
                faces.append([numbers.setdefault((body_number, *point), len(numbers)) for point in polygon])
    return np.array(list(numbers), float)[:, 1:], faces, cells


def build(*bodies, move=None, **names):
    points, faces, cells = arrays(*bodies)
    return mesh_from_arrays(move(points) if move else points, faces, cells, **names)


def tetrahedra(side, jiggle=0.25):
    """The unit cube, cut into 6 side³ tetrahedra, with its inner points moved and all in a random order."""
    generator = np.random.default_rng(side)
    grid = np.indices((side + 1,) * 3).reshape(3, -1).T
    order = generator.permutation(len(grid))
    paths = np.eye(3, dtype=int)[list(itertools.permutations(range(3)))].cumsum(axis=1)
    corners = grid[(grid < side).all(axis=1), None, None] + np.pad(paths, [(0, 0), (1, 0), (0, 0)])
    cells = np.argsort(order)[np.ravel_multi_index(corners.reshape(-1, 3).T, (side + 1,) * 3)].reshape(-1, 4)
    points = (grid + jiggle * generator.uniform(-1, 1, grid.shape) * (grid % side > 0))[order] / side
    faces = cells[:, list(itertools.combinations(range(4), 3))].reshape(-1, 3)
    sides = {
        f"{name}{end}": (points[faces, axis] == value).all(axis=1)
        for axis, name in enumerate("xyz")
        for end, value in (("min", 0), ("max", 1))
    }
    return mesh_from_arrays(points, faces, np.arange(len(faces)).reshape(-1, 4), boundaries=sides)


def tilted(points):
    return points @ TILT.T


def jiggled(points, by=0.05):
    return points + np.random.default_rng(1).uniform(-by, by, points.shape)


def faces_where(points, faces, condition):
    return [index for index, face in enumerate(faces) if condition(*points[face].T).all()]


def area_of(mesh, faces):
    return measure_faces(mesh.points, mesh.faces).areas[faces].sum()


def boundary_area(mesh):
    return area_of(mesh, Topology(mesh).on_boundary)


def said(mesh, words):
    return sum(words in line for line in mesh.repairs) == 1


def warned_of(mesh, words):
    return sum(words in line for line in mesh.warnings) == 1


def moved(seed):
    """A rotation, a change of unit and a shift, as a function of points."""
    random = np.random.default_rng(seed)
    turn = Rotation.from_quat(random.normal(size=4)).as_matrix()
    scale, shift = 10 ** random.uniform(-7, 5), random.normal(size=3) * 10 ** random.uniform(0, 4)
    return lambda points: scale * (points @ turn.T + shift)


def voxels(filled):
    return [box(index) for index in np.argwhere(filled)]


def ring(count, inner, outer):
    """Prisms between two regular polygons, which have a corner on the x axis."""
    rays = np.exp(2j * np.pi * (np.arange(count + 1) % count / count))
    corners = [np.array([inner * a, outer * a, outer * b, inner * b]) for a, b in itertools.pairwise(rays)]
    return [prism(np.column_stack([z.real, z.imag])) for z in corners]


def assert_sound(mesh):
    """Each cell's outward edges cancel, its volume is positive, and its neighbours lie outside it."""
    for cell in range(len(mesh.cells)):
        edges = []
        for side in range(*mesh.cells.offsets[cell : cell + 2]):
            loop = mesh.faces[mesh.cells.values[side]][:: mesh.signs[side]].tolist()
            assert len(set(loop)) == len(loop) >= 3
            edges += zip(loop, loop[1:] + loop[:1], strict=True)
        assert sorted(edges) == sorted((head, tail) for tail, head in edges)
    assert (cell_volumes(mesh) > 0).all()
    uses = np.bincount(mesh.cells.values, minlength=len(mesh.faces))
    assert ((uses == 1) | ((uses == 2) & (np.bincount(mesh.cells.values, mesh.signs) == 0))).all()
    assert np.array_equal(np.unique(mesh.faces.values), np.arange(len(mesh.points)))
    assert len(mesh.point_ids) == len(mesh.points)


def _octree():
    cells = grid(2)
    return cells[1:] + grid(2, size=0.5)[1:] + grid(2, size=0.25)


def _quad_on_triangles():
    right = CORNERS + np.array([1, 0, 0])
    return [box(), shape("wedge", right[[0, 3, 7, 1, 2, 6]]), shape("wedge", right[[0, 7, 4, 1, 6, 5]])]


def _t_junction():
    cell = box()
    cell[0] = np.insert(cell[0], 1, cell[0][:2].mean(axis=0), axis=0)
    return [cell, box((0, 0, -1)), box((0, 1, 0)), box((0, 1, -1))]


def _null_face():
    cells = _t_junction()
    cells[0].append(cells[0][0][:3])
    return cells


def _collapsed():
    return [
        shape("hexahedron", CORNERS[[0, 1, 2, 2, 4, 5, 6, 6]]),
        shape("hexahedron", CORNERS[[0, 2, 3, 3, 4, 6, 7, 7]]),
        shape("hexahedron", [*CORNERS[4:], *[[0.5, 0.5, 2]] * 4]),
    ]


ELL = [[0, 0], [4, 0], [4, 1], [1, 1], [1, 4], [0, 4]]

# Each with its volume and the area of its boundary.
FAULTY = {
    "hanging nodes": ([box(), *grid(2, (1, 0, 0))], 2, 10),
    "one face on nine": ([box(), *grid(3, (1, 0, 0))], 2, 10),
    "three levels": (_octree(), 1, 6),
    "quad on triangles": (_quad_on_triangles(), 2, 10),
    "T-junction": (_t_junction(), 4, 16),
    "face of no area": (_null_face(), 4, 16),
    "collapsed cells": (_collapsed(), 4 / 3, 5 + 5**0.5),
    "cavity": ([box(size=3) + box((1, 1, 1))], 26, 60),
    "filled cavity": ([box((1, 1, 1)) + box(size=3), box((1, 1, 1))], 27, 54),
    "lumps along an edge": ([box() + box((1, 1, 0)), box((1, 0, 0))], 3, 14),
    "non-convex host": (
        [
            prism(ELL),
            prism([[0, 0], [4, 0], [4, 1], [1, 1]], 1, 2),
            prism([[0, 0], [1, 1], [1, 4], [0, 4]], 1, 2),
        ],
        14,
        46,
    ),
}
