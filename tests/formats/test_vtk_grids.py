"""Structured grids, masks, labels and blocks, in files and in memory."""

import meshio
import numpy as np
import pytest
from formats.samples import VOLUMES, block, check, save, write_json
from support import DATA, run_python, run_vempar, solve_json
from vtkmodules import vtkIOXML

import vempar
from vempar.formats import read_mesh
from vempar.formats.vtk import load_datasets
from vempar.formats.vtk_export import to_vtk_grid
from vempar.formats.vtk_grid import convert_datasets
from vempar.mesh.geometry import cell_volumes

pv = pytest.importorskip("pyvista")
CASES = DATA / "cases"
TURN = np.array([[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]])


def parse(path):
    return convert_datasets(load_datasets([path])).build()


def saved(grid, path, **options):
    grid.save(path, **options)
    return path


def image(turned=False):
    grid = pv.ImageData(spacing=(0.7, 0.3, 0.1), origin=(512345.1, 6700000.7, 3))
    grid.extent = (2, 6, -1, 1, 5, 6)
    grid.direction_matrix = TURN if turned else np.eye(3)
    grid.cell_data["k"] = np.arange(8.0)
    return grid


def check_like(mesh, grid):
    """Each cell is where VTK puts the one with its value of k."""
    corners = [np.unique(mesh.faces.take(mesh.cells[cell]).values) for cell in range(len(mesh.cells))]
    expected = [
        np.mean([grid.GetPoint(p) for p in grid.get_cell(int(k)).point_ids], 0) for k in mesh.cell_data["k"]
    ]
    assert sorted(mesh.cell_data["k"]) == list(range(grid.n_cells)) and len(mesh.points) == grid.n_points
    assert np.abs(mesh.points[np.array(corners)].mean(axis=1) - expected).max() < 1e-8
    assert mesh.warnings == ()


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize(("case", "flux"), [("map_coordinates", 1 / (0.7 * 1003)), ("tenth", 0.1)])
def test_grid_planes_stay_in_place(case, flux, ranks):
    report = solve_json(CASES / f"{case}.toml", ranks=ranks)
    assert abs(report["fluxes"]["b"]) == pytest.approx(flux, rel=1e-6)


@pytest.mark.parametrize("ranks", [1, 3])
def test_values_only_on_points_are_voxels(ranks):
    result = run_vempar("info", CASES / "point_data.vti", ranks=ranks)
    assert result.returncode == 0
    assert "4,096 cells" in result.stdout and "each point is the centre of a voxel" in result.stdout


def test_point_arrays_beside_cell_arrays_get_a_note():
    grid = image()
    grid.point_data["u"] = np.zeros(grid.n_points)
    mesh = vempar.load_mesh(grid)
    assert mesh.warnings == () and "not read: 'u'" in mesh.repairs[0]


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("name", ["a.vti", "turned.vti", "a.vtr", "a.vts", "i.vtk", "r.vtk", "s.vtk"])
def test_far_grids_keep_their_digits(name, binary, tmp_path):
    grid = image(turned=name == "turned.vti")
    if name in ("a.vtr", "r.vtk"):
        grid = grid.cast_to_rectilinear_grid()
    elif name in ("a.vts", "s.vtk"):
        grid = image(turned=True).cast_to_structured_grid()
    path = saved(grid, tmp_path / name, binary=binary)
    check_like(parse(path), pv.read(path))
    check_like(vempar.load_mesh(grid), grid)


def test_an_image_in_vtkhdf(tmp_path):
    h5py, grid = pytest.importorskip("h5py"), image(turned=True)
    with h5py.File(tmp_path / "a.vtkhdf", "w") as file:
        root = file.create_group("VTKHDF")
        root.attrs.update(Version=[1, 0], Type=np.bytes_("ImageData"), WholeExtent=grid.extent)
        root.attrs.update(Origin=grid.origin, Spacing=grid.spacing, Direction=TURN.ravel())
        root["CellData/k"] = grid.cell_data["k"].reshape(1, 2, 4)
    check_like(parse(tmp_path / "a.vtkhdf"), grid)


