"""usage: ngsolve_poisson.py SIDE DEGREE PRECONDITIONER

Solve for the sine solution on SIDE^3 cubes with NGSolve, on one thread, with static condensation and CG.
Prints the seconds from mesh to solution, the dofs and the relative H1 error, as JSON.
"""

import json
import math
import sys
import time

import ngsolve as ng
from ngsolve.meshes import MakeStructured3DMesh


def main(side: int, degree: int, preconditioner_name: str) -> None:
    ng.SetNumThreads(1)
    ng.SetHeapSize(500_000_000)
    exact = ng.sin(math.pi * ng.x) * ng.sin(math.pi * ng.y) * ng.sin(math.pi * ng.z)

    start = time.perf_counter()
    mesh = MakeStructured3DMesh(hexes=True, nx=side, ny=side, nz=side)
    space = ng.H1(mesh, order=degree, dirichlet=".*")
    trial, test = space.TnT()
    form = ng.BilinearForm(ng.grad(trial) * ng.grad(test) * ng.dx, symmetric=True, condense=True)
    flags = {"inverse": "sparsecholesky"} if preconditioner_name == "bddc" else {}
    preconditioner = ng.Preconditioner(form, preconditioner_name, **flags)
    form.Assemble()
    load = ng.LinearForm(3 * math.pi**2 * exact * test * ng.dx).Assemble()
    u, condensed = ng.GridFunction(space), load.vec.CreateVector()
    condensed.data = load.vec + form.harmonic_extension_trans * load.vec
    u.vec.data = ng.CGSolver(form.mat, preconditioner.mat, tol=1e-12, maxiter=5000) * condensed
    u.vec.data += form.harmonic_extension * u.vec
    u.vec.data += form.inner_solve * load.vec
    seconds = time.perf_counter() - start

    slope = ng.CF(tuple(exact.Diff(axis) for axis in (ng.x, ng.y, ng.z)))
    squares = ng.CF(tuple(ng.InnerProduct(field, field) for field in (ng.grad(u) - slope, slope)))
    miss, norm = ng.Integrate(squares.Compile(), mesh, order=2 * degree + 5)
    print(json.dumps({"seconds": seconds, "dofs": space.ndof, "h1": math.sqrt(miss / norm)}))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
