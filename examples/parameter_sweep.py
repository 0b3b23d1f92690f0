"""The efficiency of a porous catalyst, for a range of reaction rates.

A reactant enters the unit cube through the side x = 0, where its concentration u is 1, and is used up inside:
-Δu + φ² u = 0, with the Thiele modulus φ. In weak form, ∫ ∇u · ∇v + φ² ∫ u v = 0 for all v that vanish on
that side. The efficiency is the mean of u, which should be tanh(φ) / φ. Runs unchanged under mpiexec.
"""

import numpy as np

import vempar

# A fast reaction confines u to a layer at the inlet, so the cells there get a higher degree.
V = vempar.Space("voronoi:27", degree="5 if x < 0.35 else 3")

# The two matrices are built once. Each modulus then costs only their sum and a solve.
A, M, inlet = V.stiffness(), V.mass(), V.boundary_dofs("xmin")

efficiencies = {}
for modulus in 0.5, 1, 2, 4, 8:
    with vempar.Solver(A + modulus**2 * M, inlet) as solver:
        u = vempar.Function(V, solver.solve(np.zeros(V.size), values=1))
    efficiencies[modulus] = u.integral()

if V.mesh.comm.rank == 0:
    print("modulus  efficiency      exact")
    for modulus, efficiency in efficiencies.items():
        print(f"{modulus:7}  {efficiency:10.5f}  {np.tanh(modulus) / modulus:9.5f}")
