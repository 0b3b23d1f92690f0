"""Problems in time: orders, the balance of heat, series solutions, and data that switch."""

import gc
from dataclasses import replace

import numpy as np
import pytest
from curved_meshes import SECTOR, mapped_shell
from scipy.integrate import solve_ivp
from support import DATA

import vempar
from vempar import Contact, Dirichlet, Floating, Inflow, Problem, Radiation, Robin, Source, Time
from vempar.algebra.operator import Operator
from vempar.models.transient.scheme import CONTINUING, GAMMA, STARTING


@pytest.mark.parametrize("tableau", [STARTING, CONTINUING])
def test_the_tableaus_have_order_three_and_are_l_stable(tableau):
    a, b, c = tableau.a, tableau.a[3], tableau.times
    assert [b.sum(), b @ c, b @ c**2, b @ a @ c] == pytest.approx([1, 1 / 2, 1 / 3, 1 / 6])
    assert np.diag(a)[1:] == pytest.approx([GAMMA] * 3)
    growth = [
        abs(np.linalg.solve(np.eye(4) - z * a, np.ones(4))[3]) for z in (*(1j * np.logspace(-2, 4)), -1e8)
    ]
    assert max(growth) <= 1 + 1e-12
    assert growth[-1] < 1e-6


@pytest.mark.parametrize(
    "changes",
    [
        {"capacity": 10},
        {"diffusion": "2 + t*x", "capacity": "10 + 3*t", "reaction": "t"},
        {"reaction": "u*u", "capacity": "10 + 3*u"},
    ],
    ids=["plain", "varying in time", "nonlinear"],
)
def test_the_order_in_time_is_three_with_boundary_data_that_change(changes):
    boundary = {"xmin": Dirichlet(), "xmax": Robin("1 + t")}
    problem, errors = Problem(exact="(1 + x*x) * exp(t) / 4", boundary=boundary, **changes), []
    for step in 1 / 8, 1 / 16:
        solution = vempar.solve("cube:1", replace(problem, time=Time(1, step=step)))
        errors.append(solution.errors["l2"])
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.25)


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_the_order_in_space_is_p_plus_one(degree):
    # Stages of order 2 follow a solution that is quadratic in time, so what is left is the error in space.
    problem = Problem(exact="sin(2*x + y) * exp(z) * (1 + t)", capacity=3, time=Time(0.2, step=0.1))
    errors = [vempar.solve(f"cube:{count}", problem, degree=degree).errors["l2"] for count in (2, 4)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(degree + 1, abs=0.25)


@pytest.mark.parametrize("options", [{"solver": "direct"}, {"solver": "iterative"}])
def test_stored_heat_balances_what_came_and_went(comm, options):
    boundary = {"xmin": Dirichlet("300 + 5*t"), "xmax": Robin(3, 290), "ymin": Inflow("7*t")}
    problem = Problem("1 + y", 0.01, "x*t", boundary, sources=[Source(2, at=[0.3, 0.4, 0.5])], capacity=4)
    solution = vempar.solve("random:8", replace(problem, time=Time(1, 300, step=0.125)), comm=comm, **options)
    history = solution.report["history"]
    stored, supplied, out = (np.array(history[name]) for name in ("stored_heat", "heat_supplied", "heat_out"))
    assert stored[-1] == pytest.approx(4 * (solution.integral - 300), rel=1e-8)
    assert stored == pytest.approx(supplied - out, abs=1e-8 * np.abs(out).max())
    assert history["times"] == pytest.approx(np.arange(9) / 8)
    assert history["fluxes"]["ymin"] == pytest.approx(-7 * np.arange(9) / 8)
    assert {name: each[-1] for name, each in history["fluxes"].items()} == pytest.approx(solution.fluxes)
    assert solution.report["time"] | {"end": 0} == {
        "end": 0,
        "steps": 8,
        "rejected": 0,
        "resumed_at": None,
        "solves": 24,
        "matrices": 1,
    }


def test_the_fluxes_of_each_instant_balance_the_rate_of_storing(comm):
    boundary = {"left": Inflow(6), "mid": Contact(2), "right": Floating(-2)}
    problem = Problem(boundary=boundary, capacity={"a": 1, "b": 3}, time=Time(200, 0, step=20))
    report = vempar.solve(
        DATA / "cases" / "two_blocks.msh", problem, degree={"a": 2, "b": 3}, comm=comm
    ).report
    # In the end both blocks warm at the rate 1, so b takes 3 for itself and passes on 2.
    assert report["fluxes"] == pytest.approx({"left": -6, "mid": 5, "right": 2}, rel=1e-7)
    assert report["history"]["stored_heat"] == pytest.approx(
        4 * np.array(report["history"]["times"]), rel=1e-9
    )


def test_a_quenched_sphere_matches_its_series():
    radii, n = np.array([0.02, 0.5, 0.9]), np.arange(1, 200)[:, None]
    # A narrow cone of the ball, with insulated sides, and its tip cut off.
    mesh = cone_of_a_ball()
    problem = Problem(boundary={"z1": Dirichlet(0)}, time=Time(0.2, initial=1, save=[0.02, 0.1]))
    with vempar.Model(mesh, problem, degree=5) as model:
        report = model.evolve(probes=np.outer(radii, [0, 0, 1])).report
    for t in 0.02, 0.1, 0.2:
        series = np.sum(2 * (-1.0) ** (n + 1) * np.sinc(n * radii) * np.exp(-((n * np.pi) ** 2) * t), axis=0)
        assert report["history"]["probes"][report["history"]["times"].index(t)] == pytest.approx(
            series, abs=1e-4
        )
    assert report["time"]["matrices"] < report["time"]["steps"] / 4
    assert report["warnings"] == []


def cone_of_a_ball():
    from curved_meshes import mapped_cube

    def place(grid):
        rays = np.column_stack([0.2 * (grid[:, :2] - 0.5), np.ones(len(grid))])
        return rays * ((0.01 + 0.99 * grid[:, 2]) / np.linalg.norm(rays, axis=1))[:, None]

    return mapped_cube(place, "tetra", 3, (1, 1, 6)).build()


def lump(time, **data):
    """The mean of a body that conducts so well, or is heated so evenly, that it has one temperature."""
    return vempar.solve("cube:1", Problem(time=time, **data), degree=1).report


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5])
def test_the_error_follows_the_tolerance(tolerance):
    report = lump(Time(4, 1, tolerance=tolerance), reaction=0.1, source="cos(t)")
    right = (1 - 0.1 / 1.01) * np.exp(-0.4) + (0.1 * np.cos(4) + np.sin(4)) / 1.01
    assert abs(report["mean"] - right) < 3 * tolerance


