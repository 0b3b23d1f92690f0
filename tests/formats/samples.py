"""Small meshes, and writers that follow each format's description and share no code with the readers."""

import json
import tarfile
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pytest
from scipy.io import savemat
from support import DATA

from vempar.mesh.geometry import cell_volumes, measure_faces


@dataclass
class Sample:
    points: list
    faces: list
    cells: list
    boundaries: dict = field(default_factory=dict)
    regions: dict = field(default_factory=dict)


def prisms(corners, polygons, layers=1):
    """Polygons extruded along z in layers of height 1. Shared faces stand once."""
    points = [(float(x), float(y), float(z)) for z in range(layers + 1) for x, y in corners]
    faces, numbers, cells = [], {}, []
    for layer in range(layers):
        for polygon in polygons:
            low = [corner + layer * len(corners) for corner in polygon]
            high = [corner + len(corners) for corner in low]
            walls = [[a, b, b + len(corners), a + len(corners)] for a, b in pairwise([*low, low[0]])]
            cells.append([])
            for loop in (low[::-1], high, *walls):
                if numbers.setdefault(frozenset(loop), len(faces)) == len(faces):
                    faces.append(loop)
                cells[-1].append(numbers[frozenset(loop)])
    return Sample(points, faces, cells)


def block():
    """The box [0, 2] x [0, 1] x [0, 1] as a cube, a five-sided prism and a wedge."""
    corners = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0), (2, 0.5), (1.5, 1), (2, 1)]
    sample = prisms(corners, [[0, 1, 2, 3], [1, 4, 5, 6, 2], [5, 7, 6]])
    for name, axis, value in (("inlet", 0, 0), ("top", 2, 1)):
        on_side = [all(sample.points[point][axis] == value for point in face) for face in sample.faces]
        sample.boundaries[name] = np.flatnonzero(on_side).tolist()
    sample.regions = {"steel": [0], "copper": [1, 2]}
    return sample


VOLUMES = [1, 7 / 8, 1 / 8]
BOUNDARIES = {"inlet": 1, "top": 2}
REGIONS = {"steel": 1, "copper": 1}


def check(mesh, volumes=VOLUMES, boundaries=None, regions=None):
    """The cells' volumes in order, and the area or volume under each name."""
    measured, areas = cell_volumes(mesh), measure_faces(mesh.points, mesh.faces).areas
    assert measured == pytest.approx(volumes, rel=1e-12), measured
    for groups, sizes, expected in ((mesh.boundaries, areas, boundaries), (mesh.regions, measured, regions)):
        found = {name: sizes[members].sum() for name, members in groups.items()}
        assert found == pytest.approx(expected or {}), found


def words(*items):
    return " ".join(map(str, items))


def counted(row, base=0):
    return words(len(row), *(index + base for index in row))


def save(path, *lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(map(str, lines)) + "\n", encoding="utf-8")
    return path


def tags(groups, count):
    """For each face or cell the number, from 1, of its last group."""
    numbers = np.zeros(count, int)
    for number, members in enumerate(groups.values(), 1):
        numbers[members] = number
    return numbers


def write_json(sample, folder):
    return save(folder / "mesh.json", json.dumps(vars(sample)))


def write_rf(sample, folder, base=0):
    nodes = (words(k + base, *point) for k, point in enumerate(sample.points))
    save(folder / "mesh.1.node", "# vertices", words(len(sample.points), 3, 0, 0), *nodes, "# end")
    lines = []
    for k, cell in enumerate(sample.cells):
        lines.append(words(k + base, len(cell)))
        lines += [words(j + base, counted(sample.faces[face], base)) for j, face in enumerate(cell)]
    return save(folder / "mesh.1.ele", "# cells", words(len(sample.cells), 0), *lines)


def write_fvca(sample, folder, vertices="Vertices"):
    corners = [sorted({point for face in cell for point in sample.faces[face]}) for cell in sample.cells]
    lines = [
        "A mesh for tests",
        "",
        "Version",
        1,
        "Mesh name",
        "block_1",
        "Number of vertices",
        len(sample.points),
    ]
    lines += [words(vertices, len(sample.points)), *(words(*point) for point in sample.points)]
    for title, rows in (
        ("Volumes->faces", sample.cells),
        (f"Volumes->{vertices}", corners),
        (f"Faces->{vertices}", sample.faces),
    ):
        lines += [words(title, len(rows)), *(counted(row, 1).replace(" ", "\n", 1) for row in rows)]
    return save(folder / "mesh.msh", *lines, "Material number 1", "1 1")


