"""Parts that touch are joined into one conforming mesh."""

from dataclasses import replace

import numpy as np
import pytest
from mesh.matching_checks import KINDS, apart, assert_valid, block, scattered
from mesh.raw_meshes import (
    ELL,
    area_of,
    boundary_area,
    box,
    build,
    moved,
    prism,
    ring,
    said,
    tilted,
    voxels,
    warned_of,
)
from support import DATA

import vempar
from vempar.mesh.maps import CellMaps
from vempar.mesh.matching.glue import glue
from vempar.mesh.repair.pinches import separate_pinches
from vempar.mesh.topology import Topology, count_bodies
from vempar.runtime.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore:parts touch", "ignore:cells overlap")


def glued(mesh, area, rel=1e-12, **limits):
    """The glued mesh, in which this area has become interior and nothing pinches."""
    result = glue(mesh)
    whole = assert_valid(result, mesh, **limits)
    if len(whole.cells):
        assert area_of(whole, whole.boundaries["glued"]) == pytest.approx(area, rel=rel)
        assert not Topology(whole).on_boundary[whole.boundaries["glued"]].any()
        assert len(separate_pinches(whole).points) == len(whole.points)
    assert result.warnings == () and said(result, "glued")
    return result


def patch_error(mesh, degree=1):
    exact = ["1 + x - 2*y + 3*z", "x*y + z**2 - x", "x**3 + x*y*z - y**2"][degree - 1]
    return vempar.solve(mesh, exact=exact, degree=degree, comm=mesh.comm).errors["h1"]


def random_pair(seed):
    """Two blocks, offset sideways, and the area that they share."""
    random = np.random.default_rng(seed)
    (one, other), size = random.choice(KINDS, 2), random.uniform(0.3, 1.5)
    low = random.uniform(0.1 - size, 0.9, 2)
    area = np.prod(np.minimum(low + size, 1) - np.maximum(low, 0))
    return (block(one, seed=seed), block(other, (1, *low), size, seed + 1)), area


@pytest.mark.parametrize("seed", range(9))
def test_random_blocks_pass_the_patch_test(seed):
    parts, area = random_pair(seed)
    assert patch_error(glued(apart(*parts, move=tilted), area), 1 + seed % 3) < 1e-10


@pytest.mark.mpi
@pytest.mark.parametrize("seed", [11, 12])
def test_cells_may_be_on_any_rank(seed):
    parts, area = random_pair(seed)
    assert patch_error(glued(scattered(apart(*parts)), area), 2) < 1e-9


@pytest.mark.mpi
def test_snapping_across_ranks():
    mesh = apart(block("cube:3"), block("cube:2", (1 + 1e-4, 2e-7, 0.1)), move=tilted)
    assert patch_error(glued(scattered(mesh), 0.9, rel=1e-5, volumes=1e-3), 2) < 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_any_unit_and_place(seed):
    (parts, area), move = random_pair(seed), moved(seed)
    scale = np.linalg.norm(np.diff(move(np.array([[0, 0, 0], [1, 0, 0]])), axis=0))
    glued(apart(*parts, move=move), area * scale**2, rel=1e-9, volumes=1e-8)


@pytest.mark.parametrize("kind", ["cube:2", "tetrahedra:2"])
@pytest.mark.parametrize("offset", [1e-13, 1e-9, 4e-7, 2e-6, 1e-4])
def test_slivers_cost_no_accuracy(kind, offset):
    mesh = apart(block("cube:2"), block(kind, (1, offset, offset)), move=tilted)
    result = glued(mesh, (1 - offset) ** 2, rel=1e-5, volumes=1e-5)
    assert patch_error(result, 2) < 1e-9
    aligned = glue(apart(block("cube:2"), block(kind, (1, 0, 0))))
    assert offset > 4e-7 or len(result.boundaries["glued"]) == len(aligned.boundaries["glued"])


@pytest.mark.parametrize("store", [np.float32, lambda points: points.round(5)], ids=["float32", "5 decimals"])
@pytest.mark.parametrize("other", ["tetrahedra:2", "tetrahedra:3"])
def test_short_coordinates(store, other):
    mesh = apart(block("tetrahedra:2"), block(other, (1, 0, 0)), move=lambda points: store(tilted(points)))
    result = glued(mesh, 1, rel=1e-4, volumes=1e-3)
    assert boundary_area(result) == pytest.approx(10, rel=1e-4) and patch_error(result) < 1e-10


@pytest.mark.parametrize("gap", [1e-4, -1e-4])
def test_a_narrow_gap_is_closed_and_told(gap):
    mesh = glued(apart(block("random:20"), block("random:9", (1 + gap, 0, 0))), 1, volumes=1e-3)
    assert said(mesh, "moving points by up to 1.0e-04") and patch_error(mesh) < 1e-10


def test_many_parts_along_edges_and_at_a_corner():
    corners = np.indices((2, 2, 2)).reshape(3, -1).T
    mesh = glued(apart(*(block(KINDS[k % 5], low, seed=k) for k, low in enumerate(corners))), 12)
    assert boundary_area(mesh) == pytest.approx(24) and patch_error(mesh) < 1e-10


