"""Eclipse decks: their syntax, their rock, and the mesh of faulted and pinched grids."""

import gzip
import random

import numpy as np
import pytest
from formats.grdecl_samples import (
    BOX,
    at_corners,
    between,
    buried_faces,
    deck_text,
    faulted_box,
    flux,
    patch_error,
    unnamed_faces,
    upright_pillars,
    volume,
    write_blocks,
    write_sample,
)
from formats.mutations import damaged, is_refused

import vempar
from vempar.formats.read import read_mesh
from vempar.mesh.geometry import cell_centroids, cell_volumes, measure_faces
from vempar.mesh.pieces import outer_faces
from vempar.runtime.errors import InputError

SIDES = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"]
ROCK = {"field": "diffusion"}


@pytest.fixture
def grid(tmp_path):
    def read(pillars, zcorn, rest="", **arrays):
        (tmp_path / "grid.GRDECL").write_text(deck_text(pillars, zcorn, **arrays) + rest)
        return read_mesh(tmp_path / "grid.GRDECL")

    return read


def layers(levels, nx=1, ny=1):
    return between(at_corners(np.multiply.outer(np.array(levels, float), np.ones((ny + 1, nx + 1)))))


def assert_fills_box(mesh):
    """Planar faces, and none on the outside but those on the box's sides, which are exactly flat."""
    assert not mesh.warnings and not len(unnamed_faces(mesh))
    assert volume(mesh) == pytest.approx(BOX.prod(), rel=1e-12)
    assert measure_faces(mesh.points, mesh.faces).warps.max() < 1e-12
    for side, name in enumerate(SIDES):
        corners = mesh.points[mesh.faces.take(mesh.boundaries[name]).values]
        assert (corners[:, side // 2] == side % 2 * BOX[side // 2]).all()


@pytest.mark.parametrize("step", [None, 2])
@pytest.mark.parametrize("slant", [0, 0.25])
def test_faulted_and_pinched_grids_conform(grid, slant, step):
    for seed in range(10):
        mesh = grid(*faulted_box(seed, slant=slant, step=step))
        assert_fills_box(mesh)
    for degree in (1, 2):
        assert patch_error(mesh, degree) < 1e-10
        assert flux(mesh, "x", degree) == pytest.approx(BOX.prod() / BOX[0] ** 2, rel=1e-9)


@pytest.mark.parametrize("noise", [1e-6, 1e-4, 1e-2])
def test_depths_that_almost_agree_leave_no_harmful_slivers(grid, noise):
    pillars, zcorn = faulted_box(1, slant=0.2)
    surfaces = np.concatenate([zcorn[:, 0], zcorn[-1:, 1]])
    surfaces[1:-1] += noise * np.random.default_rng(0).uniform(-1, 1, surfaces[1:-1].shape)
    mesh = grid(pillars, between(np.sort(surfaces.clip(0, BOX[2]), axis=0)))
    assert_fills_box(mesh)
    assert patch_error(mesh, 2) < 1e-8


def test_each_cell_has_its_own_volume_and_its_place_in_the_deck(grid):
    pillars, zcorn = faulted_box(4)
    active = np.random.default_rng(0).random(60) < 0.7
    mesh = grid(pillars, zcorn, ACTNUM=active * 1, PERMX=np.arange(1, 61))
    heights = zcorn[:, 1] - zcorn[:, 0]  # two prisms count the corners on their diagonal twice
    expected = np.einsum("kjbia,ba->kji", heights, [[1, 2], [2, 1]]).ravel() * 1e4 / 6 * active
    assert np.bincount(mesh.source_ids, cell_volumes(mesh), 60) == pytest.approx(expected)
    assert mesh.source_cells == 60 and (mesh.cell_data["diffusion"] == mesh.source_ids + 1).all()
    assert flux(mesh, "y", 1, {"field": np.arange(1.0, 61)}) == pytest.approx(flux(mesh, "y", 1, ROCK))
    assert not mesh.warnings and len(unnamed_faces(mesh)) and not len(buried_faces(mesh))


def test_a_fault_shares_out_the_areas_of_its_overlaps(grid):
    zcorn = layers([0, 3, 6], nx=2)
    zcorn[:, :, :, 0, 1] += 1  # a scissor fault: the throw goes from 1 to -1
    zcorn[:, :, :, 1, 1] -= 1
    mesh = grid(upright_pillars(2, 1), zcorn)
    areas = measure_faces(mesh.points, mesh.faces).areas
    shared = [[areas[np.intersect1d(mesh.cells[a], mesh.cells[b])].sum() for b in (1, 3)] for a in (0, 2)]
    assert shared == pytest.approx(np.array([[750, 75], [75, 750]]))
    assert areas[unnamed_faces(mesh)] == pytest.approx([75] * 4)
    assert len(mesh.points) == 24 + 3


def test_the_check_for_unjoined_faces_finds_them(grid):
    mesh = grid(upright_pillars(2, 1), layers([0, 20], nx=2))
    loops = [mesh.faces[face] + len(mesh.points) * cell for cell in range(2) for face in mesh.cells[cell]]
    with pytest.warns(vempar.VemparWarning, match="not joined"):
        apart = vempar.mesh_from_arrays(
            np.tile(mesh.points, (2, 1)), loops, np.arange(12).reshape(2, 6), boundaries={"none": []}
        )
    assert len(buried_faces(apart)) == 2


def test_a_warped_face_is_two_triangles(grid):
    zcorn = layers([0, 10, 20])
    zcorn[0, 1, 0, 0, 0, 0] = zcorn[1, 0, 0, 0, 0, 0] = 11
    mesh = grid(upright_pillars(1, 1), zcorn)
    assert (len(mesh.points), len(mesh.faces), len(mesh.cells)) == (12, 12, 2)


@pytest.mark.parametrize("thickness", [0.1, 0.001])
def test_a_thin_twisted_barrier_does_not_leak(grid, thickness):
    surface = 9 + np.random.default_rng(0).uniform(-1, 1, (4, 5))
    zcorn = between(at_corners(np.stack([0 * surface, surface, surface + thickness, 0 * surface + 20])))
    mesh = grid(upright_pillars(4, 3), zcorn, PERMX=np.repeat([1, thickness / 200, 1], 12))
    # Resistances in series, but for the slopes of about 1%.
    assert flux(mesh, "z", 1, ROCK) == pytest.approx(BOX[0] * BOX[1] / (220 - thickness), rel=1e-3)


def test_flux_crosses_a_pinched_cell_but_not_a_thin_inactive_one(grid):
    pinched = grid(upright_pillars(1, 1), layers([0, 9, 9, 20]), "PINCH\n/\n", ACTNUM=[1, 0, 1])
    assert_fills_box(pinched)
    sealed = grid(upright_pillars(1, 1), layers([0, 9, 9.002, 20]), "PINCH\n/\n", ACTNUM=[1, 0, 1])
    assert len(outer_faces(sealed)) == 12 and len(sealed.boundaries["zmin"]) == 1
    assert [line.split()[0] for line in sealed.warnings] == ["PINCH"]


@pytest.mark.parametrize(("shift", "warning"), [(1e-3, None), (-1e-3, None), (1, "gap"), (-1, "cut back")])
def test_layers_that_do_not_follow_each_other(grid, shift, warning):
    zcorn = layers([0, 10, 20])
    zcorn[1, 0] += shift
    mesh = grid(upright_pillars(1, 1), zcorn)
    assert [warning in line for line in mesh.warnings] == [True] * bool(warning)
    assert len(outer_faces(mesh)) == (12 if warning == "gap" else 10)


@pytest.mark.parametrize("kind", ["points", "triangle", "no width", "dart", "wedge"])
def test_degenerate_pillars(grid, kind):
    pillars, zcorn = faulted_box(3)
    if kind == "points":
        pillars[:, :, 1] = pillars[:, :, 0]
    elif kind == "triangle":
        pillars[1, 2] = pillars[1, 1]
    elif kind == "no width":
        pillars[:, 2] = pillars[:, 1]
    elif kind == "dart":
        pillars[1, 1, :, :2] = 170, 30
    else:
        pillars[:, 2, 0] = pillars[:, 1, 0]
        with pytest.raises(InputError, match="two pillars meet"):
            grid(pillars, zcorn)
        zcorn = layers([0, 7, 20], 4, 3)
    mesh = grid(pillars, zcorn)
    assert_fills_box(mesh)
    assert patch_error(mesh, 1) < 1e-11


def test_inactive_cells_may_have_any_geometry(grid):
    pillars, zcorn = upright_pillars(2, 1), layers([1, 10, 20], nx=2)
    pillars[:, 2], zcorn[..., 1, :] = 0, -1e20
    mesh = grid(pillars, zcorn, ACTNUM=[1, 0, 1, 0])
    assert volume(mesh) == pytest.approx(200 * 300 * 19) and not mesh.warnings


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 0, 2)])
@pytest.mark.parametrize("mirrored", [0, 1, 2])
def test_sides_are_named_by_the_coordinates(grid, axes, mirrored):
    signs = np.where(np.arange(3) == mirrored, -1, 1)
    pillars, zcorn = faulted_box(0)
    mesh = grid(pillars[..., axes] * signs, zcorn * signs[2])
    assert list(mesh.boundaries) == SIDES
    for side, name in enumerate(SIDES):
        coordinates = mesh.points[:, side // 2]
        extreme = coordinates.max() if side % 2 else coordinates.min()
        assert (coordinates[mesh.faces.take(mesh.boundaries[name]).values] == extreme).all()


def test_a_turned_grid_with_unequal_permeabilities_is_told_of(grid):
    pillars, zcorn = upright_pillars(1, 1)[..., [1, 0, 2]], layers([0, 20])
    assert "turned from x by 90" in grid(pillars, zcorn, PERMX=[1], PERMY=[2]).warnings[0]
    assert not grid(pillars, zcorn, PERMX=[1], PERMZ=[2]).warnings


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.lower().encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: gzip.compress(text.replace(" ", "\t").encode()),
        lambda text: text.replace(" /", "/").replace("'", '"').encode("utf-8-sig"),
        lambda text: text.replace("\n", " -- it's 1/2 °\n").encode("cp1252"),
        lambda text: text.replace("'rock.inc'", "./rock.inc").replace("GRID", "GRID ====\n/").encode(),
        lambda text: (
            text.replace("'rock.inc'", "'$R\\ROCK.INC'").replace("METRIC", "PATHS\nR '.' /\n/").encode()
        ),
        lambda text: text.replace("REGIONS", "PROPS\nSWOF\n0 0 /\nMULTX\nREGIONS").encode() + b"\x1a",
    ],
)
def test_a_deck_as_people_save_it(tmp_path, save):
    path = write_sample(tmp_path)
    path.write_bytes(save(path.read_text()))
    mesh = read_mesh(path)
    assert not mesh.warnings and mesh.cell_ids.tolist() == [0, 1, 2] and mesh.source_cells == 4
    assert mesh.cell_data["diffusion"] == pytest.approx(np.array([[100] * 3, [50.5] * 3, [50.5, 50.5, 5.05]]))
    assert mesh.cell_data["PORO"].tolist() == [0.125, 0.25, 0.125]
    assert mesh.cell_data["SATNUM"].tolist() == [1, 1, 2] and mesh.cell_data["SATNUM"].dtype.kind == "i"


