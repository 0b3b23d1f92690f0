"""Write the examples' meshes of bricks, beside this file or into the folder given."""

import json
import sys
from itertools import pairwise, product
from pathlib import Path

# The faces of a brick whose corners are numbered as itertools.product lists them.
BRICK = [[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]]


def bricks(xs, ys, zs, material, unit=1):
    """The bricks between these planes. `material` names the region at a centre, or gives None for a void."""
    points, faces, cells, regions = {}, {}, [], {}
    for spans in product(pairwise(xs), pairwise(ys), pairwise(zs)):
        if region := material(*(sum(span) / 2 for span in spans)):
            corners = [points.setdefault(corner, len(points)) for corner in product(*spans)]
            regions.setdefault(region, []).append(len(cells))
            cells.append([faces.setdefault(tuple(corners[i] for i in face), len(faces)) for face in BRICK])
    scaled = [[round(value * unit, 12) for value in point] for point in points]
    return {"points": scaled, "faces": list(faces), "cells": cells, "regions": regions}


def heat_sink():
    """In mm: a base of 50 x 50 x 5, and a fin 2 thick and 30 high every 12."""
    xs = [start + step for start in range(0, 48, 12) for step in (0, 2, 7)] + [48, 50]
    ys, zs = [0, 15, 25, 35, 50], [0, 3, 5, 7, 17, 35]
    return bricks(xs, ys, zs, lambda x, y, z: "aluminium" if z < 5 or x % 12 < 2 else None, unit=1e-3)


def layered_rock(throw=10):
    """In m: beds 5 or 10 thick, which a fault at x = 100 has dropped by `throw` in the east."""
    lower = ["shale", "sandstone", "shale", "siltstone"]
    beds = [*lower, "sandstone", "sandstone", "siltstone", "shale", "shale", "shale"]
    xs = [0, 40, 70, 88, 96, 99, 100, 101, 104, 112, 130, 160, 200]
    zs = [bed + step for bed in range(0, 40, 5) for step in (0, 1, 4)] + [40]
    return bricks(xs, [0, 50], zs, lambda x, y, z: beds[int(z + throw * (x > 100)) // 5])


def fichera():
    """The cube from -1 to 1, without the octant where x, y and z are positive."""
    planes = [-1, 0, 1]
    mesh = bricks(planes, planes, planes, lambda x, y, z: "body" if min(x, y, z) < 0 else None)
    return {key: mesh[key] for key in ("points", "faces", "cells")}


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    for make in (heat_sink, layered_rock, fichera):
        (folder / f"{make.__name__}.json").write_text(json.dumps(make(), separators=(",", ":")) + "\n")
