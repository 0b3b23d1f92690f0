"""Input decks of Abaqus and CalculiX (.inp): instances are placed, and sets and surfaces become names."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vempar.formats.abaqus_deck import Keyword, read_deck
from vempar.formats.abaqus_elements import COHESIVE, element_ids, element_shape, element_table, polylines
from vempar.formats.abaqus_placement import Placement, instance_position, local_system, node_table
from vempar.formats.abaqus_sets import SIDES, Scope
from vempar.formats.elements import Elements
from vempar.formats.raw import Index, RawMesh
from vempar.formats.sets import listing
from vempar.mesh.shapes import SHAPES
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError

# Keywords that make or move nodes and elements.
_REFUSED = {
    *("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY"),
    *("IMPORT", "SYMMETRICMODELGENERATION", "PARAMETERSHAPEVARIATION"),
}
# Keywords that join, move or remove parts of the model during its analysis.
_NOT_APPLIED = {
    *("TIE", "EQUATION", "MPC", "CONTACT", "CONTACTPAIR", "COUPLING", "KINEMATICCOUPLING", "FASTENER"),
    *("DISTRIBUTINGCOUPLING", "SHELLTOSOLIDCOUPLING", "EMBEDDEDELEMENT", "RIGIDBODY", "CYCLICSYMMETRYMODEL"),
    *("MODELCHANGE", "IMPERFECTION", "ADJUST"),
}
_FACE_SETS = {"S1", "S2", "S3", "S4", "S5", "S6", "SPOS", "SNEG"}
_NONE: Ints = np.empty(0, np.int64)


def read_abaqus(path: Path) -> RawMesh:
    keywords = read_deck(path)
    for keyword in keywords:
        if keyword.name in _REFUSED or (keyword.name == "INSTANCE" and "INSTANCE" in keyword.parameters):
            raise InputError(
                f"{keyword.place} makes or moves nodes or elements, which is not supported: "
                "import the deck into Abaqus/CAE and write it again, which lists them all"
            )
    model, assembly = _Model(), Scope()
    with np.errstate(all="ignore"):  # Coordinates that overflow are refused with the mesh.
        outside, instances, unused = _split(keywords)
        for name, part, position, own in instances:
            assembly.instances[name.upper()] = model.read(own, Scope(name, part), position)
        model.read(outside, assembly, Placement())
    model.remark("left out parts that have no instance", unused, harmless=True)
    ignored = {keyword.name: keyword.place for keyword in reversed(keywords) if keyword.name in _NOT_APPLIED}
    model.remark(
        "constraints and contact are not applied, so cells conduct only where they share nodes or are glued",
        list(ignored.values())[::-1],
    )
    return model.raw_mesh(assembly)


def _split(
    keywords: list[Keyword],
) -> tuple[list[Keyword], list[tuple[str, str, Placement, list[Keyword]]], list[str]]:
    """The keywords outside parts; each instance's name, part, position and keywords; the unused parts."""
    outside: list[Keyword] = []
    parts: dict[str, tuple[str, list[Keyword]]] = {}
    instances: dict[str, tuple[Keyword, list[Keyword]]] = {}
    current, opening = outside, None
    for keyword in keywords:
        if keyword.name in ("PART", "INSTANCE"):
            with keyword.blamed():
                name, current, opening = keyword.required("NAME"), [], keyword
                if name.upper() in (parts if keyword.name == "PART" else instances):
                    raise InputError(f"{name[:80]!r} is defined twice")
            if keyword.name == "PART":
                parts[name.upper()] = name, current
            else:
                instances[name.upper()] = keyword, current
        elif keyword.name in ("ENDPART", "ENDINSTANCE"):
            current, opening = outside, None
        else:
            current.append(keyword)
    if opening:
        raise InputError(f"{opening.place} has no *END {opening.name}: the file is cut short")
    if not instances:  # Meshers write parts alone, for import.
        return outside, [(name, key, Placement(), own) for key, (name, own) in parts.items()], []
    placed = []
    for keyword, own in instances.values():
        with keyword.blamed():
            part = keyword.required("PART").upper()
            if part not in parts:
                raise InputError(f"the part {keyword.parameters['PART'][:80]!r} is not defined")
            placed.append(
                (keyword.parameters["NAME"], part, instance_position(keyword), parts[part][1] + own)
            )
    used = {part for _, part, _, _ in placed}
    return outside, placed, [name for key, (name, _) in parts.items() if key not in used]


