"""The steps of ``build_mesh``. Each takes a whole mesh and returns it mended, or refuses it.

Until the last step such a mesh does not keep the promises of ``Mesh``. A *side* is a face as one cell has it:
a position in ``cells.values``.
"""