def test_blocks(tmp_path):
    mesh = read_mesh(write_blocks(tmp_path))
    centres = [[x, y, z] for z in (102.5, 108) for y in (1.5, 5) for x in (0.5, 2)]
    assert cell_centroids(mesh) == pytest.approx(np.array(centres))
    assert len(mesh.points) == 27 and list(mesh.cell_data) == ["PERMX", "diffusion"] and not mesh.warnings
    assert mesh.cell_data["diffusion"].tolist() == list(range(1, 9))
    stepped = read_mesh(write_blocks(tmp_path, "TOPS\n 100 101 100 101 /\n"))
    assert volume(stepped) == pytest.approx(231) and not len(buried_faces(stepped))
    assert "TOPS" in stepped.warnings[0]


def test_a_full_tensor_is_in_the_order_of_vtk(tmp_path):
    values = {"PERMZX": 3, "PERMYZ": 2, "PERMXY": 1, "PERMZ": 30, "PERMYY": 20, "PERMX": 10}
    rest = "".join(f"{name} 8*{value} /\n" for name, value in values.items())
    assert read_mesh(write_blocks(tmp_path, rest)).cell_data["diffusion"][0].tolist() == [10, 20, 30, 1, 2, 3]


def test_edits_apply_in_order_and_in_their_boxes(tmp_path):
    rest = """PERMX 8*1 /
        BOX 2 2 1 2 1 1 /
        PERMX 0 1* /
        ADD
          PERMX 2 /
        /
        ENDBOX
        MULTIPLY
          PERMX 10 2* 2 2 /
          PERMX 2 4* 2 2 /
        /
        MAXVALUE
          PERMX 25 /
        /
        EQUALS
          PERMX 0 1 1 1 1 1 1 /
        /
        CARFIN
          'WELL' 1 1 1 1 1 1 2 2 2 /
        PERMX 8*7 /
        ENDFIN
        """
    mesh = read_mesh(write_blocks(tmp_path, rest))
    assert mesh.cell_data["diffusion"].tolist() == [0, 2, 10, 25, 1, 1, 20, 20]


