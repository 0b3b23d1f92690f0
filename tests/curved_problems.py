"""Problems with known solutions on the meshes of `curved_meshes`, for measuring rates."""

import vempar
from vempar import Contact, Dirichlet, Neumann, Problem, Robin

R = "sqrt(x^2 + y^2 + z^2)"


def shell_errors(mesh, degree, outer=2):
    """The H1 errors in 1 / r with Dirichlet and with Robin data.

    The data are those of the true spheres, as constants, so that a wrong geometry would show.
    """
    dirichlet = {"inner": Dirichlet(1), "outer": Dirichlet(1 / outer)}
    robin = {"inner": Robin(1, 2), "outer": Robin(1, 1 / outer - 1 / outer**2)}
    with vempar.Model(mesh, Problem(source=0, exact=f"1 / {R}"), degree=degree) as model:
        return [
            model.solve(boundary=ends | {"sides": Neumann(0)}).errors["h1"] for ends in (dirichlet, robin)
        ]


def sphere_problem(inside, resistance=0):
    """A unit sphere in a unit gradient along x, of which the octant is held at its far and its odd sides."""
    effective = 1 / (1 / inside + resistance)
    dipole = (1 - effective) / (2 + effective)
    within, around = f"{(1 - 2 * dipole) / inside} * x", f"x * (1 + {dipole} / {R}^3)"
    boundary = {"outer": Dirichlet(around), "odd": Dirichlet(0, where="x == 0")}
    boundary |= {"interface": Contact(1 / resistance)} if resistance else {}
    return Problem({"sphere": inside, "matrix": 1}, source=0, boundary=boundary), within, around


def sphere_error(mesh, degree):
    """The H1 error round a sphere that conducts ten times as well as its matrix."""
    problem, within, around = sphere_problem(10)
    u = vempar.solve(mesh, problem, degree=degree).function
    return u.errors(f"where({R} < 1, {within}, {around})")["h1"]
