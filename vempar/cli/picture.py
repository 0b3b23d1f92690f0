"""The flags of a picture, which several commands share."""

from __future__ import annotations

import argparse
import re
from typing import TYPE_CHECKING

from vempar.runtime.errors import InputError

if TYPE_CHECKING:
    from vempar.results.pictures import Picture

# Each option of `Picture`, and its flag.
_FLAGS = {name: f"--{name}" for name in ("view", "plane", "eye", "zoom", "line", "field", "label", "log")} | {
    "outlines": "--no-outlines"
}


def add_picture_arguments(parser: argparse.ArgumentParser) -> None:
    # Otherwise a value such as -1,0,0 would be taken for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    add = parser.add_argument_group("picture").add_argument
    add("--plot", metavar="FILE", help="draw into a .png, .jpg, .pdf or .svg; or a line's values to a .csv")
    add(
        "--view",
        choices=("cut", "3d", "open"),
        help="a plane cut (the default), the surface in 3D, or that cut open at the plane",
    )
    add("--plane", metavar="PLANE", help="where to cut, such as z=0.3 (default: through the middle)")
    add("--eye", metavar="X,Y,Z", help="the direction from which a body in 3D is seen, such as 1,-2,1")
    add("--zoom", metavar="BOX", help="the part to show, such as x=-1:1,z=0:0.5")
    add("--line", metavar="X,Y,Z:X,Y,Z", help="in place of a view, the values between these two points")
    add(
        "--field",
        metavar="NAME",
        help="u (the default), flux for |K grad u|, degree, estimate, or a cell array",
    )
    add("--label", metavar="TEXT", help="what to call the field, such as 'Temperature (K)'")
    add("--log", action="store_const", const=True, help="a logarithmic scale, for the flux or a cell array")
    add("--no-outlines", dest="outlines", action="store_const", const=False, help="leave out those of cells")


def picture_options(args: argparse.Namespace) -> Picture | None:
    """The picture that the flags ask for, if any. It is still to be checked, by `Picture.check`."""
    given = {name: getattr(args, name) for name in _FLAGS if getattr(args, name) is not None}
    if args.plot is None:
        for name in given:
            raise InputError(f"{_FLAGS[name]} needs --plot")
        return None
    from vempar.results.pictures import Picture

    return Picture(args.plot, **given)