def write_neper(sample, folder, shapes=True):
    lines = ["***tess", " **format", "3.5", " **general", "3 standard", " **cell", len(sample.cells)]
    lines += ["  *group", words(*tags(sample.regions, len(sample.cells))), "  *crysym", "triclinic"]
    lines += [
        " **vertex",
        len(sample.points),
        *(words(k, *point, 0) for k, point in enumerate(sample.points, 1)),
    ]
    lines += [" **face", len(sample.faces)]
    for k, face in enumerate(sample.faces, 1):
        lines += [words(k, counted(face, 1)), counted([-1] * len(face)), "0.5 1 0 0", "0 0 0.0 0.0 0.0"]
    lines += [" **polyhedron", len(sample.cells)]
    lines += [
        words(k, len(cell), *((-1) ** face * (face + 1) for face in cell))
        for k, cell in enumerate(sample.cells, 1)
    ]
    lines += [" **domain", "  *general", "cube", "  *face", len(sample.boundaries)]
    for k, (name, faces) in enumerate(sample.boundaries.items(), 1):
        lines += [
            f"{k} 4 1 2 3 4",
            "4 1 2 3 4",
            "plane\n4 0 1 0 0" if shapes else "0 1 0 0",
            name,
            counted(faces, 1),
        ]
    return save(folder / "mesh.tess", *lines, "***end")


def write_mvem(sample, folder):
    cells = np.empty((len(sample.cells), 1), object)
    for k, cell in enumerate(sample.cells):
        cells[k, 0] = np.empty((len(cell), 1), object)
        for j, face in enumerate(cell):
            loop = np.array(sample.faces[face]) + 1
            cells[k, 0][j, 0] = loop.astype(np.min_scalar_type(loop.max()))
    savemat(folder / "mesh.mat", {"node3": np.array(sample.points), "elem3": cells})
    return folder / "mesh.mat"


def write_gedim(sample, folder, inactive=()):
    def table(name, columns, markers, rows, off=()):
        lines = (words(k, markers[k], int(k not in off), row).replace(" ", ";") for k, row in enumerate(rows))
        save(folder / name, f"Id;Marker;Active;{columns}", *lines)

    table("Cell0Ds.csv", "X;Y;Z", [0] * len(sample.points), [words(*point) for point in sample.points])
    rows = [words(counted(face), counted(face)) for face in sample.faces]
    table("Cell2Ds.csv", "NumVertices;Vertices;NumEdges;Edges", tags(sample.boundaries, len(rows)), rows)
    rows = [words("2 0 1 1 0", counted(cell)) for cell in sample.cells]
    columns = "NumVertices;Vertices;NumEdges;Edges;NumFaces;Faces"
    table("Cell3Ds.csv", columns, tags(sample.regions, len(rows)), rows, inactive)
    return folder


def write_ovm(sample, folder):
    edges = {}
    faces = [
        [
            2 * edges.setdefault((min(a, b), max(a, b)), len(edges)) + (a > b)
            for a, b in pairwise([*face, face[0]])
        ]
        for face in sample.faces
    ]
    lines = ["OVM ASCII", "Vertices", len(sample.points), *(words(*point) for point in sample.points)]
    lines += [
        "Edges",
        len(edges),
        *(words(*edge) for edge in edges),
        "Faces",
        len(faces),
        *map(counted, faces),
    ]
    lines += [
        "Polyhedra",
        len(sample.cells),
        *(counted([2 * face + face % 2 for face in cell]) for cell in sample.cells),
    ]
    lines += ['MProp string "title"', "5:block", 'CProp int "cell number"', *range(len(sample.cells))]
    return save(folder / "mesh.ovm", *lines)


def unpack_openfoam(folder, case=""):
    """One or all of the cases that OpenFOAM wrote, each in a folder of its name."""
    with tarfile.open(DATA / "openfoam_cases.tar.gz") as archive:
        for member in archive:
            if member.isfile() and member.name.startswith(case):
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


