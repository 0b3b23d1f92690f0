"""Voxel images: arrays, .npy, TIFF stacks and .vti.

The files in data/images hold LABELS, as written by tifffile 2025.9.30 with the options that their names tell.
"""

import io
import warnings

import numpy as np
import pytest
from PIL import Image
from support import DATA, run_vempar

import vempar
from vempar.formats import tiff, vti
from vempar.formats.vtk import load_datasets
from vempar.formats.vtk_grid import convert_datasets
from vempar.mesh.distribute import gather_mesh
from vempar.mesh.generators.sides import SIDES
from vempar.mesh.geometry import cell_volumes
from vempar.partition import communicator

LABELS = (np.arange(2 * 18 * 5).reshape(2, 18, 5) ** 2 % 7 * 20).astype(np.uint8)
WRITTEN = sorted((DATA / "images").glob("*.tif"))
TURN = np.array([[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]])


@pytest.fixture
def in_process(monkeypatch):
    """Spare the time that a reader's own process takes to start."""
    for module in (tiff, vti):
        monkeypatch.setattr(module, "isolated", lambda reader, *arguments, size: reader(*arguments))


@pytest.fixture
def pv(in_process):
    return pytest.importorskip("pyvista")


def centres(mesh):
    corners = mesh.faces.take(mesh.cells.values).values
    return mesh.points[corners.reshape(len(mesh.cells), 24)].mean(axis=1)


def check_sides(mesh):
    for side, name in enumerate(SIDES):
        along = mesh.points[mesh.faces.values.reshape(-1, 4), side // 2]
        plane = along.max() if side % 2 else along.min()
        assert mesh.boundaries[name].tolist() == np.flatnonzero((along == plane).all(axis=1)).tolist()


def check(mesh, array):
    """The voxel [i, j, k] is the unit cube at (i, j, k), in the region of its value."""
    mesh = gather_mesh(mesh)
    assert list(mesh.regions) == [str(int(label)) for label in np.unique(array)]
    if len(mesh.cells):
        expected = array[tuple(centres(mesh).astype(int).T)]
        assert mesh.cell_data["value"].tolist() == expected.tolist() == array.ravel("F").tolist()
        for name, cells in mesh.regions.items():
            assert cells.tolist() == np.flatnonzero(expected == int(name)).tolist()
        assert cell_volumes(mesh) == pytest.approx(np.ones(array.size))
        check_sides(mesh)


def save_stack(path, array, mode=None, **options):
    first, *others = (
        Image.fromarray(page).convert(mode) if mode else Image.fromarray(page) for page in array
    )
    first.save(path, save_all=True, append_images=others, **options)
    return path


def save_npy(path, array):
    np.save(path, array)
    return path


def refused(source, message):
    with pytest.raises(vempar.InputError, match=message) as error:
        vempar.load_mesh(source)
    assert isinstance(source, np.ndarray) or str(error.value).count(str(source)) == 1


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["?", "i1", "u1", ">i2", "<u4", ">u8", "f2", ">f4", "f8", "g"])
def test_arrays_of_any_type(dtype, order, tmp_path):
    array = (LABELS.astype(int) - 20 * ("u" not in dtype)).astype(dtype, order=order)
    check(vempar.load_mesh(array), array)
    check(vempar.load_mesh(save_npy(tmp_path / "a.npy", array)), array)


def test_views_and_batches_of_one():
    check(vempar.load_mesh(LABELS[::-1, ::3].T), LABELS[::-1, ::3].T)
    check(vempar.load_mesh(LABELS[None, ..., None]), LABELS)


@pytest.mark.parametrize("array", [LABELS / 7, np.arange(4096).reshape(16, 16, 16)])
def test_grey_levels_are_only_an_array(array):
    mesh = vempar.load_mesh(array)
    assert not mesh.regions and "names no regions" in mesh.repairs[0]
    assert np.array_equal(mesh.cell_data["value"], array.ravel("F"))


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (LABELS[0], "must be 3D"),
        (np.zeros((2, 2, 2, 3)), "colours"),
        (np.zeros((2, 0, 2)), "no voxels"),
        (LABELS.astype(complex), "complex128"),
        (LABELS.astype(object), "never loaded"),
        (np.where(np.arange(8).reshape(2, 2, 2) == 6, np.nan, 0), r"NaN .* as at \[1, 1, 0\]"),
    ],
)
def test_unsuitable_arrays(array, message, tmp_path):
    refused(array, message)
    refused(save_npy(tmp_path / "a.npy", array), message)


