"""The effective conductivity of a polycrystal: Voronoi grains of one layered crystal, turned at random.

Runs unchanged under mpiexec. Give it the name of a PNG file to have a picture too.
"""

import sys

import numpy as np

import vempar

GRAINS = 200
ALONG, ACROSS = 10.0, 1.0  # The crystal's conductivity along its layers and across them.

axes = np.random.default_rng(0).normal(size=(GRAINS, 3))
axes /= np.linalg.norm(axes, axis=1, keepdims=True)
K = ALONG * np.eye(3) + (ACROSS - ALONG) * axes[:, :, None] * axes[:, None, :]

# A unit drop across the unit cube, so the flux that comes out is the effective conductivity.
problem = vempar.Problem(
    diffusion={"field": K}, boundary={"xmin": vempar.Dirichlet(1), "xmax": vempar.Dirichlet(0)}
)
solution = vempar.solve(f"voronoi:{GRAINS}", problem, degree=3)

if solution.mesh.comm.rank == 0:
    print(f"effective conductivity {solution.fluxes['xmax']:.4f}")
if __name__ == "__main__" and len(sys.argv) > 1:
    solution.plot(sys.argv[1])
