"""Effective tensors against closed forms."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from periodic_sphere import rayleigh, sphere_in_cube
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation
from support import DATA

import vempar
from vempar import Contact, Problem, homogenize
from vempar.mesh.maps import CellMaps
from vempar.partition import SerialCommunicator

pytestmark = pytest.mark.filterwarnings("error::vempar.VemparWarning")
CRYSTAL = np.array([[4, 1, 0.5], [1, 3, -1], [0.5, -1, 2]])


def laminate_tensor(normal, fractions, tensors, resistance=0.0):
    """The gradient along the layers and the flux across them are the same in all."""
    n = normal / np.linalg.norm(normal)
    tensors = np.array([K * np.eye(3) if np.isscalar(K) else K for K in tensors])
    across, sideways = tensors @ n @ n, tensors @ n
    along = np.einsum(
        "l,lij->ij", fractions, tensors - sideways[:, :, None] * sideways[:, None] / across[:, None, None]
    )
    coupling = fractions / across @ sideways
    return along + np.outer(coupling, coupling) / (fractions @ (1 / across) + resistance)


def sliced_cube(normal, share):
    """The unit cube cut where x · normal is a whole number, or `share` more. Its sides do not match."""
    corners = np.array(list(product((0.0, 1.0), repeat=3)))
    heights = corners @ normal
    edges = [(a, b) for a, b in product(range(8), repeat=2) if abs(corners[a] - corners[b]).sum() == 1]
    levels = (np.arange(heights.min(), heights.max() + 1)[:, None] + [0, share]).ravel()[:-1]
    points, faces, cells = {}, [], []
    for low, high in pairwise(levels):
        found = [*corners[(low <= heights) & (heights <= high)]] + [
            corners[a] + (corners[b] - corners[a]) * (level - heights[a]) / (heights[b] - heights[a])
            for (a, b), level in product(edges, (low, high))
            if heights[a] < level < heights[b]
        ]
        found, start = np.array(found), len(faces)
        for plane in np.unique(ConvexHull(found).equations.round(10) + 0.0, axis=0):
            loop = found[abs(found @ plane[:3] + plane[3]) < 1e-8]
            spokes = loop - loop.mean(axis=0)
            loop = loop[np.argsort(np.arctan2(np.cross(spokes[0], spokes) @ plane[:3], spokes @ spokes[0]))]
            faces.append([points.setdefault(tuple(x.round(9)), (len(points), x))[0] for x in loop])
        cells.append(range(start, len(faces)))
    regions = {name: np.arange(first, len(cells), 2) for first, name in enumerate("ab")}
    return vempar.mesh_from_arrays(
        [x for _, x in points.values()], faces, [*map(list, cells)], regions=regions
    )


@pytest.mark.parametrize(("normal", "degree"), [((1, 1, 0), 1), ((1, -2, 0), 3), ((1, 2, 3), 2)])
def test_a_tilted_laminate_in_a_box(comm, normal, degree):
    normal = np.array(normal)
    problem = Problem(diffusion={"a": CRYSTAL.tolist(), "b": 10})
    found = homogenize(sliced_cube(normal, 0.3), problem, degree=degree, comm=comm)
    exact = laminate_tensor(normal, np.array([0.3, 0.7]), [CRYSTAL, 10])
    assert found.tensor == pytest.approx(exact, abs=1e-11)
    assert found.report["fractions"] == pytest.approx({"a": 0.3, "b": 0.7})
    assert np.array(found.report["voigt"]) == pytest.approx(0.3 * CRYSTAL + 7 * np.eye(3))
    assert np.linalg.inv(found.report["reuss"]) == pytest.approx(
        0.3 * np.linalg.inv(CRYSTAL) + 0.07 * np.eye(3)
    )
    assert found.report["estimate"] < 1e-15


@pytest.mark.parametrize("seed", range(3))
def test_a_laminate_at_any_angle_in_a_skew_cell(seed):
    random = np.random.default_rng(seed)
    periods = (np.eye(3) + random.uniform(-0.3, 0.3, (3, 3))) @ Rotation.random(random_state=seed).as_matrix()
    cube, K = vempar.load_mesh("cube:3x2x1", comm=SerialCommunicator()), 10 ** random.uniform(-2, 2, 3)
    faces, cells = ([list(rows[k]) for k in range(len(rows))] for rows in (cube.faces, cube.cells))
    mesh = vempar.mesh_from_arrays(
        cube.points @ periods + 1000, faces, cells, cell_data={"diffusion": np.tile(K, 2)}
    )
    found, normal = homogenize(mesh, Problem(periodic=periods)), np.linalg.inv(periods)[:, 0]
    assert found.tensor == pytest.approx(laminate_tensor(normal, np.full(3, 1 / 3), K), abs=1e-10 * K.max())
    assert found.report["principal_values"] == pytest.approx([K.mean(), K.mean(), 1 / np.mean(1 / K)])
    assert abs(found.report["principal_axes"][2] @ normal) == pytest.approx(np.linalg.norm(normal))


def test_contacts_inside_and_across_the_sides_add_their_resistance(comm):
    normal = np.array([1, 2, 0])
    problem = Problem(diffusion={"a": 1, "b": 10}, boundary={"film": Contact(4, between="regions")})
    found = homogenize(sliced_cube(normal, 0.5), problem, comm=comm)
    exact = laminate_tensor(normal, np.array([0.5, 0.5]), [1, 10], 2 * 5**0.5 / 4)
    assert found.tensor == pytest.approx(exact, abs=1e-11)
    assert found.report["reuss"] @ normal == pytest.approx(exact @ normal)

    layers = np.arange(2).reshape(2, 1, 1)
    for conditions, films in ("periodic", 2), ("plates", 1):
        problem = Problem(diffusion=3, boundary={"film": Contact(4, between="cells")})
        found = homogenize(layers, problem, conditions=conditions, comm=comm)
        assert found.tensor == pytest.approx(np.diag([2 / (2 / 3 + films / 4), 3, 3]), abs=1e-12)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("conditions", ["periodic", "plates"])
@pytest.mark.parametrize("contrast", [1e4, 1e12])
def test_layers_of_high_contrast_keep_their_digits(conditions, solver, contrast):
    layers = np.broadcast_to(np.array([0, 1, 0, 1, 1, 0])[:, None, None], (6, 3, 2))
    problem = Problem(diffusion={0: 1e-9, 1: 1e-9 * contrast}, scale=1e-6)
    found = homogenize(layers, problem, conditions=conditions, solver=solver)
    exact = 1e-9 * np.array([2 / (1 + 1 / contrast), *[(1 + contrast) / 2] * 2])
    assert found.tensor.diagonal() == pytest.approx(exact, rel=1e-9, abs=0)


def test_a_coefficient_that_varies_inside_cells():
    report = homogenize("cube:4x1x1", Problem(diffusion="2 + sin(2*pi*x)"), degree=6).report
    assert np.array(report["tensor"]) == pytest.approx(np.diag([3**0.5, 2, 2]), abs=1e-5)
    assert [report["reuss"][0][0], report["voigt"][0][0]] == pytest.approx([3**0.5, 2], rel=1e-5)
    assert report["tortuosity"] is None


@pytest.mark.parametrize("conditions", ["periodic", "linear"])
def test_a_uniform_crystal_is_its_own_effective_tensor(comm, conditions):
    found = homogenize("voronoi:8", Problem(diffusion=CRYSTAL.tolist()), conditions=conditions, comm=comm)
    assert found.tensor == pytest.approx(CRYSTAL, abs=1e-11)


def test_plates_measure_what_a_solve_does_and_nothing_sideways():
    found = homogenize("voronoi:8", Problem(diffusion=CRYSTAL.tolist()), conditions="plates").tensor
    sides = {"ymin": vempar.Dirichlet(1), "ymax": vempar.Dirichlet(0)}
    flux = vempar.solve("voronoi:8", Problem(diffusion=CRYSTAL.tolist(), boundary=sides)).fluxes["ymax"]
    assert found[1].tolist() == [0, pytest.approx(flux, rel=1e-11), 0]


def test_curved_sides_that_nearly_agree_are_joined_with_a_warning():
    coefficients = np.zeros((1, 3, 4))
    coefficients[0, 1, 3] = 1e-3  # y moves with z
    maps = CellMaps(1, np.zeros(1, int), np.zeros((1, 3)), np.eye(3)[None], coefficients)
    with pytest.warns(vempar.VemparWarning, match="curved shapes differ, at most by 0.001"):
        found = homogenize(replace(vempar.load_mesh("cube:1", comm=SerialCommunicator()), maps=maps))
    assert found.tensor == pytest.approx(np.eye(3), abs=1.1e-3)


def test_the_voxels_of_a_tilted_laminate():
    found = homogenize(DATA / "cases" / "laminate.vti", degree=1)
    assert found.tensor[0] == pytest.approx([3.705, -1.795, 0], abs=2e-3)  # by trilinear elements
    assert found.tensor[2, 2] == pytest.approx(5.5, rel=1e-12)


def test_a_checkerboard_to_a_tolerance():
    board, problem = np.array([[0, 1], [1, 0]])[:, :, None], Problem(diffusion={0: 1, 1: 10})
    report = homogenize(board, problem, tolerance=5e-4).report
    assert np.diag(report["tensor"]) == pytest.approx([10**0.5, 10**0.5, 5.5], rel=1e-3)
    assert report["converged"] and report["estimate"] == report["steps"][-1]["estimate"] < 5e-4


def test_a_tolerance_that_is_not_met_is_told_of(comm):
    board, problem = np.array([[0, 1], [1, 0]])[:, :, None], Problem(diffusion={0: 1, 1: 10})
    with pytest.warns(vempar.VemparWarning, match="tensor's estimated error is .* above 1e-06.*max_dofs"):
        report = homogenize(
            board, problem, conditions="plates", tolerance=1e-6, max_dofs=500, comm=comm
        ).report
    assert not report["converged"] and report["steps"][0]["dofs"] < report["dofs"] <= 500


def test_rayleighs_spheres_on_curved_cells_whose_sides_do_not_match(tmp_path):
    problem = Problem(diffusion={"sphere": 10, "matrix": 1})
    with pytest.warns(vempar.VemparWarning, match="curved shapes differ"):  # Gmsh has slid their nodes
        found = homogenize(sphere_in_cube(tmp_path / "sphere.msh"), problem, degree=3)
    phi = found.report["fractions"]["sphere"]
    assert phi == pytest.approx(4 / 3 * np.pi * 0.25**3, rel=5e-3)
    assert found.report["element"] == "virtual"  # since matching has cut the tetrahedra's faces
    excess = rayleigh(phi, 10) - 1
    assert found.tensor - np.eye(3) == pytest.approx(excess * np.eye(3), abs=5e-3 * excess)
