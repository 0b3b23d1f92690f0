"""Sweeps over meshes, degrees and methods, the experiments of the paper, and scaling studies."""
