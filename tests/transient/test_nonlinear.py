"""Data that depend on u, in steady problems."""

import numpy as np
import pytest
from curved_meshes import SECTOR, mapped_shell
from scipy.optimize import brentq
from support import DATA

import vempar
from vempar import Contact, Dirichlet, Floating, Inflow, Neumann, Problem, Radiation, Robin

SIGMA = 5.670374419e-8
ENDS = {"xmin": Dirichlet(1), "xmax": Dirichlet(0)}


def iterations(solution):
    return solution.report["nonlinear"]["iterations"]


@pytest.mark.parametrize(
    "K",
    ["1 + u", {"table": [[-1, 0], [0.5, 1.5], [2, 3]]}, lambda x, y, z, u: 1 + u, ["1 + u", 5, "2 + u*u"]],
)
def test_a_conductivity_that_rises_with_u_gives_kirchhoffs_flux(comm, K):
    solution = vempar.solve("cube:4x1x1", Problem(K, boundary=ENDS), degree=4, comm=comm)
    assert solution.fluxes["xmax"] == pytest.approx(1.5, rel=1e-6)
    assert solution.probe([0.4, 0.5, 0.5]).values == pytest.approx([np.sqrt(4 - 3 * 0.4) - 1], rel=1e-5)
    assert iterations(solution) <= 15
    assert solution.report["warnings"] == []


@pytest.mark.parametrize("options", [{"backend": "scipy"}, {"solver": "iterative", "operator": "factored"}])
def test_on_voronoi_cells_with_any_solver(options):
    solution = vempar.solve("voronoi:12", Problem("1 + u", boundary=ENDS), degree=4, **options)
    assert solution.fluxes["xmax"] == pytest.approx(1.5, rel=1e-6)
    assert iterations(solution) <= 15


@pytest.mark.parametrize(("hot", "sky", "h"), [(1000, 300, 0), (1000, 300, 25), (3000, 0, 0), (300, 1500, 5)])
def test_a_radiating_slab_has_its_closed_form(comm, hot, sky, h):
    def loss(T):
        return 0.9 * SIGMA * (T**4 - sky**4) + h * (T - 290)

    surface = brentq(lambda T: 20 * (hot - T) - loss(T), 0, 3000, xtol=1e-12)
    radiation = Radiation(0.9, sky)
    boundary = {"xmin": Dirichlet(hot), "xmax": Robin(h, 290, radiation=radiation) if h else radiation}
    solution = vempar.solve("random:8", Problem(20, boundary=boundary), comm=comm)
    assert solution.report["boundaries"]["xmax"]["mean"] == pytest.approx(surface, rel=1e-9)
    assert solution.fluxes["xmax"] == pytest.approx(loss(surface), rel=1e-8)
    assert iterations(solution) <= 15


@pytest.mark.parametrize("sky", [0, 3, 300])
def test_a_heater_in_space_finds_its_level_from_the_default_start(sky):
    boundary = {"xmin": Inflow(5000), "xmax": Radiation(0.8, sky)}
    solution = vempar.solve("cube:2x1x1", Problem(200, boundary=boundary), degree=1)
    assert solution.report["minimum"] == pytest.approx((5000 / 0.8 / SIGMA + sky**4) ** 0.25, rel=1e-9)
    assert iterations(solution) <= 15


def test_every_term_at_once_converges_at_full_order():
    boundary = {"xmax": Robin("1 + u^2"), "ymin": Dirichlet(), "zmax": Robin(1, radiation=Radiation(1, 200))}
    problem = Problem("exp(u)", reaction="u^2", exact="1 + sin(x + y) * z", boundary=boundary)
    solutions = [vempar.solve(f"cube:{count}", problem) for count in (2, 4)]
    assert np.log2(solutions[0].errors["l2"] / solutions[1].errors["l2"]) > 2.8
    assert 0.4 < solutions[1].estimate() / solutions[1].errors["h1"] < 2.5


def test_a_source_that_depends_on_u_gives_bratus_solution_and_its_true_total():
    cold = {"xmin": Dirichlet(0), "xmax": Dirichlet(0)}
    theta = brentq(lambda each: each - np.sqrt(2 * 3) * np.cosh(each / 4), 0, 4.7)
    solution = vempar.solve("cube:4x1x1", Problem(source="3 * exp(u)", boundary=cold), degree=4)
    assert solution.report["maximum"] == pytest.approx(2 * np.log(np.cosh(theta / 4)), rel=1e-6)
    assert solution.report["total_source"] == pytest.approx(2 * theta * np.tanh(theta / 4), rel=1e-6)
    assert sum(solution.fluxes.values()) == pytest.approx(solution.report["total_source"], rel=1e-9)


