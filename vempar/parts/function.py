"""A member of a space, as a user holds it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from vempar.problem.definition import ExactSolution
from vempar.problem.exact import read_exact
from vempar.problem.functions import points_missed
from vempar.results.norms import measure_errors
from vempar.results.probes import probe, probe_alone
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError
from vempar.runtime.threads import one_blas_thread
from vempar.space.function import VirtualFunction
from vempar.space.space import VirtualSpace

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Function(VirtualFunction):
    """The member of a `Space` that has these dofs. All is collective.

    It serves wherever a function of x, y and z does: as a coefficient, a source or boundary data. Its values
    are those of its L2 projection in each cell, and its gradients those of its energy projection.

    On one process it may live on any mesh that covers the points where it is needed. On several ranks it
    must live on the same mesh as the problem, or else be held whole by each rank.

    Attributes:
        space: its `Space`.
        dofs: (size,) a read-only copy.

    >>> V = vempar.Space("voronoi:20", degree=2)
    >>> u = vempar.Function(V, V.interpolate("x * y"))
    >>> u([[0.5, 0.2, 0.9], [2, 0, 0]]).round(12).tolist(), round(u.integral(), 12)
    ([0.1, nan], 0.25)
    """

    def __init__(self, space: VirtualSpace, dofs: ArrayLike) -> None:
        if not isinstance(space, VirtualSpace):
            raise InputError(f"a Function needs a vempar.Space first, not {type(space).__name__}")
        super().__init__(space, space.dofs.checked(dofs, "the dofs"))
        self.dofs.flags.writeable = False

    def __call__(self, *points: Any) -> Floats:
        """The values (n,) at points (n, 3), or those at x, y and z of any shape. Outside the mesh, NaN."""
        shape: tuple[int, ...]
        if len(points) == 1:
            rows, shape = points[0], (-1,)
        elif len(points) == 3:
            coordinates = np.array(np.broadcast_arrays(*points), float)
            rows, shape = coordinates.reshape(3, -1).T, coordinates.shape[1:]
        else:
            raise InputError("a Function takes points of shape (n, 3), or x, y and z")
        if (missed := points_missed.get()) is None:
            return probe(self, rows).values.reshape(shape)
        rows = np.reshape(rows, (-1, 3))
        values = probe_alone(self, rows)
        missed.extend(rows[np.isnan(values)][:1])
        return values.reshape(shape)

    def gradient(self, points: ArrayLike) -> Floats:
        """The gradients (n, 3) at points (n, 3). Outside the mesh, NaN."""
        if points_missed.get() is not None and self.space.comm.size > 1:
            raise InputError("on several ranks, Function.gradient cannot be called inside a coefficient")
        return probe(self, points).gradients

    def integral(self) -> float:
        """The integral over the whole mesh."""
        return self.space.comm.sum(float(self.projections.integrals.sum()))

    @one_blas_thread()
    def errors(self, exact: str | ExactSolution) -> dict[str, float]:
        """The relative errors ``h1`` and ``l2`` against an expression or an `ExactSolution`."""
        errors = measure_errors(self, read_exact(exact))
        return {"h1": errors.h1, "l2": errors.l2}

    def write(self, path: str | Path, *, samples: int = 0) -> None:
        """Write a .vtu or .pvtu file; with ``samples``, of cells divided that finely."""
        from vempar.results.output import write_solution

        write_solution(self, path, samples=samples)

    def plot(
        self,
        path: str | Path | None = None,
        *,
        view: str | None = None,
        plane: str | None = None,
        eye: str | ArrayLike | None = None,
        zoom: str | None = None,
        line: str | ArrayLike | None = None,
        field: str | ArrayLike = "u",
        label: str | None = None,
        log: bool = False,
        outlines: bool = True,
    ) -> Figure | None:
        """Draw a picture into an image file. Without a path, return the figure on rank 0.

        Args:
            path: a .png, .pdf, .svg or .jpg file, or a .csv file for the values along a line.
            view: "cut", the default; "3d" for the surface; or "open" for that cut open at the plane.
            plane: such as ``"z=0.3"`` or ``"x+y=1"``. By default it goes through the middle.
            eye: the direction (3,) from which a body in 3D is seen.
            zoom: the part to show, such as ``"x=-1:1,z=0:0.5"``.
            line: in place of a view, the two points (2, 3) between which to show the values.
            field: "u"; "flux" for |∇u|; "degree"; the name of a cell array; or an array (cells,).
            label: what to call the field.
            log: whether the scale is logarithmic, for any field but u.
            outlines: whether to draw those of the cells.
        """
        from vempar.results.pictures import Picture, draw_picture

        return draw_picture(self, Picture(path, view, plane, eye, zoom, line, field, label, log, outlines))

    def to_pyvista(self) -> Any:
        """This rank's cells as a `pyvista.UnstructuredGrid`, with the arrays of `write`. Not collective."""
        from vempar.results.output import to_pyvista

        return to_pyvista(self)

    def __repr__(self) -> str:
        return f"<Function in {self.space!r}>"
