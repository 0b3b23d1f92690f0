"""Data given as totals: inflows, floating surfaces, and sources at points, along lines and in regions."""

from dataclasses import replace

import numpy as np
import pytest
from support import DATA

import vempar
from vempar import Dirichlet, Floating, Inflow, Problem, Robin, Source
from vempar.partition import SerialCommunicator
from vempar.problem.file import read_problem_file

BLOCKS = DATA / "cases" / "two_blocks.msh"
SIDES = [f"{axis}{end}" for axis in "xyz" for end in ("min", "max")]


def test_an_inflow_is_spread_over_the_scaled_area(comm):
    problem = Problem(200, boundary={"left": Inflow(20), "right": Robin(1e6, 300)}, scale=1e-2)
    report = vempar.solve(BLOCKS, problem, comm=comm).report
    assert report["fluxes"] == pytest.approx({"left": -20, "mid": 20, "right": 20})
    assert report["boundaries"]["left"] == pytest.approx({"area": 1e-4, "mean": 300 + 0.2 + 20})
    assert report["maximum_at"][0] == 0
    assert report["minimum_at"][0] == pytest.approx(0.02)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_a_well_at_a_given_rate_has_thiems_pressure(comm, solver):
    file = read_problem_file(DATA / "cases" / "well.toml")
    problem = replace(file.problem, boundary={"well": Floating(-1.4016416e-3), "far": Dirichlet(20e6)})
    report = vempar.solve(file.mesh, problem, solver=solver, comm=comm).report
    assert report["fluxes"]["well"] == pytest.approx(1.4016416e-3, rel=1e-8)
    assert 20e6 - report["boundaries"]["well"]["mean"] == pytest.approx(1e6, rel=5e-3)
    assert report["minimum"] == pytest.approx(report["boundaries"]["well"]["mean"], rel=1e-13)


@pytest.mark.parametrize("basis", ["normalized", "standard"])
def test_floating_surfaces_take_the_values_that_would_give_their_inflows(comm, basis):
    def solve(**conditions):
        problem = Problem("1 + y", source="z", boundary={"ymin": Robin(3, "x"), **conditions})
        return vempar.solve("random:15", problem, basis=basis, degree=3, comm=comm)

    held = solve(xmin=Dirichlet(2), xmax=Dirichlet(-1))
    free = solve(**{name: Floating(-held.fluxes[name]) for name in ("xmin", "xmax")})
    np.testing.assert_allclose(free.function.dofs, held.function.dofs, atol=1e-9)
    assert free.fluxes == pytest.approx(held.fluxes, abs=1e-9)


def test_electrodes_alone_fix_only_differences(comm):
    with pytest.warns(vempar.VemparWarning, match="zero mean"):
        solution = vempar.solve(
            BLOCKS, Problem(boundary={"left": Floating(3), "right": Floating(-3)}), comm=comm
        )
    assert (solution.report["minimum"], solution.report["maximum"]) == pytest.approx((-3, 3))
    with pytest.raises(vempar.InputError, match=r"must integrate to 0 .* they give 1$"):
        vempar.solve(BLOCKS, Problem(boundary={"left": Floating(3), "right": Floating(-2)}), comm=comm)


def test_one_floating_surface_joins_two_bodies(comm):
    diffusion = "where(abs(y - 0.5) < 0.16, 0, 1)"
    boundary = {
        "xmax": Floating(),
        "a": Dirichlet(0, "x == 0 and y < 0.5"),
        "b": Inflow(1, "x == 0 and y > 0.5"),
    }
    report = vempar.solve("cube:3", Problem(diffusion, boundary=boundary), comm=comm).report
    assert report["maximum"] == pytest.approx(6)
    assert report["warnings"] == []


def test_electrodes_on_one_metal_in_an_insulator(comm):
    problem = Problem(
        "where(x > 0.5, 1e9, 1)",
        boundary={
            "xmin": Dirichlet(0),
            "a": Floating(3, "y == 0 and x > 0.5"),
            "b": Floating(-1, "y == 1 and x > 0.5"),
        },
    )
    report = vempar.solve("cube:2", problem, comm=comm).report
    assert [report["fluxes"][name] for name in ("xmin", "a", "b")] == pytest.approx([2, -3, 1], rel=1e-7)


@pytest.mark.parametrize(
    "at", [(0.44, 0.53, 0.57), (0.5, 0.53, 0.57), (0.5, 0.5, 0.5)], ids=["cell", "face", "vertex"]
)
@pytest.mark.parametrize("degree", [1, 2])
def test_a_point_source_gives_greens_function_away_from_it(comm, at, degree):
    green = "1 / (4*pi*sqrt((x - {})^2 + (y - {})^2 + (z - {})^2))".format(*at)
    problem = Problem(boundary=dict.fromkeys(SIDES, Dirichlet(green)), sources=[Source(1, at=at)])
    points = np.random.default_rng(0).random((3000, 3))
    points = points[np.linalg.norm(points - 0.5, axis=1) > 0.45]
    right, errors = 1 / (4 * np.pi * np.linalg.norm(points - at, axis=1)), []
    for count in 6, 12:
        solution = vempar.solve(f"cube:{count}", problem, degree=degree, comm=comm)
        errors.append(np.sqrt(np.mean((solution.probe(points).values - right) ** 2)))
        assert sum(solution.fluxes.values()) == pytest.approx(1, rel=1e-9)
        assert solution.report["total_source"] == pytest.approx(1, rel=1e-12)
    assert np.log2(errors[0] / errors[1]) > degree + 0.8


