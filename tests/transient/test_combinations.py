"""Time and nonlinear data together with the other features."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import vempar
from vempar import Contact, Dirichlet, Floating, Inflow, Neumann, Problem, Radiation, Robin, Source, Time
from vempar.mesh.geometry import cell_centroids
from vempar.partition import SerialCommunicator


def halves(source):
    """With the regions a and b, on either side of x = 1/2."""
    mesh = vempar.load_mesh(source, comm=SerialCommunicator())
    left = cell_centroids(mesh)[:, 0] < 0.5
    return replace(mesh, regions={"a": np.flatnonzero(left), "b": np.flatnonzero(~left)})


def test_a_robin_coefficient_that_starts_at_zero_holds_no_other_face(comm):
    problem = Problem(exact="1 + x*t", boundary={"xmax": Robin("t")}, time=Time(1, step=1))
    assert vempar.solve("cube:1", problem, comm=comm).errors["h1"] < 1e-9


@pytest.mark.parametrize(
    ("source", "exponent"), [("t * u", 0.125), ("where(t < 0.25, -u, 0)", -0.25)], ids=["comes", "goes"]
)
def test_u_comes_into_a_source_or_goes_out_of_it(source, exponent):
    solution = vempar.solve("cube:1", Problem(source=source, time=Time(0.5, 1, step=0.25)), degree=1)
    assert solution.mean == pytest.approx(np.exp(exponent), rel=5e-4)


def test_a_body_keeps_its_heat_once_its_cooling_is_switched_off(comm):
    boundary = {"xmax": Robin("where(t < 1, 1e11, 0)", 0)}
    problem = Problem(source="where(t < 1, 0, 1)", boundary=boundary, time=Time(2, 0, step=1))
    assert vempar.solve("cube:1", problem, degree=1, comm=comm).mean == pytest.approx(1, rel=1e-8)


def test_a_floating_surface_has_one_value_though_the_initial_state_has_not(comm):
    problem = Problem(boundary={"xmax": Floating("2*t")}, time=Time(1, "y", step=1))
    solution = vempar.solve("cube:1", problem, comm=comm)
    held = solution.point_values[solution.mesh.points[:, 0] == 1]
    assert held == pytest.approx(np.full(len(held), solution.report["boundaries"]["xmax"]["mean"]))
    assert solution.mean == pytest.approx(1.5)


def test_a_floating_surface_has_one_value_after_a_nonlinear_solve_to_a_tolerance():
    problem = Problem("1 + u/9", source="5*y", boundary={"xmin": Dirichlet(0), "xmax": Floating(1)})
    solution = vempar.solve("cube:2", problem, tolerance=0.02)
    assert len(solution.report["steps"]) > 1
    assert np.ptp(solution.point_values[solution.mesh.points[:, 0] == 1]) < 1e-12


@pytest.mark.parametrize("degree", [1, 2])
def test_an_initial_state_by_region_has_the_heat_of_its_regions(comm, degree):
    problem = Problem(capacity={"a": 3, "b": 1}, time=Time(1, {"a": 1, "b": 0}, step=1))
    regions = vempar.solve(halves("cube:2"), problem, degree=degree, comm=comm).report["regions"]
    assert 3 * regions["a"]["mean"] + regions["b"]["mean"] == pytest.approx(3)


def test_totals_that_depend_on_t_with_a_contact_a_period_and_a_void(comm):
    problem = Problem(
        {"field": np.arange(8).clip(0, 1)},
        boundary={"joint": Contact("t", between=["a", "b"]), "xmax": Inflow("4*t")},
        sources=[Source("t", region="a"), Source("2*t", at=[0.9, 0.8, 0.7])],
        periodic=["y"],
        time=Time(1, 0, step=1),
    )
    report = vempar.solve(halves("cube:2"), problem, degree=1, comm=comm).report
    assert report["integral"] == pytest.approx(3.5)
    assert report["warnings"] == []


def test_heat_that_rounding_makes_is_warned_of():
    with pytest.warns(vempar.VemparWarning, match="the heat does not balance"):
        vempar.solve("cube:2", Problem(source=1e-15, time=Time(1e15, "x", step=1e15)))


def test_names_are_not_taken_for_keys():
    time = Time(1, 0, step=1)
    for name in "field", "emissivity":
        problem = Problem(boundary={name: Inflow("-2*t", where="x == 0")}, time=time)
        solution = vempar.solve("cube:1", problem, degree=1)
        assert (solution.mean, solution.report["warnings"]) == (pytest.approx(-1), [])


def test_a_sole_region_may_be_named_field():
    mesh = vempar.load_mesh("cube:1", comm=SerialCommunicator())
    mesh = replace(mesh, regions={"field": np.arange(1)}, cell_data={"t": np.array([3.0])})
    for source, mean in ("2 * t", 1), ("t", 3), (np.array([5.0]), 5):
        problem = Problem({"field": np.ones(3)}, source={"field": source}, time=Time(1, 0, step=1))
        assert vempar.solve(mesh, problem, degree=[1]).mean == pytest.approx(mean)


@pytest.mark.parametrize(
    "data",
    [
        {"source": "x * t * (1 - t)", "boundary": {"xmax": Neumann("y * (1 - t)")}},
        {"source": lambda x, y, z, t: t + 0 * x, "time": Time(1, "steady", step=1)},
        {"source": "where(u > 9, x, 0)", "time": None},
        {"source": "where(u > 9, x, 0)"},
        {"reaction": "u^2"},
        {"exact": "exp(-3 * t) * sin(x + y + z)", "boundary": {}},
    ],
    ids=["switched off", "switched on", "steady thermostat", "thermostat", "tangent", "manufactured"],
)
def test_data_that_are_rightly_zero_get_no_warning(data):
    problem = Problem(**{"boundary": {"xmin": Dirichlet(0)}, "time": Time(1, 0, step=1)} | data)
    assert vempar.solve("cube:1", problem, degree=1).report["warnings"] == []


def test_a_source_that_the_rule_misses_is_warned_of_though_other_data_change(comm):
    speck = "1 if hypot(x - 0.31, y - 0.2, z) < 1e-3 else 0"
    problem = Problem(source=speck, boundary={"xmin": Dirichlet("t")}, time=Time(1, 0, [0.5], step=1))
    with warnings.catch_warnings(action="ignore"):
        (line,) = vempar.solve("cube:1", problem, degree=1, comm=comm).report["warnings"]
    assert "the source is zero at every quadrature point" in line


@pytest.mark.parametrize(
    ("source", "boundary"), [(0, {"xmax": Radiation(1, 400)}), ("where(x > 0.5, 400 - u, 0)", {})]
)
def test_a_body_that_only_radiation_or_a_sink_holds_is_no_pore(source, boundary):
    slabs = Problem("where(abs(x - 0.5) < 1/6, 0, 1)", 0, source, boundary | {"xmin": Dirichlet(300)})
    assert vempar.solve("cube:3", slabs, degree=1).mean == pytest.approx(350)


def test_the_heat_through_a_stiff_robin_face_balances(comm):
    problem = Problem(boundary={"xmax": Robin("1e10 * (1 + t)", 1)}, time=Time(0.5, 0, step=0.5))
    report = vempar.solve("cube:1", problem, comm=comm).report
    assert -report["history"]["heat_out"][-1] == pytest.approx(report["integral"], rel=1e-7)


@pytest.mark.parametrize(
    "clamp",
    [
        Robin("where(t < 0.5, 0, 1e10)", 1),
        Robin(lambda x, y, z, t: 1e10 * (t >= 0.5) + 0 * x, 1),
        Neumann("where(t < 0.5, 0, 1e10 * (1 - u))"),
    ],
    ids=["expression", "function", "tangent"],
)
def test_a_transfer_that_jumps_to_1e10_holds_the_face_under_a_fixed_step(clamp):
    time = Time(1, 0, step=0.5)
    solution = vempar.solve("cube:2", Problem(boundary={"xmax": clamp}, time=time), degree=1)
    assert solution.report["boundaries"]["xmax"]["mean"] == pytest.approx(1, abs=1e-6)
    assert solution.report["warnings"] == [] and solution.report["time"]["matrices"] <= 4


def test_a_stiff_robin_face_beside_a_nonlinear_k_is_as_good_as_held(comm):
    problem = Problem("1 + u", boundary={"xmin": Dirichlet(0), "xmax": Robin(1e10, 1)})
    solution = vempar.solve("cube:2", problem, degree=1, comm=comm)
    assert solution.fluxes["xmin"] == pytest.approx(1.5, rel=1e-5)


def test_a_stiff_robin_face_at_rest_stays_there():
    clamp = Robin("where(t < 0.5 or y < 0.5, 0, 1e10)", 1)
    solution = vempar.solve("cube:1", Problem(boundary={"xmax": clamp}, time=Time(1, 1, step=0.25)))
    assert solution.mean == pytest.approx(1, abs=1e-6)


def test_radiation_inside_a_robin_condition_has_no_faces_of_its_own():
    with pytest.raises(vempar.InputError, match="give `where` to that"):
        vempar.solve("cube:1", Problem(boundary={"xmax": Robin(1, 3, radiation=Radiation(1, 3, "y < 1"))}))


def test_a_saved_time_that_the_output_cannot_hold_is_refused(solve_file):
    with pytest.raises(vempar.InputError, match="cannot hold"):
        solve_file('output = "a.vtu"\n[time]\nend = 2\ninitial = "Steady"\nsave = [1]')


def test_a_contact_between_regions_does_not_hang_on_their_order(comm):
    mesh, ends = halves("cube:2x1x2"), {"xmin": Dirichlet(1), "xmax": Dirichlet(0)}
    problem = Problem(boundary=ends | {"joint": Contact(1, between="regions")})
    whole, part = (replace(mesh, regions=mesh.regions | {"set": np.arange(count)}) for count in (4, 2))
    assert vempar.solve(whole, problem, degree=1, comm=comm).fluxes["xmax"] == pytest.approx(0.5)
    with pytest.raises(vempar.InputError, match="and 'set' overlap"):
        vempar.solve(part, problem, degree=1, comm=comm)
