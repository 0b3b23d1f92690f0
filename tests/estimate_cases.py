"""Problems with known solutions, on which the energy estimate is judged. Each gives a mesh and a problem."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np
from curved_meshes import mapped_shell
from scipy.spatial.transform import Rotation

import vempar
from vempar import Contact, Dirichlet, Neumann, Problem, Robin
from vempar.mesh.geometry import cell_centroids
from vempar.mesh.refine import refine
from vempar.mesh.shapes import SHAPES
from vempar.partition import SerialCommunicator
from vempar.results.energy_estimate import energy_error, estimate_energy

SINE = Problem(exact="sine")
WAVE = "cos(2*x - z) * exp(y)"
ANISOTROPIC = Problem([1, 1e-4, 1e-4], exact="sine")
MIXED = Problem(
    diffusion=[["1 + x", 0.3, 0], [0.3, 2, "z/2"], [0, "z/2", 1]],
    reaction=3,
    boundary={"xmin": Dirichlet(), "ymin": Neumann(), "zmax": Robin(5)},
    exact=WAVE,
)
CORNER = Problem(exact="hypot(x, y, z)^0.5")
# Harmonic, and singular along the z axis.
EDGE = Problem(exact="hypot(x, y)^(2/3) * sin(2/3 * (atan2(y - x, -x - y) + 3*pi/4))", source=0)


def whole(source):
    return vempar.load_mesh(source, comm=SerialCommunicator())


def moved(source, move):
    mesh = whole(source)
    return replace(mesh, points=np.column_stack(move(*mesh.points.T)))


def from_cells(points, nodes, shape):
    faces = [cell[loop].tolist() for cell in nodes for loop in SHAPES[shape]]
    return vempar.mesh_from_arrays(points, faces, np.arange(len(faces)).reshape(len(nodes), -1))


def tetrahedra(n, shake=0.2):
    """Six in each of n³ cubes, whose inner points are moved at random."""
    points = np.array(list(product(range(n + 1), repeat=3)), float)
    strides = np.array([(n + 1) ** 2, n + 1, 1])
    paths = np.array([np.cumsum([0, *order]) for order in permutations(strides)])
    nodes = np.flatnonzero((points < n).all(axis=1))[:, None, None] + paths
    points += (points % n > 0) * np.random.default_rng(0).uniform(-shake, shake, points.shape)
    return from_cells(points / n, nodes.reshape(-1, 4), "tetra")


def kershaw(n, squeeze=0.15, layers=None):
    """Kershaw's zigzag in x and y, with planar faces, for n a multiple of 4."""

    def move(x, y, z):
        middle = np.interp(x, [0, 0.25, 0.5, 0.75, 1], [squeeze, squeeze, 1 - squeeze, squeeze, squeeze])
        return x, np.where(y < 0.5, 2 * y * middle, 1 - 2 * (1 - y) * (1 - middle)), z

    return moved(f"cube:{n}x{n}x{layers or n}", move)


def cubes(corners):
    points = np.array(corners)[:, None] + np.array(list(product((0.0, 1.0), repeat=3)))[:, ::-1]
    points, nodes = np.unique(points.reshape(-1, 3), axis=0, return_inverse=True)
    return from_cells(points, nodes.reshape(-1, 8), "voxel")


def graded(mesh, levels, axes=3, ratio=0.5):
    """Cut again and again towards the origin, or with two axes towards the z axis."""
    for _ in range(levels):
        near = np.linalg.norm(mesh.points[mesh.faces.values, :axes], axis=1) < 1e-12
        cells = np.flatnonzero(mesh.cells.sum(mesh.faces.sum(near + 0)[mesh.cells.values]))
        directions = np.eye(3)[:axes] if axes < 3 else None
        towards = np.zeros(3) if ratio < 0.5 else None
        mesh = refine(mesh, cells, directions=directions, towards=towards, ratio=ratio)[0]
    return mesh


def fichera(levels, ratio=0.5):
    return graded(cubes(list(product((-1, 0), repeat=3))[:-1]), levels, ratio=ratio)


