"""The effective conductivity of 200 Voronoi grains of one layered crystal, turned at random.

Runs unchanged under mpiexec. Give it the name of a PNG file to have a picture too.
"""

import sys

import numpy as np

import vempar

axes = np.random.default_rng(0).normal(size=(200, 3, 1))
K = 10 * np.eye(3) - 9 * axes * axes.swapaxes(1, 2) / (
    axes.swapaxes(1, 2) @ axes
)  # 10 along the layers, 1 across
found = vempar.homogenize(
    "voronoi:200", vempar.Problem(diffusion={"field": K}), conditions="plates", degree=3
)

if found.mesh.comm.rank == 0:
    print("effective conductivity {:.4f} {:.4f} {:.4f}".format(*found.tensor.diagonal()))
if __name__ == "__main__" and len(sys.argv) > 1:
    found.plot(sys.argv[1])
