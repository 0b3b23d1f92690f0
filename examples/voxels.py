"""The tortuosity of a random porous solid, from a voxel image.

Runs unchanged under mpiexec. Give it the name of a PNG file to have a picture too.
"""

import sys

import numpy as np
from scipy.ndimage import gaussian_filter

import vempar

noise = gaussian_filter(np.random.default_rng(0).normal(size=(24, 24, 24)), sigma=1.5, mode="wrap")
solid = noise > np.quantile(noise, 0.4)  # in place of a scan, such as "sample.tif"
found = vempar.homogenize(solid, vempar.Problem(diffusion={0: 1, 1: 0}), degree=1)

if found.mesh.comm.rank == 0:
    print("porosity {conducting_fraction:.3f}, connected {connected_fraction:.3f}".format(**found.report))
    print("tortuosity {:.2f} {:.2f} {:.2f}".format(*found.report["tortuosity"]))
if __name__ == "__main__" and len(sys.argv) > 1:
    found.plot(sys.argv[1], view="3d")
