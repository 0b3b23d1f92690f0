"""The size of each named region and surface, and the solution's mean over it. All is collective."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from vempar.results.surfaces import Surface
from vempar.runtime.arrays import Floats
from vempar.space.function import VirtualFunction
from vempar.space.measures import face_integrals
from vempar.space.space import VirtualSpace


def region_means(u: VirtualFunction) -> dict[str, dict[str, float]]:
    """The ``volume`` and the ``mean`` of each region that has cells."""
    regions, terms = u.space.mesh.regions, np.column_stack([u.projections.volumes, u.projections.integrals])
    sums = [terms[cells].sum(axis=0) for cells in regions.values()]
    return _means(u.space, "volume", dict(zip(regions, sums, strict=True)))


def surface_means(u: VirtualFunction, surfaces: Mapping[str, Surface]) -> dict[str, dict[str, float]]:
    """The ``area`` and the ``mean`` of each surface. On a contact, the mean is over both sides."""
    faces = np.unique(np.concatenate([np.zeros(0, np.int64), *(each.faces for each in surfaces.values())]))
    terms = face_integrals(u.space, faces, u.dofs)
    return _means(u.space, "area", {name: each.shares @ terms[each.faces] for name, each in surfaces.items()})


def _means(space: VirtualSpace, measure: str, sums: Mapping[str, Floats]) -> dict[str, dict[str, float]]:
    totals = space.comm.sum(np.reshape(list(sums.values()), (-1, 2)) + 0.0).tolist()
    return {
        name: {measure: size, "mean": integral / size}
        for name, (size, integral) in zip(sums, totals, strict=True)
        if size
    }
