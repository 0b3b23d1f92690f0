"""Tell a mesh's format, by its content where that says enough and else by its name, and read it."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path

from vempar.formats.abaqus import read_abaqus
from vempar.formats.cgns import read_cgns
from vempar.formats.exodus import DECOMPOSED, read_exodus
from vempar.formats.fvca import read_fvca
from vempar.formats.gedim import read_gedim
from vempar.formats.gmsh import read_gmsh
from vempar.formats.grdecl import read_grdecl
from vempar.formats.json import read_json
from vempar.formats.med import read_med
from vempar.formats.medit import read_medit
from vempar.formats.meshio import FORMATS, read_fluent, read_meshio
from vempar.formats.mvem import read_mvem
from vempar.formats.nastran import read_nastran
from vempar.formats.neper import read_neper
from vempar.formats.netgen import read_netgen
from vempar.formats.numbers import without_comments
from vempar.formats.openfoam import mesh_folders, read_openfoam
from vempar.formats.ovm import read_ovm
from vempar.formats.paths import companion, extension, find, head, naming
from vempar.formats.raw import RawMesh
from vempar.formats.rf import read_rf
from vempar.formats.su2 import read_su2
from vempar.formats.tetgen import read_tetgen
from vempar.formats.unv import read_unv
from vempar.formats.voxels import read_image
from vempar.formats.vtk import read_vtk
from vempar.mesh.mesh import Mesh
from vempar.partition import SerialCommunicator
from vempar.runtime.errors import InputError

Reader = Callable[[Path], RawMesh | Mesh]  # a Mesh where the reader makes the faces itself

_BY_CONTENT: dict[str, Reader] = {
    r"\A\s*# vtk DataFile|<VTKFile": read_vtk,
    r"^ *\$MeshFormat": read_gmsh,
    r"^ *\*\*\*tess": read_neper,
    r"^ *OVM ASCII": read_ovm,
    r"^ *(Number of vertices|Nombre de sommets|Volumes *->)": read_fvca,
    r"^ *FoamFile": read_openfoam,
    r"\AMATLAB ": read_mvem,
    r"\ACDF[\x01\x02\x05]": read_exodus,
    r"\A\s*MeshVersionFormatted": read_medit,
    r"\A\s*mesh3d\s*$": read_netgen,
    r"^ *BEGIN BULK": read_nastran,
}
_BY_EXTENSION: dict[str, Reader] = {
    ".json": read_json,
    ".tess": read_neper,
    ".mat": read_mvem,
    ".ovm": read_ovm,
    ".inp": read_abaqus,
    ".cgns": read_cgns,
    **dict.fromkeys((".e", ".exo", ".ex2", ".exii", ".exoii", ".g", ".gen"), read_exodus),
    **dict.fromkeys((".med", ".rmed"), read_med),
    **dict.fromkeys((".mesh", ".meshb"), read_medit),
    **dict.fromkeys((".bdf", ".fem", ".nas"), read_nastran),
    **dict.fromkeys((".grdecl", ".data"), read_grdecl),
    ".su2": read_su2,
    ".unv": read_unv,
    ".vol": read_netgen,
    **dict.fromkeys((".foam", ".openfoam"), read_openfoam),
    **dict.fromkeys((".vtk", ".vtu", ".vts", ".vtr", ".vti", ".pvtu", ".pvts", ".pvtr", ".pvti"), read_vtk),
    ".vtkhdf": read_vtk,
    **dict.fromkeys(FORMATS, read_meshio),
}
_IMAGES = (".npy", ".tif", ".tiff")
_DECK = r"^ *(RUNSPEC|SPECGRID|DIMENS)\b"
_SURFACE = (
    "this format holds surfaces, and vempar needs a 3D mesh of the inside: make one with Gmsh or TetGen"
)
_ADVICE = {
    ".hedra": "cinolib's .hedra is not supported. Write its vertices, faces and cells, counted from 0 and "
    'without signs, as JSON: {"points": [[x, y, z], ...], "faces": [[...], ...], "cells": [[...], ...]}',
    ".ovmb": "binary OpenVolumeMesh is not supported: save it as ASCII .ovm",
    ".cas": "Fluent's cases are not supported: convert the mesh with fluent3DMeshToFoam, or export CGNS",
    ".neu": "Gambit's neutral files are not supported: convert the mesh with gambitToFoam",
    ".cdb": "Ansys archives are not supported: export the mesh as Abaqus input or Nastran bulk data",
    **dict.fromkeys(
        (".k", ".key"), "LS-DYNA decks are not supported: export Abaqus input or Nastran bulk data"
    ),
    **dict.fromkeys(
        (".egrid", ".fegrid", ".roff"), "of reservoir grids only text decks are supported: export GRDECL"
    ),
    ".geo": "this is a geometry, not a mesh: mesh it with gmsh -3",
    ".tesr": "a raster tessellation has no polyhedra: have Neper write .tess or .vtk",
    **dict.fromkeys((".stl", ".obj", ".off", ".ply", ".wkt"), _SURFACE),
}


def read_mesh(path: str | Path) -> Mesh:
    """Read, check and repair a mesh file or folder, whole and on the calling rank alone."""
    path = Path(path)
    if extension(path) in _IMAGES and (image := read_image(path, SerialCommunicator())):
        return image
    with naming(path):
        raw = read_raw(path)
        if isinstance(raw, Mesh):
            return raw
        if not len(raw.cells):
            raise InputError("it holds no 3D cells; vempar needs a volume mesh, not a 2D or surface mesh")
        return raw.build()


def read_raw(path: Path) -> RawMesh | Mesh:
    if path.is_dir():
        return _read_folder(path)
    if path.exists() and not path.is_file():
        raise InputError("a mesh must be a regular file or a folder")
    return _reader_for(path)(path)


def _read_folder(folder: Path) -> RawMesh:
    if mesh_folders(folder):
        return read_openfoam(folder)
    if find(folder, "Cell0Ds.csv") or find(folder, "Cell3Ds.csv"):
        return read_gedim(folder)
    indexes = [path for path in folder.iterdir() if extension(path) == ".pvtu" and path.name[0] != "."]
    if len(indexes) != 1:
        raise InputError("a folder must hold an OpenFOAM polyMesh, GeDiM's Cell0Ds.csv, or exactly one .pvtu")
    return read_vtk(indexes[0])


def _reader_for(path: Path) -> Reader:
    start, suffix = head(path), extension(path)
    if suffix in (".foam", ".openfoam"):
        return read_openfoam
    if not path.stat().st_size:
        raise InputError("the file is empty")
    if suffix in (".ele", ".node", ".face"):
        header = without_comments(head(companion(path, ".ele"))).strip().partition("\n")[0]
        return read_tetgen if len(header.split()) == 3 else read_rf
    if re.match(r"cell[0-3]ds\.csv", path.name, re.IGNORECASE):
        return read_gedim
    if re.search(r"\.(e|exo|g|gen|par)\.\d+\.\d+$", path.name) and not path.name.endswith(".1.0"):
        raise InputError(DECOMPOSED)
    for pattern, reader in _BY_CONTENT.items():
        if suffix != ".json" and re.search(pattern, start, re.MULTILINE | re.IGNORECASE):
            return reader
    if suffix in _BY_EXTENSION:
        return _BY_EXTENSION[suffix]
    if start.lstrip().startswith("{"):
        return read_json
    if re.search(_DECK, start, re.MULTILINE):
        return read_grdecl
    if suffix == ".msh" and start.lstrip().startswith("("):
        return read_fluent
    if suffix == ".msh":
        raise InputError("this .msh file is neither Gmsh's (2.2 or 4.1, with $MeshFormat) nor FVCA6")
    known = " ".join(sorted({*_BY_EXTENSION, *_IMAGES, ".ele", ".msh"}))
    raise InputError(_ADVICE.get(suffix, f"not a mesh format that vempar knows, which are: {known}"))
