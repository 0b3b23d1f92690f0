"""Take in the forms that users write."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vempar.element.dense import apply
from vempar.forms.matrices import LocalMatrices
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError
from vempar.space.cell_batch import Cells

# Of a cell's largest entry. A product with the constant below this is the rounding of a form that ignores
# constants.
_ROUNDING = 1e-11


def matrices(cells: Cells, form: Callable[[Cells], Floats], one: Floats) -> LocalMatrices:
    """Of a bilinear form, in a space in which the constant 1 has the dofs ``one`` (size,)."""
    real = cells.elements.real
    full = _checked(cells, form, 2) * (real[:, :, None] & real[:, None])
    of_one = apply(full, one[cells.batch.dofs])
    of_one *= np.abs(of_one).max(axis=1, keepdims=True) > _ROUNDING * np.abs(full).max(axis=(1, 2))[:, None]
    return LocalMatrices(full=full, of_one=of_one if of_one.any() else None)


def loads(cells: Cells, form: Callable[[Cells], Floats]) -> Floats:
    """(B, n) of a linear form."""
    return _checked(cells, form, 1) * cells.elements.real


def _checked(cells: Cells, form: Callable[[Cells], Floats], rank: int) -> Floats:
    result, name = np.asarray(form(cells)), getattr(form, "__name__", "of yours")
    count, size = cells.batch.dofs.shape
    if result.shape != (count, *[size] * rank) or result.dtype.kind not in "iuf":
        raise InputError(
            f"the form {name} must return real numbers of shape (cells{', dofs' * rank}), here "
            f"{(count, *[size] * rank)}, but returned {result.dtype} of shape {result.shape}"
        )
    for cell in cells.indices[~np.isfinite(result).reshape(count, -1).all(axis=1)][:1]:
        raise InputError(f"the form {name} is not finite in cell {cells.batch.family.mesh.cell_ids[cell]}")
    return result.astype(float, copy=False)