class _Model:
    """The nodes and elements of all instances read so far, and what there is to say about them."""

    def __init__(self) -> None:
        self.elements = Elements(np.empty((0, 3)))
        self.points: list[Floats] = []
        self.blocks: list[tuple[Ints, Ints]] = []  # places (elements,) and points (elements, nodes)
        self.lines: list[tuple[Ints, Ints]] = []  # likewise, with the points in order along each
        self.side_counts: list[Ints] = []  # for each place, 0 unless it is a solid
        self.sections: list[tuple[Keyword, Ints]] = []
        self.remarks: dict[tuple[str, bool], list[str]] = defaultdict(list)

    def remark(self, line: str, names: list[str], harmless: bool = False) -> None:
        if names:
            self.remarks[line, harmless] += names

    def read(self, keywords: list[Keyword], scope: Scope, position: Placement) -> Scope:
        first_point, first_place = sum(map(len, self.points)), self.elements.count
        nodes = Index(self._read_nodes(keywords, scope, position, first_point))
        ids = [_NONE]
        for keyword in keywords:
            if keyword.name == "ELEMENT":
                with keyword.blamed():
                    ids.append(self._read_elements(keyword, scope, nodes, first_point))
        Index(np.concatenate(ids)).positions(_NONE, "element")  # Refuses an id that stands twice.
        scope.number("ELSET", np.concatenate(ids), np.arange(first_place, self.elements.count))
        # Sets come first, since surfaces and sections may stand before those that they use.
        for keyword in sorted(keywords, key=lambda keyword: keyword.name not in ("NSET", "ELSET")):
            with keyword.blamed():
                self._read_group(keyword, scope)
        return scope

    def _read_nodes(self, keywords: list[Keyword], scope: Scope, position: Placement, first: int) -> Ints:
        """Add a scope's points, and return their ids."""
        system, blocks = Placement(), []
        for keyword in keywords:
            with keyword.blamed():
                if keyword.name == "SYSTEM":
                    system = local_system(keyword)
                elif keyword.name == "NODE":
                    ids, points = node_table(keyword)
                    blocks.append((keyword.parameters.get("NSET"), ids, position(system(points))))
        given = np.concatenate([_NONE, *(ids for _, ids, _ in blocks)])
        points = np.concatenate([np.empty((0, 3)), *(points for _, _, points in blocks)])
        ids, from_end = np.unique(given[::-1], return_index=True)
        self.points.append(points[len(given) - 1 - from_end])
        moved = given[(np.abs(self.points[-1][ids.searchsorted(given)] - points) > 0).any(axis=1)]
        self.remark("nodes that are defined twice took their last position", list(map(str, moved[:9])))
        scope.number("NSET", ids, first + np.arange(len(ids)))
        for name, members, _ in blocks:
            if name:
                scope.add("NSET", name, first + ids.searchsorted(members))
        return ids

    def _read_elements(self, keyword: Keyword, scope: Scope, nodes: Index, first_point: int) -> Ints:
        """Add a block of elements, and return their ids."""
        kind = keyword.required("TYPE").upper()
        shape, _ = element_shape(kind)
        if shape in ("line", ""):
            places = self.elements.reserve(len(ids := element_ids(keyword)))
            if shape:
                self.remark("left out line and point elements", [kind], harmless=True)
                if (
                    len(lines := polylines(keyword, kind)) == len(ids)
                    and (found := nodes.find(lines)).size
                    and (found >= 0).all()
                ):
                    self.lines.append((places, first_point + found))
            else:
                self.remark("left out elements of types that are not supported", [kind])
        else:
            ids, table = element_table(keyword, kind)
            points = np.full(table.shape, -1)
            points[table != 0] = first_point + nodes.positions(table[table != 0], "node")
            places = self.elements.reserve(len(ids))
            self.elements.add_incomplete(shape, points, places)
            self.blocks.append((places, points))
        if COHESIVE.match(kind):
            self.remark("cohesive and gasket elements are read as plain cells, without their law", [kind])
        self.side_counts.append(np.full(len(ids), len(SHAPES.get(shape, ()))))
        if name := keyword.parameters.get("ELSET"):
            scope.add("ELSET", name, places)
        return ids

    def _read_group(self, keyword: Keyword, scope: Scope) -> None:
        kind, parameters = keyword.name, keyword.parameters
        if kind == "NSET" and "ELSET" in parameters:
            owner = scope.instance(parameters["INSTANCE"]) if "INSTANCE" in parameters else scope
            chosen = owner.find("ELSET", parameters["ELSET"])
            points = np.concatenate([_NONE, *(rows[np.isin(at, chosen)].ravel() for at, rows in self.blocks)])
            scope.add(kind, keyword.required(kind), points[points >= 0])
        elif kind in ("NSET", "ELSET"):
            group = scope.add(kind, keyword.required(kind), scope.listed(kind, keyword))
            # Abaqus/CAE makes such a set for each face number of each surface.
            group.hidden = "INTERNAL" in parameters and group.name.rpartition("_")[2].upper() in _FACE_SETS
        elif kind == "SURFACE" and not scope.define_surface(keyword):
            line = "left out surfaces, or their parts, that are not given by nodes or by faces S1 to S6"
            self.remark(line, [parameters["NAME"]])
        elif kind.endswith("SECTION") and parameters.get("ELSET"):
            self.sections.append((keyword, scope.find("ELSET", parameters["ELSET"])))

    def raw_mesh(self, assembly: Scope) -> RawMesh:
        elements, side_counts = self.elements, np.concatenate([_NONE, *self.side_counts])
        elements.points = np.concatenate(self.points)
        surfaces = list(_named(assembly, "SURFACE"))
        for name, members in surfaces:
            places, sides = np.divmod(members, SIDES)
            solid = side_counts[places] > 0
            if (wrong := solid & (sides > side_counts[places])).any():
                raise InputError(f"the surface {name!r} has a face S{sides[wrong][0]} that its element lacks")
            elements.sides.append((name, places[solid], sides[solid] - 1))  # Abaqus counts as SHAPES does.
            elements.groups.append((name, places[~solid]))
        elements.groups += _named(assembly, "ELSET")
        for name, members in _named(assembly, "ELSET") if self.lines else ():
            if not side_counts[members].any():
                for places, points in self.lines:
                    elements.mark(name, points[np.isin(places, members)])
        elements.node_sets += [*_named(assembly, "NODE SURFACE"), *_named(assembly, "NSET")]
        taken = {name.upper() for name, _ in elements.groups}
        elements.groups += [
            (name, places[side_counts[places] > 0])
            for name, places in self._materials_and_instances(assembly)
            if name.upper() not in taken
        ]
        thin = [keyword.place for keyword, places in self.sections if not side_counts[places].all()]
        self.remark("only solid elements conduct, not the shells, beams and others that have a section", thin)
        missing = [name for scope in (assembly, *assembly.instances.values()) for name in scope.missing]
        self.remark("sets refer to what is not defined before them", missing)
        for (line, harmless), names in self.remarks.items():
            (elements.notes if harmless else elements.warnings).append(f"{line}: {listing(names)}")
        return elements.raw_mesh()

    def _materials_and_instances(self, assembly: Scope) -> Iterator[tuple[str, Ints]]:
        spellings: dict[str, str] = {}
        for keyword, places in self.sections:
            if material := keyword.parameters.get("MATERIAL"):
                yield spellings.setdefault(material.upper(), material), places
        if len(assembly.instances) > 1:
            yield from ((scope.name, scope.places) for scope in assembly.instances.values())


def _named(assembly: Scope, kind: str) -> Iterator[tuple[str, Ints]]:
    """The groups of one kind. An instance's go by Instance.Name, and by Name where that is clear."""
    yield from ((group.name, group.members) for group in assembly.groups[kind].values() if not group.hidden)
    scopes = assembly.instances.values()
    parts = Counter(key for _, key in {(scope.part, key) for scope in scopes for key in scope.groups[kind]})
    for scope in scopes:
        for key, group in scope.groups[kind].items():
            clear = parts[key] == 1 and key not in assembly.groups[kind]
            if clear and not group.hidden:
                yield group.name, group.members
            if (len(scopes) > 1 or not clear) and not group.hidden:
                yield f"{scope.name}.{group.name}", group.members
