"""A stabilization of your own, beside three that are built in.

Solves -Δu = f in the unit cube with u = 0 on its boundary, where u = sin πx sin πy sin πz. In weak form,
∫ ∇u · ∇v = ∫ f v for all v that vanish on the boundary. Runs unchanged under mpiexec.
"""

import numpy as np

import vempar

EXACT = "sin(pi*x) * sin(pi*y) * sin(pi*z)"


def mean_diagonal(scales: vempar.Scales) -> np.ndarray:
    """One weight for all of a cell's dofs: the mean of the consistency term's diagonal on its boundary."""
    counted = scales.real & ~scales.interior
    return np.sum(scales.diagonal * counted, axis=1, keepdims=True) / counted.sum(axis=1, keepdims=True)


V = vempar.Space("voronoi:27", degree=4)
load, fixed = V.load(f"3 * pi^2 * {EXACT}"), V.boundary_dofs()

errors = {}
for stabilization in "dofi-dofi", "d-recipe", "balanced", mean_diagonal:
    with vempar.Solver(V.stiffness(stabilization=stabilization), fixed) as solver:
        u = vempar.Function(V, solver.solve(load))
    errors[getattr(stabilization, "__name__", stabilization)] = u.errors(EXACT)["h1"]

if V.mesh.comm.rank == 0:
    for name, error in errors.items():
        print(f"{name:14} H1 error {error:.2e}")