def test_damaged_npy(tmp_path):
    path = save_npy(tmp_path / "a.npy", LABELS)
    data = path.read_bytes()
    for content, message in [
        (data[:-1], "cut short"),
        (data[:40], "header"),
        (data + data, "several arrays"),
        (data.replace(b"5), }" + b" " * 12, b"5000000000000), }"), "cut short"),
        (b"PK\3\4", "numpy.save"),
    ]:
        path.write_bytes(content)
        refused(path, message)
    refused(np.broadcast_to(0, (10**5,) * 3), "the limit is")
    refused(np.ma.masked_equal(LABELS, 0), "masked")


@pytest.mark.parametrize("compression", [None, "tiff_lzw", "tiff_adobe_deflate", "packbits"])
@pytest.mark.parametrize("dtype", ["?", "u1", "<u2", ">u2", "i4", "f4"])
def test_stacks_from_pillow(dtype, compression, tmp_path, in_process):
    array = (LABELS.astype(int) * 257).astype(dtype)
    check(
        vempar.load_mesh(save_stack(tmp_path / "a.tif", array, compression=compression, strip_size=40)), array
    )


@pytest.mark.parametrize("mode", ["P", "RGB", "RGBA", "LA"])
def test_grey_in_other_modes(mode, tmp_path):
    check(vempar.load_mesh(save_stack(tmp_path / "no_extension", LABELS, mode, format="TIFF")), LABELS)


@pytest.mark.parametrize(
    ("compression", "tags"), [("group4", {}), ("group4", {266: 2}), ("group3", {292: 1}), ("tiff_ccitt", {})]
)
def test_fax_compression(compression, tags, tmp_path, in_process):
    path = save_stack(tmp_path / "a.tif", LABELS > 30, compression=compression, tiffinfo=tags)
    check(vempar.load_mesh(path), LABELS > 30)


@pytest.mark.parametrize("path", WRITTEN, ids=lambda path: path.stem)
def test_stacks_from_tifffile(path, in_process):
    mesh = vempar.load_mesh(path)
    check(mesh, LABELS > 30 if path.stem == "bool" else LABELS)
    notes = {"bool": "0 as white", "imagej_one_page": "0.5 x 0.5 x 0.5 um", "ome": "0.3 x 0.3 x 0.3 micron"}
    assert [notes[path.stem] in note for note in mesh.repairs] == [True] * (path.stem in notes)


def test_voxels_that_are_no_cubes_get_a_warning(tmp_path):
    description = "ImageJ=1.54f\nimages=2\nslices=2\nunit=micron\nspacing=2.0\n"
    with pytest.warns(vempar.VemparWarning, match="2 x 0.25 x 0.25 micron"):
        vempar.load_mesh(save_stack(tmp_path / "a.tif", LABELS, description=description, resolution=4))


def test_a_folder_of_slices(tmp_path):
    array = LABELS.swapaxes(0, 1)
    for number, page in enumerate(array, 1):
        Image.fromarray(page).save(tmp_path / f"scan2_{number}.TIF", description="ImageJ=1.54f\nimages=18\n")
    for name in ("._scan2_1.TIF", "scan.log"):
        (tmp_path / name).write_text("no image")
    with warnings.catch_warnings(action="error"):
        check(vempar.load_mesh(tmp_path), array)
    (tmp_path / "scan2_10.TIF").rename(tmp_path / "preview.tif")
    with pytest.warns(vempar.VemparWarning):
        mesh = vempar.load_mesh(tmp_path)
    check(mesh, np.delete(array, 9, axis=0))
    assert "preview.tif" in mesh.warnings[0] and "after scan2_9.TIF comes scan2_11.TIF" in mesh.warnings[1]
    Image.fromarray(LABELS[0]).save(tmp_path / "scan2_10.TIF")
    refused(tmp_path, "scan2_1.TIF has 2 x 5 pixels of uint8, and scan2_10.TIF has 18 x 5")


