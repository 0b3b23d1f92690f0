from collections import Counter
from itertools import product

import numpy as np
import pytest

import vempar
from vempar.mesh.shapes import SHAPES


@pytest.fixture(scope="session")
def voxel_mesh():
    """Makes a mesh of unit voxels (i, j, k): those with one label form a cell, and -1 is empty."""

    def make(labels):
        numbers = np.arange(np.prod(np.add(labels.shape, 1))).reshape(np.add(labels.shape, 1))
        faces, cells = [], []
        for label in range(labels.max() + 1):
            loops = []
            for i, j, k in np.argwhere(labels == label):
                corners = numbers[i : i + 2, j : j + 2, k : k + 2].ravel("F")
                loops.extend(corners[SHAPES["voxel"]].tolist())
            uses = Counter(map(frozenset, loops))
            outer = [loop for loop in loops if uses[frozenset(loop)] == 1]
            cells.append(list(range(len(faces), len(faces) + len(outer))))
            faces.extend(outer)
        return vempar.mesh_from_arrays(list(product(*map(range, numbers.shape))), faces, cells)

    return make
