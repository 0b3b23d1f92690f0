"""Light and lines on a body in 3D. The lines are found between pixels, so that hidden ones never arise."""

from __future__ import annotations

import numpy as np
from matplotlib.colors import to_rgb

from vempar.mesh.geometry import dot, unit
from vempar.results.pictures.colours import Scale
from vempar.results.pictures.figure import INK
from vempar.results.pictures.solid import Solid
from vempar.runtime.arrays import Bools, Floats, Ints

_LIGHT = unit(np.array([-0.3, 0.4, 0.87], np.float32))  # from over the viewer's left shoulder
_AMBIENT, _DIFFUSE = 0.66, 0.38
_CREASE = np.cos(np.radians(28))  # between normals
_STEP = 1.5  # pixels by which a neighbour is off the tangent plane, where one surface passes before another
_NO_VALUE = 0.8  # the grey of a cell whose array has none
_CONTOUR_OPACITY = 0.5
_FADING = (7, 28)  # widths of a cell, in pixels, between which its outline appears
_MOST_INK = 0.1  # the share of the body that feature lines may cover before they are paled
# Each pixel but the last with its neighbour: above, and to the right.
_PAIRS = ((np.s_[..., :-1, :], np.s_[..., 1:, :]), (np.s_[..., :-1], np.s_[..., 1:]))


def shade(solid: Solid, scale: Scale, *, contours: bool, outlines: float) -> Floats:
    """(rows, columns, 3) red, green and blue, on white. ``outlines`` is the opacity of the cells'."""
    body, known = solid.materials > 0, np.isfinite(solid.values)
    shares = np.zeros(body.shape, np.float32)
    shares[known] = scale.norm(scale.clipped(solid.values[known]))
    palette = scale.colours(np.arange(scale.colours.N))[:, :3].astype(np.float32)
    image = palette.take((shares * len(palette)).astype(int), axis=0, mode="clip")
    image[~known] = _NO_VALUE
    image *= np.minimum(_AMBIENT + _DIFFUSE * dot(solid.normals, _LIGHT).clip(0), 1)[:, :, None]
    image[~body] = 1

    features = feature_lines(solid)
    if contours and len(scale.levels):
        bands = (shares * (len(scale.levels) + 1)).astype(int).clip(0, len(scale.levels))
        _paint(image, _changes(bands) & body & ~scale.crowded(solid.values), "white", _CONTOUR_OPACITY)
    if outlines:
        lines = _changes(solid.cells) & body
        _paint(image, lines, INK, outlines * np.interp(_widths(solid.cells, lines), _FADING, (0, 1)))
    _paint(image, features, INK, min(0.9, _MOST_INK * body.sum() / features.sum(initial=1)))
    return image


def feature_lines(solid: Solid) -> Bools:
    """(rows, columns) the pixels on either side of a silhouette, a crease or a border between materials."""
    lines, normals = np.zeros(solid.depths.shape, bool), solid.normals
    depths = np.where(solid.materials > 0, solid.depths, 0) / solid.screen.steps.max()
    for axis, (here, there) in zip((1, 0), _PAIRS, strict=True):
        rise = (depths[there] - depths[here]).astype(np.float32)
        off = [np.abs(normals[axis][side] + normals[2][side] * rise) for side in (here, there)]
        sharp = (dot(normals[here], normals[there]) < _CREASE) | (np.minimum(*off) > _STEP)
        found = (solid.materials[here] != solid.materials[there]) | (sharp & (solid.materials[here] > 0))
        lines[here] |= found
        lines[there] |= found
    return lines


def _changes(labels: Ints) -> Bools:
    """The pixels on one side of each change."""
    found = np.zeros(labels.shape, bool)
    for here, there in _PAIRS:
        found[here] |= labels[here] != labels[there]
    return found


def _widths(cells: Ints, lines: Bools) -> Floats:
    """For the pixels of the outlines, about how many pixels wide their cell is seen."""
    ids, numbers, lengths = np.unique(cells[lines], return_inverse=True, return_counts=True)
    ordered = np.sort(cells, axis=None)
    areas = np.searchsorted(ordered, ids, side="right") - np.searchsorted(ordered, ids)
    return (2 * areas / lengths)[numbers]


def _paint(image: Floats, where: Bools, colour: str, opacity: float | Floats) -> None:
    image[where] += np.reshape(opacity, (-1, 1)) * (to_rgb(colour) - image[where])