@pytest.mark.parametrize(
    ("feet", "area"),
    [
        ([[box((1, 1, 3))]], 1),
        ([[box((0.5, 0.5, 3), 0.5)], [box((2, 1, 3), 0.5)], [box((1, 2, 3), 0.5)]], 0.75),
        ([[box((0.5, 0.5, 3))], [box((1.5, 1.5, 3))]], 2),
        ([[prism([(0, 1), (1, 0.5), (1, 1.5)], 3, 4)]], 0.5),
        ([[prism(np.add(ELL, 0.5), 3, 4)]], 4),
        ([[[face + np.array([1.5, 1.5, 3]) for face in cell] for cell in ring(4, 0.5, 1)]], 1.5),
    ],
    ids=["a hole", "three holes", "holes that meet", "a hole at the rim", "not convex", "an island"],
)
def test_blocks_on_one_large_face(feet, area):
    mesh = build([box(size=3)], *feet)
    result = glued(mesh, area)
    assert boundary_area(result) == pytest.approx(boundary_area(mesh) - 2 * area)
    assert patch_error(result, 2) < 1e-11


def test_faces_that_are_not_convex_share_several_pieces():
    comb = [(0, 0), (3, 0), (3, 2), (2, 2), (2, 1), (1, 1), (1, 2), (0, 2)]
    mesh = glued(build([prism(comb)], [prism([(-1, 1.2), (4, 1.2), (4, 1.7), (-1, 1.7)], 1, 2)]), 1)
    assert len(mesh.boundaries["glued"]) == 2 and patch_error(mesh, 2) < 1e-11


def test_an_edge_between_glued_points_stays_apart():
    plate = [prism([(0, 0), (2, 0), (2, 2), (0, 2)], z, z + 1) for z in (-1, 1)]
    mesh = glued(build(plate, voxels(np.eye(2)[:, :, None])), 4)
    assert np.count_nonzero((mesh.points == (1, 1, 0.5)).all(axis=1)) == 2


def test_pieces_have_the_names_of_both_sides():
    mesh = glue(apart(block("cube:1"), block("cube:2", (1, 0.5, 0))))
    assert set(mesh.boundaries["glued"]) == set(mesh.boundaries["xmin"]) & set(mesh.boundaries["xmax"])
    assert area_of(mesh, mesh.boundaries["xmin"]) == area_of(mesh, mesh.boundaries["xmax"]) == 2
    assert mesh.repairs[-1] == "glued 2 faces with an area of 0.5"


@pytest.mark.parametrize("low", [(1.1, 0, 0), (1, 1, 0)], ids=["a gap", "an edge"])
def test_nothing_to_glue(low):
    mesh = glue(apart(block("cube:2"), block("cube:2", low)))
    assert warned_of(mesh, "nothing was glued") and "glued" not in mesh.boundaries
    assert count_bodies(mesh, Topology(mesh)) == 2


def test_curved_surfaces_faceted_differently_stay_warned_of():
    mesh = build(ring(48, 1, 2), ring(96, 2, 3), [box((1.5, 0, 1), 0.25)])
    assert warned_of(mesh, "parts touch")
    assert said(glue(mesh), "area of 0.0625") and warned_of(glue(mesh), "only faces that lie in one plane")


def test_parts_that_overlap_are_refused():
    with pytest.raises(InputError, match=r"near \(.*, 3\) cannot be matched: parts overlap"):
        glue(build([box(size=3)], [box((1, 1, 3))], [box((1.3, 1.4, 3))]))


def bent(mesh, cells, axis, size):
    """The mesh with these cells moved along an axis by size times (1 + 2 y + 3 z)."""
    coefficients = np.zeros((1, 3, 4))
    coefficients[0, axis] = size * np.array([1, 0, 2, 3])
    rows = np.where(np.isin(np.arange(len(mesh.cells)), cells), 0, -1)
    return replace(mesh, maps=CellMaps(1, rows, np.zeros((1, 3)), np.eye(3)[None], coefficients))


def test_curved_cells_must_nearly_agree():
    mesh = apart(block("cube:1"), block("cube:2", (1, 0, 0)))
    assert glued(bent(mesh, range(9), 0, 0.1), 1).maps.curved.all()
    assert warned_of(glue(bent(mesh, [0], 1, 0.01)), "shapes differ, at most by 0.06 between cells 0 and 7")
    with pytest.raises(InputError, match="cannot join curved faces whose shapes differ"):
        glue(bent(mesh, [0], 0, 0.01))


@pytest.mark.parametrize(
    ("name", "x", "least", "most"), [("two_blocks_apart.msh", 2, 0.5, 0.5), ("fault.vtu", 200, 2.97, 2.9999)]
)
def test_flux_crosses_the_joint(name, x, least, most):
    mesh = glue(vempar.load_mesh(DATA / "cases" / name))
    ends = {"in": vempar.Dirichlet(1, where="x == 0"), "out": vempar.Dirichlet(0, where=f"x == {x}")}
    assert least - 1e-12 < vempar.solve(mesh, vempar.Problem(boundary=ends)).fluxes["out"] < most + 1e-12
    assert mesh.warnings == ()
