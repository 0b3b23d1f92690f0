"""The tree of a CGNS file in HDF5: nodes that each have a name, a label, a value and children."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.runtime.arrays import Ints
from vempar.runtime.errors import InputError


class Node:
    """A node, given as an h5py group. Links, also to other files, are followed."""

    def __init__(self, group: Any, name: str = "") -> None:
        self.name = name
        self.group = group
        if group.attrs.get("type") == b"LK":
            self.group = group.get(" link")
            if self.group is None:
                file = group[" file"][()].tobytes().rstrip(b"\0").decode() if " file" in group else "itself"
                raise InputError(f"{group.name} links to a node in {file}, which is missing")
        label = self.group.attrs.get("label", "")
        self.label = label.decode() if isinstance(label, bytes) else str(label)

    @cached_property
    def children(self) -> dict[str, Node]:
        """By name. Entries of HDF5 whose names start with a blank hold the node's own data."""
        return {name: Node(self.group[name], name) for name in self.group if not name.startswith(" ")}

    def all(self, *labels: str) -> list[Node]:
        return [child for child in self.children.values() if child.label in labels]

    def __getitem__(self, name: str) -> Node:
        if name not in self.children:
            raise InputError(f"{self.group.name} has no {name}")
        return self.children[name]

    def __contains__(self, name: str) -> bool:
        return name in self.children

    @property
    def array(self) -> NDArray[Any]:
        """The value, with its axes in the reverse of CGNS's order."""
        return self.group[" data"][()] if " data" in self.group else np.empty(0, np.int8)

    @property
    def integers(self) -> Ints:
        return self.array.astype(np.int64).ravel()

    @property
    def text(self) -> str:
        return self.array.tobytes().decode(errors="replace").strip("\0 ")

    def setting(self, name: str, default: str) -> str:
        """The text of a child that may be left out."""
        return self[name].text if name in self else default
