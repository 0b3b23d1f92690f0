import numpy as np
import pytest
from formats.cae_samples import CUBE, centre, sizes
from formats.samples import BOUNDARIES, REGIONS, VOLUMES, block, check
from scipy.io import netcdf_file
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import VTK_ID_TYPE, vtkPoints
from vtkmodules.vtkCommonDataModel import (
    VTK_HEXAHEDRON,
    VTK_QUAD,
    vtkDataAssembly,
    vtkPartitionedDataSetCollection,
    vtkUnstructuredGrid,
)
from vtkmodules.vtkIOExodus import vtkExodusIIWriter
from vtkmodules.vtkIOIOSS import vtkIOSSWriter

from vempar.formats import read_mesh
from vempar.formats.exodus import parse_exodus
from vempar.runtime.errors import InputError

TOWER = np.vstack([CUBE, CUBE[4:] * [1, 1, 3]])


def write_exodus(path, points, dimensions, variables, opener=netcdf_file):
    """Variables are arrays, lists of names, or for `connect` pairs of a type and an array."""
    with opener(path, "w") as file:
        for name, size in {"num_dim": 3, **dimensions}.items():
            file.createDimension(name, size)
        for name, value in {
            **dict(zip(("coordx", "coordy", "coordz"), np.transpose(points), strict=True)),
            **variables,
        }.items():
            kind, array = value if isinstance(value, tuple) else (None, value)
            array = np.array(array)
            if array.dtype.kind == "U":
                array = array.astype("S33").view("S1").reshape(-1, 33)
            array = array.astype({"i": "i4"}.get(array.dtype.kind, array.dtype))
            axes = [f"{name}_{k}" for k in range(array.ndim)]
            for axis, size in zip(axes, array.shape, strict=True):
                file.createDimension(axis, size)
            variable = file.createVariable(name, array.dtype, axes)
            variable[:] = array
            if kind:
                variable.elem_type = kind
    return path


def write_tower(path, opener=netcdf_file, **more):
    dimensions = {"num_elem": 3, "num_el_blk": 3, "num_side_sets": 2, "num_node_sets": 1, "num_elem_sets": 1}
    dimensions |= {f"num_el_in_blk{k}": 1 for k in (1, 2, 3)}
    variables = {
        "eb_prop1": [10, 20, 7],
        "eb_names": ["steel", "", ""],
        "connect1": ("HEX8", [range(1, 9)]),
        "connect2": ("hex", [range(5, 13)]),
        "connect3": ("SHELL4", [[1, 2, 6, 5]]),
        "ss_prop1": [7, 8],
        "ss_names": ["", "joint"],
        **{"elem_ss1": [1, 2], "side_ss1": [2, 2], "elem_ss2": [1, 2], "side_ss2": [6, 5]},
        **{"ns_prop1": [7], "node_ns1": [9, 10, 11, 12], "els_names": ["both"], "elem_els1": [1, 2]},
        **{"name_elem_var": ["k"], "vals_elem_var1eb1": [[3.0], [0]], "vals_elem_var1eb2": [[4.0], [0]]},
        **{"attrib2": [[0.25]], "attrib_name2": ["porosity"]},
    }
    return write_exodus(path, TOWER, dimensions, variables | more, opener)


@pytest.mark.parametrize("layout", ["classic", "NETCDF4", "NETCDF3_64BIT_DATA"])
def test_blocks_sets_and_variables(layout, tmp_path):
    def opener(path, mode):
        if layout == "classic":
            return netcdf_file(path, mode)
        return pytest.importorskip("netCDF4").Dataset(path, mode, format=layout)

    mesh = read_mesh(write_tower(tmp_path / "a.e", opener))
    check(mesh, [1, 2], {"7": 3, "joint": 1, "block_7": 1, "nodeset_7": 1}, {"steel": 1, "20": 2, "both": 3})
    assert len(mesh.faces) == 11 and not mesh.warnings
    assert mesh.cell_data["k"].tolist() == [3, 4]
    assert mesh.cell_data["porosity"] == pytest.approx([np.nan, 0.25], nan_ok=True)


@pytest.mark.parametrize(
    ("kind", "nodes", "faces"),
    [
        ("TETRA", [1, 2, 4, 5], "124 234 143 132"),
        ("PYRAMID5", [1, 2, 3, 4, 7], "125 235 345 154 1432"),
        ("WEDGE", [1, 2, 4, 5, 6, 8], "1254 2365 1463 132 456"),
        ("HEX8", range(1, 9), "1265 2376 3487 1584 1432 5678"),
    ],
)
def test_sides_have_the_numbers_of_the_manual(kind, nodes, faces, tmp_path):
    sides = dict(enumerate(faces.split(), 1))
    variables = {"connect1": (kind, [nodes])}
    for k in sides:
        variables |= {f"elem_ss{k}": [1], f"side_ss{k}": [k]}
    dimensions = {"num_el_blk": 1, "num_el_in_blk1": 1, "num_side_sets": len(sides)}
    mesh = parse_exodus(write_exodus(tmp_path / "a.g", CUBE, dimensions, variables)).build()
    for k, face in sides.items():
        assert centre(mesh, str(k)) == pytest.approx(CUBE[[nodes[int(j) - 1] - 1 for j in face]].mean(axis=0))


