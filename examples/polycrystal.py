"""The effective conductivity of 200 Voronoi grains of one layered crystal, turned at random.

The crystal conducts 10 along its layers and 1 across them.
Runs unchanged under mpiexec. Give it the name of a PNG file to have a picture too.
"""

import sys

import numpy as np

import vempar

axes = np.random.default_rng(0).normal(size=(200, 3, 1))
axes /= np.linalg.norm(axes, axis=1, keepdims=True)
grains = vempar.Problem(diffusion={"field": 10 * np.eye(3) - 9 * axes * axes.swapaxes(1, 2)})
found = vempar.homogenize("voronoi:200", grains, conditions="plates", degree=3)

if found.mesh.comm.rank == 0:
    print("effective conductivity {:.4f} {:.4f} {:.4f}".format(*found.tensor.diagonal()))
if __name__ == "__main__" and len(sys.argv) > 1:
    found.plot(sys.argv[1])
