"""A cube, a wedge beside it and a pyramid on top, in Gmsh's formats, with sparse ids and shared groups."""

import numpy as np

from vempar.formats.lattices import gmsh_nodes
from vempar.mesh.curved.reference import corner_functions

POINTS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
POINTS += [(2, 0, 0), (2, 0, 1), (0.5, 0.5, 2)]
# dimension, Gmsh's type, nodes from 0, physical tags
ELEMENTS = [
    (1, 1, [0, 1], [1]),
    (2, 3, [0, 3, 7, 4], [1, 5]),
    (2, 2, [1, 8, 2], [5]),
    (2, 2, [4, 5, 10], []),
    (3, 6, [1, 8, 2, 5, 9, 6], [2, 7]),
    (3, 5, list(range(8)), [1, 2]),
    (3, 7, [4, 5, 6, 7, 10], []),
]
NAMES = '$PhysicalNames\n4\n1 1 "edge"\n2 1 "entrée d\'air"\n3 1 "steel"\n3 2 "metal"\n$EndPhysicalNames\n'
VOLUMES = [1 / 2, 1, 1 / 3]
BOUNDARIES = {"entrée d'air": 1, "5": 1.5}
REGIONS = {"steel": 1, "metal": 1.5, "7": 0.5}
_SECOND_ORDER = {5: (17, "hexahedron", 20), 6: (18, "wedge", 15), 7: (19, "pyramid", 13)}


def write_gmsh(folder, version="4.1", binary=False, second_order=False):
    def pack(**groups):
        kinds = {"i": "i4", "s": "u8", "d": "f8"}
        if binary:
            return b"".join(np.array(values, kinds[name[0]]).tobytes() for name, values in groups.items())
        return " ".join(str(value) for values in groups.values() for value in values).encode() + b"\n"

    def section(name, *parts):
        return b"$%b\n%b%b$End%b\n" % (name, b"".join(parts), b"\n" * binary, name)

    step = 1 if (version, binary) == ("2.2", True) else 10
    points, elements = np.array(POINTS), []
    for dimension, kind, nodes, tags in ELEMENTS:
        numbers = np.array(nodes)
        if second_order and kind in _SECOND_ORDER:
            kind, shape, count = _SECOND_ORDER[kind]
            middles = corner_functions(shape, gmsh_nodes(shape, 2, count)[len(nodes) :]) @ points[nodes]
            numbers = np.append(nodes, len(points) + np.arange(len(middles)))
            points = np.vstack([points, middles])
        elements.append((dimension, kind, step * (numbers + 1), tags))
    ids = step * np.arange(1, len(points) + 1)
    body, solids = (_version_4 if version == "4.1" else _version_2)(
        pack, section, binary, ids, points, elements
    )
    values = [pack(i=[solid], d=[volume]) for solid, volume in zip(solids, VOLUMES, strict=True)]
    path = folder / "mesh.msh"
    path.write_bytes(
        b"$Comments\nmade for tests\n$EndComments\n"
        + section(b"MeshFormat", f"{version} {int(binary)} 8\n".encode(), pack(i=[1]) * binary)
        + NAMES.encode()
        + body
        + section(b"ElementData", b'1\n"volume"\n1\n0.0\n3\n0\n1\n3\n', *values[::-1])
    )
    return path


def _version_4(pack, section, binary, ids, points, elements):
    entities = [
        pack(i=[k], d=[0] * 6, s=[len(tags)], i2=tags, s2=[0]) for k, (*_, tags) in enumerate(elements, 1)
    ]
    blocks = [
        pack(i=[dimension, k, kind], s=[1]) + pack(s=[100 - k, *nodes])
        for k, (dimension, kind, nodes, _) in enumerate(elements, 1)
    ]
    nodes = pack(s=[1, len(ids), ids[0], ids[-1]]), pack(i=[3, 5, 0], s=[len(ids)]), pack(s=ids)
    return (
        section(b"Entities", pack(s=[0, 1, 3, 3]), *entities)
        + section(b"Nodes", *nodes, *(pack(d=point) for point in points))
        + section(b"Elements", pack(s=[len(blocks), len(blocks), 93, 99]), *blocks)
    ), [95, 94, 93]


def _version_2(pack, section, binary, ids, points, elements):
    rows, last_copies = [], []
    for _, kind, nodes, tags in elements:
        for tag in tags or [0]:
            start = [kind, 1, 2, len(rows) + 1] if binary else [len(rows) + 1, kind, 2]
            rows.append(pack(i=[*start, tag, 1, *nodes]))
        last_copies.append(len(rows))
    nodes = (pack(i=[node], d=point) for node, point in zip(ids, points, strict=True))
    body = section(b"Nodes", b"%d\n" % len(ids), *nodes) + section(b"Elements", b"%d\n" % len(rows), *rows)
    return body, last_copies[-3:]
