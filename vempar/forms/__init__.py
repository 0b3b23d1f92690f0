"""The weak form: functions from a batch of cells or faces to its matrices or loads.

Find u, equal to the data on the Dirichlet boundary, such that for all v that vanish there

    ∫ K ∇u · ∇v + ∫ c u v + ∮ a u v  =  ∫ f v + ∮ g v.

`cells` has the integrals over cells, and `faces` those over the boundary.
"""