def test_polyhedra(tmp_path):
    sample = block()
    dimensions = {"num_el_blk": 2, "num_el_in_blk1": 1, "num_el_in_blk2": 2, "num_fa_blk": 1}
    variables = {
        "fbconn1": np.concatenate(sample.faces) + 1,
        "fbepecnt1": list(map(len, sample.faces)),
        **{"eb_names": list(sample.regions), "fs_names": ["top"], "ss_names": ["inlet"]},
        "face_fs1": np.add(sample.boundaries["top"], 1),
        **{"elem_ss1": [1], "side_ss1": [sample.cells[0].index(sample.boundaries["inlet"][0]) + 1]},
    }
    for k, cells in ((1, sample.cells[:1]), (2, sample.cells[1:])):
        variables |= {f"facconn{k}": np.concatenate(cells) + 1, f"ebepecnt{k}": list(map(len, cells))}
    dimensions |= {"num_face_sets": 1, "num_side_sets": 1}
    mesh = parse_exodus(write_exodus(tmp_path / "a.exo", sample.points, dimensions, variables)).build()
    check(mesh, VOLUMES, BOUNDARIES, REGIONS)
    assert centre(mesh, "inlet")[0] == 0


def vtk_grid(kind, cells, first_id, **arrays):
    grid, points = vtkUnstructuredGrid(), vtkPoints()
    points.SetData(numpy_to_vtk(TOWER, deep=True))
    grid.SetPoints(points)
    for cell in cells:
        grid.InsertNextCell(kind, len(cell), cell)
    for name, values in arrays.items():
        array = numpy_to_vtk(values, deep=True)
        array.SetName(name)
        grid.GetCellData().AddArray(array)
    for data, ids in (
        (grid.GetPointData(), np.arange(1, 13)),
        (grid.GetCellData(), first_id + np.arange(len(cells))),
    ):
        array = numpy_to_vtk(ids, deep=True, array_type=VTK_ID_TYPE)
        array.SetName("ids")
        data.SetGlobalIds(array)
    return grid


def test_vtks_exodus_writer(tmp_path):
    writer = vtkExodusIIWriter()
    writer.SetFileName(str(tmp_path / "a.exo"))
    blocks = np.array([1, 2], np.int32)
    writer.SetInputData(
        vtk_grid(VTK_HEXAHEDRON, [range(8), range(4, 12)], 1, ObjectId=blocks, k=np.array([3.0, 4]))
    )
    writer.Write()
    mesh = read_mesh(tmp_path / "a.exo")
    check(mesh, [1, 2], regions={"1": 1, "2": 2})
    assert mesh.cell_data["k"].tolist() == [3, 4]


def test_vtks_ioss_writer(tmp_path):
    sides = np.array([[1, 2], [2, 2]], np.int32)
    grids = {
        "air": vtk_grid(VTK_HEXAHEDRON, [range(4, 12)], 1),
        "steel": vtk_grid(VTK_HEXAHEDRON, [range(8)], 2),
        "right": vtk_grid(VTK_QUAD, [[5, 6, 10, 9], [1, 2, 6, 5]], 3, element_side=sides),
    }
    collection, assembly = vtkPartitionedDataSetCollection(), vtkDataAssembly()
    assembly.SetRootNodeName("IOSS")
    blocks, sets = assembly.AddNode("element_blocks"), assembly.AddNode("side_sets")
    for k, (name, grid) in enumerate(grids.items()):
        collection.SetPartition(k, 0, grid)
        collection.GetMetaData(k).Set(collection.NAME(), name)
        assembly.AddDataSetIndex(assembly.AddNode(name, sets if name == "right" else blocks), k)
    collection.SetDataAssembly(assembly)
    writer = vtkIOSSWriter()
    writer.SetFileName(str(tmp_path / "a.exo"))
    writer.SetInputData(collection)
    writer.AddElementBlockSelector("/IOSS/element_blocks")
    writer.AddSideSetSelector("/IOSS/side_sets")
    writer.Write()
    mesh = read_mesh(tmp_path / "a.exo")
    assert sizes(mesh) == ({"steel": 1, "air": 2}, {"right": 3})
    assert centre(mesh, "right")[0] == 1


def test_an_unknown_block_gets_a_warning(tmp_path):
    raw = parse_exodus(write_tower(tmp_path / "a.e", connect3=("SUPER", [[1, 2, 3]])))
    assert raw.warnings == ["left out block 7: its type SUPER is not supported"]


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="in side set 7, side 7 is used"):
        parse_exodus(write_tower(tmp_path / "a.e", side_ss1=[2, 7]))
    with pytest.raises(InputError, match="epu"):
        read_mesh(write_tower(tmp_path / "a.e.4.0"))
    path = write_tower(tmp_path / "a.e")
    path.write_bytes(path.read_bytes()[:-16])
    with pytest.raises(InputError, match="cut short"):
        read_mesh(path)