@pytest.mark.parametrize("mesh", ["random:20", "cube:2"])
def test_a_line_source_is_integrated_exactly_through_any_cells(comm, mesh):
    # With u = 0 at both ends of the cube, the flux through xmax is the source weighted by x.
    ends = {"xmin": Dirichlet(0), "xmax": Dirichlet(0)}
    line = Source(6, along=[[0.1, 0.5, 0.5], [0.7, 0.5, 0.5], [0.7, 0.8, 0.5]])
    solution = vempar.solve(mesh, Problem(boundary=ends, sources=[line]), degree=3, comm=comm)
    assert solution.fluxes["xmax"] == pytest.approx(4 * 0.4 + 2 * 0.7, rel=1e-10)
    # By reciprocity with the solution x (1 - x) / 2 of a unit source:
    along = 4 * (0.4 - (0.7**3 - 0.1**3) / 3 / 0.6) / 2 + 2 * 0.7 * 0.3 / 2
    assert solution.integral == pytest.approx(along, rel=1e-10)


def test_a_region_and_named_places_take_their_totals(comm):
    marks = {"tip": np.array([[[500.0, 0, 0]]]), "wire": np.array([[[1000.0, 0, 500], [2000, 0, 500]]])}
    mesh = vempar.load_mesh(BLOCKS, comm=SerialCommunicator())
    mesh = replace(mesh, points=1000 * mesh.points, marks=marks)
    sources = [Source(8, region="b"), Source(4, at="tip"), Source("2^1", along="wire")]
    boundary = {"left": Dirichlet(0), "right": Dirichlet(0)}
    report = vempar.solve(
        mesh, Problem(source=1, boundary=boundary, sources=sources, scale=1e-3), comm=comm
    ).report
    assert report["total_source"] == pytest.approx(16)
    assert report["fluxes"] == pytest.approx({"left": 6.5, "right": 9.5, "mid": -1.5})


def test_the_file_says_the_same(tmp_path):
    path = tmp_path / "part.toml"
    path.write_text(
        f"""mesh = "{BLOCKS.as_posix()}"
        scale = 1e-3
        [boundary.left]
        inflow = 20
        [boundary.right]
        floating = -21
        [boundary.mid]
        conductance = 2e3
        [boundary.top]
        where = "z == 1e-3 and x > 1e-3"
        robin = {{ coefficient = 5, ambient = 1 }}
        [[source]]
        total = 1
        at = [0.5e-3, 0.5e-3, 0.5e-3]
        [[source]]
        total = 2
        region = "b"
        """
    )
    fluxes = vempar.solve(path).fluxes
    assert fluxes == pytest.approx({"left": -20, "right": 21, "mid": 21, "top": 2})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scale = 0", "scale must be a positive number, not 0"),
        ("scale = -1e-3", "scale must be a positive number"),
        ("scale = nan", "scale must be a positive number"),
        ("scale = true", "scale must be a positive number"),
        ("glue = 1", "glue must be true or false"),
        ('periodic = "x"', "periodic: expected a list"),
        ("source = 1", r"source: a density belongs in \[equation\]"),
        ("[source]\ntotal = 1", "with two brackets"),
        ("[[source]]\nat = [0, 0, 0]", "source has no total"),
        ("[[source]]\ntotal = 1", "source has no place"),
        ('[[source]]\ntotal = 1\nat = [0, 0, 0]\nregion = "a"', "source has at and region"),
        ("[[source]]\ntotal = 1\nat = [0, 0]", "source.at: expected points of three"),
        ("[[source]]\ntotal = 1\nalong = [0, 0, 0]", "source.along: expected two or more points"),
        ("[[source]]\ntotal = 1\nalong = [[0, 0, 0], [0, 0, 0]]", "source.along: the line has no length"),
        ("[[source]]\ntotal = 1\nat = [2, 0, 0]", r"source.at: the point \(2, 0, 0\) is outside the mesh"),
        (
            "[[source]]\ntotal = 1\nalong = [[0, 0, 0], [0, 0, 3]]",
            "source.along: the point .* is outside the mesh",
        ),
        ('[[source]]\ntotal = 1\nat = "tip"', "source.at: unknown point 'tip'"),
        ('[[source]]\ntotal = 1\nregion = "coil"', "source.region: unknown region 'coil'"),
        ('[[source]]\ntotal = "x"\nat = [0, 0, 0]', "source.total: expected a finite number"),
        ('[boundary.xmin]\ninflow = "y"', "boundary.xmin.inflow: expected a finite number"),
        ("[boundary.xmin]\ninflow = 1\nfloating = 1", "boundary.xmin has inflow and floating"),
        (
            '[boundary.xmin]\ninflow = 1\nbetween = "cells"',
            "boundary.xmin.between: this goes with a conductance",
        ),
        ("[boundary.xmin]\nfloating = 1\n[boundary.ymin]\ndirichlet = 0", "boundary.xmin cannot float: at"),
    ],
)
def test_refusals_name_the_key(solve_file, text, message):
    with pytest.raises(vempar.InputError, match=message):
        solve_file(text)


def test_a_floating_surface_with_nothing_flowing_takes_the_level_around_it():
    problem = Problem(boundary={"xmin": Dirichlet(300.1), "xmax": Floating()})
    assert vempar.solve("random:8", problem).report["minimum"] == pytest.approx(300.1, rel=1e-13)