@pytest.mark.parametrize(
    ("source", "heat"),
    [
        ("where(t > 3.3 and t < 3.30001, 1e5, 0)", 1),
        ({"table": [[1, 0], [1.5, 4], [3, 0]], "against": "t"}, 4),
        ("floor(t / 4)", 8),
        (lambda x, y, z, t: t + 0 * x, 50),
    ],
)
def test_steps_end_where_data_switch_so_that_no_pulse_is_missed(source, heat):
    report = lump(Time(10, 0), source=source)
    assert report["mean"] == pytest.approx(heat, rel=1e-5)
    assert report["time"]["steps"] < 40


def test_a_steady_start_stays_until_a_value_is_switched():
    boundary = {"xmin": Dirichlet("where(t > 1, 3, 1)"), "xmax": Dirichlet(0)}
    problem = Problem(boundary=boundary, time=Time(1.1, "steady", tolerance=1e-4))
    with vempar.Model("cube:3x1x1", problem, degree=4) as model:
        history = model.evolve(probes=[0.5, 0.5, 0.5]).report["history"]
    assert history["probes"][history["times"].index(1)] == pytest.approx([0.5], abs=1e-10)
    n = np.arange(1, 20)
    series = 1.5 - 4 * np.sum(np.sin(n * np.pi / 2) / (n * np.pi) * np.exp(-((n * np.pi) ** 2) * 0.1))
    assert history["probes"][-1] == pytest.approx([series], abs=3e-4)