def write_openfoam(sample, folder, binary=None, processor=None):
    """`binary` gives the byte order and the bits of labels and scalars, as in ("<", 32, 64)."""
    order, label, scalar = binary or ("<", 32, 64)
    sides = [[] for _ in sample.faces]
    for k, cell in enumerate(sample.cells):
        for face in cell:
            sides[face].append(k)
    inner = [face for face, cells in enumerate(sides) if len(cells) == 2]
    taken = {*inner, *(face for faces in sample.boundaries.values() for face in faces)}
    patches = {
        **sample.boundaries,
        "rest": [face for face, cells in enumerate(sides) if cells and face not in taken],
    }
    faces = inner + [face for members in patches.values() for face in members]

    def listed(values, kind=f"i{label // 8}"):
        if binary:
            return (
                b"%d\n(%b)" % (len(values), np.array(values, order + kind).tobytes()) if len(values) else b"0"
            )
        items = (f"({words(*value)})" if kind[0] == "f" else str(value) for value in values)
        return "{}\n(\n{}\n)".format(len(values), "\n".join(items)).encode()

    def write(name, kind, *parts):
        arch = f"{'LSB' if order == '<' else 'MSB'};label={label};scalar={scalar}"
        header = f'format {"binary" if binary else "ascii"}; arch "{arch}"; class {kind}; meta {{ n 1(a); }}'
        text = f"/* A banner (of sorts) */\nFoamFile\n{{\n{header}\n}}\n// * * * //\n".encode()
        (mesh / name).write_bytes(b"\n".join([text, *parts, b"// *** //\n"]))

    mesh = folder / "constant" / "polyMesh"
    mesh.mkdir(parents=True)
    loops = [sample.faces[face] for face in faces]
    write("points", "vectorField", listed(sample.points, f"f{scalar // 8}"))
    if binary:
        write(
            "faces",
            "faceCompactList",
            listed(np.cumsum([0, *map(len, loops)])),
            listed(np.concatenate(loops)),
        )
    else:
        write("faces", "faceList", listed([f"{len(loop)}({words(*loop)})" for loop in loops]))
    write("owner", "labelList", listed([sides[face][0] for face in faces]))
    write("neighbour", "labelList", listed([sides[face][1] for face in inner]))
    entries, start = [], len(inner)
    for name, members in patches.items():
        kind = f"processor; neighbProcNo {processor}" if name == "cut" else "wall"
        groups = "1(wall)" if name == "rest" else "List<word> 2(wall named)"
        entries.append(
            f"{name}\n{{ type {kind}; inGroups {groups}; nFaces {len(members)}; startFace {start}; }}"
        )
        start += len(members)
    write("boundary", "polyBoundaryMesh", "{}\n(\n{}\n)".format(len(entries), "\n".join(entries)).encode())
    zones = [
        b"%b { type cellZone; cellLabels List<label> %b; }" % (name.encode(), listed(cells))
        for name, cells in sample.regions.items()
    ]
    write("cellZones", "regIOobject", b"%d\n(" % len(zones), *zones, b")")
    zone = b"joint { faceLabels List<label> %b; flipMap List<bool> %b; }" % (listed([0]), listed([1], "u1"))
    write("faceZones", "regIOobject", b"1(%b)" % zone if inner and processor is None else b"0()")
    return folder


def write_vtu(sample, folder):
    """ASCII, in the layout of VTK up to 9.3."""

    def array(name, values, kind="Int64", width=1):
        attributes = f"type='{kind}' Name='{name}' NumberOfComponents='{width}' format='ascii'"
        return f"<DataArray {attributes}>\n{words(*values)}\n</DataArray>"

    corners = [sorted({point for face in cell for point in sample.faces[face]}) for cell in sample.cells]
    streams = [words(len(cell), *(counted(sample.faces[face]) for face in cell)) for cell in sample.cells]
    return save(
        folder / "mesh.vtu",
        "<?xml version='1.0'?>\n<VTKFile type='UnstructuredGrid' version='0.1'>\n<UnstructuredGrid>",
        f"<Piece NumberOfPoints='{len(sample.points)}' NumberOfCells='{len(sample.cells)}'>",
        f"<Points>{array('Points', np.ravel(sample.points), 'Float64', 3)}</Points>\n<Cells>",
        array("connectivity", np.concatenate(corners)),
        array("offsets", np.cumsum(list(map(len, corners)))),
        array("types", [42] * len(corners), "UInt8"),
        array("faces", streams),
        array("faceoffsets", np.cumsum([stream.count(" ") + 1 for stream in streams])),
        "</Cells>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>",
    )


def write_legacy_vtk(sample, folder):
    streams = [words(len(cell), *(counted(sample.faces[face]) for face in cell)) for cell in sample.cells]
    sizes = [stream.count(" ") + 1 for stream in streams]
    lines = ["# vtk DataFile Version 4.2", "block", "ASCII", "DATASET UNSTRUCTURED_GRID"]
    lines += [f"POINTS {len(sample.points)} double", *(words(*point) for point in sample.points)]
    lines += [words("CELLS", len(sizes), len(sizes) + sum(sizes)), *map(words, sizes, streams)]
    return save(folder / "mesh.vtk", *lines, f"CELL_TYPES {len(sizes)}", *[42] * len(sizes))


# Each format's writer, and the areas and volumes that `block` then has under its names.
FORMATS = {
    "json": (write_json, BOUNDARIES, REGIONS),
    "rf": (write_rf, {}, {}),
    "fvca": (write_fvca, {}, {}),
    "neper": (write_neper, BOUNDARIES, {"1": 1, "2": 1}),
    "gedim": (write_gedim, {"1": 1, "2": 2}, {"1": 1, "2": 1}),
    "ovm": (write_ovm, {}, {}),
    "openfoam": (write_openfoam, {**BOUNDARIES, "named": 3, "rest": 7, "joint": 1}, REGIONS),
    "mvem": (write_mvem, {}, {}),
    "vtu": (write_vtu, {}, {}),
    "vtk": (write_legacy_vtk, {}, {}),
}
OWN_PARSERS = ["json", "rf", "fvca", "neper", "gedim", "ovm", "openfoam"]
