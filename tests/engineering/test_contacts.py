"""Surfaces inside the mesh: conductances, held values, sheet sources, and the flux through them."""

from dataclasses import replace

import numpy as np
import pytest
from support import DATA

import vempar
from vempar import Contact, Dirichlet, Inflow, Neumann, Problem, Robin
from vempar.mesh.adjacency import Adjacency
from vempar.mesh.geometry import cell_centroids, face_centroids
from vempar.partition import SerialCommunicator

BLOCKS = DATA / "cases" / "two_blocks.msh"
ENDS = {"left": Dirichlet(1), "right": Dirichlet(0)}
SIDES = {"xmin": Dirichlet(1), "xmax": Dirichlet(0)}
SOLVERS = [{"solver": "direct"}, {"solver": "iterative"}, {"solver": "iterative", "operator": "factored"}]


def named(source, regions=None, **surfaces):
    """The mesh with regions and inner surfaces that are given by functions of the centres."""
    mesh = vempar.load_mesh(source, comm=SerialCommunicator())
    inner, centres = ~Adjacency(mesh).on_boundary, face_centroids(mesh).T.round(12)
    surfaces = {name: np.flatnonzero(inner & test(*centres)) for name, test in surfaces.items()}
    regions = {name: np.flatnonzero(test(*cell_centroids(mesh).T)) for name, test in (regions or {}).items()}
    return replace(mesh, boundaries=mesh.boundaries | surfaces, regions=regions)


def test_two_blocks_give_the_flux_between_them_and_their_means(comm):
    report = vempar.solve(BLOCKS, Problem(boundary=ENDS), comm=comm).report
    assert report["fluxes"] == pytest.approx({"left": -0.5, "right": 0.5, "mid": 0.5}, abs=1e-12)
    assert report["flux_directions"] == {"mid": "from a to b"}
    assert report["regions"]["a"] == pytest.approx({"volume": 1, "mean": 0.75})
    assert report["regions"]["b"] == pytest.approx({"volume": 1, "mean": 0.25})
    assert report["boundaries"]["mid"] == pytest.approx({"area": 1, "mean": 0.5})


@pytest.mark.parametrize("options", SOLVERS)
def test_a_conductance_adds_its_resistance(comm, options):
    solution = vempar.solve(BLOCKS, Problem(boundary={**ENDS, "mid": Contact(2)}), comm=comm, **options)
    assert solution.fluxes == pytest.approx({"left": -0.4, "right": 0.4, "mid": 0.4}, abs=1e-10)
    assert solution.probe([[0.999, 0.3, 0.3], [1.001, 0.3, 0.3]]).values == pytest.approx([0.6004, 0.3996])
    assert solution.report["boundaries"]["mid"] == pytest.approx({"area": 1, "mean": 0.5})
    assert solution.report["bodies"] == 1
    assert solution.estimate() < 1e-9


@pytest.mark.parametrize("conductance", [1e-14, 1e-6, 1e6, 1e9])
def test_extreme_conductances_keep_their_digits(comm, conductance):
    boundary = {"left": Dirichlet(1), "mid": Contact(conductance), "right": Robin(conductance, 0)}
    fluxes = vempar.solve(BLOCKS, Problem(boundary=boundary), comm=comm).fluxes
    right = 1 / (2 + 2 / conductance)
    assert fluxes == pytest.approx({"left": -right, "mid": right, "right": right}, rel=1e-6, abs=0)


def test_a_value_and_a_sheet_source_inside(comm):
    cold = {"left": Dirichlet(0), "right": Dirichlet(0)}
    for condition in Dirichlet(1), Neumann(2), Inflow(2), vempar.Floating(2):
        solution = vempar.solve(BLOCKS, Problem(boundary={**cold, "mid": condition}), comm=comm)
        assert solution.fluxes == pytest.approx({"left": 1, "right": 1, "mid": -2}, abs=1e-10)
        assert solution.report["maximum"] == pytest.approx(1)
        assert solution.estimate() < 1e-9


def test_a_jump_that_varies_converges_at_full_order_with_mixed_degrees(comm):
    # A harmonic function and minus its mirror image pass the same flux at x = 1/2.
    exact = "where(x < 0.5, 1, -1) * sinh(pi*(abs(x - 0.5) + 0.5)) * cos(pi*y)"
    conductance = np.pi / np.tanh(np.pi / 2) / 2
    boundary = {"joint": Contact(conductance, where="x == 0.5"), "xmin": Dirichlet(), "xmax": Dirichlet()}
    errors = []
    for mesh in "cube:2x2x1", "cube:4x4x1", "cube:8x8x1":
        problem = Problem(source=0, boundary=boundary, exact=exact)
        solution = vempar.solve(mesh, problem, degree="where(x < 0.5, 2, 3)", comm=comm)
        errors.append(solution.errors["h1"])
        assert 0.4 < solution.estimate() / errors[-1] < 2.5
    assert np.log2(errors[1] / errors[2]) == pytest.approx(2, abs=0.15)


