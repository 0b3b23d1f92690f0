"""Curved cells and marks in the files of Gmsh, VTK and Abaqus, as their own writers make them."""

import numpy as np
import pytest
from curved_meshes import bulge, gmsh_model, largest_step
from formats.cae_samples import _two_boxes
from vtkmodules import vtkCommonDataModel, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints

from vempar.formats import read_mesh
from vempar.formats.cgns import parse_cgns
from vempar.formats.med import parse_med
from vempar.formats.meshio import mesh_from_meshio
from vempar.formats.read import read_raw
from vempar.formats.source import load_mesh
from vempar.formats.vtk import load_datasets
from vempar.formats.vtk_grid import convert_datasets
from vempar.mesh.curved.measures import true_volumes
from vempar.mesh.describe import describe_mesh


def bent_boxes(path, kind, order, **options):
    """Gmsh's file of the box [0, 1]² x [0, 3], whose nodes are then moved. Returns its volume."""
    power = 2 if options.get("SecondOrderIncomplete") else order
    with gmsh_model(path, order, 5, **options) as gmsh:
        _two_boxes(gmsh.model, kind)
        gmsh.model.mesh.generate(3)
        tags, places, _ = gmsh.model.mesh.getNodes()
        for tag, place in zip(tags, bulge(places.reshape(-1, 3), power), strict=True):
            gmsh.model.mesh.setNode(tag, place, [])
    return 3 * (1 + 0.2 / power)


def assert_curved(mesh, volume, tolerance=1e-10):
    assert true_volumes(mesh).sum() == pytest.approx(volume, abs=tolerance)
    assert largest_step(mesh) < 1e-12 and not mesh.warnings


@pytest.mark.parametrize("incomplete", [0, 1])
@pytest.mark.parametrize(
    ("kind", "order"),
    [("wedge", 2), *((kind, q) for kind in ("tetra", "hexahedron", "pyramid") for q in (2, 3, 5))],
)
def test_gmsh(kind, order, incomplete, tmp_path):
    version = 2.2 if order == 3 else 4.1
    volume = bent_boxes(
        tmp_path / "a.msh", kind, order, SecondOrderIncomplete=incomplete, MshFileVersion=version
    )
    assert_curved(read_mesh(tmp_path / "a.msh"), volume)


@pytest.mark.parametrize(
    ("extension", "kind", "order", "incomplete"),
    [
        *(("inp", kind, 2, k) for kind in ("tetra", "hexahedron", "wedge") for k in (0, 1)),
        *((extension, "hexahedron", 2, 0) for extension in ("med", "cgns", "mesh", "su2", "unv")),
        *((extension, "wedge", 2, 1) for extension in ("med", "cgns", "unv", "bdf")),
        ("inp", "pyramid", 2, 1),
        ("cgns", "tetra", 3, 0),
        ("cgns", "hexahedron", 3, 0),
        ("mesh", "tetra", 3, 0),
    ],
)
def test_formats_that_gmsh_exports(extension, kind, order, incomplete, tmp_path):
    pytest.importorskip("h5py")
    path = tmp_path / f"a.{extension}"
    volume = bent_boxes(path, kind, order, SecondOrderIncomplete=incomplete, BdfFieldFormat=2)
    raw = {"cgns": parse_cgns, "med": parse_med}.get(extension, read_raw)(path)
    assert_curved(raw.build(), volume, 1e-7 if extension == "bdf" else 1e-10)


@pytest.mark.parametrize(("kind", "order"), [("hexahedron", 2), ("tetra", 4)])
def test_meshio(kind, order, tmp_path):
    volume = bent_boxes(tmp_path / "a.msh", kind, order)
    assert_curved(mesh_from_meshio(pytest.importorskip("meshio").read(tmp_path / "a.msh", "gmsh")), volume)


def vtk_cell(name, count, orders=None, move=lambda x: bulge(x, 2)):
    """A grid of one cell, whose nodes are VTK's own parametric points, moved."""
    cell = getattr(vtkCommonDataModel, f"vtk{name}")()
    cell.GetPointIds().SetNumberOfIds(count)
    cell.GetPoints().SetNumberOfPoints(count)
    if orders:
        cell.SetOrder(*orders, *[count] * ("Wedge" in name))
    cell.Initialize()
    points = np.reshape(cell.GetParametricCoords(), (-1, 3))[:count]
    if name == "QuadraticPyramid":  # Its points are those of a collapsed cube.
        points[:, :2] *= 1 - points[:, 2:]
    grid = vtkCommonDataModel.vtkUnstructuredGrid()
    grid.SetPoints(vtkPoints())
    grid.GetPoints().SetData(numpy_to_vtk(move(points), deep=True))
    grid.InsertNextCell(cell.GetCellType(), count, list(range(count)))
    if orders:
        array = numpy_to_vtk(np.array([orders], float), deep=True)
        array.SetName("HigherOrderDegrees")
        grid.GetCellData().SetHigherOrderDegrees(array)
    return grid