def test_a_sink_alone_holds_the_level():
    solution = vempar.solve("cube:1", Problem(1e6, source="9 - u^3", boundary={"xmin": Neumann("1 - u")}))
    assert (solution.mean, solution.fluxes["xmin"]) == pytest.approx((2, 1), rel=1e-5)


def test_curved_cells_contacts_and_floating_surfaces(comm):
    boundary = {"inner": Floating(1.5 * 2 * SECTOR), "outer": Dirichlet(0)}
    shell = vempar.solve(
        mapped_shell("tetra", 3, 2), Problem("1 + u", boundary=boundary), degree=3, comm=comm
    )
    assert shell.report["boundaries"]["inner"]["mean"] == pytest.approx(1, rel=1e-3)
    boundary = {"left": Dirichlet(1), "right": Dirichlet(0), "mid": Contact(2)}
    problem = Problem({"a": "1 + u", "b": 1}, boundary=boundary)
    blocks = vempar.solve(DATA / "cases" / "two_blocks.msh", problem, degree={"a": 3, "b": 1}, comm=comm)
    assert blocks.fluxes["mid"] == pytest.approx(
        brentq(lambda q: 1.5 - 1.5 * q - (1.5 * q) ** 2 / 2 - q, 0, 1), rel=1e-6
    )


def test_thermal_runaway_is_an_error_that_shows_the_residuals(comm):
    problem = Problem(source="4 * exp(u)", boundary={"xmin": Dirichlet(0), "xmax": Dirichlet(0)})
    with pytest.raises(vempar.SolverError, match=r"did not converge .* last relative residuals were \d\.\de"):
        vempar.solve("cube:2x1x1", problem, comm=comm)


def test_leaving_a_table_or_kelvin_is_warned_of():
    with pytest.warns(vempar.VemparWarning, match="the table of diffusion runs from u = 0 to 0.5"):
        solution = vempar.solve("cube:8x1x1", Problem({"table": [[0, 1], [0.5, 2]]}, boundary=ENDS))
    assert solution.fluxes["xmax"] == pytest.approx(1.75, rel=1e-3)
    with pytest.warns(vempar.VemparWarning, match="radiation needs temperatures in kelvin"):
        vempar.solve("cube:1", Problem(boundary={"xmin": Dirichlet(-20), "xmax": Radiation(1, 20)}))


def test_the_file_says_the_same(tmp_path):
    path = tmp_path / "slab.toml"
    path.write_text(
        """mesh = "cube:2x1x1"
        [equation]
        diffusion = { table = [[0, 20], [2000, 20]] }
        [boundary.xmin]
        radiation = { emissivity = 1, ambient = 1000 }
        [boundary.xmax]
        robin = { coefficient = { table = [[0, 0], [1000, 10]] }, ambient = 300 }
        radiation = { emissivity = 0.5, ambient = 280 }
        """
    )
    report = vempar.solve(path).report
    hot, cold = report["maximum"], report["minimum"]
    flows = (
        SIGMA * (1e12 - hot**4),
        20 * (hot - cold),
        cold / 100 * (cold - 300) + SIGMA / 2 * (cold**4 - 280**4),
    )
    assert flows == pytest.approx([report["fluxes"]["xmax"]] * 3, rel=1e-8)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (Problem(boundary={"xmin": Dirichlet("u")}), "boundary.xmin.dirichlet cannot depend on u"),
        (
            Problem(boundary={**ENDS, "j": Contact("u", where="x == 0.5")}),
            "boundary.j.conductance cannot depend on u",
        ),
        (Problem("1 + t", boundary=ENDS), "equation.diffusion depends on t"),
        (Problem(source=lambda x, y, z, t: t, boundary=ENDS), "equation.source depends on t"),
        (Problem("u - 0.6", boundary=ENDS), r"must be positive, but is -0.1 at .*, where u = 0.5"),
        (Problem("1 + u"), "nothing fixes the level of u"),
        (Problem({"table": [[1, 1], [0, 2]]}), "u must rise from row to row, but 0 follows 1"),
        (Problem({"table": [[0, 1]]}), "expected from 2 to 2,000 rows"),
        (Problem({"table": [[0, 1], [1, "2"]]}), "expected rows of two finite numbers"),
        (Problem({"table": [[0, 1], [1, 2]], "against": "x"}), 'against: expected "u" or "t"'),
        (Problem(boundary={"xmin": Radiation(90, 300)}), "radiation.emissivity must lie between 0 and 1"),
        (Problem(boundary={"xmin": Radiation(1, -20)}), "radiation.ambient must be in kelvin"),
    ],
)
def test_refusals_name_the_key(problem, message):
    with pytest.raises(vempar.InputError, match=message):
        vempar.solve("cube:2x1x1", problem)
