"""From a function and a `Picture` to a file."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from vempar.forms.coefficient import Coefficient
from vempar.problem.messages import place
from vempar.results.pictures.chart import draw_chart, is_table, write_table
from vempar.results.pictures.cut import frame_cut, sample_cut
from vempar.results.pictures.field import Field, check_field
from vempar.results.pictures.line import sample_line, trace_line
from vempar.results.pictures.options import Picture
from vempar.results.pictures.solid import frame_solid, sample_solid
from vempar.runtime.threads import one_blas_thread
from vempar.space.function import VirtualFunction
from vempar.space.space import VirtualSpace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_RULES = 40  # more borders between materials than this would hide a line's values


def check_picture(picture: Picture, space: VirtualSpace, arrays: Collection[str] = ()) -> None:
    """Refuse, before the solve, an unknown field, or a plane, zoom or line off the mesh. Collective.

    ``arrays`` names those that `draw_picture` will be given. `Picture.check` does all that needs no mesh.
    """
    check_field(picture.field, space.mesh, arrays)
    if picture.kind == "line":
        trace_line(space, picture.ends())
    elif picture.plane is not None or picture.zoom is not None or picture.eye is not None:
        (frame_cut if picture.kind == "cut" else frame_solid)(space.mesh, picture)


@one_blas_thread()
def draw_picture(
    u: VirtualFunction,
    picture: Picture,
    diffusion: Coefficient | None = None,
    arrays: Mapping[str, ArrayLike] | None = None,
) -> Figure | None:
    """Write the picture of u. If it has no path, rank 0 gets the figure back. Collective.

    Args:
        diffusion: K, for the flux and to tell materials apart. Without it, the flux is the gradient.
        arrays: further cell arrays (cells,) that the picture's field may name.
    """
    comm = u.space.comm
    picture.check(comm)
    field = Field.chosen(picture, u, diffusion, arrays or {})
    if picture.kind == "line":
        return _draw_line(field, picture)
    cut = sample_cut(field, picture) if picture.kind == "cut" else None
    solid = sample_solid(field, picture) if picture.kind != "cut" else None
    with comm.agree():
        if comm.rank > 0:
            return None
        from vempar.results.pictures.figure import new_figure
        from vempar.results.pictures.layout import lay_out_cut, lay_out_solid

        with new_figure(picture.path) as figure:
            if cut:
                lay_out_cut(figure, cut, field, picture)
            if solid:
                lay_out_solid(figure, solid, field, picture)
        return figure if picture.path is None else None


def _draw_line(field: Field, picture: Picture) -> Figure | None:
    comm, ends = field.u.space.comm, picture.ends()
    profile = sample_line(field, ends)
    if is_table(picture.path):
        name = field.name if picture.label is None else field.label
        places = zip("xyz", profile.points.T, strict=True)
        with comm.agree():
            if comm.rank == 0:
                write_table(
                    str(picture.path), [("distance", profile.distances), *places, (name, profile.values)]
                )
        return None
    # A line along an axis is drawn over that coordinate.
    (moving,) = (ends[0] != ends[1]).nonzero()
    along, xlabel, borders = profile.distances, "distance", profile.borders
    if len(moving) == 1:
        along, xlabel = profile.points[:, moving[0]], "xyz"[moving[0]]
        borders = along[profile.distances.searchsorted(borders)]
    return draw_chart(
        picture.path,
        along,
        {field.label: profile.values},
        comm,
        xlabel=xlabel,
        ylabel=field.label,
        title=f"{field.label} from {place(ends[0])} to {place(ends[1])}",
        log_y=picture.log,
        rules=borders.tolist() if len(borders) <= _MOST_RULES else (),
    )
