"""Mesh cooler.msh with Gmsh: a chip on a copper slug, pressed into a finned aluminium sink. In mm."""

from pathlib import Path

import gmsh
import numpy as np

FINS, THICKNESS, SWEEP, REACH, FILLET = 14, 1.8, 48.0, 44.0, 3.2  # a fin follows a circle of radius SWEEP
SLUG, CHIP, CORNER = 13.5, 7.5, 2.0  # the slug's radius, half the chip's width, and the radius of its corners
HEIGHT, PEDESTAL, CHIP_HEIGHT = 24.0, 4.0, 1.2

PHASE = np.radians(78)  # turns the fins so that the plane y = 0 cuts off no tip

gmsh.initialize()
geo = gmsh.model.geo


def point(place):
    return geo.addPoint(place.real, place.imag, 0)


def turns(count):
    return np.exp(2j * np.pi * np.arange(count) / count)


def outline(arcs):
    """A closed loop of arcs (start, centre, cells along it), in the complex plane. A line has no centre."""
    starts = [point(start) for start, _, _ in arcs]
    curves = []
    for (_, centre, cells), a, b in zip(arcs, starts, np.roll(starts, -1), strict=True):
        if centre is None:
            curves.append(geo.addLine(a, b))
        else:
            curves.append(geo.addCircleArc(a, point(centre), b))
        geo.mesh.setTransfiniteCurve(curves[-1], cells + 1)
    return geo.addCurveLoop(curves)


def around(count, arcs):
    """The loop of these arcs and their copies, turned about the axis."""
    return outline(
        [(start * t, centre and centre * t, cells) for t in turns(count) for start, centre, cells in arcs]
    )


def crossing(a, from_a, b, from_b):
    """The point at these distances from a and b, on the right of the way from a to b."""
    along = (from_a**2 - from_b**2 + abs(b - a) ** 2) / (2 * abs(b - a))
    return a + (b - a) / abs(b - a) * (along - 1j * np.sqrt(from_a**2 - along**2))


def towards(start, end, distance):
    return start + distance * (end - start) / abs(end - start)


def fin():
    """Out along the convex side, round the tip, back along the concave side, and through the fillet."""
    turn, half = np.exp(2j * np.pi / FINS), THICKNESS / 2
    centre = SWEEP * np.exp(1j * PHASE)
    tip = crossing(0, REACH, centre, SWEEP)
    root = crossing(centre * turn, SWEEP + half + FILLET, centre, SWEEP - half - FILLET)
    outwards = towards(0, tip - centre, half)
    return [
        (towards(centre, root / turn, SWEEP + half), centre, 4),
        (tip + outwards, tip, 1),
        (tip + 1j * outwards, tip, 1),
        (tip - outwards, centre, 4),
        (towards(centre, root, SWEEP - half), root, 3),
    ]


def extrude(surfaces, height, layers):
    """The top faces and the volumes. `layers` are the shares of the height at which layers of cells end."""
    made = geo.extrude([(2, tag) for tag in surfaces], 0, 0, height, [1] * len(layers), layers)
    at = [k for k, (dimension, _) in enumerate(made) if dimension == 3]
    return [made[k - 1][1] for k in at], [made[k][1] for k in at]


def faces(volumes):
    return {tag for _, tag in gmsh.model.getBoundary([(3, tag) for tag in volumes], oriented=False)}


flat = CHIP - CORNER
chip_rim = around(4, [(CHIP - 1j * flat, None, 2), (CHIP + 1j * flat, flat + 1j * flat, 2)])
slug_rim, sink_rim = around(4, [(SLUG + 0j, 0j, 4)]), around(FINS, fin())
floor = [geo.addPlaneSurface(loops) for loops in ([chip_rim], [slug_rim, chip_rim], [sink_rim, slug_rim])]
tops, (*core, sink) = extrude(floor, HEIGHT, [0.45, 0.8, 1])
tops, pedestal = extrude(tops[:2], PEDESTAL, [0.7, 1])
junction, chip = extrude(tops[:1], CHIP_HEIGHT, [1])
tips = [point(fin()[1][1] * turn) for turn in turns(FINS)]
geo.synchronize()
gmsh.model.mesh.embed(0, tips, 2, floor[2])  # Otherwise one triangle takes a whole tip, and nearly folds.

slug = core + pedestal
for name, volumes in {"chip": chip, "slug": slug, "sink": [sink]}.items():
    gmsh.model.addPhysicalGroup(3, volumes, name=name)
for name, surfaces in {
    "junction": junction,
    "solder": faces(chip) & faces(slug),
    "press_fit": faces(slug) & faces([sink]),
    "slug_end": floor[:2],
    "fins": faces([sink]) - faces(slug),
}.items():
    gmsh.model.addPhysicalGroup(2, sorted(surfaces), name=name)

gmsh.option.setNumber("Mesh.ElementOrder", 2)
gmsh.model.mesh.generate(3)
# Coordinates to a hundredth of a micrometre keep the file small.
tags, places, _ = gmsh.model.mesh.getNodes()
for tag, place in zip(tags, places.reshape(-1, 3), strict=True):
    gmsh.model.mesh.setNode(tag, place.round(5), [])
gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
gmsh.write(str(Path(__file__).with_name("cooler.msh")))
gmsh.finalize()
