"""Files that Gmsh itself wrote, with the options that change their layout."""

import numpy as np
import pytest
from formats.samples import check

from vempar.formats import read_mesh
from vempar.formats.gmsh_types import element_type
from vempar.formats.lattices import gmsh_nodes
from vempar.mesh.curved.reference import corner_functions
from vempar.mesh.geometry import cell_volumes
from vempar.runtime.errors import InputError

BOUNDARIES, REGIONS = {"left": 1, "mid": 1}, {"steel": 1, "metal": 2}
layouts = pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)])


@pytest.fixture
def gmsh():
    try:
        module = pytest.importorskip("gmsh")
    except OSError as error:
        pytest.skip(f"Gmsh's library does not load: {error}")
    module.initialize(readConfigFiles=False, interruptible=False)
    module.option.setNumber("General.Terminal", 0)
    yield module
    module.finalize()


def two_cubes(gmsh, sign=1):
    occ, model = gmsh.model.occ, gmsh.model
    occ.fragment([(3, occ.addBox(0, 0, 0, 1, 1, 1))], [(3, occ.addBox(1, 0, 0, 1, 1, 1))])
    occ.synchronize()
    model.addPhysicalGroup(3, [1], 7, "steel")
    model.addPhysicalGroup(3, [1, 2], 8, "metal")
    model.addPhysicalGroup(2, [sign * 1], 7, "left")
    model.addPhysicalGroup(2, [2], 4, "mid")
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.5)


def write(gmsh, path, version=4.1, binary=0, order=1, parts=0, **options):
    """Mesh the model, and return the number of cells."""
    for name, value in {"MshFileVersion": version, "Binary": binary, **options}.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(order)
    cells = sum(map(len, gmsh.model.mesh.getElements(3)[1]))
    if parts:
        gmsh.model.mesh.partition(parts)
    gmsh.write(str(path))
    return cells


def check_cubes(path, cells):
    mesh = read_mesh(path)
    assert len(mesh.cells) == cells and mesh.warnings == ()
    check(mesh, cell_volumes(mesh), BOUNDARIES, REGIONS)
    return mesh


@layouts
@pytest.mark.parametrize(
    "options",
    [
        {"SaveParametric": 1, "order": 2},
        {"parts": 3, "PartitionCreateGhostCells": 1},
        {"parts": 3, "PartitionCreateGhostCells": 1, "PartitionOldStyleMsh2": 0},
    ],
    ids=["parametric", "ghosts", "groups of partitions"],
)
def test_options_change_nothing(gmsh, version, binary, options, tmp_path):
    two_cubes(gmsh, sign=-1)
    check_cubes(tmp_path / "a.msh", write(gmsh, tmp_path / "a.msh", version, binary, **options))


@layouts
@pytest.mark.parametrize("ghosts", [0, 1])
def test_each_file_of_a_split_mesh_says_so(gmsh, version, binary, ghosts, tmp_path):
    two_cubes(gmsh)
    options = {"PartitionSplitMeshFiles": 1, "PartitionCreateGhostCells": ghosts}
    cells = write(gmsh, tmp_path / "a.msh", version, binary, parts=2, **options)
    meshes = [read_mesh(tmp_path / f"a_{number}.msh") for number in (1, 2)]
    assert sum(len(mesh.cells) for mesh in meshes) == cells
    assert sum(cell_volumes(mesh).sum() for mesh in meshes) == pytest.approx(2)
    assert "only partition 1" in meshes[0].warnings[0] and "only partition 2" in meshes[1].warnings[0]


def test_save_all(gmsh, tmp_path):
    two_cubes(gmsh)
    check_cubes(tmp_path / "a.msh", write(gmsh, tmp_path / "a.msh", SaveAll=1))
    write(gmsh, tmp_path / "a.msh", 2.2, SaveAll=1)
    assert "names were lost: mid, left, steel, metal" in read_mesh(tmp_path / "a.msh").warnings[0]


@layouts
def test_periodic_sides_are_mentioned(gmsh, version, binary, tmp_path):
    two_cubes(gmsh)
    gmsh.model.mesh.setPeriodic(2, [2], [1], (np.eye(4) + np.eye(4, k=3)).ravel())
    mesh = check_cubes(tmp_path / "a.msh", write(gmsh, tmp_path / "a.msh", version, binary))
    assert mesh.repairs == ("$Periodic: periodic sides are read as ordinary boundaries",)


def test_volumes_outside_the_physical_groups(gmsh, tmp_path):
    two_cubes(gmsh)
    gmsh.model.removePhysicalGroups([(3, 8)])
    write(gmsh, tmp_path / "a.msh")
    assert "no cells for these volumes of its model: 2" in read_mesh(tmp_path / "a.msh").repairs[0]
    gmsh.model.removePhysicalGroups([(3, 7)])
    write(gmsh, tmp_path / "a.msh")
    with pytest.raises(InputError, match="put the volumes in one too"):
        read_mesh(tmp_path / "a.msh")


@pytest.mark.parametrize("incomplete", [0, 1])
@pytest.mark.parametrize("order", range(2, 10))
def test_prisms_of_any_order(gmsh, order, incomplete, tmp_path):
    occ = gmsh.model.occ
    occ.extrude([(2, occ.addRectangle(0, 0, 0, 1, 1))], 0, 0, 1, [1], recombine=True)
    occ.synchronize()
    write(gmsh, tmp_path / "a.msh", order=order, MeshSizeMin=2, SecondOrderIncomplete=incomplete)
    assert cell_volumes(read_mesh(tmp_path / "a.msh")).sum() == pytest.approx(1)


def test_the_counts_of_nodes_are_those_of_gmsh(gmsh):
    others = [(34, 35), (67, 70), (76, 78), (84, 91), (106, 117), (132, 136), (138, 139)]
    for number in set(range(1, 140)).difference(*(range(first, last + 1) for first, last in others)):
        _, dimension, _, nodes, *_ = gmsh.model.mesh.getElementProperties(number)
        assert element_type(number)[1:3] == (dimension, nodes)


def test_nodes_lie_where_gmsh_has_them(gmsh):
    # This Gmsh cannot make prisms above order 2.
    for number in (
        4,
        5,
        6,
        7,
        11,
        12,
        13,
        14,
        17,
        18,
        19,
        *range(29, 34),
        71,
        72,
        79,
        92,
        93,
        99,
        118,
        120,
        126,
        137,
    ):
        shape, _, count, order = element_type(number)
        _, _, its_order, _, points, corners = gmsh.model.mesh.getElementProperties(number)
        points = np.reshape(points, (-1, 3))
        assert order == its_order
        assert corner_functions(shape, gmsh_nodes(shape, order, count)) @ points[:corners] == pytest.approx(
            points
        )
