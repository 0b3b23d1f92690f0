"""The files of a run in time: a .pvd that lists its frames, and the state from which it can go on.

They stand in a folder beside the .pvd. A state is each cell's polynomial, with the cell's id, so any number
of ranks can take it up. It is written before the record that names it, so a run may be killed at any moment.
"""

from __future__ import annotations

import hashlib
import json
import zipfile
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np

from vempar.element.monomials import dimension
from vempar.formats.write import check_path
from vempar.partition import Communicator
from vempar.partition.keys import hash_rows
from vempar.problem import Problem
from vempar.results.output import write_solution
from vempar.runtime.errors import InputError
from vempar.runtime.files import atomic_write, write_json
from vempar.space.function import VirtualFunction
from vempar.space.polynomial import PiecewisePolynomial
from vempar.space.space import VirtualSpace
from vempar.space.transfer import polynomials_by_id

FORMAT = 1
_KEPT = 2  # states: the one before the end lets a finished run be repeated for its report
_AGAIN = "start again without --resume"


class Series:
    """Writes ``path`` and the folder beside it. All is collective.

    Args:
        posed: all that the run's results depend on, but for its times and its mesh.
    """

    def __init__(self, path: str | Path, samples: int, posed: object, comm: Communicator) -> None:
        check_path(path, (".pvd",), comm)
        self.path, self._samples, self._comm = Path(path), samples, comm
        self._folder = self.path.with_name(f"{self.path.stem}_series")
        self._fingerprint = _digest(posed)
        self._states: list[dict[str, Any]] = []
        self._frames: list[tuple[float, str]] = []

    def save(self, t: float, u: VirtualFunction, record: dict[str, Any]) -> None:
        """A frame, and the state with this record of the run."""
        comm, number = self._comm, len(self._frames)
        frame = f"{number:04d}.{'pvtu' if comm.size > 1 else 'vtu'}"
        with comm.agree():
            if comm.rank == 0:
                self._make_room()
        write_solution(u, self._folder / frame, samples=self._samples)
        with comm.agree(), atomic_write(self._piece(number, comm.rank)) as temporary:
            U = u.projections.l2
            arrays = {"coefficients": U.coefficients, "centroid": U.centroid, "whitening": U.whitening}
            np.savez(temporary, ids=u.space.mesh.cell_ids, **arrays)
        self._frames.append((t, frame))
        state = {"t": t, "number": number, "pieces": comm.size, "cells": _checksum(u.space), "record": record}
        self._states = [*self._states, state][-_KEPT:]
        with comm.agree():
            if comm.rank == 0:
                self._write_index()

    def restore(self, space: VirtualSpace, end: float) -> tuple[PiecewisePolynomial, dict[str, Any]] | None:
        """The last state before the end, with its record, or None if none has been saved."""
        comm, path = self._comm, self._folder / "state.json"
        with comm.agree():
            index = self._read_index(path, end) if comm.rank == 0 and path.exists() else None
        if not (index := comm.broadcast(index)):
            return None
        self._states, self._frames = index
        state, size = self._states[-1], dimension(3, space.degrees.highest)
        parts = [(np.zeros(0, np.int64), np.zeros((0, size)), np.zeros((0, 3)), np.zeros((0, 3, 3)))]
        with comm.agree():
            for piece in range(comm.rank, state["pieces"], comm.size):
                parts.append(_read_piece(self._piece(state["number"], piece), size))
        ids, *arrays = map(np.concatenate, zip(*parts, strict=True))
        found = polynomials_by_id(space.mesh, ids, PiecewisePolynomial(space.degrees.highest, *arrays))
        if found is None:
            raise InputError(f"{path} is of another mesh: {_AGAIN}")
        if state.get("cells") not in (None, _checksum(space)):
            raise InputError(f"{path} is of cells with other degrees, regions or arrays: {_AGAIN}")
        return found, state["record"]

    def _piece(self, number: int, rank: int) -> Path:
        return self._folder / f"state-{number:04d}-{rank}.npz"

    def _make_room(self) -> None:
        try:
            self._folder.mkdir(exist_ok=True)
            if not self._frames:  # a new run, whose files are about to replace those that an old record names
                (self._folder / "state.json").unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"cannot write {self._folder}: {error.strerror}") from None

    def _write_index(self) -> None:
        index = {"format": FORMAT, "posed": self._fingerprint, "frames": self._frames, "states": self._states}
        write_json(self._folder / "state.json", index | {"digest": _digest([self._frames, self._states])})
        lines = [
            f'    <DataSet timestep="{t!r}" file={quoteattr(f"{self._folder.name}/{frame}")}/>\n'
            for t, frame in self._frames
        ]
        with atomic_write(self.path) as temporary:
            head = '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n  <Collection>\n'
            temporary.write_text(f"{head}{''.join(lines)}  </Collection>\n</VTKFile>\n", encoding="utf-8")
        kept = {
            self._piece(state["number"], rank) for state in self._states for rank in range(state["pieces"])
        }
        for piece in set(self._folder.glob("state-*-*.npz")) - kept:
            piece.unlink(missing_ok=True)

    def _read_index(
        self, path: Path, end: float
    ) -> tuple[list[dict[str, Any]], list[tuple[float, str]]] | None:
        try:
            index = json.loads(path.read_text(encoding="utf-8"))
            if index["format"] != FORMAT:
                raise InputError(
                    f"{path} has format {index['format']}, and this version of vempar reads {FORMAT}"
                )
            if index["digest"] != _digest([index["frames"], index["states"]]):
                raise ValueError("its content does not match its digest")
            if index["posed"] != self._fingerprint:
                raise InputError(f"{path} is of another problem, degree or set of probes: {_AGAIN}")
            if not (states := [state for state in index["states"] if state["t"] < end]):
                return None
            frames = [
                (float(t), Path(frame).name) for t, frame in index["frames"][: states[-1]["number"] + 1]
            ]
            return states, frames
        except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{path} is damaged ({error!r}): {_AGAIN}") from None