@pytest.mark.parametrize(
    ("name", "rest"),
    [
        ("NTG", "NTG\n 7*1 0.5 /"),
        ("MULTX-", "MULTX-\n 8*0 /"),
        ("MULTZ", "EQUALS\n MULTZ 0 4* 1 1 /\n/"),
        ("TRANX", "EDIT\nMULTIPLY\n TRANX 2 /\n/"),
        ("MULTFLT", "FAULTS\n F1 1 1 1 2 1 2 X /\n/\nMULTFLT\n F1 0 /\n/"),
        ("MULTIREG", "MULTIREG\n PERMX 2 1 /\n/"),
        ("NNC", "NNC\n 1 1 1 2 2 2 0.5 /\n/"),
        ("MINPV", "MINPV\n 10 /"),
        ("MAPAXES", "MAPAXES\n 0 1 0 0 1 0 /"),
        ("NOVEL", "NOVEL\n 1 'A' /"),
        ("PERMZ", "PORO 8*0.1 / PERMZ 8*1 /"),
        ("PORO", "PORO 7*0.1 1* /"),
        ("PORO is 0", "PORO 7*0.1 0 /"),
        (None, "NTG\n 8*1 /\nNOECHO\nRPTGRID\n PORO /\nNNC\n/\nGDORIENT\n INC INC INC DOWN RIGHT /"),
    ],
)
def test_what_is_not_applied_is_named(tmp_path, name, rest):
    mesh = read_mesh(write_blocks(tmp_path, f"{rest}\nPERMX\n 8*2 /\n"))
    assert [name in line for line in mesh.warnings] == [True] * bool(name)
    assert mesh.cell_data["diffusion"].tolist() == [2] * 8


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("PERMX\n 7*1 /", "PERMX on line 11: expected 8 values, found 7"),
        ("PERMX\n 99999999999*1 /", "expected 8 values"),
        ("PERMX\n 8*1", "closing / is missing"),
        ("PERMX\n 8*1\nPORO\n 8*1 /", "line 13: expected a number, found 'PORO'"),
        ("PERMX\n 8*0,5 /", "expected a number"),
        ("PERMX\n 2*2*2 /", "repeat count"),
        ("PERMX\n 8*1e999 /", "too large"),
        ("PERMX\n 7*1 1* /", r"PERMX has no value in the active cell \(2, 2, 2\)"),
        ("PERMX 8*1 /\nPERMXY 8*1 /\nPERMYX 8*2 /", "PERMXY and PERMYX"),
        ("COPY\n PERMX PERMY /\n/", "PERMX has no values yet"),
        ("BOX\n 1 3 1 1 1 1 /", "outside the grid"),
        ("ACTNUM\n 8*0 /", "no cell is active"),
        ("INCLUDE\n 'gone.inc' /", "'gone.inc' is missing"),
        ("INCLUDE\n 'blocks.grdecl' /", "nested"),
        ("COORD\n 54*0 /", "lacks ZCORN"),
        ("DY\n 1 2 3 4 /", "DY varies"),
        ("SPECGRID\n 2 2 2 1 T /", "radial"),
    ],
)
def test_refusals(tmp_path, rest, message):
    with pytest.raises(InputError, match=message):
        read_mesh(write_blocks(tmp_path, rest))


