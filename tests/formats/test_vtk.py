"""Files that VTK itself wrote."""

import numpy as np
import pytest
from formats.samples import VOLUMES, block, check, save, write_legacy_vtk, write_vtu
from vtkmodules import vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkUnstructuredGrid
from vtkmodules.vtkIOHDF import vtkHDFWriter
from vtkmodules.vtkIOLegacy import vtkDataSetWriter

from vempar.formats import read_mesh
from vempar.formats.vtk import load_datasets
from vempar.formats.vtk_grid import convert_datasets
from vempar.runtime.errors import InputError

BLOCK = block()
HEXAHEDRON, WEDGE = (12, [0, 1, 2, 3, 8, 9, 10, 11]), (13, [5, 7, 6, 13, 15, 14])
POLYHEDRON = (42, [7, *(n for face in BLOCK.cells[1] for n in (len(BLOCK.faces[face]), *BLOCK.faces[face]))])
LINE, INLET = (3, [0, 1]), (9, [0, 3, 11, 8])


def grid(cells, points=BLOCK.points, point_ids=None, **arrays):
    result = vtkUnstructuredGrid()
    result.SetPoints(vtkPoints())
    result.GetPoints().SetData(numpy_to_vtk(np.array(points, float), deep=True))
    for kind, nodes in cells:
        insert(result, kind, nodes)
    for name, values in arrays.items():
        result.GetCellData().AddArray(named(name, values))
    if point_ids is not None:
        result.GetPointData().SetGlobalIds(named("ids", point_ids))
    return result


def insert(target, kind, nodes):
    ids = vtkIdList()
    for node in nodes:
        ids.InsertNextId(node)
    target.InsertNextCell(kind, ids)


def named(name, values):
    array = numpy_to_vtk(np.array(values), deep=True)
    array.SetName(name)
    return array


def write(data, path, *settings, writer=vtkIOXML.vtkXMLUnstructuredGridWriter):
    writer = writer()
    for setting, *arguments in map(str.split, settings):
        getattr(writer, setting)(*map(int, arguments))
    writer.SetFileName(str(path))
    writer.SetInputData(data)
    writer.Write()
    return path


def mixed():
    cells = [LINE, HEXAHEDRON, INLET, POLYHEDRON, WEDGE]
    return grid(cells, CellEntityIds=[9, 1, 4, 2, 2], k=[[k, -k] for k in range(5)])


def parse(*paths):
    return convert_datasets(load_datasets(paths)).build()


def index(folder, *sources):
    pieces = "".join(f'<Piece Source="{source}"/>' for source in sources)
    return save(
        folder / "all.pvtu",
        f'<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>{pieces}</PUnstructuredGrid></VTKFile>',
    )


ENCODINGS = [
    (vtkIOXML.vtkXMLUnstructuredGridWriter, ["SetDataModeToAscii"]),
    (vtkIOXML.vtkXMLUnstructuredGridWriter, ["SetDataModeToBinary", "SetCompressorTypeToNone"]),
    (vtkIOXML.vtkXMLUnstructuredGridWriter, ["SetCompressorTypeToLZ4", "SetByteOrderToBigEndian"]),
    (vtkIOXML.vtkXMLUnstructuredGridWriter, ["SetCompressorTypeToLZMA", "SetHeaderTypeToUInt64"]),
    (vtkIOXML.vtkXMLUnstructuredGridWriter, ["EncodeAppendedDataOff"]),
    (vtkIOXML.vtkXMLUnstructuredGridWriter, ["EncodeAppendedDataOff", "SetCompressorTypeToNone"]),
    (vtkDataSetWriter, []),
    (vtkDataSetWriter, ["SetFileTypeToBinary"]),
]


@pytest.mark.parametrize(("writer", "settings"), ENCODINGS)
def test_mixed_cells_keep_their_order_and_data(writer, settings, tmp_path):
    mesh = parse(write(mixed(), tmp_path / "mixed", *settings, writer=writer))
    check(mesh, VOLUMES, {"4": 1}, {"1": 1, "2": 1})
    assert mesh.cell_data["k"].tolist() == [[1, -1], [3, -3], [4, -4]]


@pytest.mark.parametrize(("writer", "settings"), ENCODINGS)
def test_a_cut_in_the_cells_is_refused(writer, settings, tmp_path):
    path = write(grid([HEXAHEDRON, WEDGE]), tmp_path / "cut", *settings, writer=writer)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="cut short"):
        read_mesh(path)


def test_vtkhdf(tmp_path):
    check(parse(write(grid([HEXAHEDRON, WEDGE]), tmp_path / "a.vtkhdf", writer=vtkHDFWriter)), [1, 1 / 8])


