"""Two boxes as Gmsh meshes and exports them, and checks that the tests of its formats share."""

from contextlib import contextmanager

import numpy as np
import pytest

from vempar.formats.elements import Elements
from vempar.mesh.geometry import cell_volumes, measure_faces

CUBE = np.array(
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]], float
)
# The edges of VTK's second-order cells, in the order of their middle nodes.
EDGES = {
    "tetra": "01 12 20 03 13 23",
    "pyramid": "01 12 23 30 04 14 24 34",
    "wedge": "01 12 20 34 45 53 03 14 25",
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37",
}


def sizes(mesh):
    """The volume of each region and the area of each boundary."""
    volumes, areas = cell_volumes(mesh), measure_faces(mesh.points, mesh.faces).areas
    return (
        pytest.approx({name: volumes[cells].sum() for name, cells in mesh.regions.items()}, rel=1e-6),
        pytest.approx({name: areas[faces].sum() for name, faces in mesh.boundaries.items()}, rel=1e-6),
    )


def centre(mesh, boundary):
    return mesh.points[np.unique(mesh.faces.take(mesh.boundaries[boundary]).values)].mean(axis=0)


@contextmanager
def checking_edge_nodes():
    """Check that second-order solids with straight edges arrive in VTK's order. Gives their shapes."""
    add, shapes = Elements.add, set()

    def checked(self, shape, nodes, places=None, reference=None):
        ends = np.array([list(map(int, edge)) for edge in EDGES.get(shape, "").split()])
        if len(ends) and nodes.shape[1] > ends.max() + 1:
            added.append((self, shape, nodes, ends))
        return add(self, shape, nodes, places, reference)

    added = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Elements, "add", checked)
        yield shapes
    for elements, shape, nodes, ends in added:
        middles = elements.points[nodes[:, ends.max() + 1 :][:, : len(ends)]]
        expected = elements.points[nodes[:, ends[: middles.shape[1]]]].mean(axis=2)
        assert middles == pytest.approx(expected, abs=1e-5), shape
        shapes.add(shape)


def export(path, kind, order=1, parts=1, **options):
    """Write the unit cube `steel` under the box `air` of height 2. Returns the number of cells."""
    try:
        gmsh = pytest.importorskip("gmsh")
    except OSError as error:
        pytest.skip(f"Gmsh does not load: {error}")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in {"MeshSizeMin": 5, **options}.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        _two_boxes(gmsh.model, kind)
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(order)
        if parts > 1:
            gmsh.model.mesh.partition(parts)
        gmsh.write(str(path))
        return sum(map(len, gmsh.model.mesh.getElements(3)[1]))
    finally:
        gmsh.finalize()


def _two_boxes(model, kind):
    """With the kind "pyramid", a hexahedron lies under a pyramid and tetrahedra."""
    geo = model.geo
    corners = [geo.addPoint(*point) for point in CUBE[:4]]
    lines = [geo.addLine(corners[k], corners[(k + 1) % 4]) for k in range(4)]
    floor = geo.addPlaneSurface([geo.addCurveLoop(lines)])
    for line in lines:
        geo.mesh.setTransfiniteCurve(line, 2)
    geo.mesh.setTransfiniteSurface(floor)
    if kind in ("hexahedron", "pyramid"):
        geo.mesh.setRecombine(2, floor)
    low = geo.extrude([(2, floor)], 0, 0, 1, [] if kind == "tetra" else [1], recombine=True)
    high = geo.extrude(low[:1], 0, 0, 2, [] if kind in ("tetra", "pyramid") else [1], recombine=True)
    geo.synchronize()
    for name, entities in {
        "steel": [low[1]],
        "air": [high[1]],
        "all": [low[1], high[1]],
        "floor": [(2, floor)],
        "mid": [low[0]],
        "front": [low[2], high[2]],
        "edge": [(1, lines[0])],
    }.items():
        model.addPhysicalGroup(entities[0][0], [tag for _, tag in entities], name=name)
