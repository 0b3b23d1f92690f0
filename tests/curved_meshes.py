"""Curved meshes for tests: parts of the shell 1 < r < 2, and a sphere in a box.

A shell has the boundaries "inner", "outer" and "sides". The sides lie in planes through the origin, so a
function of r alone has no flux through them.
"""

from contextlib import contextmanager
from itertools import pairwise, permutations, product

import numpy as np
import pytest

from vempar.formats.elements import Elements
from vempar.formats.lattices import gmsh_nodes
from vempar.mesh.curved.reference import CORNERS, corner_functions

SECTOR = 4 * np.pi / 6  # the solid angle of one face of a cube, seen from its centre
OCTANT = 4 * np.pi / 8


def _paths():
    for axes in permutations(range(3)):
        path = np.vstack([np.zeros(3, int), np.cumsum(np.eye(3, dtype=int)[list(axes)], axis=0)])
        yield path if np.linalg.det(path[1:]) > 0 else path[[0, 2, 1, 3]]


_CUBE = CORNERS["hexahedron"]
_IN_A_CUBE = {
    "hexahedron": [_CUBE],
    "tetra": list(_paths()),
    "wedge": [_CUBE[[0, 1, 2, 4, 5, 6]], _CUBE[[0, 2, 3, 4, 6, 7]]],
    "pyramid": [
        np.vstack([_CUBE[base], [0.5, 0.5, 0.5]])
        for base in ([0, 1, 2, 3], [7, 6, 5, 4], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0])
    ],
}


def mapped_cube(place, shape, order, counts):
    """A grid of the unit cube whose nodes (n, 3) are moved by `place`, with sides "x0" to "z1"."""
    counts = np.broadcast_to(counts, 3)
    reference = gmsh_nodes(shape, order)
    corners = np.array(list(product(*map(range, counts))))[:, None, None] + np.array(_IN_A_CUBE[shape])
    nodes = corner_functions(shape, reference) @ corners.reshape(-1, len(CORNERS[shape]), 3)
    steps, numbers = np.unique(np.rint(2 * order * nodes.reshape(-1, 3)), axis=0, return_inverse=True)
    grid = steps / (2 * order * counts)
    elements = Elements(place(grid))
    elements.add(shape, numbers.reshape(len(nodes), -1), reference=reference)
    for axis, end in product(range(3), (0, 1)):
        elements.node_sets.append((f"{'xyz'[axis]}{end}", np.flatnonzero(grid[:, axis] == end)))
    return elements.raw_mesh()


def bulge(points, order):
    """A map of this degree, which gives the unit cube and its side x = 1 the size 1 + 0.2 / order."""
    return (
        points
        + np.outer(0.2 * points[:, 2] * points[:, 1] ** (order - 1), [0, 0, 1])
        + np.outer(0.1 * points[:, 0] ** order, [0, 1, 0])
    )


def largest_step(mesh):
    """How far apart two cells put a point of their common face, at worst."""
    sides = np.flatnonzero(np.bincount(mesh.cells.values)[mesh.cells.values] == 2)
    sides = sides[np.argsort(mesh.cells.values[sides])].reshape(-1, 2)
    corners = mesh.faces.values[mesh.faces.offsets[mesh.cells.values[sides[:, 0]], None] + np.arange(3)]
    points = mesh.points.T[:, corners] @ np.random.default_rng(0).dirichlet([0.5] * 3, 9).T
    one, other = (mesh.positions(cells, points) for cells in mesh.cells.rows()[sides].T)
    return np.abs(one - other).max()


