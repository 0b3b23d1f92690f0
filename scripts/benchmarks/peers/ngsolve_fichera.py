"""usage: ngsolve_fichera.py adapt DEGREE ERROR | energy DEGREE LAYERS

Two problems on the Fichera corner with NGSolve, on one thread. Prints JSON.

adapt: u = r^(1/2) by the loop of NGSolve's tutorial, until the true H1 error is this small: tetrahedra of one
degree, an estimate from the recovered flux, and bisection of those above a quarter of the largest. Gives each
step's dofs, error, and CPU seconds so far, which leave out measuring the error.

energy: that of -Δu = 1 with u = 0 all round, on boxes that are graded towards the edges and the walls.
"""

import json
import sys
import time
from itertools import product

import ngsolve as ng
from netgen import meshing, occ

RATIO = 0.2  # of the grading


def solve(space: ng.H1, source: ng.CF, u: ng.GridFunction) -> None:
    """With the Dirichlet data that u has, by static condensation and CG with BDDC."""
    trial, test = space.TnT()
    form = ng.BilinearForm(ng.grad(trial) * ng.grad(test) * ng.dx, symmetric=True, condense=True)
    preconditioner = ng.Preconditioner(form, "bddc", inverse="sparsecholesky")
    form.Assemble()
    load, residual = ng.LinearForm(source * test * ng.dx).Assemble(), u.vec.CreateVector()
    residual.data = load.vec + form.harmonic_extension_trans * load.vec - form.mat * u.vec
    u.vec.data += ng.CGSolver(form.mat, preconditioner.mat, tol=1e-8, maxiter=5000) * residual
    u.vec.data += form.harmonic_extension * u.vec
    u.vec.data += form.inner_solve * load.vec


def adapt(degree: int, wanted: float) -> list[dict[str, float]]:
    radius = ng.sqrt(ng.x**2 + ng.y**2 + ng.z**2)
    slope = (0.5 * radius**-1.5 * ng.CF((ng.x, ng.y, ng.z))).Compile()
    shape = occ.Box((-1, -1, -1), (1, 1, 1)) - occ.Box((0, 0, 0), (1, 1, 1))
    mesh, steps, seconds = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=1)), [], 0.0
    start = time.process_time()
    while True:
        space = ng.H1(mesh, order=degree, dirichlet=".*")
        u = ng.GridFunction(space)
        u.Set(ng.sqrt(radius), ng.BND)
        solve(space, (-0.75 * radius**-1.5).Compile(), u)
        flux = ng.GridFunction(ng.HDiv(mesh, order=degree - 1))
        flux.Set(ng.grad(u))
        gap = ng.grad(u) - flux
        estimates = ng.Integrate(gap * gap, mesh, order=2 * degree, element_wise=True).NumPy()
        seconds += time.process_time() - start

        miss = ng.grad(u) - slope
        squares = ng.Integrate(ng.CF((miss * miss, slope * slope)), mesh, order=2 * degree + 2)
        steps.append({"dofs": space.ndof, "h1": (squares[0] / squares[1]) ** 0.5, "seconds": seconds})
        if steps[-1]["h1"] <= wanted:
            return steps
        start = time.process_time()
        mesh.ngmesh.Elements3D().NumPy()["refine"] = estimates > 0.25 * estimates.max()
        mesh.Refine()


def graded_solution(degree: int, layers: int) -> ng.GridFunction:
    half = [RATIO**layer for layer in range(layers, 0, -1)] + [0.8, 1]
    ticks = [-tick for tick in reversed(half)] + [0] + half
    count, built = len(ticks) - 1, meshing.Mesh(dim=3)
    boxes = {box for box in product(range(count), repeat=3) if min(box) < count // 2}
    points: dict[tuple[int, ...], meshing.PointId] = {}

    def point(*place: int) -> meshing.PointId:
        if place not in points:
            points[place] = built.Add(meshing.MeshPoint(meshing.Pnt(*(ticks[each] for each in place))))
        return points[place]

    solid, wall, square = (
        built.AddRegion("solid", 3),
        built.AddRegion("wall", 2),
        [(0, 0), (1, 0), (1, 1), (0, 1)],
    )
    for box in sorted(boxes):
        i, j, k = box
        built.Add(meshing.Element3D(solid, [point(i + a, j + b, k + c) for c in (0, 1) for a, b in square]))
        for axis, side in product(range(3), (0, 1)):
            if tuple(at + (2 * side - 1) * (n == axis) for n, at in enumerate(box)) not in boxes:
                shifts = [(*corner[:axis], side, *corner[axis:]) for corner in square]
                built.Add(meshing.Element2D(wall, [point(i + a, j + b, k + c) for a, b, c in shifts]))
    u = ng.GridFunction(space := ng.H1(ng.Mesh(built), order=degree, dirichlet="wall"))
    solve(space, ng.CF(1), u)
    return u


def energy(degree: int, layers: int) -> dict[str, float]:
    u = graded_solution(degree, layers)
    return {"dofs": u.space.ndof, "energy": ng.Integrate(u, u.space.mesh, order=degree)}


if __name__ == "__main__":
    ng.SetNumThreads(1)
    ng.SetHeapSize(500_000_000)
    task, degree, last = sys.argv[1:]
    print(json.dumps(adapt(int(degree), float(last)) if task == "adapt" else energy(int(degree), int(last))))
