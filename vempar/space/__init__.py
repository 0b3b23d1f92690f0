"""The virtual element space on a distributed mesh: its dofs, its batches of elements, and its functions."""