@pytest.mark.parametrize(
    ("name", "count", "orders", "volume"),
    [
        ("QuadraticTetra", 10, None, 1 / 6 + 0.2 / 24),
        ("LagrangeTetra", 15, None, 1 / 6 + 0.2 / 24),
        ("LagrangeTetra", 84, None, 1 / 6 + 0.2 / 24),
        ("QuadraticPyramid", 13, None, 1 / 3 + 0.2 / 8),
        ("TriQuadraticPyramid", 19, None, 1 / 6 + 0.2 / 12),
        ("QuadraticWedge", 15, None, 1 / 2 + 0.2 / 6),
        ("BiQuadraticQuadraticWedge", 18, None, 1 / 2 + 0.2 / 6),
        ("QuadraticLinearWedge", 12, None, 1 / 2 + 0.2 / 6),
        ("LagrangeWedge", 21, (2, 2, 2), 1 / 2 + 0.2 / 6),
        ("LagrangeWedge", 60, (4, 4, 3), 1 / 2 + 0.2 / 6),
        ("QuadraticHexahedron", 20, None, 1.1),
        ("BiQuadraticQuadraticHexahedron", 24, None, 1.1),
        ("TriQuadraticHexahedron", 27, None, 1.1),
        ("LagrangeHexahedron", 64, (3, 3, 3), 1.1),
        ("LagrangeHexahedron", 24, (3, 2, 1), 1.1),
    ],
)
def test_vtk(name, count, orders, volume, tmp_path):
    grid, writer = vtk_cell(name, count, orders), vtkIOXML.vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetFileName(str(tmp_path / "a.vtu"))
    writer.Write()
    for mesh in (convert_datasets(load_datasets([tmp_path / "a.vtu"])).build(), load_mesh(grid)):
        assert true_volumes(mesh).sum() == pytest.approx(volume, abs=1e-12) and not mesh.warnings
    assert load_mesh(vtk_cell(name, count, orders, lambda x: 3 * x)).maps is None


def test_bezier_cells_are_flattened_with_a_warning_only_if_curved():
    assert not load_mesh(vtk_cell("BezierTetra", 20, move=lambda x: 3 * x)).warnings
    with pytest.warns(UserWarning, match="curved faces are now flat: Bezier"):
        assert load_mesh(vtk_cell("BezierTetra", 20)).maps is None


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_physical_points_and_curves(version, tmp_path):
    with gmsh_model(tmp_path / "a.msh", 3, 0.8, MshFileVersion=version) as gmsh:
        model = gmsh.model
        model.occ.addCylinder(0, 0, 0, 0, 0, 1, 1)
        model.occ.synchronize()
        model.addPhysicalGroup(3, [1], 9)
        model.addPhysicalGroup(1, [1], 2, name="rim")
        model.addPhysicalGroup(0, [1], 2, name="tip")
        model.addPhysicalGroup(1, [2], 7)
        model.addPhysicalGroup(0, [1, 2], 7)
    mesh = read_mesh(tmp_path / "a.msh")
    marks, rim = describe_mesh(mesh)["marks"], mesh.marks["rim"]
    assert marks["tip"] == {"points": 1, "first": pytest.approx([1, 0, 1])}
    assert (marks["7"]["length"], marks["7:points"]["points"]) == (pytest.approx(1), 2)
    assert marks["rim"]["length"] == pytest.approx(2 * len(rim) * np.sin(np.pi / len(rim)))


def test_abaqus_marks(tmp_path):
    nodes = "1,0,0,0\n2,1,0,0\n3,0,1,0\n4,0,0,1\n5,.5,0,0"
    (tmp_path / "a.inp").write_text(
        f"*NODE\n{nodes}\n*ELEMENT,TYPE=C3D4\n1,1,2,3,4\n*ELEMENT,TYPE=T3D3,ELSET=wire\n2,1,5,2\n*NSET,NSET=tip\n4\n"
    )
    marks = read_mesh(tmp_path / "a.inp").marks
    assert marks["wire"][..., 0].tolist() == [[0, 0.5], [0.5, 1]] and marks["tip"].tolist() == [[[0, 0, 1]]]
