"""The meshes of a study: what identifies each, and which of them form a sequence."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vempar.formats.source import is_generated, load_mesh
from vempar.mesh.distribute import distribute
from vempar.mesh.geometry import cell_volumes
from vempar.mesh.mesh import Mesh
from vempar.partition import Communicator
from vempar.partition.keys import hash_rows, scramble
from vempar.space.size import cell_costs
from vempar.studies.plan import Settings

_SAME_DOMAIN = 0.1  # a coarse mesh of a curved body misses this much of its volume


@dataclass(frozen=True)
class StudyMesh:
    """A distributed mesh, with its size on all ranks together.

    Attributes:
        generator: such as "voronoi", or None for a file.
        identity: changes with the seed of a generated mesh, and with the content of a file.
        tetrahedral: whether all its cells are tetrahedra.
    """

    name: str
    mesh: Mesh
    generator: str | None
    identity: str
    cells: int
    volume: float
    tetrahedral: bool

    @classmethod
    def load(cls, name: str, degree: int, settings: Settings, comm: Communicator) -> StudyMesh:
        """Balanced for this degree. Collective."""
        mesh = load_mesh(name, seed=settings.seed, comm=comm)
        mesh, _ = distribute(mesh, cell_costs(mesh, degree), settings.partitioner)
        if comm.broadcast(is_generated(name)):
            generator, identity = name.partition(":")[0].strip().lower(), f"{name}, seed {settings.seed}"
        else:
            generator, identity = None, content_hash(mesh)
        volume = comm.sum(float(cell_volumes(mesh).sum()))
        tetrahedral = not comm.any(bool((mesh.cells.counts != 4).any() or (mesh.faces.counts != 3).any()))
        return cls(name, mesh, generator, identity, comm.sum(len(mesh.cells)), volume, tetrahedral)

    @property
    def h_mean(self) -> float:
        """The side of a cube of the mean cell volume, which gives steadier rates than diameters."""
        return (self.volume / self.cells) ** (1 / 3)


def content_hash(mesh: Mesh) -> str:
    """Of the cells' corners, however many files they came from and ranks they are on. Collective."""
    points = hash_rows(np.ascontiguousarray(mesh.points).view(np.uint64))
    faces = scramble(mesh.faces.sum(points[mesh.faces.values]))
    cells = scramble(mesh.cells.sum(faces[mesh.cells.values]))
    return f"{sum(mesh.comm.allgather(int(cells.sum()))) % 2**64:016x}"


def sequences(meshes: Iterable[StudyMesh]) -> list[list[StudyMesh]]:
    """Group the meshes of one generator, and the files whose names differ only in their digits.

    The files left over form one more sequence if they refine one domain. A refinement is put in order.
    """
    alike: dict[str, list[StudyMesh]] = {}
    for mesh in meshes:
        alike.setdefault(mesh.generator or re.sub("[0-9]+", "#", mesh.name), []).append(mesh)
    groups = list(alike.values())
    lone_files = [group[0] for group in groups if len(group) == 1 and not group[0].generator]
    if is_refinement(lone_files):
        groups = [group for group in groups if len(group) > 1 or group[0].generator] + [lone_files]
    return [sorted(group, key=lambda mesh: mesh.cells) if is_refinement(group) else group for group in groups]


def is_refinement(meshes: list[StudyMesh]) -> bool:
    """Whether these are several meshes of one domain, no two with the same number of cells."""
    return 1 < len(meshes) == len({mesh.cells for mesh in meshes}) and all(
        math.isclose(mesh.volume, meshes[0].volume, rel_tol=_SAME_DOMAIN) for mesh in meshes
    )
