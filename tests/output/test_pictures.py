"""Pictures show the right values in the right places. Most tests look at pixels before they are coloured."""

import csv
import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from mesh.raw_meshes import ELL, FAULTY, box, build, grid, prism
from support import DATA

import vempar
from vempar import Dirichlet, InputError, Problem
from vempar.cli import main
from vempar.mesh.geometry import cell_centroids
from vempar.mesh.maps import CellMaps
from vempar.mesh.matching.periodic import make_periodic
from vempar.mesh.section import cut_mesh
from vempar.partition import SerialCommunicator
from vempar.results.pictures import Picture, draw_chart
from vempar.results.pictures.cut import sample_cut
from vempar.results.pictures.field import Field
from vempar.results.pictures.line import sample_line
from vempar.results.pictures.shading import feature_lines
from vempar.results.pictures.solid import sample_solid

QUADRATIC = "x^2 + 2*y*z - z"
COMB = [[0, 0], [5, 0], [5, 3], [4, 3], [4, 1], [3, 1], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3]]


def quadratic(x, y, z):
    return x**2 + 2 * y * z - z


def function(mesh, expression=QUADRATIC, degree=2, **options):
    V = vempar.Space(mesh, degree, **options)
    return vempar.Function(V, V.interpolate(expression))


def field_of(source, picture):
    if isinstance(source, vempar.Solution):
        return Field.chosen(picture, source.function, source.problem.diffusion, {})
    return Field.chosen(picture, source, None, {})


def sample(source, pixels=200, **options):
    picture = Picture(**options)
    if picture.kind == "line":
        return sample_line(field_of(source, picture), picture.ends())
    return (sample_cut if picture.kind == "cut" else sample_solid)(field_of(source, picture), picture, pixels)


def places(view):
    """The points (3, n) that the covered pixels show, and their values (n,)."""
    pixels = np.flatnonzero(np.isfinite(view.values))
    centres = view.screen.centres(pixels)
    if hasattr(view, "depths"):
        return view.screen.axes.T @ np.vstack([centres, view.depths.flat[pixels]]), view.values.flat[pixels]
    return view.plane.lift(*centres), view.values.flat[pixels]


def area(view):
    return np.isfinite(view.values).sum() * view.screen.steps.prod()


def length(segments):
    return np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).sum()


def slabs():
    """K = 1 and 3 in series, so that the flux is 1.5 and u is 0.25 between them."""
    mesh = vempar.load_mesh("cube:4")
    mesh = replace(mesh, cell_data={"k": np.where(cell_centroids(mesh)[:, 0] < 0.5, 1.0, 3.0)})
    return vempar.solve(mesh, Problem({"field": "k"}, boundary={"xmin": Dirichlet(1), "xmax": Dirichlet(0)}))


@pytest.mark.parametrize(
    ("cells", "plane", "size", "rim", "count"),
    [
        (grid(4), "z=0.5", 1, 4, 16),
        (grid(4), None, 1, 4, 16),
        (grid(4), "x = 0", 1, 4, 16),
        (grid(4), "Y=1", 1, 4, 16),
        (grid(4), "x - y = 0", 2**0.5, 2 + 8**0.5, 16),
        (grid(2), "x+y+z=1", 3**0.5 / 2, 18**0.5, 4),
        (FAULTY["cavity"][0], "z", 8, 16, 1),
        (FAULTY["filled cavity"][0], "2z=2", 9, 12, 2),
        ([prism(COMB)], "y=2", 3, 12, 1),
        ([prism(ELL)], "z=1", 7, 16, 1),
        ([box(), box((0, 0, 3))], "z", 1, 4, 1),
    ],
)
def test_a_cut_is_covered_with_the_solution(cells, plane, size, rim, count):
    u = function(build(cells))
    cut = sample(u, 300, plane=plane)
    points, values = places(cut)
    assert len(np.unique(cut_mesh(u.space.mesh, plane).cells)) == count
    assert area(cut) == pytest.approx(size, rel=5e-3)
    assert np.abs(values - quadratic(*points)).max() < 1e-9
    assert (length(cut.rim), len(cut.borders)) == (pytest.approx(rim), 0)


@pytest.mark.parametrize(
    ("plane", "message"),
    [("z=2", "z runs from 0 to 1"), ("x+y+z=0", "misses"), ("w=1", "cannot read"), ("x-x=1", "cannot read")],
)
def test_bad_planes_are_refused(plane, message):
    with pytest.raises(InputError, match=message):
        cut_mesh(build(grid(2)), plane)


def test_a_zoom_shows_its_box_and_the_extremes_in_it():
    cut = sample(function("cube:4", "x + z", 1), plane="y", zoom="x=0.25:0.5, z=0.5:7")
    assert cut.screen.bounds.tolist() == [[0.25, 0.5], [0.5, 1]]
    assert np.isfinite(cut.values).all()
    assert cut.limits == pytest.approx([0.75, 1.5])


