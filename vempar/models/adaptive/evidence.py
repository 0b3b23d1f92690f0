"""Which of the places that may be singular the solution shows to be so."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.geometry import measure_faces, norm, unit
from vempar.models.adaptive.decay import Decay
from vempar.models.adaptive.singular import Suspects
from vempar.models.adaptive.targets import AT_A_POINT, Targets
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged
from vempar.space.space import VirtualSpace

SLOW = 0.38  # the least rate of decay at which a suspect is believed, in a cell of which nothing is known
KNOWN = 0.3  # and where a singularity is known to be
_WEAK, _SLOW_IF_WEAK = 1.2, 0.5  # a power above the first is rarely to blame, and needs more proof
_NEARLY = 0.9  # of the rate that a weak power would give; a strong one need give only half of its order
# Of the variation in a cell. With less along an edge, its end is not singular; with more, it is not itself.
_PRISMATIC, _LENGTHWISE = 0.04, 0.45
_LAYERED = 0.9  # likewise, across a wall
_FLAT = 0.95  # the least length of the mean of a wall's normals round a point
_PEAK, _PEAK_EXPONENT = 0.6, 1.0  # a vertex's least share of a cell's squared misses, and a guess
_LAYER_EXPONENT = 0.5  # of a layer that is still far thinner than its cell


def algebraic_rate(degrees: Ints, powers: Floats | float) -> Floats:
    """The rate of decay in a cell with r to this power at its edge: the error is like p to twice that."""
    return ((degrees - 0.5) / (degrees + 0.5)) ** (2 * powers)


def find_targets(space: VirtualSpace, suspects: Suspects, decay: Decay, slow: Floats) -> Targets:
    """In the cells whose rates of decay are above ``slow`` (cells,), and beside those. Collective."""
    layers, others = _layers(space, decay, slow), _edges_and_corners(space, suspects, decay, slow)
    found = Targets.joined(layers, others.take(~np.isin(others.cells, layers.cells)))
    peaks = _peaks(space, decay, slow)
    return Targets.joined(found, peaks.take(~np.isin(peaks.cells, found.cells)))


def _edges_and_corners(space: VirtualSpace, suspects: Suspects, decay: Decay, slow: Floats) -> Targets:
    mesh, topology, degrees = space.mesh, space.topology, space.degrees.cells

    def judged(table: Ragged, powers: Floats) -> tuple[Ints, Ints, Bools, Floats]:
        """The pairs of a cell and a suspect, whether the cell's decay fits it, and by what margin."""
        suspect = np.isfinite(powers[table.values])
        cells, found = table.rows()[suspect], table.values[suspect]
        p, s = degrees[cells], powers[found]
        expected = algebraic_rate(p, s)
        least = np.maximum(
            slow[cells], np.where(s > _WEAK, np.maximum(_SLOW_IF_WEAK, _NEARLY * expected), expected**2)
        )
        margins = decay.rates[cells] - least
        return cells, found, (margins > 0) & ((expected > SLOW) | (s <= _WEAK)) & (p > 1), margins

    edge_cells, edges, edge_fits, margins = judged(topology.cell_edges, suspects.edges)
    point_cells, points, point_fits, _ = judged(topology.cell_points, suspects.points)
    ends, count, is_corner = topology.edges[edges], len(mesh.points), suspects.corners[points]
    along = decay.share_along(edge_cells, unit(np.subtract(*mesh.points[ends.T]).T).T)
    at_corner, witnessed = np.zeros(len(degrees), bool), np.zeros(count, bool)
    at_corner[point_cells[is_corner & point_fits]] = True
    at_corner[edge_cells[edge_fits & (along < _PRISMATIC)]] = False
    # A corner alone would slow its cells down as much, so only others bear witness against an edge.
    witnesses = edge_fits & ~at_corner[edge_cells] & (along < _LENGTHWISE)
    # A singular edge slows all cells round it, and those with the larger errors are the harder to mislead.
    votes = np.bincount(edges, margins * decay.errors[edge_cells, -1], len(topology.edges))
    witnesses &= topology.edge_sharing.sum(votes)[edges] > 0
    witnessed[ends[witnesses]] = True
    witnessed = topology.point_sharing.max(witnessed) & ~suspects.corners
    # All cells round an edge then follow, since one that stayed whole would spoil the others.
    follows = (decay.rates[edge_cells] > KNOWN) & (at_corner[edge_cells] | (along < _LENGTHWISE))
    strongest = suspects.edges[edges, None] < 1.5 * suspects.points[ends]
    kept = witnesses | (follows & (witnessed[ends] & strongest).any(axis=1))
    on_edge = np.isin(point_cells * count + points, edge_cells[:, None] * count + ends)
    alone = point_fits & np.where(is_corner, at_corner[point_cells], ~on_edge & witnessed[points])
    spots, (starts, stops) = mesh.points[points[alone]], mesh.points[ends[kept].T]
    return Targets.joined(
        Targets.of(edge_cells[kept], starts, stops, suspects.edges[edges[kept]]),
        Targets.of(point_cells[alone], spots, spots, suspects.points[points[alone]] + AT_A_POINT),
    )