def test_unsuitable_stacks(tmp_path):
    path = tmp_path / "a.tif"
    refused(save_stack(path, LABELS[:1]), "one page")
    refused(save_stack(path, np.stack([LABELS, LABELS, 0 * LABELS], axis=-1)), "colour")
    refused(save_stack(path, LABELS, "CMYK"), "colour")
    refused(save_stack(path, LABELS, compression="jpeg"), "JPEG")
    refused(save_stack(path, [LABELS[0], LABELS[1, 1:]]), "page 2 has 17 x 5")
    refused(save_stack(path, np.full((2, 2, 2), np.nan, "f4")), "NaN")
    refused(save_stack(path, LABELS, description="ImageJ=1\nchannels=2\nslices=3\n"), "channels")
    refused(save_stack(path, LABELS[:1], description="ImageJ=1\nimages=999999999999\n"), "cut short")


def test_libtiff_does_not_print(tmp_path, capfd):
    path = save_stack(tmp_path / "a.tif", LABELS, compression="tiff_lzw")
    data = path.read_bytes()
    path.write_bytes(data[:10] + b"\xff" * 20 + data[30:])
    refused(path, "cannot be unpacked")
    assert capfd.readouterr().err == ""


def test_damage_gives_a_mesh_or_a_message(tmp_path, in_process):
    random, path, npy = np.random.default_rng(0), tmp_path / "image", io.BytesIO()
    np.save(npy, LABELS)
    for data in [npy.getvalue(), *(file.read_bytes() for file in WRITTEN)]:
        sound = None
        for trial in range(41):
            damaged = np.frombuffer(data, np.uint8).copy()
            if trial % 4:
                damaged[random.integers(6, len(data), 2)] = random.integers(256, size=2)
            elif trial:
                damaged = damaged[: random.integers(6, len(data))]
            path.write_bytes(damaged.tobytes())
            try:
                with warnings.catch_warnings(action="ignore", category=vempar.VemparWarning):
                    values = vempar.load_mesh(path).cell_data["value"]
            except vempar.InputError as error:
                assert trial and str(path) in str(error) and "\n" not in str(error)
                continue
            sound = values if sound is None else sound
            assert trial % 4 or np.array_equal(values, sound)  # A cut must never pass for a smaller image.


def vtk_image(pv, direction=None):
    grid = pv.ImageData(spacing=(0.7, 0.3, 0.1), origin=(512345.1, 6700000.7, 3))
    grid.extent = (2, 6, -1, 1, 5, 8)
    grid.direction_matrix = np.eye(3) if direction is None else direction
    grid.cell_data["k"] = np.arange(24) / 2
    grid.cell_data["phase"] = np.arange(24) % 3
    grid.cell_data["tensor"] = np.arange(24 * 6.0).reshape(24, 6)
    return grid


@pytest.mark.parametrize("direction", [None, TURN, np.diag([1, -1, 1]), [[0, 0, -1], [1, 0, 0], [0, -1, 0]]])
def test_vti_is_as_any_other_grid_with_more_names(direction, pv, tmp_path):
    vtk_image(pv, direction).save(path := tmp_path / "a.vti")
    mesh, plain = vempar.load_mesh(path), convert_datasets(load_datasets([path])).build()
    assert np.array_equal(mesh.points, plain.points) and np.array_equal(mesh.cell_ids, plain.cell_ids)
    assert centres(mesh) == pytest.approx(centres(plain), rel=1e-14)
    assert cell_volumes(mesh) == pytest.approx(np.full(24, 0.021))
    assert {k: v.tolist() for k, v in mesh.cell_data.items()} == {
        k: v.tolist() for k, v in plain.cell_data.items()
    }
    assert {name: cells[1] for name, cells in mesh.regions.items()} == {"0": 3, "1": 4, "2": 5}
    if direction is TURN:
        assert "turned" in mesh.repairs[0] and len(mesh.boundaries["xmax"]) == 6
    else:
        check_sides(mesh)


def test_tags_come_before_other_labels(pv):
    grid = vtk_image(pv)
    grid.cell_data["Material"] = np.full(24, 7.0)
    assert list(vempar.load_mesh(grid).regions) == ["7"]


