"""Eclipse decks to test with, and what a deck's mesh must come to."""

import numpy as np

import vempar
from vempar.mesh.geometry import cell_boxes, cell_volumes, measure_faces, winding_numbers
from vempar.mesh.pieces import outer_faces

BOX = np.array([400.0, 300.0, 20.0])

# Small, but with a fault, a pinched cell, an inactive one, an included file and every kind of record.
SAMPLE = """\
-- Two columns, with a fault between them
RUNSPEC
TITLE
PORO test
DIMENS
 2 1 2 /
METRIC
GRID
COORD
 0 0 0  0 0 9   1 0 0  1.5 0 9   2 0 0  2 0 9
 0 1 0  0 1 9   1 1 0  1.0 1 9   2 1 0  2 1 9 /
ZCORN
 0 0 0.5 0.5  0 0 -0.25 0
 1 1 1.5 1.5  1 1 0.75 1
 1 1 1.5 1.5  1 1 0.75 1
 1 2 2.5 2.5  2 2 1.75 2 / the last layer
ACTNUM
 3*1 0 /
INCLUDE
 'rock.inc' /
COPY
 'PERMX' 'PERMY' /
 PERMX PERMZ /
/
BOX
 1 2 1 1 2 2 /
MULTIPLY
 'PERMZ' 0.1 /
/
ENDBOX
EQUALS
 PORO 0.25 /
 PORO 0.125 1 1 4* /
/
REGIONS
SATNUM
 2*1 2*2 /
END
"""


def write_sample(folder):
    (folder / "rock.inc").write_text("PERMX\n 1.0D+02 2*50.5 1* /\n")
    (folder / "sample.DATA").write_text(SAMPLE)
    return folder / "sample.DATA"


def write_blocks(folder, rest="PERMX\n 1 2 3 4 5 6 7 8 /\n"):
    """Blocks of 2 x 2 x 2 in a box of 3 x 7 x 11, whose top is at 100."""
    path = folder / "blocks.grdecl"
    path.write_text(f"DIMENS\n 2 2 2 /\nDXV\n 1 2 /\nDY\n 2*3 2*4 /\nDZ\n 4*5 4*6 /\nTOPS\n 4*100 /\n{rest}")
    return path


def deck_text(pillars, zcorn, **arrays):
    """From pillars (ny + 1, nx + 1, 2, 3) and depths (nz, 2, ny, 2, nx, 2)."""
    records = {"SPECGRID": zcorn.shape[4::-2], "COORD": pillars, "ZCORN": zcorn, **arrays}
    return "".join(
        f"{name}\n{' '.join(map(repr, np.ravel(values).tolist()))} /\n" for name, values in records.items()
    )


def at_corners(values):
    """Values (..., ny + 1, nx + 1) on the pillars, as (..., ny, 2, nx, 2) at the corners of the columns."""
    j, i = (np.arange(count - 1)[:, None] + [0, 1] for count in values.shape[-2:])
    return values[..., j[:, :, None, None], i]


def between(surfaces):
    """ZCORN of the layers between surfaces (nz + 1, ny, 2, nx, 2)."""
    return np.stack([surfaces[:-1], surfaces[1:]], axis=1)


def upright_pillars(nx, ny):
    y, x, z = np.meshgrid(*map(np.linspace, [0, 0, 0], BOX[[1, 0, 2]], [ny + 1, nx + 1, 2]), indexing="ij")
    return np.stack([x, y, z], axis=-1)


def faulted_box(seed, shape=(4, 3, 5), slant=0.0, faulted=0.5, step=None):
    """Pillars and depths that fill BOX: layers pinch out, and columns slip and turn against each other.

    Depths that are multiples of a `step` meet each other in all the special ways.
    """
    (nx, ny, nz), random = shape, np.random.default_rng(seed)
    pillars = upright_pillars(nx, ny)
    pillars[:, 1:-1, :, 0] += slant * BOX[0] / nx * random.uniform(-1, 1, (ny + 1, nx - 1, 2))
    pillars[1:-1, :, :, 1] += slant * BOX[1] / ny * random.uniform(-1, 1, (ny - 1, nx + 1, 2))
    heights = np.maximum(random.uniform(-1, 2, (nz + 1, ny + 1, nx + 1)), 0) * 1.5 * BOX[2] / nz
    throws = random.uniform(-5, 5, (ny, 2, nx, 2)) * (random.random((ny, 1, nx, 1)) < faulted)
    surfaces = at_corners(np.cumsum(heights, axis=0)) + throws - heights.mean()
    if step:
        surfaces = step * np.rint(surfaces / step)
    surfaces = np.clip(surfaces, 0, BOX[2])
    surfaces[0], surfaces[-1] = 0, BOX[2]
    return pillars, between(surfaces)


def unnamed_faces(mesh):
    return np.setdiff1d(outer_faces(mesh), np.concatenate(list(mesh.boundaries.values())))


def buried_faces(mesh):
    """The outer faces that have a cell just in front of them, as at a fault that is not joined."""
    measures, faces = measure_faces(mesh.points, mesh.faces), unnamed_faces(mesh)
    outward = np.bincount(mesh.cells.values, mesh.signs)[faces, None] * measures.normals[faces]
    probes = measures.centroids[faces] + 1e-3 * outward * (measures.areas / measures.radii)[faces, None]
    low, high = cell_boxes(mesh)
    probe, cell = np.nonzero(((low <= probes[:, None]) & (probes[:, None] <= high)).all(axis=2))
    if not len(probe):
        return probe
    return faces[probe[winding_numbers(mesh, mesh.cells.positions(cell), probes[probe]) > 0.5]]


def patch_error(mesh, degree):
    """The relative H1 error of a linear solution. Collective."""
    return vempar.solve(mesh, degree=degree, exact="linear").errors["h1"]


def flux(mesh, axis, degree=1, diffusion=1):
    """Between plates at 1 and 0 on two opposite sides. Collective."""
    plates = {f"{axis}min": vempar.Dirichlet(1), f"{axis}max": vempar.Dirichlet(0)}
    problem = vempar.Problem(diffusion=diffusion, boundary=plates)
    return vempar.solve(mesh, problem, degree=degree).fluxes[f"{axis}max"]


def volume(mesh):
    return float(mesh.comm.sum(cell_volumes(mesh).sum()))