def _peaks(space: VirtualSpace, decay: Decay, slow: Floats) -> Targets:
    """Vertices at which the data may be singular: every cell round one is slow, and misses u mainly there."""
    mesh, vertices = space.mesh, space.topology.cell_points
    cells, points = vertices.rows(), vertices.values
    least = np.maximum(algebraic_rate(space.degrees.cells, _PEAK_EXPONENT) ** 2, _SLOW_IF_WEAK)
    asked = np.flatnonzero((decay.rates > np.maximum(slow, least))[cells])
    values = decay.polynomial.values(cells[asked], mesh.points[points[asked]].T[:, :, None])[:, 0]
    misses = np.zeros(len(cells))
    misses[asked] = (values - decay.first.dofs[points[asked]]) ** 2
    denied = np.zeros(len(mesh.points), bool)
    denied[points[misses <= _PEAK * vertices.sum(misses)[cells]]] = True
    found = ~space.topology.point_sharing.max(denied)[points]
    spots = mesh.points[points[found]]
    return Targets.of(cells[found], spots, spots, _PEAK_EXPONENT)


def _layers(space: VirtualSpace, decay: Decay, slow: Floats) -> Targets:
    """One for each slow cell that touches a wall, and varies only with the distance from it."""
    mesh, topology = space.mesh, space.topology
    walls = np.flatnonzero(topology.on_boundary)
    loops = mesh.faces.take(walls)
    normals = measure_faces(mesh.points, loops).normals * topology.face_signs[walls, None]
    sums = np.zeros((len(mesh.points), 4))
    np.add.at(sums, loops.values, np.column_stack([normals, np.ones(len(walls))])[loops.rows()])
    at_points, counts = np.split(topology.point_sharing.sum(sums), [3], axis=1)

    touching = (norm(at_points.T) > _FLAT * counts[:, 0])[topology.cell_points.values]
    points = np.concatenate([loops.values[loops.offsets[:-1]], topology.cell_points.values[touching]])
    cells = np.concatenate([topology.face_cells[walls], topology.cell_points.rows()[touching]])
    normals = np.concatenate([normals, unit(at_points[points[len(walls) :]].T).T])
    spots = mesh.points[points]
    found = replace(Targets.of(cells, spots, spots, _LAYER_EXPONENT), normals=normals.T)
    found = found.take(decay.rates[cells] > np.maximum(slow[cells], _SLOW_IF_WEAK))
    found = found.take(decay.share_across(found.cells, found.normals.T) > _LAYERED)

    near, U = found.ends[0], decay.polynomial
    slopes = norm(U.gradients(found.cells, np.stack([near, 2 * U.centroid[found.cells].T - near], axis=2)))
    found = found.take(slopes[:, 0] > slopes[:, 1])
    return found.take(np.unique(found.cells, return_index=True)[1])