def mapped_shell(shape, order, counts, radii=(1, 2), straight_inside=False, angle=np.pi / 2):
    """The `SECTOR` about the z axis, with `counts` cubes along each side, and nodes placed smoothly.

    With `straight_inside`, for hexahedra, only the layers at the spheres are curved, as a mesher leaves them.
    A smaller `angle` between opposite sides gives a piece of the sector.
    """
    counts = np.broadcast_to(counts, 3)

    def on_sphere(grid):
        rays = np.column_stack([np.tan(angle * (grid - 0.5)), np.ones(len(grid))])
        return rays / np.linalg.norm(rays, axis=1)[:, None]

    def place(grid):
        across, z = grid[:, :2], grid[:, 2:]
        if not straight_inside:
            return on_sphere(across) * np.interp(z, [0, 1], radii)
        cubes = np.minimum(np.floor(across * counts[:2]), counts[:2] - 1)
        weights = corner_functions("hexahedron", np.column_stack([across * counts[:2] - cubes, 0 * z]))
        flat = sum(weights[:, [k]] * on_sphere((cubes + _CUBE[k, :2]) / counts[:2]) for k in range(4))
        fades = np.maximum(1 - counts[2] * np.hstack([z, 1 - z]), 0) @ radii
        return flat * np.interp(z, [0, 1], radii) + fades[:, None] * (on_sphere(across) - flat)

    raw = mapped_cube(place, shape, order, counts)
    sides = np.concatenate([raw.boundaries[name] for name in ("x0", "x1", "y0", "y1")])
    raw.boundaries = {"inner": raw.boundaries["z0"], "outer": raw.boundaries["z1"], "sides": sides}
    return raw.build()


@contextmanager
def gmsh_model(path, order, size=1.0, **options):
    """Yields Gmsh for making a model, then meshes and writes it. Options are those under "Mesh."."""
    gmsh = pytest.importorskip("gmsh", exc_type=(ImportError, OSError))
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in {
            "ElementOrder": order,
            "MeshSizeMin": size,
            "MeshSizeMax": size,
            **options,
        }.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        yield gmsh
        if not len(gmsh.model.mesh.getElementTypes(3)):
            gmsh.model.mesh.generate(3)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def gmsh_shell(path, shape, order, size, **options):
    """Gmsh's file of an `OCTANT` in tetrahedra, or of a `SECTOR` in hexahedra or prisms.

    Only the cells at the spheres are curved. Gmsh aborts on prisms above order 2.
    """
    with gmsh_model(path, order, size, **options) as gmsh:
        model = gmsh.model
        if shape == "tetra":
            balls = [model.occ.addSphere(0, 0, 0, r, angle1=0, angle3=np.pi / 2) for r in (2, 1)]
            model.occ.cut([(3, balls[0])], [(3, balls[1])])
            model.occ.synchronize()
            inner, outer = (_spheres(model, radius) for radius in (1, 2))
        else:
            inner, outer = _sector(model, shape, round(1 / size))
        sides = [tag for _, tag in model.getEntities(2) if tag not in inner + outer]
        for name, tags in {"inner": inner, "outer": outer, "sides": sides}.items():
            model.addPhysicalGroup(2, tags, name=name)
        model.addPhysicalGroup(3, [tag for _, tag in model.getEntities(3)], name="shell")
    return path


def sphere_in_box(path, order, size, side=2, **options):
    """Gmsh's file of the cube [0, side]³ in tetrahedra, with the regions "sphere" (r < 1) and "matrix".

    "interface" lies between them, "outer" is where a coordinate is `side`, and "sides" is where one is 0.
    """
    with gmsh_model(path, order, size, **options) as gmsh:
        model = gmsh.model
        ball = model.occ.addSphere(0, 0, 0, 1, angle1=0, angle3=np.pi / 2)
        model.occ.fragment([(3, model.occ.addBox(0, 0, 0, side, side, side))], [(3, ball)])
        model.occ.synchronize()
        volumes = sorted((tag for _, tag in model.getEntities(3)), key=lambda tag: model.occ.getMass(3, tag))
        for name, tag in zip(("sphere", "matrix"), volumes, strict=True):
            model.addPhysicalGroup(3, [tag], name=name)
        centres = {tag: np.array(model.occ.getCenterOfMass(2, tag)) for _, tag in model.getEntities(2)}
        model.addPhysicalGroup(2, _spheres(model, 1), name="interface")
        for name, level in {"outer": side, "sides": 0}.items():
            model.addPhysicalGroup(
                2, [t for t, x in centres.items() if np.isclose(x, level).any()], name=name
            )
    return path


