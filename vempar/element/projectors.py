"""The energy and L2 projectors, alike on faces and on cells.

Here the moments among the dofs are those against the orthonormal basis q, the interior ones come last, and
integrals are divided by the region's measure. `MomentChange` leads to the dofs of any other basis.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vempar.element.dense import invert, invert_lower, transposed
from vempar.element.polynomials import PolynomialBasis
from vempar.runtime.arrays import Floats

# From this ratio of the largest to the smallest energy in q, inverting G costs digits worth winning back.
_WIDE_ENERGY_RATIO = 300


@dataclass(frozen=True)
class EnergyProjection:
    """The matrices of the energy projector, for N polynomials q and n dofs with basis functions φ.

    Attributes:
        B: (batch, N, n), the mean of ∇q · ∇φ. Row 0 instead fixes the constant.
        D: (batch, n, N), the dofs of q.
        BD: (batch, N, N), their product.
        projector: (batch, N, n), (B D)⁻¹ B, the coefficients in q of the projection of φ.
    """

    B: Floats
    D: Floats
    BD: Floats
    projector: Floats

    @cached_property
    def G(self) -> Floats:
        """(batch, N, N) the mean of ∇q · ∇q', which is B D but for row 0."""
        # Rounding in B grows with the degree of the row. Mirroring the upper triangle keeps it out of the
        # columns of low degree, which carry a smooth solution.
        G = np.where(np.tri(self.BD.shape[1], dtype=bool), transposed(self.BD), self.BD)
        G[:, 0] = G[:, :, 0] = 0
        return G


def project_energy(
    basis: PolynomialBasis, flux: Floats, dofs: list[Floats], average: Floats
) -> EnergyProjection:
    """Integrate by parts, given the monomials m on the boundary.

    Args:
        flux: (batch, N, boundary dofs), the boundary integrals of φ ∂m/∂n.
        dofs: the boundary dofs of m, in blocks (batch, N, some dofs).
        average: (batch, first dofs) or (first dofs,), the mean that fixes the constant at degree 1.
    """
    (count, size, boundary), interior = flux.shape, basis.size(2)
    B = np.empty((count, size, boundary + interior))
    D = transposed(basis.combine(np.concatenate([*dofs, basis.L[:, :, :interior]], axis=2)))
    if basis.orthonormal:
        np.matmul(basis.C, flux, out=B[:, :, :boundary])
    else:  # q and m differ by constants, which have no flux
        B[:, :, :boundary] = flux
    if interior:
        B[:, :, boundary:] = -basis.combine(basis.laplacian())
        B[:, 0, boundary] = 1
    else:
        B[:, 0, : average.shape[-1]] = average

    # Inverting B D, and not G from a formula of its own, makes the projector exact on polynomials.
    BD = B @ D
    projector = transposed(transposed(B) @ transposed(invert(BD)))  # which is `by_dof` with no copy
    energies = np.einsum("bii->ib", BD)[1:]
    wide = np.flatnonzero(energies.max(axis=0) > _WIDE_ENERGY_RATIO * energies.min(axis=0))
    if len(wide):
        projector[wide] += (np.eye(size) - projector[wide] @ D[wide]) @ projector[wide]
    return EnergyProjection(B, D, BD, projector)


@dataclass(frozen=True)
class MomentChange:
    """From the moments against q to those against another basis, on degrees up to p - 2 ("low").

    Attributes:
        to_dofs, from_dofs: (batch, low, low), inverse to each other.
        enhancement: (batch, N - low, low), the low moments' share in the high ones; see `l2_projection`.
    """

    to_dofs: Floats
    from_dofs: Floats
    enhancement: Floats

    @classmethod
    def of(cls, members: Floats | None, low: int) -> MomentChange | None:
        """For a basis whose members are ``members @ q``."""
        if members is None:
            return None
        inverse = invert_lower(members)
        to_dofs = members[:, :low, :low].copy()
        return cls(to_dofs, inverse[:, :low, :low].copy(), inverse[:, low:, :low] @ to_dofs)


def l2_projection(energy: Floats, moments: Floats, change: MomentChange | None) -> Floats:
    """The L2 projection (batch, N, k) of k functions, from their Π∇ and their moments (batch, low, k).

    In the enhanced space, v - Π∇v is orthogonal to the basis's members of degree p - 1 and p.
    """
    low = moments.shape[-2]
    projection = energy.copy()
    projection[:, :low] = moments
    if change is not None:
        projection[:, low:] += change.enhancement @ (moments - energy[:, :low])
    return projection


def l2_projector(energy_projector: Floats, low: int, change: MomentChange | None) -> Floats:
    """(batch, N, n) the L2 projection of each basis function."""
    count = energy_projector.shape[2]
    return l2_projection(energy_projector, np.eye(low, count, count - low), change)
