"""The nodes and elements of Gmsh's format 2.2, whose records differ in length."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vempar.formats.gmsh_file import Block, Contents, GmshFile, section_numbers
from vempar.formats.gmsh_types import element_type
from vempar.formats.numbers import Numbers, cut_short, whole
from vempar.formats.raw import members_by_tag
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError

_NODE_BYTES, _ENTITY_BYTES = 28, 8  # An id and three coordinates; then, if parametric, a dimension and a tag.


class _Records(NamedTuple):
    """A section's elements. All but `values` are (elements,), and the nodes follow the tags in `values`."""

    values: Ints
    ids: Ints
    types: Ints
    tag_counts: Ints
    first_tags: Ints

    def tag(self, number: int) -> Ints:
        """Each element's tag at this place, or 0 if it has fewer."""
        return np.where(self.tag_counts > number, self.values.take(self.first_tags + number, mode="clip"), 0)


def read_version_2(file: GmshFile, number_in_name: int) -> Contents:
    """`number_in_name` is the one that ends the file's name, as a partition's does, or 0."""
    name = "ParametricNodes" if "ParametricNodes" in file.sections else "Nodes"
    nodes = [(_binary_nodes if file.binary else _ascii_nodes)(file, name, body) for body in file.bodies(name)]
    ids, points = (np.concatenate(parts) for parts in zip(*nodes, strict=True))
    contents = Contents(ids, points, [])
    owners, shares_cells, first = set(), False, 0
    for body in file.bodies("Elements"):
        records = _binary_elements(file, body) if file.binary else _ascii_elements(body)
        # The third tag counts the partitions. The owner comes next, and those that see a ghost are negative.
        partitions = np.where(records.tag(2) == records.tag_counts - 3, records.tag(2), 0)
        owner = np.where(partitions > 0, records.tag(3), 0)
        for block in _blocks(records, np.flatnonzero(owner >= 0), first):
            rows = block.positions - first
            contents.blocks.append(block)
            if block.kind.dimension == 3:
                owners.update(np.unique(owner[rows]).tolist())
                shares_cells |= bool((partitions[rows] > 1).any())
        first += len(owner)
    # The file does not say how many partitions there are.
    if len(owners) == 1 and (only := owners.pop()) and (only > 1 or shares_cells or only == number_in_name):
        contents.only_partition = only
    return contents


def _blocks(records: _Records, kept: Ints, first: int) -> list[Block]:
    """The kept records by type and physical tag. `first` is the position of the section's first."""
    physical, blocks = records.tag(0), []
    for number, of_type in members_by_tag(records.types[kept]).items():
        kind = element_type(number)
        for tag, members in members_by_tag(physical[kept[of_type]]).items():
            rows = kept[of_type[members]]
            first_nodes = records.first_tags[rows] + records.tag_counts[rows]
            nodes = records.values[first_nodes[:, None] + np.arange(kind.nodes)]
            blocks.append(Block(kind, records.ids[rows], nodes, [tag], first + rows))
    return blocks


def _count(body: bytes, what: str) -> tuple[int, bytes]:
    line, _, rest = body.partition(b"\n")
    count = Numbers.parse(line.decode("latin-1")).count(what)
    if count > len(rest) // 4:
        raise cut_short(count, what)
    return count, rest


def _lines(body: bytes, name: str, what: str, least: int) -> tuple[Floats, Ints, Ints]:
    """An ASCII section's numbers, and where each record's line starts among them and how many it has."""
    count, _ = _count(body, what)
    values, letters = section_numbers(body, name).values, np.frombuffer(b" " + body + b"\n", np.uint8)
    blank = letters <= ord(" ")
    ends = np.unique(np.searchsorted(np.flatnonzero(blank[:-1] & ~blank[1:]), np.flatnonzero(letters == 10)))
    starts, lengths = ends[:-1], np.diff(ends)
    if len(starts) != count or ends[-1] != len(values):
        raise InputError(f"${name} announces {count} {what}, and holds {len(starts)}")
    if (lengths < least).any():
        raise InputError(f"${name}, line {2 + (lengths < least).argmax()}: expected at least {least} numbers")
    return values, starts, lengths