def test_every_face_of_a_polycrystal_may_conduct(comm):
    layers = Problem(boundary={**SIDES, "grains": Contact(6, between="cells")})
    assert vempar.solve("cube:4x2x2", layers, comm=comm).fluxes["xmax"] == pytest.approx(1 / (1 + 3 / 6))
    fluxes = []
    for conductance in 10, 1e7:
        grains = Problem(boundary={**SIDES, "grains": Contact(conductance, between="cells")})
        report = vempar.solve("random:20", grains, comm=comm).report
        assert report["fluxes"]["xmin"] == pytest.approx(-report["fluxes"]["xmax"], rel=1e-9)
        assert "grains" not in report["fluxes"]  # a network has no direction
        fluxes.append(report["fluxes"]["xmax"])
    assert 0.7 < fluxes[0] < 0.95
    assert fluxes[1] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("width", [1, 2])
def test_a_crack_of_few_faces_opens_though_all_its_points_are_on_its_rim(comm, width):
    where = f"x == 0.5 and y > 0.25 and y < {0.25 + 0.25 * width} and z > 0.25 and z < 0.5"
    problem = Problem(boundary={**SIDES, "crack": Contact(0, where=where)})
    solution = vempar.solve("cube:2x4x4", problem, degree=3, comm=comm)
    whole = vempar.Space("cube:2x4x4", 3, comm=comm).dofs.total()
    assert solution.report["dofs"] == whole + 3 * width + 2 * (width - 1)
    assert solution.fluxes["crack"] == 0
    assert 0.9 < solution.fluxes["xmax"] < 0.999


def test_fluxes_through_closed_and_crossing_surfaces_balance_the_source(comm):
    def box(x, y, z):
        return np.max(np.abs([x - 0.5, y - 0.5, z - 0.5]), axis=0) == 0.25

    mesh = named(
        "cube:4", box=box, plane=lambda x, y, z: x == 0.5, patch=lambda x, y, z: (y == 0.5) & (x < 0.3)
    )
    problem = Problem("1 + y*z", source="1 + x", boundary={"xmin": Dirichlet(0)})
    report = vempar.solve(mesh, problem, degree=3, comm=comm).report
    directions = {"box": "away from its centre", "plane": "towards +x", "patch": "towards +y"}
    assert report["flux_directions"] == directions
    assert report["fluxes"]["xmin"] == pytest.approx(report["total_source"], rel=1e-11)
    assert report["fluxes"]["box"] == pytest.approx(1.5 / 8, rel=1e-4)
    assert report["fluxes"]["plane"] == pytest.approx(-1.75 / 2, rel=1e-4)
    alone = vempar.solve(named("cube:4", box=box), problem, degree=1, comm=comm)
    assert alone.fluxes["box"] == pytest.approx(1.5 / 8, rel=1e-11)


def test_an_open_patch_has_the_flux_of_its_area(comm):
    mesh = named("cube:4", patch=lambda x, y, z: (x == 0.5) & (y < 0.5) & (z > 0.25) & (z < 0.75))
    assert vempar.solve(mesh, Problem(3, boundary=SIDES), comm=comm).fluxes["patch"] == pytest.approx(0.75)


def test_between_two_regions(comm):
    mesh = named(
        "cube:3x1x1", {name: lambda x, y, z, k=k: (3 * x).astype(int) == k for k, name in enumerate("abc")}
    )
    for between, resistance in (["c", "b"], 1.5), ("regions", 2):
        problem = Problem(boundary={**SIDES, "joint": Contact(2, between=between)})
        assert vempar.solve(mesh, problem, comm=comm).fluxes["xmax"] == pytest.approx(1 / resistance)


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        ({"left": Contact(1)}, r"boundary.left: the face at \(0, .* is an outer face"),
        ({"mid": Robin(1, 0)}, "boundary.mid: the face at .* is inside the mesh"),
        ({"mid": Contact(-1)}, "boundary.mid.conductance must not be negative"),
        (
            {"mid": Contact(1), "b": Contact(1, between="regions")},
            "boundary.mid and boundary.b give two conditions",
        ),
        ({"j": Contact(1, between=["a", "c"])}, "boundary.j.between: unknown region 'c'"),
        ({"j": Contact(1, where="x == 7")}, "boundary.j.where = 'x == 7' selects no face"),
        ({"j": Contact(1, where="x == 1", between="cells")}, "boundary.j: give `where` or `between`"),
    ],
)
def test_refusals_name_the_key(comm, boundary, message):
    with pytest.raises(vempar.InputError, match=message):
        vempar.solve(BLOCKS, Problem(boundary=boundary), comm=comm)


def test_a_model_takes_another_conductance_but_not_another_contact():
    with vempar.Model(BLOCKS, Problem(boundary={**ENDS, "mid": Contact(2)})) as model:
        fluxes = [model.solve(boundary={**ENDS, "mid": Contact(h)}).fluxes["right"] for h in (2, 0.5)]
        assert fluxes == pytest.approx([0.4, 0.25])
        for changes in {"boundary": ENDS}, {"scale": 2}:
            with pytest.raises(vempar.InputError, match="needs a new Model"):
                model.solve(**changes)
