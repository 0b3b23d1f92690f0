"""The virtual element on batches of faces and cells: arrays in, arrays out.

Matrices are stacked on their first axis, (batch, rows, columns). Points and vectors have their
components first, (3, batch, ...).
"""
