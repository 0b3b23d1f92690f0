"""The formats of other programs, as Gmsh writes them."""

import random

import pytest
from formats.cae_samples import checking_edge_nodes, export, sizes
from formats.mutations import damaged, is_refused

from vempar.formats import read_mesh
from vempar.formats.cgns import parse_cgns
from vempar.formats.med import parse_med
from vempar.formats.read import read_raw
from vempar.mesh.geometry import cell_volumes
from vempar.runtime.errors import InputError

REGIONS, BOUNDARIES = {"steel": 1, "air": 2, "all": 3}, {"floor": 1, "mid": 1, "front": 3}
ENTITIES = {"1": 1, "2": 2}, {"1": 1, "13": 1, "26": 1, "35": 2}
NAMES = {
    "inp": (
        REGIONS | {f"Volume{tag}": size for tag, size in ENTITIES[0].items()},
        BOUNDARIES | {f"Surface{tag}": size for tag, size in ENTITIES[1].items()},
    ),
    "cgns": (REGIONS, BOUNDARIES),
    "med": (REGIONS, BOUNDARIES),
    "unv": (REGIONS, BOUNDARIES),
    "su2": ({}, BOUNDARIES),
    "mesh": ENTITIES,
    "bdf": ENTITIES,
}
ORDERS = {"linear": (1, 0), "complete": (2, 0), "incomplete": (2, 1)}
# Gmsh fails on these, or leaves cells out.
UNWRITTEN = {("mesh", "wedge"), ("mesh", "pyramid"), ("unv", "pyramid"), ("cgns", "pyramid", "incomplete")}
UNWRITTEN |= {("inp", "pyramid", "complete"), ("med", "pyramid", "complete")}


def read_here(path):
    """Without a process of its own, which only costs time on a sound file."""
    if path.suffix in (".cgns", ".med"):
        pytest.importorskip("h5py")
    return {".cgns": parse_cgns, ".med": parse_med}.get(path.suffix, read_raw)(path).build()


@pytest.mark.parametrize(
    ("extension", "kind", "order"),
    [
        (extension, kind, order)
        for extension in NAMES
        for kind in ("tetra", "hexahedron", "wedge", "pyramid")
        for order in ORDERS
        if not {(extension, kind), (extension, kind, order)} & UNWRITTEN
    ],
)
def test_cells_names_and_edge_nodes(extension, kind, order, tmp_path):
    degree, incomplete = ORDERS[order]
    count = export(path := tmp_path / f"a.{extension}", kind, degree, SecondOrderIncomplete=incomplete)
    with checking_edge_nodes() as shapes:
        mesh = read_here(path)
    assert (len(mesh.cells), cell_volumes(mesh).sum()) == (count, pytest.approx(3))
    assert sizes(mesh) == NAMES[extension]
    assert (kind in shapes) == (degree == 2)
    assert mesh.maps is None
    assert not mesh.warnings and not any("inside-out" in line for line in mesh.repairs)


@pytest.mark.parametrize(
    ("extension", "order", "options"),
    [
        ("cgns", 3, {}),
        ("cgns", 4, {}),
        ("mesh", 3, {}),
        ("inp", 3, {}),
        ("inp", 1, {"SaveGroupsOfNodes": 1}),
        ("unv", 1, {"SaveGroupsOfNodes": 1}),
        ("bdf", 2, {"BdfFieldFormat": 0}),
        ("bdf", 2, {"BdfFieldFormat": 2}),
        ("med", 1, {}),
    ],
)
def test_options_and_higher_orders(extension, order, options, tmp_path):
    pytest.importorskip("h5py")
    export(path := tmp_path / f"a.{extension}", "tetra", order, **options)
    assert sizes(read_mesh(path)) == NAMES[extension]


def test_cgns_partitions_are_joined(tmp_path):
    export(whole := tmp_path / "whole.cgns", "tetra")
    export(parts := tmp_path / "parts.cgns", "tetra", parts=3)
    mesh = read_here(parts)
    assert len(mesh.faces) == len(read_here(whole).faces)
    assert sum(len(mesh.regions.pop(f"_Part{k}")) for k in (1, 2, 3)) == len(mesh.cells)
    assert sizes(mesh) == NAMES["cgns"]


def test_pyramids_that_gmsh_leaves_out_of_unv_are_missed(tmp_path):
    export(path := tmp_path / "a.unv", "pyramid")
    with pytest.raises(InputError, match=r"group 'air' has element \d+, which the file lacks"):
        read_mesh(path)


@pytest.mark.parametrize("extension", ["inp", "mesh", "bdf", "su2", "unv"])
def test_random_damage(extension, tmp_path):
    export(path := tmp_path / f"a.{extension}", "hexahedron")
    generator, refused = random.Random(extension), 0
    for _ in range(60):
        with damaged(path, generator):
            refused += is_refused(path)
    assert refused > 15