def test_a_body_that_radiates_cools_as_its_ode_says():
    def rate(_, T):
        return -0.9 * 5.670374419e-8 * (T**4 - 300**4) / (1e3 + T)

    right = solve_ivp(rate, (0, 10), [1200.0], rtol=1e-11, method="DOP853").y[0, -1]
    report = lump(
        Time(10, 1200, step=1), diffusion=1e9, capacity="1e3 + u", boundary={"xmax": Radiation(0.9, 300)}
    )
    assert report["mean"] == pytest.approx(right, abs=0.02)
    history = report["history"]
    assert history["stored_heat"][-1] == pytest.approx(-history["heat_out"][-1], rel=1e-8)
    assert history["stored_heat"][-1] == pytest.approx(
        1e3 * (right - 1200) + (right**2 - 1200**2) / 2, rel=1e-4
    )


def test_a_narrow_peak_of_latent_heat_is_not_stepped_over():
    capacity = {"table": [[0, 1], [51.3, 1], [51.8, 11], [52.3, 1], [200, 1]]}
    assert lump(Time(105, 0, tolerance=1e-3), source=1, capacity=capacity)["mean"] == pytest.approx(
        100, rel=3e-3
    )


def test_blowing_up_is_an_error_that_names_the_time():
    with pytest.raises(vempar.SolverError, match=r"in the step from t = 0\.(5|75): .* did not converge"):
        lump(Time(2, 1, step=0.25), source="u^2")


def test_curved_cells_store_heat_by_their_true_volume(comm):
    problem = Problem(boundary={"inner": Inflow(7 * SECTOR)}, time=Time(2, 0, step=1))
    assert vempar.solve(mapped_shell("tetra", 3, 2), problem, comm=comm).mean == pytest.approx(6, rel=1e-3)


def test_no_matrix_or_state_outlives_its_step():
    alive = []

    def source(x, y, z, t):
        if t > 0.25 + 0.5 * len(alive):
            gc.collect()
            alive.append(sum(isinstance(each, Operator | vempar.Function) for each in gc.get_objects()))
        return t + 0 * x

    lump(Time(1, 0, step=0.05), source=source, diffusion="1 + t")
    assert alive[1] - alive[0] < 5  # ten steps later, perhaps at another stage


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[time]\ninitial = 0", "time has no end"),
        ("[time]\nend = 1", "time.initial is missing"),
        ("[time]\nend = -1\ninitial = 0", "time.end must be positive"),
        ("[time]\nend = 1\ninitial = 0\nstep = 0", "time.step must be positive"),
        ("[time]\nend = 1\ninitial = 0\nstep = 1e-9", "would take 1e[+]09 steps"),
        ("[time]\nend = 1\ninitial = 0\nsave = [2]", "time.save: 2 is not between 0 and the end"),
        ("[time]\nend = 1\ninitial = 0\ntolerance = 0", "time.tolerance must lie between"),
        ('[time]\nend = 1\ninitial = "stedy"', "time.initial = 'stedy': unknown name"),
        ('[time]\nend = 1\ninitial = "u"', "time.initial cannot depend on u"),
        ("[time]\nend = 1\ninitial = 0\n[equation]\ncapacity = 0", "equation.capacity must be positive"),
        ("tolerance = 1e-3\n[time]\nend = 1\ninitial = 0", "a mesh tolerance is not offered in time"),
        ('output = "a.vtu"\n[time]\nend = 2\ninitial = 0\nsave = [1, 2]', "cannot hold: write a .pvd"),
        ('output = "a.pvd"', "are for a problem in time"),
        ("end = 1", r"end: this key belongs in \[time\]"),
        ('[boundary.xmin]\ninflow = "t"', "boundary.xmin.inflow depends on t"),
    ],
)
def test_refusals_name_the_key(solve_file, text, message):
    with pytest.raises(vempar.InputError, match=message):
        solve_file(text)