def jump(contrast, tangential="1"):
    """K jumps at x = 1/2, where u and its flux do not."""
    across = f"where(x < 0.5, 1, 1/{contrast}) * sin(3*x - 1.5) * exp(y - z)"
    u = f"{across} + {tangential} * cos(3*x - 1.5) * sin(2*y + z)"
    return Problem(f"where(x < 0.5, 1, {contrast})", exact=u)


def contact(a):
    u = f"(sin(3*x - 1.5) + cos(3*x - 1.5) + where(x < 0.5, 0, 3/{a})) * cos(2*y + z)"
    return Problem(exact=u, boundary={"mid": Contact(a, where="abs(x - 0.5) < 1e-9")})


def _every_other(source):
    mesh = whole(source)
    return refine(mesh, np.arange(0, len(mesh.cells), 4))[0]


def _robin(a):
    return Problem(exact=WAVE, boundary={"all": Robin(a, where="x > -1")})


def mixed_degrees(source):
    """With the cell array "more", by which `solved` raises the degree."""
    mesh = whole(source)
    return replace(mesh, cell_data={"more": np.digitize(cell_centroids(mesh) @ [1, 1, 1], [1.2, 1.8])})


def _turned(diagonal):
    turn = Rotation.from_rotvec([0.3, -0.5, 0.4]).as_matrix()
    K = turn @ np.diag(diagonal) @ turn.T
    return ((K + K.T) / 2).tolist()


def _prisms(n, layers):
    """Right prisms on the triangles of n² squares."""
    points = np.array(list(product(range(n + 1), range(n + 1), range(layers + 1))))
    x, y = (n + 1) * (layers + 1), layers + 1
    triangles = np.array([[0, x, x + y], [0, x + y, y]])
    firsts = np.flatnonzero((points < [n, n, layers]).all(axis=1))
    nodes = firsts[:, None, None] + np.hstack([triangles, triangles + 1])
    return from_cells(points / [n, n, layers], nodes.reshape(-1, 6), "wedge")


def _bump(width):
    return Problem(exact=f"exp(-((x - 0.47)^2 + (y - 0.52)^2 + (z - 0.4)^2) / {width}^2)")


# A charge just outside the side z = 0.
_NEAR = "1 / hypot(x - 0.43, y - 0.55, z + 0.05)"
_WAVES = Problem("1 / (2 + sin(12*x + 5*y))", source=0, exact="2 * (12*x + 5*y) - cos(12*x + 5*y)")
_KINK = Problem("where(x < 0.4, 1, 10)", source=0, exact="where(x < 0.4, x - 0.4, (x - 0.4) / 10)")