@pytest.mark.parametrize("write", [write_sample, write_blocks])
def test_damage_gives_a_mesh_or_one_message(tmp_path, write):
    path, generator, refused = write(tmp_path), random.Random(0), 0
    for _ in range(100):
        with damaged(path, generator):
            refused += is_refused(path)
    assert 0 < refused < 100


@pytest.mark.mpi
def test_a_deck_on_any_number_of_ranks(tmp_path):
    path = tmp_path / "box.grdecl"
    path.write_text(deck_text(*faulted_box(2, slant=0.2), PERMX=[3] * 60))
    assert flux(vempar.load_mesh(path), "y", 2, ROCK) == pytest.approx(3 * BOX.prod() / BOX[1] ** 2, rel=1e-8)


@pytest.mark.parametrize(
    ("name", "degree"),
    [("EightCells", 2), ("27cellsAniso", 2), ("Simple10x10x3_Fault", 2), ("Hummocky", 1), ("40X48x1", 1)],
)
@pytest.mark.filterwarnings("ignore:MAPAXES")
def test_public_decks(shared, name, degree):
    mesh = read_mesh(next((shared / "data" / "grdecl").glob(f"{name}*")))
    assert [line.split()[0] for line in mesh.warnings] == ["MAPAXES"] * (name == "40X48x1")
    assert not len(buried_faces(mesh)) and patch_error(mesh, degree) < 1e-10
