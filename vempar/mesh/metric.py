"""How the map of a curved cell changes volumes, areas and gradients.

A problem on curved cells is solved on their flat shapes, with coefficients that these rules pull back.
"""

from __future__ import annotations

import numpy as np

from vempar.mesh.maps import CellMaps, adjugates
from vempar.runtime.arrays import Floats, Ints

# det J counts as at least this. On the crease of a folded cell K would otherwise be infinite, and the error
# there would grow with every cut.
_FLATTEST = 1e-2


class Metric:
    """That of straight cells, which changes nothing.

    Attributes:
        volume: |det J| (B, Q), or 1.
    """

    volume: Floats | float = 1.0

    def gradients(self, flat: Floats) -> Floats:
        """The true gradients J⁻ᵀ g, of flat ones (3, B, Q)."""
        return flat

    def diffusion(self, K: Floats) -> Floats:
        """|det J| J⁻¹ K J⁻ᵀ, of a scalar (B, Q) or a tensor (3, 3, B, Q)."""
        return K

    def area_vectors(self, normals: Floats) -> Floats:
        """(3, B, Q or 1) the true normal times the growth of area, on faces with flat unit normals (3, B)."""
        return normals[:, :, None]

    def area(self, normals: Floats) -> Floats | float:
        """(B, Q) the growth of area, likewise, or 1."""
        return 1.0


class _CurvedMetric(Metric):
    def __init__(self, J: Floats) -> None:
        adjugate, determinant = adjugates(J)
        self.volume = np.maximum(np.abs(determinant), _FLATTEST)
        self._inverse = adjugate / np.copysign(self.volume, determinant)

    def gradients(self, flat: Floats) -> Floats:
        return np.einsum("ji...,j...->i...", self._inverse, flat)

    def diffusion(self, K: Floats) -> Floats:
        left = K * self._inverse if K.ndim == 2 else np.einsum("ij...,jk...->ik...", self._inverse, K)
        return np.einsum("ik...,jk...->ij...", self.volume * left, self._inverse)

    def area_vectors(self, normals: Floats) -> Floats:
        return self.volume * self.gradients(normals[:, :, None])

    def area(self, normals: Floats) -> Floats:
        return np.linalg.norm(self.area_vectors(normals), axis=0)


def any_curved(maps: CellMaps | None, cells: Ints) -> bool:
    return maps is not None and bool(maps.curved[cells].any())


def metric_at(maps: CellMaps | None, cells: Ints, points: Floats) -> Metric:
    """At flat points (3, B, Q) of cells (B,)."""
    return _CurvedMetric(maps.jacobians(cells, points)) if maps and any_curved(maps, cells) else Metric()