def test_blanked_images_get_the_same_names(pv, tmp_path):
    grid = vtk_image(pv)
    grid.cell_data["vtkGhostType"] = np.where(np.arange(24) == 0, 32, 0).astype(np.uint8)
    grid.save(tmp_path / "a.vti")
    mesh = vempar.load_mesh(tmp_path / "a.vti")
    assert mesh.cell_data["k"].tolist() == list(np.arange(1, 24) / 2)
    assert [len(cells) for cells in mesh.regions.values()] == [7, 8, 8]
    check_sides(mesh)


@pytest.mark.parametrize("binary", [False, True])
def test_each_point_is_a_voxel(binary, pv, tmp_path):
    grid = pv.ImageData(dimensions=LABELS.shape, origin=(0.5, 0.5, 0.5))
    grid.point_data["value"] = LABELS.ravel("F")
    grid.save(tmp_path / "a.vti", binary=binary)
    check(vempar.load_mesh(tmp_path / "a.vti"), LABELS)
    check(vempar.load_mesh(grid), LABELS)
    grid.direction_matrix, grid.spacing, grid.offset = TURN, (1, 2, 3), (4, -2, 1)
    assert centres(vempar.load_mesh(grid)) == pytest.approx(grid.points)


def test_unsuitable_vti(pv):
    for dimensions, spacing, message in [(3, 1, "no 3D cells"), (4, 0, "not 3D"), (4, np.nan, "finite")]:
        grid = pv.ImageData(dimensions=(3, 3, 1 if dimensions == 3 else 3))
        grid.SetSpacing(1, 1, spacing)
        with pytest.raises(vempar.InputError, match=message):
            vempar.load_mesh(grid)


@pytest.mark.mpi
def test_each_rank_builds_its_brick(tmp_path):
    comm = communicator(None)
    folder, holed = comm.broadcast(tmp_path), LABELS.astype("f4")
    holed[-1, -1, -1] = np.inf
    if comm.rank == 0:
        save_npy(folder / "a.npy", LABELS)
        save_stack(folder / "a.tif", LABELS, strip_size=20, compression="tiff_adobe_deflate")
        save_stack(folder / "holed.tif", holed)
        values = " ".join(map(str, LABELS.ravel("F")))
        (folder / "a.vti").write_text(
            '<VTKFile type="ImageData"><ImageData WholeExtent="0 2 0 18 0 5"><Piece Extent="0 2 0 18 0 5">'
            f'<CellData><DataArray type="UInt8" Name="value" format="ascii">{values}</DataArray></CellData>'
            "</Piece></ImageData></VTKFile>"
        )
    tiles = DATA / "images" / "big_endian_bigtiff_tiles.tif"
    for source in (LABELS, folder / "a.npy", folder / "a.tif", folder / "a.vti", tiles):
        mesh = vempar.load_mesh(None if comm.rank else source)
        assert len(mesh.cells) <= 1.2 * LABELS.size / comm.size
        check(mesh, LABELS)
    check(vempar.load_mesh(LABELS[:1, :1, :1]), LABELS[:1, :1, :1])
    refused(folder / "holed.tif", r"as at \[1, 17, 4\]")


@pytest.mark.mpi
def test_layers_in_series():
    image = np.broadcast_to(np.array([0, 85, 85])[:, None, None], (3, 2, 2))
    boundary = {"xmin": vempar.Dirichlet(1), "xmax": vempar.Dirichlet(0)}
    solution = vempar.solve(image, vempar.Problem(diffusion={"0": 1, "85": 4}, boundary=boundary), degree=1)
    assert abs(solution.fluxes["xmax"]) == pytest.approx(4 / (1 + 2 / 4), rel=1e-8)


def test_pieces_keep_the_names(tmp_path):
    result = run_vempar("partition", WRITTEN[-1], "-o", tmp_path / "pieces", "--parts", "2")
    assert result.returncode == 0, result.stderr
    mesh = vempar.load_mesh(tmp_path / "pieces")
    assert list(mesh.boundaries) == list(SIDES)
    assert mesh.cell_ids[mesh.regions["20"]].size == np.count_nonzero(LABELS == 20)


def test_the_electrode_has_its_published_porosity(shared):
    stack = tiff.survey_stack(shared / "data" / "electrode.tiff")
    assert (stack.read(*[slice(0, 256)] * 3) == 0).mean() == pytest.approx(0.449917, abs=5e-7)
