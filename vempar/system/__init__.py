"""From cell matrices to the solved linear system: numbering, condensation, assembly and solvers."""