@pytest.mark.parametrize("writer", [vtkIOXML.vtkXMLImageDataWriter, vtkDataSetWriter])
def test_structured_grids(writer, tmp_path):
    image = vtkImageData()
    image.SetDimensions(3, 2, 2)
    image.SetSpacing(1, 2, 3)
    image.GetCellData().AddArray(named("k", [5.0, 6.0]))
    mesh = parse(write(image, tmp_path / "image", writer=writer))
    check(mesh, [6, 6])
    assert mesh.cell_data["k"].tolist() == [5, 6] and len(mesh.faces) == 11


@pytest.mark.parametrize("ids", [None, range(16), "stale"])
def test_pieces_are_joined_without_their_ghosts(ids, tmp_path):
    (tmp_path / "parts").mkdir()
    ghosts = np.array([0, 1], np.uint8)
    first, second = (range(16), range(15, -1, -1)) if ids == "stale" else (ids, ids)
    write(
        grid([HEXAHEDRON, POLYHEDRON], point_ids=first, vtkGhostType=ghosts, k=[1, 0]),
        tmp_path / "parts/a.vtu",
    )
    write(vtkUnstructuredGrid(), tmp_path / "parts/empty.vtu")
    write(grid([POLYHEDRON, WEDGE], point_ids=second, k=[2, 3]), tmp_path / "parts/b.vtu")
    index(tmp_path, "parts/a.vtu", "parts/empty.vtu", "parts\\b.vtu")
    mesh = read_mesh(tmp_path)
    check(mesh)
    assert mesh.cell_data["k"].tolist() == [1, 2, 3] and len(mesh.faces) == len(BLOCK.faces)


def test_global_ids_keep_a_crack_between_pieces_open(tmp_path):
    left = write(grid([HEXAHEDRON], point_ids=range(16)), tmp_path / "a.vtu")
    right = write(grid([POLYHEDRON], point_ids=range(16, 32)), tmp_path / "b.vtu")
    assert len(parse(left, right).faces) == 6 + 7


def test_several_pieces_in_one_file(tmp_path):
    texts = [
        write(grid(cells), tmp_path / "a.vtu", "SetDataModeToAscii").read_text()
        for cells in ([HEXAHEDRON], [POLYHEDRON, WEDGE])
    ]
    piece = texts[0][texts[0].index("<Piece") : texts[0].index("</UnstructuredGrid")]
    mesh = parse(save(tmp_path / "a.vtu", texts[1].replace("<Piece", piece + "<Piece")))
    check(mesh)
    assert len(mesh.faces) == len(BLOCK.faces)


def test_a_missing_piece_is_named(tmp_path):
    write(mixed(), tmp_path / "a.vtu")
    with pytest.raises(InputError, match=r"all.pvtu: piece 1, .*b.vtu, is missing"):
        read_mesh(index(tmp_path, "a.vtu", "b.vtu"))


@pytest.mark.parametrize("writer", [write_vtu, write_legacy_vtk])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_windows_saves_it(writer, encoding, tmp_path):
    path = writer(BLOCK, tmp_path)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    check(parse(path))


@pytest.mark.parametrize(
    ("writer", "old", "new", "message"),
    [
        (write_vtu, "Points='16'", "Points='16000000000'", "too little data for 16000000000"),
        (write_vtu, "Cells='3'", "Cells='4'", "VTK says"),
        (write_vtu, "Cells='3'", "Cells='2'", "count"),
        (write_vtu, "42 42 42", "42 41 42", "cell 1 has VTK's type 41"),
        (write_vtu, "6 4 3 2 1 0", "6 4 3 2 1 99", "point 99"),
        (write_vtu, "6 4 3 2 1 0", "600000 4 3 2 1 0", "mesh.vtu"),
        (write_vtu, "UnstructuredGrid", "PolyData", "no volume mesh"),
        (write_legacy_vtk, "POINTS 16", "POINTS 2000000000", "too little data for 2000000000"),
        (write_legacy_vtk, "42\n42\n42", "42\n42", "cut short"),
        (write_legacy_vtk, "6 4 3 2 1 0", "6 4000000 3 2 1 0", "mesh.vtk"),
    ],
)
def test_refusals(writer, old, new, message, tmp_path, capfd):
    path = writer(BLOCK, tmp_path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_mesh(path)
    assert capfd.readouterr() == ("", "")


def test_a_file_that_declares_utf_16(tmp_path):
    path = write_vtu(block(), tmp_path)
    markup = path.read_text()
    path.write_text(
        '<?xml version="1.0" encoding="UTF-16"?>\n' + markup[markup.index("<VTKFile") :], "utf-16"
    )
    assert len(read_mesh(path).cells) == len(VOLUMES)
