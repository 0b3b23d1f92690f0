"""The quantity that a picture shows, and the materials between which it draws borders."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vempar.forms.coefficient import Coefficient, apply_diffusion
from vempar.mesh.facets import NO_VERTEX
from vempar.mesh.geometry import norm
from vempar.mesh.mesh import Mesh
from vempar.partition.keys import hash_rows, scramble
from vempar.problem.messages import quote, unknown
from vempar.results.pictures.options import Picture
from vempar.results.pictures.screen import by_cells
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError
from vempar.space.function import VirtualFunction

_BUILT_IN = ("u", "flux", "degree")
_MOST_MATERIALS = 256  # a K with more values than this is a smooth field, given cell by cell
_INWARDS = 1e-5  # of the way to the centroid, so that a K that jumps on a face is taken on the cell's side


@dataclass(frozen=True, eq=False)
class Field:
    """u, the size of its flux, or a value for each cell.

    Attributes:
        name: "u", "flux", or that of the array.
        table: (cells,) the values of a cell array, or None.
    """

    u: VirtualFunction
    diffusion: Coefficient | None
    name: str
    label: str
    table: Floats | None

    @classmethod
    def chosen(
        cls,
        picture: Picture,
        u: VirtualFunction,
        diffusion: Coefficient | None,
        arrays: Mapping[str, ArrayLike],
    ) -> Field:
        """The one that the picture asks for. Collective."""
        mesh, given = u.space.mesh, picture.field
        check_field(given, mesh, arrays)
        name = given if isinstance(given, str) else "value"
        named = {**mesh.cell_data, **arrays, "degree": u.space.degrees.cells}
        table = None if name in ("u", "flux") else np.ravel(named[name] if given is name else given)
        label = name if name != "flux" else "|∇u|" if diffusion is None else "|K ∇u|"
        label = label if picture.label is None else str(picture.label)
        return cls(u, diffusion, name, label, None if table is None else table.astype(float))

    def at(self, cells: Ints, points: Floats) -> Floats:
        """(n,) at flat points (3, n) of cells (n,). It is NaN where a cell array is not finite."""
        if self.table is not None:
            return np.where(np.isfinite(self.table[cells]), self.table[cells], np.nan)
        return by_cells(self.u.projections.l2.values if self.name == "u" else self._flux, cells, points)

    def limits(self, cells: Ints, points: Floats, vertices: Ints) -> Floats:
        """(2, n) values down and up to which the field surely goes, at flat points (3, n) on cells' edges.

        At a vertex u is known. Elsewhere its polynomial only comes near, and is held within the vertices'.
        """
        values = self.at(cells, points)
        if self.name != "u" or not len(cells):
            return np.stack([values, values])
        distinct, numbers = np.unique(cells, return_inverse=True)
        corners = self.u.space.topology.cell_points.take(distinct)
        held = [
            clip(values, extreme.reduceat(self.u.dofs[corners.values], corners.offsets[:-1])[numbers])
            for clip, extreme in ((np.maximum, np.minimum), (np.minimum, np.maximum))
        ]
        return np.where(vertices != NO_VERTEX, self.u.dofs[vertices], held)

    def materials(self) -> Ints:
        """(cells,) positive numbers below 2⁴⁰ that differ with the regions and with K. Collective."""
        mesh, K = self.u.space.mesh, self.diffusion
        marks = np.zeros(len(mesh.cells), np.uint64)
        for mark, cells in zip(
            scramble(1 + np.arange(len(mesh.regions))), mesh.regions.values(), strict=True
        ):
            marks[cells] += mark
        if K is not None and not K.varies:
            values = K.in_cells(np.arange(len(marks))).reshape(9 if K.tensor else 1, len(marks))
            kinds = hash_rows(np.ascontiguousarray(values.T + 0.0).view(np.int64))
            some = mesh.comm.allgather(np.unique(kinds)[: _MOST_MATERIALS + 1])
            if len(np.unique(np.concatenate(some))) <= _MOST_MATERIALS:
                marks += kinds
        return (marks >> np.uint64(25)).astype(np.int64) + 1

    def _flux(self, cells: Ints, points: Floats) -> Floats:
        gradients = self.u.gradients(cells, points)
        if self.diffusion is None:
            return norm(gradients)
        centroids = self.u.projections.l2.centroid[cells].T[:, :, None]
        K = self.diffusion.at(cells, points + _INWARDS * (centroids - points))
        return norm(apply_diffusion(K, gradients))


def check_field(given: str | ArrayLike, mesh: Mesh, others: Collection[str]) -> None:
    """Refuse what is not a known name, one of these others, or a number for each cell. Collective."""
    with mesh.comm.agree():
        if isinstance(given, str) and (given in _BUILT_IN or given in others):
            return
        if isinstance(given, str) and given not in mesh.cell_data:
            raise InputError(unknown("field", given, [*_BUILT_IN, *others, *mesh.cell_data]))
        try:
            array = np.asarray(mesh.cell_data[given] if isinstance(given, str) else given)
        except ValueError:
            raise InputError(f"the field {quote(given)} is neither a name nor an array") from None
        if array.shape not in ((len(mesh.cells),), (len(mesh.cells), 1)) or array.dtype.kind not in "biuf":
            raise InputError(
                f"the field {quote(given)} must have one number for each of the rank's {len(mesh.cells)} "
                f"cells, and has the shape {array.shape}"
            )
