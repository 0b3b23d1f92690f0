"""Find the faces that have a conductance, before the mesh is opened along them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.adjacency import Adjacency
from vempar.mesh.mesh import Mesh
from vempar.problem.boundary import named_conditions
from vempar.problem.definition import Contact, Problem
from vempar.problem.messages import quote, unknown
from vempar.problem.selection import Selector
from vempar.runtime.arrays import Ints
from vempar.runtime.errors import InputError


def contacts_of(problem: Problem) -> dict[str, Contact]:
    return {
        name: each for name, each in named_conditions(problem.boundary).items() if isinstance(each, Contact)
    }


def name_contacts(problem: Problem, mesh: Mesh) -> Mesh:
    """The mesh with a boundary for each contact, also for those given by `where` or `between`. Collective."""
    if not (contacts := contacts_of(problem)):
        return mesh
    adjacency, boundaries = Adjacency(mesh), dict(mesh.boundaries)
    selector = Selector(mesh, adjacency.on_boundary)
    for name, contact in contacts.items():
        if contact.between is not None and contact.where is not None:
            raise InputError(f"boundary.{name}: give `where` or `between`, not both")
        if contact.between is not None:
            faces = _between(contact.between, f"boundary.{name}.between", mesh, adjacency)
            boundaries[name] = selector.subset(name, "between", faces)
        elif contact.where is not None:
            boundaries[name] = selector.select(name, contact.where, inside=True)
        else:
            faces = selector.select(name, None, inside=True)
            fault = "is an outer face, and a conductance needs a cell on each side: use robin, or glue = true"
            selector.refuse(faces[adjacency.on_boundary[faces]], name, fault)
    return replace(mesh, boundaries=boundaries)


def _between(given: object, key: str, mesh: Mesh, adjacency: Adjacency) -> Ints:
    """The faces between two regions, between any two, or between any two cells of the input."""
    if isinstance(given, str) and given == "cells":
        labels = mesh.source_ids
    else:
        is_any = isinstance(given, str) and given == "regions"
        labels = _labels(_parts(mesh) if is_any else _two_regions(given, key, mesh), key, mesh)
    behind, before = adjacency.beside(labels).T
    faces = np.flatnonzero((behind >= 0) & (before >= 0) & (behind != before))
    if not mesh.comm.any(len(faces) > 0):
        raise InputError(f"{key} = {quote(given)} selects no face: parts that only touch need glue = true")
    return faces


def _parts(mesh: Mesh) -> list[str]:
    """The regions, but for those of all cells, which many decks have."""
    lacking = mesh.comm.sum(
        np.array([len(mesh.cells) - len(each) for each in mesh.regions.values()], np.int64)
    )
    return [name for name, count in zip(mesh.regions, lacking, strict=True) if count]


def _labels(names: list[str], key: str, mesh: Mesh) -> Ints:
    """(cells,) the index of each one's region among these, or -1."""
    labels = np.full(len(mesh.cells), -1)
    with mesh.comm.agree():
        for label, name in enumerate(names):
            if (other := labels[mesh.regions[name]].max(initial=-1)) >= 0:
                raise InputError(
                    f"{key}: the regions {names[other]!r} and {name!r} overlap: name two that do not"
                )
            labels[mesh.regions[name]] = label
    return labels


def _two_regions(given: object, key: str, mesh: Mesh) -> list[str]:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError(f'{key}: expected a list of two regions, "regions" or "cells", not {quote(given)}')
    for name in map(str, given):
        if name not in mesh.regions:
            raise InputError(f"{key}: {unknown('region', name, mesh.regions)}")
    return list(map(str, given))