def test_vertices_off_the_plane_do_not_widen_the_colours():
    figure = function("cube:1", "x * (1 - x) + y / 100").plot(plane="x=0.5")
    assert figure.axes[0].images[0].get_clim() == pytest.approx((0.25, 0.26), abs=1e-4)


def test_the_colour_bar_reaches_the_value_on_the_well():
    solution = vempar.solve(DATA / "cases" / "well.toml")
    bar = solution.plot(plane="y=0", label="p in $, not $Pa").axes[1]
    assert [bar.get_xticklabels()[end].get_text() for end in (0, -1)] == ["1.900e7", "2.000e7"]
    assert bar.get_xlabel() == r"p in \$, not \$Pa"
    assert sample(solution, view="3d").limits == pytest.approx([1.9e7, 2e7], rel=1e-12)


def first_hits(starts, direction, boxes):
    """How far along the direction the rays from starts (3, n) leave the last of the boxes, or -inf."""
    ends = (np.array(boxes, float)[:, :, :, None] - starts) / direction[:, None]
    enter, leave = ends.min(axis=1).max(axis=1), ends.max(axis=1).min(axis=1)
    return np.where(enter < leave, leave, -np.inf).max(axis=0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("view", ["3d", "open"])
def test_each_pixel_shows_the_nearest_surface(view, seed):
    eye = np.random.default_rng(seed).normal(size=3)
    boxes = np.array([[[0, 0, 0], [5, 1, 1]], *([[x, 0, 0], [x + 1, 3, 1]] for x in (0, 2, 4))], float)
    if view == "open":
        boxes[:, :, 0] = boxes[:, :, 0].clip(*((0, 2.5) if eye[0] > 0 else (2.5, 5)))
    solid = sample(function(build([prism(COMB)])), view=view, eye=eye, plane="x" if view == "open" else None)
    screen = solid.screen
    starts = screen.axes[:2].T @ screen.centres(np.arange(solid.depths.size))
    np.testing.assert_allclose(solid.depths.ravel(), first_hits(starts, screen.axes[2], boxes), atol=1e-9)
    points, values = places(solid)
    assert np.abs(values - quadratic(*points)).max() < 1e-9
    assert screen.axes[2] == pytest.approx(eye / np.linalg.norm(eye))


def test_a_hidden_vertex_does_not_widen_the_colours():
    u = function(build([box(), box((0.4, 3, 0.4), 0.2)]), "y", 1)
    assert sample(u, view="3d", eye="0.02,-1,0.02").limits == pytest.approx([0, 1])
    assert sample(u, view="3d", eye="1,-1,0.02").limits == pytest.approx([0, 3.2])


@pytest.mark.mpi
def test_lines_in_3d_are_the_edges_and_the_borders_of_materials():
    if solid := sample(slabs(), view="3d"):
        (x, y, z), _ = places(solid)
        drawn = feature_lines(solid)[np.isfinite(solid.values)]
        to_sides = np.sort([np.minimum(each, 1 - each) for each in (x, y, z)], axis=0)
        distances = np.minimum(to_sides[1], np.abs(x - 0.5)) / solid.screen.steps[0]
        assert drawn[distances < 0.3].all() and not drawn[distances > 3].any()
        assert drawn[np.abs(x - 0.5) < 0.002].sum() > 20


@pytest.mark.mpi
def test_the_flux_and_the_border_of_two_slabs():
    solution = slabs()
    cut, solid = sample(solution, plane="y+z=1", field="flux"), sample(solution, view="open", field="flux")
    line = sample(solution, line="1,0.5,1:0,0.5,1")  # on the surface, and along edges
    assert line.values == pytest.approx(np.interp(line.points[:, 0], [0, 0.5, 1], [1, 0.25, 0]), abs=1e-7)
    assert line.borders == pytest.approx([0.5])
    if solution.mesh.comm.rank == 0:
        for view in cut, solid:
            assert np.abs(np.append(places(view)[1], view.limits) - 1.5).max() < 1e-8
        assert cut.borders[:, :, 0] == pytest.approx(0.5)
        assert (length(cut.borders), length(cut.rim)) == pytest.approx((2**0.5, 2 + 8**0.5))


def test_the_flux_of_a_tensor_that_varies():
    solution = vempar.solve("cube:2", Problem(["1 + x", 2, 3], exact="x + y"))
    (x, _, _), values = places(sample(solution, 50, field="flux"))
    assert values == pytest.approx(np.hypot(1 + x, 2), rel=1e-5)


@pytest.mark.mpi
@pytest.mark.parametrize("mesh", ["random:2", "voronoi:20"])
def test_ranks_draw_what_one_does(mesh):
    shared, alone = function(mesh, "sin(5*x) * y"), function(mesh, "sin(5*x) * y", comm=SerialCommunicator())
    for options in (
        {"view": "open"},
        {"view": "3d", "field": "flux"},
        {"plane": "x+y"},
        {"line": "0,0,0:2,1,1"},
    ):
        if view := sample(shared, 80, **options):
            np.testing.assert_allclose(view.values, sample(alone, 80, **options).values, atol=1e-9)


def arch():
    """The unit cube with z raised by x (1 - x), and the function that is 0 on its floor and 1 on its roof."""
    flat = function("cube:2", "z", 1)
    mesh, coefficients = flat.space.mesh, np.zeros((1, 3, 10))
    coefficients[0, 2, [1, 4]] = 1, -1
    maps = CellMaps(2, np.zeros(len(mesh.cells), int), np.zeros((1, 3)), np.eye(3)[None], coefficients)
    return vempar.Function(vempar.Space(replace(mesh, maps=maps), 1), flat.dofs)


def test_curved_cells_show_their_true_shape():
    u = arch()
    cut, top, solid = sample(u, plane="y"), sample(u, plane="z=1.2"), sample(u, view="open", plane="x=0.7")
    assert cut.screen.bounds == pytest.approx(np.array([[0, 0], [1, 1.25]]), abs=5e-4)
    assert (area(cut), area(top)) == pytest.approx((1, 0.2**0.5), rel=5e-3)
    for view, error in (cut, 1e-9), (top, 1e-9), (solid, 5e-4):
        (x, y, z), values = places(view)
        assert np.abs(values - (z - x * (1 - x))).max() < error
    roof = (values > 1 - 1e-9) & (y > 0.01) & (x < 0.69)
    normals = solid.screen.axes.T @ solid.normals[:, np.isfinite(solid.values)][:, roof]
    assert roof.sum() > 1000 and np.abs(normals[0] / normals[2] - (2 * x[roof] - 1)).max() < 1e-3

    line = sample(u, line="0,0.3,1.16:1,0.3,1.16", field="flux")
    x, inside = line.points[:, 0], np.isfinite(line.values)
    assert x[inside][[0, -1]] == pytest.approx([0.2, 0.8], abs=1e-6)
    assert line.values[inside] == pytest.approx(np.hypot(1, 1 - 2 * x[inside]))


@pytest.mark.mpi
def test_periodic_sides_are_seen():
    u = function(make_periodic(vempar.load_mesh("cube:3"), ["x", "y", "z"]), "1", 1)
    solid, cut = sample(u, view="3d", eye="1,2,2"), sample(u)
    if solid:
        assert (area(solid), length(cut.rim)) == pytest.approx((5 / 3, 4), rel=5e-3)


@pytest.mark.mpi
def test_a_contact_is_a_border_and_a_jump():
    sides = {"xmin": Dirichlet(1), "xmax": Dirichlet(0), "joint": vempar.Contact(1, where="x == 0.5")}
    solution = vempar.solve("cube:2", Problem(boundary=sides), degree=1)
    line, cut = sample(solution, line="0,0.2,0.3:1,0.2,0.3"), sample(solution, plane="z=0.3")
    solid = sample(solution, view="open", plane="x=0.5", eye="2,1,1")
    assert line.values[np.abs(line.distances - 0.5) < 1e-6] == pytest.approx([0.75, 0.25])
    if solid:
        assert cut.borders[:, :, 0] == pytest.approx(0.5) and length(cut.borders) == pytest.approx(1)
        (x, _, _), values = places(solid)
        assert np.abs(values - (1 - x / 2)).max() < 1e-9
        assert solid.limits == pytest.approx([0.75, 1])


def test_a_line_has_gaps_and_jumps_where_the_mesh_has(tmp_path):
    mesh = build([box(), box((1, 0, 0)), box((3, 0, 0))], cell_data={"=k": np.array([5, 7, 9])})
    function(mesh).plot(tmp_path / "k.csv", line=[[-1, 0.3, 0.4], [4, 0.3, 0.4]], field="=k")
    header, *rows = csv.reader((tmp_path / "k.csv").read_text().splitlines())
    assert header == ["distance", "x", "y", "z", "'=k"]
    distance, x, y, z, k = np.array([[float(each or "nan") for each in row] for row in rows]).T
    assert (distance, y, z) == (pytest.approx(x + 1), pytest.approx(0.3), pytest.approx(0.4))
    for value, span in {5: (0, 1), 7: (1, 2), 9: (3, 4)}.items():
        assert x[k == value][[0, -1]] == pytest.approx(span, abs=1e-6)
    assert x[np.isnan(k)] == pytest.approx([-1, 0, 2, 3], abs=1e-6)


def test_a_line_finds_a_layer_thinner_than_its_steps():
    mesh = vempar.load_mesh("cube:3x1x1")
    x = np.interp(mesh.points[:, 0], np.linspace(0, 1, 4), [0, 0.50031, 0.50033, 1])
    u = function(replace(mesh, points=np.column_stack([x, mesh.points[:, 1:]])), "x", 1)
    line = sample(u, line="0,0.5,0.5:1,0.5,0.5")
    assert line.distances[1:][np.diff(line.distances) == 0] == pytest.approx([0.50031, 0.50033], abs=1e-7)


def test_degrees_get_a_colour_each():
    u = function("cube:2", "x", degree="where(x < 0.5, 1, 3)")
    (x, _, _), values = places(sample(u, field="degree"))
    assert (values == np.where(x < 0.5, 1, 3)).all()
    assert [each.get_text() for each in u.plot(field="degree").axes[1].get_yticklabels()] == ["1", "2", "3"]


def test_the_command_draws_a_body_in_the_colours_of_its_bar(tmp_path):
    line = "solve cube:1 --exact z --view 3d --eye -1,0,0 --label $\\frac$ --no-outlines --plot"
    assert main([*line.split(), str(tmp_path / "u.png")]) == 0
    image = imread(tmp_path / "u.png")[:, :, :3]
    column = image[:, image.shape[1] // 2]
    coloured = column[np.ptp(column, axis=1) > 0.25]
    viridis_ends = np.array([[0.99, 0.91, 0.14], [0.27, 0.0, 0.33]])
    assert np.abs(coloured[[4, -5]] - viridis_ends).max() < 0.06


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--view 3d", "--view needs --plot"),
        ("--plot u.png --view 3d --plane z", "'plane' goes with the view cut or open"),
        ("--plot u.png --eye 1,1,1", "'eye' goes with the view 3d or open"),
        ("--plot u.png --view cut --line 0,0,0:1,1,1", "'line' goes with"),
        ("--plot u.png --view 3d --eye 0,0,0", "cannot read the eye"),
        ("--plot u.png --view open --plane z --eye 1,1,0", "edge on"),
        ("--plot u.csv", "values along a line"),
        ("--plot u.gif", "extension"),
        ("--plot u.png --log", "not with u"),
        ("--plot u.png --field flax", "did you mean 'flux'"),
        ("--plot u.png --line 0,0:1,1", "cannot read the line"),
        ("--plot u.png --line 1,1,1:1,1,1", "ends where it starts"),
        ("--plot u.png --line -1,0,2:3,0,2", "misses the mesh"),
        ("--plot u.png --zoom 3", "cannot read the zoom"),
        ("--plot u.png --zoom x=0:1,x=0:2", "cannot read the zoom"),
        ("--plot u.png --zoom x=1:0", "lower limit first"),
        ("--plot u.png --plane z=0.5 --zoom z=0:0.1", "misses the cut"),
        ("--plot u.png --view 3d --zoom x=2:3", "misses the mesh"),
    ],
)
def test_senseless_flags_are_refused_before_the_solve(flags, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(vempar.Model, "solve", lambda _: pytest.fail("it was solved"))
    assert main(["solve", "cube:1", *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_fields_that_cannot_be_drawn_are_refused():
    solution = vempar.solve("cube:1")
    with pytest.raises(InputError, match="one number for each"):
        solution.plot(field=[1, 2])
    with pytest.raises(InputError, match="no positive value"):
        solution.plot(field=[0], log=True)
    if solution.mesh.comm.size == 1:
        with pytest.raises(InputError, match="lost K"):
            pickle.loads(pickle.dumps(solution)).plot(field="flux")


def test_a_chart_keeps_its_names_and_leaves_out_what_a_logarithm_cannot_show(tmp_path):
    series, comm = {"_a": [1, 0.1, 0], r"$\bad$": [2, np.nan, 3]}, SerialCommunicator()
    figure = draw_chart(None, [1, 10, 100], series, comm, xlabel="dofs", log_x=True, log_y=True)
    axes = figure.axes[0]
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["_a", r"\$\bad\$"]
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), [1, 0.1, np.nan])
    draw_chart(tmp_path / "a.csv", [1, 10, 100], series, comm, xlabel="dofs")
    assert (tmp_path / "a.csv").read_text().splitlines()[:3] == [
        r"dofs,_a,$\bad$",
        "1.0,1.0,2.0",
        "10.0,0.1,",
    ]
    with pytest.raises(InputError, match="'b' has the shape"):
        draw_chart(tmp_path / "b.png", [1, 2], {"b": [1]}, comm, xlabel="t")
