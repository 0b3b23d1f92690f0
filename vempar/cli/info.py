"""vempar info: what a mesh holds, what was repaired, and what a degree would cost."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from vempar.cli.options import MESH_HELP, add_json, add_seed, degree

if TYPE_CHECKING:
    from vempar.partition import Communicator

_DEGREES = (1, 2, 3, 4, 6, 8)
_NAMES_SHOWN = 30  # so that the report fits a screen


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mesh", metavar="MESH", help=MESH_HELP)
    parser.add_argument(
        "--degree",
        type=degree,
        action="append",
        metavar="P",
        help="give the dofs and memory at this degree; may be repeated (default: 1, 2, 3, 4, 6 and 8)",
    )
    add_seed(parser)
    add_json(parser)


def run(args: argparse.Namespace, comm: Communicator) -> None:
    from vempar.formats.source import load_mesh
    from vempar.mesh.describe import describe_mesh
    from vempar.space.size import estimate_size

    mesh = load_mesh(args.mesh, seed=args.seed, comm=comm)
    report = describe_mesh(mesh)
    sizes = {p: estimate_size(mesh, p) for p in args.degree or _DEGREES}
    report["sizes"] = [
        {"degree": p, "dofs": int(dofs), "memory_mb": round(memory / 1e6)}
        for p, (dofs, memory) in sizes.items()
    ]
    if comm.rank == 0:
        print(json.dumps(report) if args.json else "\n".join(_lines(report)))


def _lines(report: dict[str, Any]) -> Iterator[str]:
    box = " x ".join(f"[{low:.9g}, {high:.9g}]" for low, high in zip(*report["bounding_box"], strict=True))
    sections = {
        "mesh": ["{cells:,} cells, {faces:,} faces, {edges:,} edges, {points:,} points".format(**report)],
        **({"curved": [f"{report['curved_cells']:,} cells"]} if report["curved_cells"] else {}),
        "bodies": [f"{report['bodies']:,}"],
        "volume": [f"{report['volume']:.10g} in {box}"],
        "surface": [
            "{boundary_area:.10g} on {boundary_faces:,} faces, {unnamed_boundary_faces:,} unnamed".format(
                **report
            )
        ],
        "boundaries": _groups(report["boundaries"], "faces", report["boundary_areas"], "area"),
        "regions": _groups(report["regions"], "cells", report["region_volumes"], "volume"),
        **({"marks": _marks(report["marks"])} if report["marks"] else {}),
        "cell data": [", ".join(map(_printable, report["cell_data"]))] if report["cell_data"] else [],
        "quality": [line.format(**report["quality"]) for line in _QUALITY],
        "repairs": report["repairs"],
        "cost": [
            "degree {degree:<2} {dofs:>13,} dofs, about {memory_mb:,} MB".format(**size)
            for size in report["sizes"]
        ],
    }
    for label, lines in sections.items():
        for number, line in enumerate(lines or ["none"]):
            yield f"{'' if number else label:<12}{line}"


_QUALITY = (
    "cell sizes from {min_cell_size:.3g} to {max_cell_size:.3g}, aspect ratios up to {max_aspect_ratio:.3g}",
    "shortest edge {min_edge_ratio:.2g} of its cell's size, smallest face {min_face_ratio:.2g} of its square",
    "up to {max_faces_per_cell} faces in a cell and {max_points_per_face} points in a face",
    "faces planar to {max_warp:.2g} of their cell's thickness",
    "{not_star_shaped:,} cells not star-shaped about their centroid",
)


def _groups(counts: dict[str, int], members: str, measures: dict[str, float], measure: str) -> list[str]:
    return _table(
        {name: f"{count:>9,} {members}, {measure} {measures[name]:.6g}" for name, count in counts.items()}
    )


def _marks(marks: dict[str, dict[str, Any]]) -> list[str]:
    def line(mark: dict[str, Any]) -> str:
        if "segments" in mark:
            return "{segments:>9,} segments, length {length:.6g}".format(**mark)
        first = ", ".join(f"{x:.6g}" for x in mark["first"])
        return (
            f"{mark['points']:>9,} {'point, at' if mark['points'] == 1 else 'points, the first at'} ({first})"
        )

    return _table({name: line(mark) for name, mark in marks.items()})


def _table(rows: dict[str, str]) -> list[str]:
    shown = list(rows)[:_NAMES_SHOWN]
    width = max((len(_printable(name)) for name in shown), default=0)
    lines = [f"{_printable(name):<{width}} {rows[name]}" for name in shown]
    return lines + [f"and {len(rows) - len(shown)} more, which --json lists"] * (len(rows) > len(shown))


def _printable(name: str) -> str:
    return name if name.isprintable() else ascii(name)
