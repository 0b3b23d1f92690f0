"""A deck's geometry as pillars and depths, whichever keywords give it."""

from __future__ import annotations

import numpy as np

from vempar.formats.grdecl_deck import Deck
from vempar.mesh.corner_point.columns import CORNERS, Grid
from vempar.runtime.arrays import Bools, Floats
from vempar.runtime.errors import InputError

_STEPS = (
    "TOPS or DZ differ between neighbouring columns: the blocks are joined where they touch, as at a fault, "
    "while a simulator joins them layer by layer. COORD and ZCORN can describe dipping layers"
)


def make_grid(deck: Deck) -> tuple[Grid, list[str]]:
    """The grid, and any warnings."""
    given = {*deck.geometry, *deck.arrays}
    if not given & {"COORD", "ZCORN", "DX", "DXV"}:
        binary = ". Binary grids (GDFILE, IMPORT) are not read" * bool(
            {"GDFILE", "IMPORT"} & {*deck.unapplied}
        )
        raise InputError(f"the deck has no grid: that takes COORD and ZCORN, or DX, DY, DZ and TOPS{binary}")
    nz, ny, nx = deck.shape
    active = deck.arrays.get("ACTNUM", np.ones(deck.shape)) != 0
    if not given & {"COORD", "ZCORN"}:
        with np.errstate(all="ignore"):  # numbers that are too large are refused with their cell
            return _blocks(deck, active)
    if missing := {"COORD", "ZCORN"} - given:
        raise InputError(f"the deck lacks {missing.pop()}")
    corners = deck.geometry["ZCORN"].reshape(nz, 2, ny, 2, nx, 2).transpose(0, 2, 4, 1, 5, 3)
    depths = corners[..., CORNERS[:, 0], CORNERS[:, 1]]
    return Grid(deck.geometry["COORD"].reshape(ny + 1, nx + 1, 2, 3), depths, active), []


def _blocks(deck: Deck, active: Bools) -> tuple[Grid, list[str]]:
    """Boxes from x = y = 0. Without TOPS, a layer lies under the one before, and the first at z = 0."""
    nz, ny, nx = deck.shape
    dx, dy, dz = (_sizes(deck, name, axis) for name, axis in (("DX", 2), ("DY", 1), ("DZ", 0)))
    for name, sizes, row in (("DX", dx, dx[:1, :1]), ("DY", dy, dy[:1, :, :1])):
        if not np.allclose(sizes, row, rtol=1e-9, atol=0):
            raise InputError(f"{name} varies across its own direction, so the blocks do not fit together")
    pillars = np.zeros((ny + 1, nx + 1, 2, 3))
    pillars[:, 1:, :, 0] = np.cumsum(dx[0, 0])[:, None]
    pillars[1:, :, :, 1] = np.cumsum(dy[0, :, 0])[:, None, None]

    surface = deck.geometry.get("DEPTHZ", np.zeros((ny + 1) * (nx + 1))).reshape(ny + 1, nx + 1)
    level = np.stack([surface[j : ny + j, i : nx + i] for i, j in CORNERS], axis=-1)
    tops = deck.arrays.get("TOPS", np.full(deck.shape, np.nan))[..., None]
    if "TOPS" in deck.arrays and np.isnan(tops[0]).any():
        raise InputError("TOPS must give a depth for all of the top layer")
    depths = np.empty((nz, ny, nx, 2, 4))
    for k in range(nz):
        depths[k, :, :, 0] = np.where(np.isnan(tops[k]), level, tops[k])
        depths[k, :, :, 1] = level = depths[k, :, :, 0] + dz[k, :, :, None]

    along_i = np.abs(depths[:, :, 1:, :, 0] - depths[:, :, :-1, :, 1])[active[:, :, 1:] & active[:, :, :-1]]
    along_j = np.abs(depths[:, 1:, :, :, 0] - depths[:, :-1, :, :, 3])[active[:, 1:] & active[:, :-1]]
    stepped = max(along_i.max(initial=0), along_j.max(initial=0)) > 1e-3 * np.median(dz)
    return Grid(pillars, depths, active), [_STEPS] if stepped else []


def _sizes(deck: Deck, name: str, axis: int) -> Floats:
    """(nz, ny, nx), from DX or DXV, say. A layer without values takes those of the one above."""
    if name in deck.arrays:
        sizes = deck.arrays[name].copy()
        for k in range(1, len(sizes)):
            np.copyto(sizes[k], sizes[k - 1], where=np.isnan(sizes[k]))
    elif f"{name}V" in deck.geometry:
        others = [other for other in range(3) if other != axis]
        sizes = np.broadcast_to(np.expand_dims(deck.geometry[f"{name}V"], others), deck.shape)
    else:
        raise InputError(f"the deck lacks {name} or {name}V")
    if not (sizes >= 0).all():
        raise InputError(f"{name} must give every cell a size that is not negative")
    return sizes
