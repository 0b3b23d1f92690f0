"""The names in an Abaqus deck: ids, sets and surfaces, each within an instance or the assembly."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from vempar.formats.abaqus_deck import Keyword, fields
from vempar.formats.numbers import whole
from vempar.formats.raw import Index, members_by_tag
from vempar.formats.records import padded
from vempar.runtime.arrays import Ints
from vempar.runtime.errors import InputError

# A member of a surface is the element's place times SIDES, plus the k of its face Sk, or 0 for all free ones.
SIDES = 8
_LABELS = {"": 0, "SPOS": 0, "SNEG": 0, **{f"S{k}": k for k in range(1, 7)}}
_COMBINATIONS: dict[str, Callable[[Ints, Ints], Ints]] = {
    "UNION": np.union1d,
    "INTERSECTION": np.intersect1d,
    "DIFFERENCE": np.setdiff1d,
}
_SURFACE_LINE = re.compile(r'^[ \t]*((?:"[^"\n]*"|[^,\n])+),?[ \t]*([^,\s]*)', re.MULTILINE)
_ID = re.compile(r"[0-9]{1,15}")
_NONE: Ints = np.empty(0, np.int64)


@dataclass
class Group:
    """A set or a surface, under the spelling in which it first came up."""

    name: str
    parts: list[Ints] = field(default_factory=list)
    hidden: bool = False

    @property
    def members(self) -> Ints:
        self.parts = [np.unique(np.concatenate([_NONE, *self.parts]))]
        return self.parts[0]


class Scope:
    """An instance or the assembly. Members of its groups are points and places of the whole mesh.

    Attributes:
        groups: by kind, then by name in upper case. The kinds are NSET, ELSET, SURFACE and NODE SURFACE.
        instances: the assembly's instances, by name in upper case.
        missing: what sets refer to, and the deck does not define.
    """

    def __init__(self, name: str = "", part: str = "") -> None:
        self.name, self.part = name, part
        self.groups: dict[str, dict[str, Group]] = {
            "NSET": {},
            "ELSET": {},
            "SURFACE": {},
            "NODE SURFACE": {},
        }
        self.instances: dict[str, Scope] = {}
        self.missing: list[str] = []
        self._ids = dict.fromkeys(self.groups, (Index(_NONE), _NONE))

    @property
    def places(self) -> Ints:
        """The places of all its elements."""
        return self._ids["ELSET"][1]

    def number(self, kind: str, ids: Ints, members: Ints) -> None:
        """Say which points (for NSET) or places (for ELSET) the ids stand for."""
        self._ids[kind] = Index(ids), members

    def add(self, kind: str, name: str, members: Ints) -> Group:
        group = self.groups[kind].setdefault(name.upper(), Group(name))
        group.parts.append(members)
        return group

    def instance(self, name: str) -> Scope:
        if name.upper() not in self.instances:
            raise InputError(f"the instance {name[:80]!r} is not defined")
        return self.instances[name.upper()]

    def find(self, kind: str, word: str, quiet: bool = False) -> Ints:
        """What an id or a name stands for. An instance's name and a dot may come first."""
        if _ID.fullmatch(word):
            return self._by_id(kind, np.array([int(word)]))
        if group := self.groups[kind].get(word.upper()):
            return group.members
        path = word.split(".")
        for k, step in enumerate(path[:2]):  # The assembly's name may stand before the instance's.
            if step.upper() in self.instances and path[k + 1 :]:
                return self.instances[step.upper()].find(kind, ".".join(path[k + 1 :]), quiet)
        if len(path) == 2 and (group := self.groups[kind].get(path[1].upper())) and self.instances:
            return group.members
        if not quiet:
            self.missing.append(f"{kind} {word}")
        return _NONE

    def listed(self, kind: str, keyword: Keyword) -> Ints:
        """The members in the data lines of *NSET or *ELSET."""
        scope = self.instance(keyword.required("INSTANCE")) if "INSTANCE" in keyword.parameters else self
        if any(parameter.startswith("GEN") for parameter in keyword.parameters):
            return scope._generated(kind, whole(padded(*keyword.numbers(), 3), "GENERATE"))
        if re.search(r"[^0-9,\s]", keyword.text):
            return scope._find_all(kind, fields(keyword.text))
        ids = whole(keyword.numbers()[0], "ids")
        return scope._by_id(kind, ids[ids > 0])

    def define_surface(self, keyword: Keyword) -> bool:
        """Read *SURFACE. Returns whether it is of a kind that names faces of the mesh."""
        name, parameters = keyword.required("NAME"), keyword.parameters
        kind = parameters.get("TYPE", "ELEMENT").upper()
        if combine := _COMBINATIONS.get(parameters.get("COMBINE", "").upper()):
            words = fields(keyword.text)
            of_nodes = any(len(self.find("NODE SURFACE", word, quiet=True)) for word in words)
            kind = "NODE SURFACE" if of_nodes else "SURFACE"
            self.add(kind, name, reduce(combine, [self.find(kind, word) for word in words] or [_NONE]))
            return True
        if kind not in ("ELEMENT", "NODE") or "CROP" in parameters or "COMBINE" in parameters:
            return False
        lines = _SURFACE_LINE.findall(keyword.text.replace("\t", " "))
        words, labels = np.array(lines, str).reshape(-1, 2).T
        if kind == "NODE":
            self.add("NODE SURFACE", name, self._find_all("NSET", fields("\n".join(words))))
            return True
        distinct, numbers = np.unique(np.char.upper(labels), return_inverse=True)
        for number, rows in members_by_tag(numbers).items():
            if distinct[number] in _LABELS:
                places = self._find_all("ELSET", fields("\n".join(words[rows])))
                self.add("SURFACE", name, places * SIDES + _LABELS[distinct[number]])
        return set(distinct) <= set(_LABELS)

    def _find_all(self, kind: str, words: list[str]) -> Ints:
        ids = np.array(list(filter(_ID.fullmatch, words)), str).astype(np.int64)
        names = dict.fromkeys(word for word in words if not _ID.fullmatch(word))
        return np.concatenate([self._by_id(kind, ids), *(self.find(kind, name) for name in names)])

    def _by_id(self, kind: str, ids: Ints) -> Ints:
        index, members = self._ids[kind]
        found = index.find(ids)
        if (found < 0).any():
            self.missing.append(f"{'node' if kind == 'NSET' else 'element'} {ids[found.argmin()]}")
        return members[found[found >= 0]]

    def _generated(self, kind: str, ranges: Ints) -> Ints:
        """Pick among the ids that exist, since a range may have gaps and reach far beyond them."""
        index, members = self._ids[kind]
        picked = np.zeros(len(members), bool)
        for first, last, step in ranges:
            low, high = index.ascending.searchsorted([first, max(first, last) + 1])
            picked[low:high] |= (index.ascending[low:high] - first) % (step or 1) == 0
        return members[index.order[picked]]