def gmsh_size(path, name):
    """The volume or area of a physical group, by Gmsh's own shape functions."""
    gmsh = pytest.importorskip("gmsh")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open(str(path))
        mesh, total = gmsh.model.mesh, 0
        for dimension, tag in gmsh.model.getEntitiesForPhysicalName(name):
            for kind in mesh.getElementTypes(dimension, tag):
                points, weights = mesh.getIntegrationPoints(kind, "Gauss16")
                total += (mesh.getJacobians(kind, points, tag)[1].reshape(-1, len(weights)) @ weights).sum()
        return abs(total)
    finally:
        gmsh.finalize()


def _spheres(model, radius):
    spheres = [tag for _, tag in model.getEntities(2) if model.getType(2, tag) == "Sphere"]
    return [tag for tag in spheres if np.isclose(model.occ.getMass(2, tag), OCTANT * radius**2)]


def _sector(model, shape, count):
    rays = np.array([[-1, -1, 1], [1, -1, 1], [1, 1, 1], [-1, 1, 1]]) / 3**0.5
    # On OpenCASCADE's sector, Gmsh's triangles are not those of its prisms.
    (_filled_sector if shape == "wedge" else _cut_sector)(model, rays)
    for _, curve in model.getEntities(1):
        model.mesh.setTransfiniteCurve(curve, count + 1)
    surfaces = sorted(
        (tag for _, tag in model.getEntities(2)), key=lambda tag: model.getBoundingBox(2, tag)[5]
    )
    caps = [tag for tag in surfaces if model.getType(2, tag) != "Plane"]
    for surface in surfaces:
        model.mesh.setTransfiniteSurface(surface)
        if shape == "hexahedron" or surface not in caps:
            model.mesh.setRecombine(2, surface)
    points = {tag: model.getValue(0, tag, []) for _, tag in model.getEntities(0)}
    corners = [tag for place in [*rays, *2 * rays] for tag, x in points.items() if np.allclose(x, place)]
    model.mesh.setTransfiniteVolume(model.getEntities(3)[0][1], corners)
    return caps[:1], caps[1:]


def _cut_sector(model, rays):
    occ, ring = model.occ, list(pairwise([0, 1, 2, 3, 0]))
    balls = [(3, occ.addSphere(0, 0, 0, radius)) for radius in (2, 1)]
    occ.rotate(balls, 0, 0, 0, 0, 1, 0, np.pi / 2)  # The poles and the seam leave the sector.
    tip, base = occ.addPoint(0, 0, 0), [occ.addPoint(*(4 * ray)) for ray in rays]
    posts, rim = [occ.addLine(tip, end) for end in base], [occ.addLine(base[a], base[b]) for a, b in ring]
    loops = [rim, *([posts[a], rim[a], -posts[b]] for a, b in ring)]
    walls = occ.addSurfaceLoop([occ.addPlaneSurface([occ.addCurveLoop(loop)]) for loop in loops])
    occ.intersect(occ.cut(balls[:1], balls[1:])[0], [(3, occ.addVolume([walls]))])
    occ.synchronize()


def _filled_sector(model, rays):
    geo, ring = model.geo, [0, 1, 2, 3, 0]
    centre = geo.addPoint(0, 0, 0)
    low, high = ([geo.addPoint(*(radius * ray)) for ray in rays] for radius in (1, 2))
    arcs = [[geo.addCircleArc(ends[a], centre, ends[b]) for a, b in pairwise(ring)] for ends in (low, high)]
    posts = [geo.addLine(a, b) for a, b in zip(low, high, strict=True)]
    caps = [geo.addSurfaceFilling([geo.addCurveLoop(loop)], sphereCenterTag=centre) for loop in arcs]
    walls = [
        geo.addPlaneSurface([geo.addCurveLoop([arcs[0][a], posts[b], -arcs[1][a], -posts[a]])])
        for a, b in pairwise(ring)
    ]
    geo.addVolume([geo.addSurfaceLoop(caps + walls)])
    geo.synchronize()