@pytest.mark.parametrize("kind", ["ImageData", "RectilinearGrid", "StructuredGrid"])
def test_overlapping_pieces_of_a_grid(kind, tmp_path):
    whole, lines = image(turned=kind != "RectilinearGrid"), []
    for number, (first, last) in enumerate([(2, 5), (3, 6)]):
        piece = image(turned=kind != "RectilinearGrid")
        piece.Crop((first, last, -1, 1, 5, 6))
        piece = {"R": piece.cast_to_rectilinear_grid, "S": piece.cast_to_structured_grid}.get(
            kind[0], piece.copy
        )()
        name = saved(piece, tmp_path / f"{number}.vt{kind[0].lower()}").name
        lines.append(f'<Piece Extent="{first} {last} -1 1 5 6" Source="{name}"/>')
    text = f'<VTKFile type="P{kind}"><P{kind} WholeExtent="2 6 -1 1 5 6">{"".join(lines)}</P{kind}></VTKFile>'
    check_like(read_mesh(save(tmp_path / "all.pvti", text)), whole)


def test_several_pieces_of_an_image_in_one_file(tmp_path):
    texts = []
    for first, last in [(2, 4), (4, 6)]:
        piece = image()
        piece.Crop((first, last, -1, 1, 5, 6))
        writer = vtkIOXML.vtkXMLImageDataWriter()
        writer.SetDataModeToAscii()
        writer.SetInputData(piece)
        writer.WriteToOutputStringOn()
        writer.Write()
        texts.append(writer.GetOutputString().replace(f'WholeExtent="{first} {last}', 'WholeExtent="2 9'))
    first = texts[0][texts[0].index("<Piece") : texts[0].index("</ImageData")]
    check_like(parse(save(tmp_path / "a.vti", texts[1].replace("<Piece", first + "<Piece"))), image())


@pytest.mark.parametrize(
    "body",
    [
        "STRUCTURED_GRID\nDIMENSIONS 2 2 2\nPOINTS 8 float\n"
        + "\n".join(f"{x} {y} {z}" for z in (0, 1) for y in (6700000.1, 6700000.8) for x in (0, 1)),
        "RECTILINEAR_GRID\nDIMENSIONS 2 2 2\nX_COORDINATES 2 float\n0 1\n"
        "Y_COORDINATES 2 float\n6700000.1 6700000.8\nZ_COORDINATES 2 int\n0 1",
        "STRUCTURED_POINTS\nDIMENSIONS 11 11 11\nORIGIN 0 6700000.1 0\nSPACING .1 .07 .1\nCELL_DATA 1000",
    ],
)
def test_digits_in_text_outweigh_the_word_float(body, tmp_path):
    mesh = parse(save(tmp_path / "a.vtk", f"# vtk DataFile Version 3.0\ntitle\nASCII\nDATASET {body}"))
    assert cell_volumes(mesh).sum() == pytest.approx(0.7, rel=1e-8)


def test_single_precision_planes_are_round():
    mesh = vempar.load_mesh(pv.RectilinearGrid(*[np.array([0, 0.1], np.float32)] * 3))
    assert mesh.points.max() == 0.1


@pytest.mark.parametrize("suffix", [".vts", ".vtk"])
def test_blanked_cells_and_points(suffix, tmp_path):
    grid = image().cast_to_structured_grid()
    grid.BlankCell(3)
    grid.BlankPoint(0)
    mesh = parse(saved(grid, tmp_path / f"a{suffix}"))
    assert mesh.cell_data["k"].tolist() == [1, 2, 4, 5, 6, 7] and list(mesh.cell_data) == ["k"]


def cubes(count=3, start=0, **arrays):
    grid = pv.ImageData(dimensions=(count + 1, 2, 2), origin=(start, 0, 0))
    grid.cell_data.update({name: np.array(values) for name, values in arrays.items()})
    return grid