# These were looked at while the form of the estimate was chosen.
DESIGN_CASES = {
    "anisotropic, Voronoi": lambda: ("voronoi:40", ANISOTROPIC),
    "anisotropic, cubes": lambda: ("cube:4", ANISOTROPIC),
    "anisotropic, tetrahedra": lambda: (tetrahedra(3), ANISOTROPIC),
    "thin boxes": lambda: ("cube:4x4x100", SINE),
    "flattened boxes": lambda: (
        moved("cube:4", lambda x, y, z: (x, y, z / 100)),
        Problem(exact="sin(pi*x) * sin(pi*y) * sin(100*pi*z)"),
    ),
    "fin": lambda: (
        moved("cube:4x1x1", lambda x, y, z: (x, y / 4, z / 400)),
        Problem(exact="exp(-3*x)", boundary={"xmin": Dirichlet()}),
    ),
    "Kershaw": lambda: (kershaw(4), SINE),
    "jump of 1e6": lambda: ("cube:4", jump(1e6)),
    "jump of 1e6, equal fluxes": lambda: ("cube:4", jump(1e6, tangential="1e-6")),
    "cubes": lambda: ("cube:4", SINE),
    "Voronoi": lambda: ("voronoi:27", SINE),
    "random Voronoi, all terms": lambda: ("random:30", MIXED),
    "tetrahedra": lambda: (tetrahedra(3), SINE),
    "tetrahedra, harmonic": lambda: (tetrahedra(3), Problem(exact="exp(2*x) * sin(1.2*y + 1.6*z)", source=0)),
    "hanging faces": lambda: (_every_other("cube:3"), Problem(exact=WAVE)),
    "mixed degrees": lambda: (mixed_degrees("voronoi:27"), Problem(exact=WAVE)),
    "curved": lambda: (
        mapped_shell("hexahedron", 2, (2, 2, 2)),
        Problem(exact="1 / hypot(x, y, z)", source=0),
    ),
    "Fichera corner": lambda: (fichera(0), CORNER),
    "Fichera corner, graded": lambda: (fichera(3, 0.25), CORNER),
    "edge, graded": lambda: (graded(cubes([(-1, -1, 0), (-1, 0, 0), (0, -1, 0)]), 4, 2, 0.25), EDGE),
    "reaction of 1e4": lambda: ("voronoi:27", Problem(reaction=1e4, exact="sine")),
    "Robin of 1": lambda: ("voronoi:27", _robin(1)),
    "Robin of 1e6": lambda: ("voronoi:27", _robin(1e6)),
    "contact of 1": lambda: ("cube:2x3x3", contact(1)),
    "contact of 1e6": lambda: ("cube:2x3x3", contact(1e6)),
}
# These were first run after it was fixed.
LATER_CASES = {
    "anisotropic, random Voronoi": lambda: ("random:30", replace(ANISOTROPIC, exact=WAVE)),
    "anisotropic, turned": lambda: ("cube:3", Problem(_turned([1, 1e-4, 1e-4]), exact=WAVE)),
    "anisotropic, layered": lambda: ("voronoi:20", Problem([1, 1, 1e-4], exact=WAVE)),
    "anisotropic, Kershaw": lambda: (kershaw(4), replace(ANISOTROPIC, exact=WAVE)),
    "Kershaw, steeper": lambda: (kershaw(4, 0.03), Problem(exact=WAVE)),
    "thin prisms": lambda: (_prisms(2, 50), Problem(exact=WAVE)),
    "needles": lambda: (moved("cube:3", lambda x, y, z: (x, y / 100, z / 100)), Problem(exact=WAVE)),
    "flattened Voronoi": lambda: (
        moved("voronoi:20", lambda x, y, z: (x, y, z / 100)),
        Problem(exact="cos(2*x - 100*z) * exp(y)"),
    ),
    "jump of 1e-6, tetrahedra": lambda: (tetrahedra(2, shake=0), jump(1e-6, tangential="1e3")),
    "tetrahedra, all terms": lambda: (
        tetrahedra(2),
        replace(MIXED, boundary={"low": Robin(5, where="z == 0")}),
    ),
    "mixed degrees, random Voronoi": lambda: (mixed_degrees("random:20"), SINE),
    "corner, 12 levels": lambda: (graded(whole("cube:1"), 12), CORNER),
    "corner, tetrahedra": lambda: (graded(tetrahedra(1), 2), CORNER),
    "corner, Voronoi": lambda: (graded(whole("voronoi:8"), 2), CORNER),
    "boundary layer": lambda: (
        moved("cube:5x2x2", lambda x, y, z: (x**4, y, z)),
        Problem(reaction=1e4, exact="exp(-100*x) * cos(y + z)"),
    ),
    "narrow source": lambda: ("voronoi:27", _bump(0.1)),
    "narrow Dirichlet data": lambda: ("cube:3", Problem(source=0, exact=_NEAR)),
    "narrow Neumann data": lambda: ("cube:3", Problem(source=0, exact=_NEAR, boundary={"zmax": Dirichlet()})),
    "K and u wave inside cells": lambda: ("cube:3", _WAVES),
    "only K waves inside cells": lambda: ("cube:3", Problem("2 + sin(12*x + 5*y)", exact=WAVE)),
    "jump of 10 inside cells": lambda: ("cube:3", _KINK),
    "jump of 1e-6 inside cells": lambda: (tetrahedra(2), jump(1e-6, tangential="1e3")),
}
CASES = DESIGN_CASES | LATER_CASES


def solved(mesh, problem, degree, **options):
    if "more" in getattr(mesh, "cell_data", ()):
        degree = degree + mesh.cell_data["more"]
    return vempar.solve(mesh, problem, degree=degree, **options)


def compare(solution, finer=0):
    """The estimate and the true error."""
    u, problem = solution.function, solution.problem
    return estimate_energy(u, problem), energy_error(u, problem.exact, problem, finer)
