"""All that a problem may have survives refinement, on any number of ranks."""

from dataclasses import replace

import numpy as np
import pytest
from corners import adapted
from curved_meshes import mapped_shell

import vempar
from vempar import Contact, Dirichlet, Floating, Neumann, Problem, Source, VemparWarning
from vempar.mesh.geometry import cell_centroids

# Held on half of one side only, so that there is a singular edge to cut towards.
HALF = {"half": Dirichlet(0, where="x == 0 and y < 0.5")}


def was_cut(solution):
    return solution.report["converged"] and solution.report["steps"][-1]["level"] > 0


def test_a_condition_keeps_the_faces_that_it_selected_at_first(comm):
    # The centres of some pieces of the heated face have y > 0.3.
    heater = Neumann(4, where="x == 1 and y < 0.3")
    solution = adapted("cube:1x2x1", Problem(boundary=HALF | {"heater": heater}), 6e-2, comm=comm)
    assert was_cut(solution)
    assert [solution.fluxes["heater"], solution.fluxes["half"]] == pytest.approx([-2, 2], rel=1e-8)


def test_contacts_and_floating_surfaces(comm):
    sides = HALF | {"gap": Contact(2, where="x == 0.5"), "xmax": Floating(3)}
    solution = adapted("cube:2x2x1", Problem(boundary=sides), 6e-2, comm=comm)
    assert was_cut(solution)
    assert solution.fluxes["half"] == pytest.approx(3, rel=1e-8)
    y = np.linspace(0.025, 0.975, 20)
    left, right, end = (
        solution.probe(np.column_stack([x + 0 * y, y, y])).values for x in (0.5 - 1e-9, 0.5 + 1e-9, 1)
    )
    assert np.mean(right - left) == pytest.approx(3 / 2, rel=1e-2)
    assert np.ptp(end) < 1e-2 * end.mean()


def test_periodic_sides_cell_arrays_and_voids(comm):
    """A square rod in a periodic cell, off the middle so that its edges lie on the sides."""
    mesh = vempar.Space("cube:4x2x1", 1, comm=comm).mesh
    x, y, _ = cell_centroids(mesh).T if len(mesh.cells) else np.zeros((3, 0))
    problem = Problem(
        {"field": "K"}, boundary={"xmin": Dirichlet(0), "xmax": Dirichlet(1)}, periodic=["y", "z"]
    )
    fluxes = []
    for inside in (y < 0.5, y > 0.5):
        K = np.where(inside & (abs(x - 0.5) < 0.25), 0.0, 2.0)
        solution = adapted(replace(mesh, cell_data={"K": K}), problem, 4e-2, comm=comm)
        assert was_cut(solution) and np.all(solution.mesh.cell_data["K"] == 2)
        fluxes.append(solution.fluxes["xmin"])
    assert fluxes[0] == pytest.approx(fluxes[1], rel=4e-2**2)
    assert 2 / 2 < fluxes[0] < 2 / 1.5  # the bounds of insulating and of conducting sheets


def test_a_curved_part_its_probes_and_its_file(comm, tmp_path):
    shell = mapped_shell("hexahedron", 3, 1)
    problem = Problem(boundary={"inner": Dirichlet(1), "outer": Dirichlet(0)})
    solution = adapted(shell, problem, 1e-2, comm=comm, probes=[[0, 0, 1.5]])
    finer = vempar.solve(shell, problem, degree=6, comm=comm)
    assert solution.report["converged"] and len(solution.report["steps"]) > 1
    assert solution.fluxes["outer"] == pytest.approx(finer.fluxes["outer"], rel=4e-4)
    assert 0 < abs(solution.report["probe_changes"][0]) < 0.05
    solution.write(path := comm.broadcast(tmp_path) / "shell.vtu")
    written = vempar.load_mesh(path, comm=comm).cell_data
    assert {"degree", "level", "estimate"} <= set(written)


def test_curved_cells_are_cut_in_their_true_shape(comm):
    shell = mapped_shell("hexahedron", 2, (2, 1, 1))
    problem = Problem(source=1, boundary={"inner": Dirichlet(0, where="x < 0 and x^2 + y^2 + z^2 < 1.2")})
    solution, start = (
        adapted(shell, problem, 0.15, comm=comm),
        vempar.solve(shell, problem, degree=3, comm=comm),
    )
    assert was_cut(solution)
    assert solution.fluxes["inner"] == pytest.approx(start.report["total_source"], rel=1e-8)


def test_a_conductivity_that_depends_on_u(comm):
    """With K = 1 + u, the function u + u² / 2 solves the linear problem."""
    held = {name: {"hot": Dirichlet(value, where="x == 1")} | HALF for name, value in (("u", 1), ("w", 1.5))}
    solution = adapted("cube:1x2x1", Problem("1 + u", boundary=held["u"]), 0.1, comm=comm)
    linear = adapted("cube:1x2x1", Problem(boundary=held["w"]), 0.1, comm=comm)
    assert was_cut(solution)
    assert solution.fluxes["half"] == pytest.approx(linear.fluxes["half"], rel=0.1**2)


@pytest.mark.parametrize(
    ("problem", "words", "point", "value"),
    [
        # In a quarter of the plane, u is the angle over 90 degrees.
        (
            Problem(
                boundary={
                    "rest": Dirichlet(
                        "atan2(y, x + 1e-300) * 2 / pi", where="z > 0 and z < 1 and x + y > 0.6"
                    ),
                    "xmin": Dirichlet(1),
                    "ymin": Dirichlet(0),
                }
            ),
            "jump of the Dirichlet data",
            [0.3, 0.3 * 3**0.5, 0.5],
            2 / 3,
        ),
        (
            Problem(
                sources=[Source("2 * pi", along=[[0.4, 0.45, 0], [0.4, 0.45, 1]])],
                boundary={"rest": Dirichlet("-log((x - 0.4)^2 + (y - 0.45)^2) / 2", where="z > 0 and z < 1")},
            ),
            "line source",
            [0.7, 0.85, 0.5],
            np.log(2),
        ),
        (
            Problem(
                sources=[Source("pi / 2", at=[0, 0, 0])],
                boundary={"rest": Dirichlet("(x^2 + y^2 + z^2)^-0.5", where="x == 1 or y == 1 or z == 1")},
            ),
            "point source",
            [0.2, 0.4, 0.4],
            1 / 0.6,
        ),
    ],
    ids=["jump", "line", "point"],
)
def test_infinite_energy_is_named_and_the_rest_converges(problem, words, point, value, comm):
    with pytest.warns(VemparWarning, match=f"energy is not finite.*{words}"):
        solution = adapted("cube:1", problem, 3e-2, comm=comm, max_dofs=10_000)
    assert was_cut(solution) and solution.report["steps"][-1]["level"] < 10
    assert solution.probe(point).values[0] == pytest.approx(value, rel=2e-2)
