"""Glued parts and periodic sides in the solver, with contacts and voids."""

from dataclasses import replace

import numpy as np
import pytest
from curved_meshes import mapped_cube
from support import DATA

import vempar
from vempar import Contact, Dirichlet, Inflow, Problem, Robin
from vempar.formats.raw import RawMesh
from vempar.partition import SerialCommunicator
from vempar.problem.file import read_problem_file

WAVE = "sin(2*pi*x + 1) * cos(2*pi*y) * exp(z)"
SOLVERS = [{"solver": "direct"}, {"solver": "iterative"}, {"solver": "iterative", "operator": "factored"}]


def case(name, comm, boundary=(), **changes):
    file = read_problem_file(DATA / "cases" / name)
    problem = replace(file.problem, boundary=file.problem.boundary | dict(boundary), **changes)
    return vempar.solve(file.mesh, problem, comm=comm).report


def test_glued_blocks_conduct_with_or_without_a_conductance(comm):
    report = case("two_blocks_apart.toml", comm, glue=True)
    assert (report["fluxes"]["right"], report["warnings"]) == (pytest.approx(0.5, abs=1e-12), [])
    assert abs(report["fluxes"]["glued"]) == pytest.approx(0.5)
    report = case("two_blocks_apart.toml", comm, {"glued": Contact(2)}, glue=True)
    assert report["fluxes"]["right"] == pytest.approx(0.4, abs=1e-12)


def test_a_glued_fault_passes_a_little_less_than_no_fault(comm):
    assert 2.8 < case("fault.toml", comm, glue=True)["fluxes"]["b"] < 3


def test_a_name_that_gluing_partly_covers_means_the_rest_or_the_joint(comm):
    def block(low, high):
        cube = vempar.load_mesh("cube:1", comm=SerialCommunicator())
        return (
            low + cube.points * np.subtract(high, low),
            [list(cube.faces[k]) for k in range(6)],
            cube.boundaries,
        )

    (plate, faces, names), (chip, _, _) = block((0, 0, 0), (3, 3, 1)), block((2.5, 1, 1), (3.5, 2, 2))
    boundaries = {
        "top": names["zmax"],
        "floor": names["zmin"],
        "foot": names["zmin"] + 6,
        "lid": names["zmax"] + 6,
    }
    faces += [[point + 8 for point in face] for face in faces]
    mesh = vempar.mesh_from_arrays(
        np.vstack([plate, chip]), faces, [range(6), range(6, 12)], boundaries=boundaries
    )
    boundary = {"top": Robin(1, 0), "foot": Contact(4), "lid": Inflow(2)}
    report = vempar.solve(mesh, Problem(boundary=boundary, glue=True), comm=comm).report
    assert report["boundaries"]["top"] == pytest.approx({"area": 8.5, "mean": 2 / 8.5})
    assert report["boundaries"]["foot"]["area"] == pytest.approx(0.5)
    assert report["fluxes"]["top"] == pytest.approx(2)
    assert report["fluxes"]["foot"] == pytest.approx(-2)


@pytest.mark.filterwarnings("ignore::vempar.VemparWarning")
def test_a_glued_contact_passes_all_the_heat_though_its_sides_differ_in_area(comm):
    def bulging(grid):
        x, y, z = grid.T
        return np.column_stack([0.3 + x + 0.05 * x * y * (1 - y), 0.4 + y, 1 + z])

    plate, chip = (
        mapped_cube(lambda grid: grid * [2, 2, 1], "tetra", 2, 1),
        mapped_cube(bulging, "tetra", 2, 1),
    )
    plate.boundaries, chip.boundaries = {"floor": plate.boundaries["z0"]}, {"lid": chip.boundaries["z1"]}
    problem = Problem(boundary={"floor": Dirichlet(0), "lid": Inflow(20), "glued": Contact(5)}, glue=True)
    fluxes = vempar.solve(RawMesh.concatenate([plate, chip]).build(), problem, comm=comm).fluxes
    assert fluxes == pytest.approx({"floor": 20, "lid": -20, "glued": -20}, rel=1e-9)


@pytest.mark.parametrize("options", SOLVERS)
def test_periodic_sides_that_do_not_match_are_as_good_as_any_cut(comm, options):
    problem = Problem(exact=WAVE, periodic=["x", "y"])
    solution = vempar.solve("voronoi:20", problem, degree=4, best_approximation=True, comm=comm, **options)
    assert solution.errors["h1"] < 1.3 * solution.errors["best_h1"] < 0.2
    assert solution.fluxes["xmin"] == pytest.approx(-solution.fluxes["xmax"], abs=1e-9)
    assert 0.5 < solution.estimate() / solution.errors["h1"] < 2


@pytest.mark.parametrize("options", SOLVERS)
@pytest.mark.parametrize("degree", [1, 3])
def test_a_single_cell_across_gives_the_solution_of_one_dimension(comm, options, degree):
    problem = Problem(exact=f"(1 + z)^{degree}", periodic=["x", "y"])
    solution = vempar.solve("cube:1x1x5", problem, degree=degree, comm=comm, **options)
    assert solution.errors["h1"] < 1e-10
    assert solution.report["dofs"] == {1: 6, 3: 6 + 2 * 17 + 3 * 16 + 4 * 5}[degree]


def test_a_source_flows_round_a_period_and_through_a_contact_on_it(comm):
    # A ring with a source at x = 1/4 and a sink at x = 1/2, between which there are two ways.
    sources = [vempar.Source(1, at=[0.25, 0.5, 0.5]), vempar.Source(-1, at=[0.5, 0.5, 0.5])]
    for boundary, far in ({}, 0.75), ({"xmin": Contact(4)}, 1):
        problem = Problem(boundary=boundary, periodic=["x"], sources=sources)
        with pytest.warns(vempar.VemparWarning, match="zero mean"):
            fluxes = vempar.solve("cube:4x1x1", problem, degree=1, comm=comm).fluxes
        assert fluxes["xmin"] == pytest.approx(0.25 / (0.25 + far))
        assert fluxes["xmax"] == pytest.approx(-fluxes["xmin"])


def test_a_periodic_side_takes_no_other_condition(comm):
    with pytest.raises(vempar.InputError, match=r"boundary.xmin: the face at .* is on a periodic side"):
        vempar.solve("cube:2", Problem(boundary={"xmin": Dirichlet(1)}, periodic=["x"]), comm=comm)


def test_pores_that_join_only_across_a_period(comm):
    image = np.zeros((3, 1, 2), int)
    image[0, 0, :] = image[2, 0, 1] = 1
    sources = [vempar.Source(1, at=[2.5, 0.5, 1.5])]
    problem = Problem({0: 0, 1: 1}, boundary={"zmin": Dirichlet(0)}, periodic=["x"], sources=sources)
    report = vempar.solve(image, problem, comm=comm).report
    assert (report["fluxes"]["zmin"], report["fluxes"]["xmax"]) == pytest.approx((1, 1))