def without_times(problem: Problem) -> Problem:
    """What a resumed run must share with the one before: not its end, saves, step or tolerance."""
    return replace(problem, time=problem.time and type(problem.time)(0, problem.time.initial))


def _read_piece(path: Path, size: int) -> tuple[Any, ...]:
    try:
        with np.load(path) as file:
            arrays = tuple(file[name] for name in ("ids", "coefficients", "centroid", "whitening"))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is missing or damaged ({error}): {_AGAIN}") from None
    if [each.shape for each in arrays] != [(len(arrays[0]), *shape) for shape in ((), (size,), (3,), (3, 3))]:
        raise InputError(f"{path} is of another degree: {_AGAIN}")
    return arrays


def _checksum(space: VirtualSpace) -> int:
    """Of each cell's degree, regions and arrays, on however many ranks. Collective."""
    mesh = space.mesh
    marks = np.zeros(len(mesh.cells), np.int64)
    for number, cells in enumerate(mesh.regions.values(), 1):
        marks[cells] += number**2
    arrays = [np.ascontiguousarray(each, float).view(np.int64) for each in mesh.cell_data.values()]
    hashes = hash_rows(np.column_stack([mesh.cell_ids, space.degrees.cells, marks, *arrays]))
    return int(space.comm.sum(int((hashes >> np.uint64(40)).sum())))


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, default=_plain, skipkeys=True).encode()).hexdigest()


def _plain(data: Any) -> Any:
    """For JSON. A function can only be told by its name."""
    if isinstance(data, np.ndarray | np.generic):
        return hashlib.sha256(data.tobytes()).hexdigest()
    if is_dataclass(data):
        return [type(data).__name__, *(getattr(data, each.name) for each in fields(data))]
    return getattr(data, "__qualname__", type(data).__name__)
