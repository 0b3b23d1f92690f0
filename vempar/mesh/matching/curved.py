"""Compare the true shapes of flat faces that have been matched."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.mesh.checks import position
from vempar.mesh.geometry import dot, norm
from vempar.mesh.matching.overlay import Overlay
from vempar.mesh.matching.surface import Surface
from vempar.runtime.arrays import Bools, Floats, Ints

# Weights of a corner, the next and the piece's mean. Some are off the nodes, where maps agree anyway.
_SAMPLES = np.array([[1, 0, 0], [0.5, 0.5, 0], [0.79, 0.21, 0], [0.45, 0.2, 0.35], [0.1, 0.05, 0.85]])


@dataclass(frozen=True)
class Misfits:
    """The points of shared pieces that the maps of the two cells take to different places.

    Attributes:
        distances: (n,) between these.
        across: (n,) the part of that along the normal.
        widths: (n,) of the curved face, or the wider of two.
        places: (n, 3).
        cells: (n, 2) ids.
    """

    distances: Floats
    across: Floats
    widths: Floats
    places: Floats
    cells: Ints

    def worst(self, among: Bools | bool = True) -> str:
        """Such as "by 0.01 between cells 3 and 8 near (0, 1, 0.5)"."""
        k = (self.distances * among).argmax()
        one, other = np.sort(self.cells[k])
        return f"by {self.distances[k]:.2g} between cells {one} and {other} near {position(self.places[k])}"


def find_misfits(surface: Surface, matched: Overlay) -> Misfits | None:
    """None if the maps agree up to rounding."""
    if (maps := surface.mesh.maps) is None:
        return None
    bent = np.flatnonzero(maps.curved[matched.pairs.hosts] | maps.curved[matched.pairs.guests])
    if len(bent) == 0:
        return None
    pieces = matched.pieces.take(bent)
    pairs, corners = matched.pairs.take(bent[pieces.rows()]), matched.edit.positions[pieces.values]
    means = (pieces.sum(corners) / pieces.counts[:, None])[pieces.rows()]
    flat = np.stack([corners.T, corners[pieces.successors()].T, means.T], axis=2) @ _SAMPLES.T
    moves = (pairs.shifts @ matched.edit.periods).T[:, :, None]
    true = maps.positions(pairs.hosts, flat)
    gaps = true - moves - maps.positions(pairs.guests, flat - moves)
    rows, samples = np.nonzero(norm(gaps) > matched.rounding)
    if len(rows) == 0:
        return None
    faces, gaps = np.column_stack([pairs.hosts, pairs.guests])[rows], gaps[:, rows, samples]
    return Misfits(
        distances=norm(gaps),
        across=np.abs(dot(gaps, surface.normals[faces[:, 0]].T)),
        widths=2 * (surface.measures.radii[faces] * maps.curved[faces]).max(axis=1),
        places=true[:, rows, samples].T,
        cells=surface.mesh.source_ids[faces],
    )