def _ascii_nodes(_: GmshFile, name: str, body: bytes) -> tuple[Ints, Floats]:
    values, starts, lengths = _lines(body, name, "nodes", 4)
    if name == "Nodes" and (lengths > 4).any():
        raise InputError(f"$Nodes, line {2 + (lengths > 4).argmax()}: expected an id and three coordinates")
    return whole(values[starts], "node ids"), values[starts[:, None] + np.arange(1, 4)]


def _ascii_elements(body: bytes) -> _Records:
    numbers, starts, lengths = _lines(body, "Elements", "elements", 4)
    values = whole(numbers, "$Elements")
    records = _Records(values, values[starts], values[starts + 1], values[starts + 2], starts + 3)
    for number, rows in members_by_tag(records.types).items():
        nodes, tags = element_type(number).nodes, records.tag_counts[rows]
        if (wrong := (tags < 0) | (lengths[rows] != 3 + tags + nodes)).any():
            raise InputError(f"element {records.ids[rows[wrong][0]]} must have {nodes} nodes after its tags")
    return records


def _run(data: NDArray[Any], start: int, stride: int, key: slice, most: int) -> int:
    """How many records of this length, from `start` on, agree with the first in the part `key`."""
    most, window = min(most, (len(data) - start) // stride), 16
    while True:
        keys = data[start : start + min(window, most) * stride].reshape(-1, stride)[:, key]
        differs = (keys != keys[:1]).any(axis=1)
        if differs.any() or window >= most:
            return int(differs.argmax()) if differs.any() else most
        window *= 8


def _binary_nodes(file: GmshFile, name: str, body: bytes) -> tuple[Ints, Floats]:
    count, rest = _count(body, "nodes")
    data, position, left = np.frombuffer(rest, np.uint8), 0, count
    parts = [np.empty((0, _NODE_BYTES), np.uint8)]
    key = slice(0) if name == "Nodes" else slice(_NODE_BYTES, _NODE_BYTES + 4)
    while left:
        stride = _NODE_BYTES
        if name != "Nodes":  # Nodes on curves have one parameter, and those on surfaces two.
            dimension = int(data[position:][key].sum())
            stride += _ENTITY_BYTES + 8 * dimension * (dimension < 3)
        if not (run := _run(data, position, stride, key, left)):
            raise cut_short(count, "nodes")
        parts.append(data[position : position + run * stride].reshape(run, stride)[:, :_NODE_BYTES])
        position, left = position + run * stride, left - run
    records = np.concatenate(parts).view([("id", file.types["int"]), ("xyz", file.types["real"], (3,))])[:, 0]
    return records["id"].astype(np.int64), records["xyz"].astype(float)


def _binary_elements(file: GmshFile, body: bytes) -> _Records:
    """A header gives a type, a count and the number of tags. Gmsh writes one for every element."""
    count, rest = _count(body, "elements")
    values = np.frombuffer(rest, file.types["int"], len(rest) // 4).astype(np.int64)
    parts, position, left = [np.empty((3, 0), np.int64)], 0, count
    while left:
        number, members, tags = [*values[position : position + 3].tolist(), 0, 0, 0][:3]
        if not 0 < members <= left or tags < 0:
            raise cut_short(count, "elements")
        width = 1 + tags + element_type(number).nodes
        stride = 3 + members * width
        if stride > len(values) - position:
            raise cut_short(count, "elements")
        run = _run(values, position, stride, slice(3), left // members)
        starts = (position + 3 + stride * np.arange(run)[:, None] + width * np.arange(members)).ravel()
        parts.append(np.stack(np.broadcast_arrays(starts, number, tags)))
        position, left = position + run * stride, left - len(starts)
    if position < len(values):
        raise InputError(f"$Elements announces {count} elements, and holds more")
    starts, types, tag_counts = np.concatenate(parts, axis=1)
    return _Records(values, values[starts], types, tag_counts, starts + 1)