@pytest.mark.parametrize("suffix", [".vti", ".vtk"])
def test_strings_name_regions(suffix, tmp_path):
    mesh = parse(saved(cubes(rock=["sand", "clay", "sand"]), tmp_path / f"a{suffix}"))
    check(mesh, [1, 1, 1], regions={"sand": 2, "clay": 1})


def test_binary_data_that_could_pass_for_text(tmp_path):
    mesh = parse(saved(cubes(phase=np.array([13, 128, 255], np.uint8)), tmp_path / "a.vtk"))
    assert mesh.cell_data["phase"].tolist() == [13, 128, 255]


def test_blocks_name_regions_and_share_their_tags(tmp_path):
    parts = {"left": cubes(2, material=[0, 0], k=[1, 2]), "right": cubes(1, 2, material=[4])}
    blocks = pv.MultiBlock({name: part.cast_to_unstructured_grid() for name, part in parts.items()})
    with pytest.warns(vempar.VemparWarning, match="'k' was left out"):
        meshes = [vempar.load_mesh(blocks), parse(saved(blocks, tmp_path / "a.vtkhdf"))]
    for mesh in meshes:
        check(mesh, [1, 1, 1], regions={"left": 2, "right": 1, "0": 2, "4": 1})
        assert len(mesh.faces) == 16


def test_a_mesh_comes_back_from_its_grid(tmp_path):
    mesh = read_mesh(write_json(block(), tmp_path))
    grid = pv.wrap(to_vtk_grid(mesh, {"solution": mesh.points[:, 0]}, {"flag": [True, False, True]}))
    assert set(grid.celltypes) == {pv.CellType.POLYHEDRON}
    assert grid.active_scalars_name == "solution"
    back = vempar.load_mesh(grid)
    assert cell_volumes(back) == pytest.approx(VOLUMES) and back.repairs == back.warnings == ()
    assert back.cell_data["flag"].tolist() == [1, 0, 1]
    for names in ("boundaries", "regions"):
        given, found = ({name: list(row) for name, row in getattr(m, names).items()} for m in (mesh, back))
        assert given and found == given
    del grid.cell_data["GlobalCellIds"]
    with pytest.warns(vempar.VemparWarning, match="region .* was lost"):
        vempar.load_mesh(grid)


def test_other_objects_in_memory():
    tetrahedron = meshio.Mesh(np.eye(4, 3), [("tetra", [[0, 1, 2, 3]])], cell_sets={"steel": [[0]]})
    check(vempar.load_mesh(tetrahedron), [1 / 6], regions={"steel": 1 / 6})
    check(vempar.load_mesh(cubes().cast_to_structured_grid().cast_to_explicit_structured_grid()), [1, 1, 1])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (pv.Sphere, "surface"),
        (pv.UnstructuredGrid, "no 3D cells"),
        (lambda: pv.ImageData(dimensions=(3, 3, 1)), "no 3D cells"),
        (lambda: pv.ImageData(dimensions=(10**5,) * 3), "cells, and the limit is"),
        (pv.Table, "vtkTable is not supported"),
        (list, "not list"),
    ],
)
def test_objects_that_are_no_mesh(make, message):
    with pytest.raises(vempar.InputError, match=message):
        vempar.load_mesh(make())


def test_rank_0_gives_the_dataset():
    code = """
        import sys, vempar
        from mpi4py import MPI
        from vempar.formats.vtk_export import to_vtk_grid
        from vtkmodules.vtkCommonDataModel import vtkImageData

        image = vtkImageData()
        image.SetDimensions(3, 3, 3)
        mesh = vempar.load_mesh(None if MPI.COMM_WORLD.rank else image)
        assert mesh.comm.sum(to_vtk_grid(mesh).GetNumberOfCells()) == 8
        assert vempar.solve(mesh, exact="linear").errors["h1"] < 1e-9 and "pyvista" not in sys.modules
    """
    result = run_python(code, ranks=3)
    assert result.returncode == 0, result.stderr
