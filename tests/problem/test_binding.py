"""Coefficients, conditions and manufactured data on a mesh, on one rank and on several."""

from dataclasses import replace

import numpy as np
import pytest

from vempar.formats.source import load_mesh
from vempar.mesh.geometry import cell_centroids, face_centroids
from vempar.mesh.topology import Topology
from vempar.problem import Dirichlet, ExactSolution, Neumann, Problem, Robin, bind
from vempar.runtime.errors import InputError

TENSOR = np.array([[4, 1, 0.5], [1, 3, -1], [0.5, -1, 2]])
SIDES = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"]
TWO_LAYERS = {"steel": 4, "foam": 1}


@pytest.fixture(scope="module", params=[False, pytest.param(True, marks=pytest.mark.mpi)], ids=["one", "mpi"])
def mesh():
    """Steel below x = 1/2 and foam above, with the plane between them named."""
    cubes = load_mesh("cube:4")
    x = cell_centroids(cubes)[:, 0]
    regions = {"steel": np.flatnonzero(x < 0.5), "foam": np.flatnonzero(x > 0.5), "all": np.arange(len(x))}
    seam = np.flatnonzero(face_centroids(cubes)[:, 0] == 0.5)
    rows = {"k": 2, "three": [4, 3, 2], "six": [4, 3, 2, 1, -1, 0.5], "nine": TENSOR.ravel(), "two": [1, 2]}
    arrays = {name: np.multiply.outer(1 + x, row) for name, row in rows.items()}
    arrays["holes"] = np.where(cubes.cell_ids == 63, np.nan, 1)
    return replace(cubes, regions=regions, cell_data=arrays, boundaries=cubes.boundaries | {"seam": seam})


def bound(mesh, **problem):
    return bind(Problem(**problem), mesh, Topology(mesh).on_boundary)


def samples(mesh):
    """Every cell, and two points in each."""
    return np.arange(len(mesh.cells)), cell_centroids(mesh).T[:, :, None] + [0, 0.05]


def count(mesh, faces):
    return mesh.comm.sum(len(faces))


@pytest.mark.parametrize(
    ("diffusion", "varies", "expected"),
    [
        (52, False, lambda x, centre: 52 + 0 * x),
        ("2 * pi", False, lambda x, centre: 2 * np.pi + 0 * x),
        ("1 + x^2", True, lambda x, centre: 1 + x**2),
        (lambda x, y, z: 3, True, lambda x, centre: 3 + 0 * x),
        ({"steel": 52, "foam": 0.04}, False, lambda x, centre: np.where(x < 0.5, 52, 0.04)),
        ({"steel": "1 + x", "foam": 7}, True, lambda x, centre: np.where(x < 0.5, 1 + x, 7)),
        ({"field": "k"}, False, lambda x, centre: 2 * (1 + centre)),
    ],
)
def test_scalar_diffusion(mesh, diffusion, varies, expected):
    cells, points = samples(mesh)
    K = bound(mesh, diffusion=diffusion).diffusion
    values = expected(points[0], points[0][:, [0, 0]])
    assert (K.tensor, K.varies) == (False, varies)
    np.testing.assert_allclose(K.at(cells[::-1], points[:, ::-1]), values[::-1])
    if not varies:
        np.testing.assert_allclose(K.in_cells(cells), values[:, 0])


@pytest.mark.parametrize(
    ("diffusion", "tensor"),
    [
        ({"field": "three"}, np.diag([4, 3, 2])),
        ({"field": "six"}, TENSOR),
        ({"field": "nine"}, TENSOR),
        ([[f"{entry} * (1 + x)" for entry in row] for row in TENSOR], TENSOR),
        (lambda x, y, z: np.multiply.outer(TENSOR, 1 + x), TENSOR),
        (lambda x, y, z: [1 + x, 2 + 2 * x, 3 + 3 * x], np.diag([1, 2, 3])),
        ({"steel": "1 + x", "foam": ["1 + x", lambda x, y, z: 1 + x, "1 + x"]}, np.eye(3)),
    ],
)
def test_tensor_diffusion(mesh, diffusion, tensor):
    cells, points = samples(mesh)
    K = bound(mesh, diffusion=diffusion).diffusion
    assert K.tensor
    np.testing.assert_allclose(K.at(cells, points)[..., 0], np.multiply.outer(tensor, 1 + points[0, :, 0]))


def test_an_array_follows_the_order_of_the_whole_mesh(mesh):
    source = bound(mesh, source={"field": np.arange(64)}).source
    np.testing.assert_array_equal(source.in_cells(samples(mesh)[0]), mesh.cell_ids)


def test_zero_is_none_on_all_ranks_or_on_none(mesh):
    assert bound(mesh, reaction={"steel": 0, "foam": "0 * x"}).reaction is None
    assert bound(mesh, exact="linear", diffusion=TENSOR).source is None
    assert bound(mesh, reaction={"field": np.arange(64) == 63}).reaction is not None


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        ({"exact": "sine"}, lambda x, y, z: 3 * np.pi**2 * np.sin(np.pi * np.array([x, y, z])).prod(axis=0)),
        ({"exact": "x^2", "diffusion": "1 + x", "reaction": "y"}, lambda x, y, z: -2 - 4 * x + y * x**2),
        ({"exact": "x*y + z^2", "diffusion": TENSOR}, lambda x, y, z: -6 + 0 * x),
        ({"exact": "x*y", "diffusion": [[2, "x", 0], ["x", 2, 0], [0, 0, 1]]}, lambda x, y, z: -3 * x),
        ({"exact": "y^2", "diffusion": TWO_LAYERS}, lambda x, y, z: np.where(x < 0.5, -8, -2)),
        ({"exact": "y", "diffusion": {"steel": "1 + y", "foam": 5}}, lambda x, y, z: -1.0 * (x < 0.5)),
        ({"exact": "x", "reaction": lambda x, y, z: z}, lambda x, y, z: x * z),
        ({"exact": "abs(x - 0.3)^3"}, lambda x, y, z: -6 * abs(x - 0.3)),
        (
            {"exact": "y^2 + (x - 0.5) / where(x < 0.5, 4, 1)", "diffusion": TWO_LAYERS},
            lambda x, y, z: np.where(x < 0.5, -8, -2),
        ),
        (
            {"exact": "y^2 + (x - 0.3) / where(x < 0.3, 1e6, 1)", "diffusion": "where(x < 0.3, 1e6, 1)"},
            lambda x, y, z: np.where(x < 0.3, -2e6, -2),
        ),
    ],
)
def test_manufactured_source(mesh, problem, expected):
    cells, points = samples(mesh)
    np.testing.assert_allclose(bound(mesh, **problem).source.at(cells, points), expected(*points))


def test_boundary_data_from_the_exact_solution(mesh):
    boundary = {"xmin": Dirichlet(), "xmax": Neumann(), "ymin": Robin(3), "ymax": Robin(3, ambient="z")}
    conditions = bound(mesh, exact="x*y", diffusion=TENSOR, boundary=boundary).conditions
    cells, points = samples(mesh)
    x, y, z = points
    normals = np.multiply.outer([1, 0, 0], np.ones(len(cells)))
    flux = 4 * y + x
    for condition, expected in zip(conditions, [x * y, flux, flux + 3 * x * y, 3 * z, flux], strict=True):
        np.testing.assert_allclose(condition.value(cells, points, normals), expected)


@pytest.mark.parametrize(
    ("exact", "boundary", "expected"),
    [
        (None, {}, []),
        (None, {"xmin": Robin(0, 20)}, [("neumann", 16)]),
        ("sine", {}, [("dirichlet", 96)]),
        ("sine", {"xmin": Neumann()}, [("neumann", 16), ("dirichlet", 80)]),
        ("sine", {"xmin": Dirichlet(0)}, [("dirichlet", 16), ("neumann", 80)]),
        ("sine", {"xmin": Robin(1)}, [("robin", 16), ("neumann", 80)]),
        ("sine", dict.fromkeys(SIDES, Neumann()), [("neumann", 16)] * 6),
    ],
)
def test_faces_that_are_not_mentioned(mesh, exact, boundary, expected):
    conditions = bound(mesh, exact=exact, boundary=boundary).conditions
    assert [(condition.kind, count(mesh, condition.faces)) for condition in conditions] == expected


@pytest.mark.parametrize(
    ("where", "faces"),
    [("x > 0.999", 16), ("z == 0 and not 0.25 < x < 0.75", 8), (lambda x, y, z: (x < 0.1) & (y < 0.5), 8)],
)
def test_where_names_new_boundaries(mesh, where, faces):
    boundaries = bound(mesh, boundary={"new": Neumann(1, where=where)}).boundaries
    assert list(boundaries) == [*SIDES, "new"]
    assert count(mesh, boundaries["new"]) == faces


def test_where_is_not_upset_by_rounding(mesh):
    noise = 1e-16 * np.sin(mesh.point_ids)[:, None]
    rough = replace(mesh, points=mesh.points * 0.3 + noise)
    boundary = {"low": Neumann(1, where="x <= 0"), "high": Neumann(1, where="x == 0.3")}
    assert [count(mesh, condition.faces) for condition in bound(rough, boundary=boundary).conditions] == [
        16,
        16,
    ]


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"diffusion": 0}, "equation.diffusion must be positive, but is 0"),
        ({"diffusion": True}, "equation.diffusion: expected a number"),
        ({"diffusion": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]}, "must be positive definite"),
        ({"diffusion": [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]}, "must be positive definite"),
        ({"diffusion": [[1, 0.5, 0], [0, 1, 0], [0, 0, 1]]}, "must be symmetric"),
        ({"diffusion": [1, 1, 1, 0, 0, 0]}, "3 x 3 list"),
        ({"diffusion": {"stel": 1, "foam": 1}}, "unknown region 'stel'; did you mean 'steel'"),
        ({"diffusion": {"steel": 1}}, "no value is given for the regions? 'foam'"),
        ({"diffusion": {"steel": 1, "all": 2}}, "'steel' and 'all' both give a value to cell"),
        ({"diffusion": {"steel": 1, "foam": -1}}, "equation.diffusion.foam must be positive"),
        ({"diffusion": {"field": "sixx"}}, "diffusion.field: unknown cell array 'sixx'; did you mean 'six'"),
        ({"diffusion": {"field": "two"}}, "has 2 components"),
        ({"diffusion": {"field": np.ones(5)}}, "5 rows, and the mesh has 64 cells"),
        (
            {"source": {"field": "holes"}},
            r"source must be finite, but is NaN in cell 63, near \(0.875, 0.875",
        ),
        ({"source": "9^9^9"}, "equation.source must be finite, but is inf"),
        ({"source": [1, 2, 3]}, "equation.source: expected a number"),
        ({"reaction": -1}, "equation.reaction must not be negative"),
        ({"exact": "sin"}, "did you mean 'sine'"),
        ({"exact": np.sin}, "ExactSolution"),
        ({"exact": ExactSolution(np.sin, np.cos)}, "exact is a Python function"),
        ({"exact": "sine", "diffusion": lambda x, y, z: 1 + x}, "equation.diffusion is a Python function"),
        ({"exact": "x", "diffusion": TWO_LAYERS}, r"the flux .* jumps by 3 at \(0.5, "),
        ({"exact": "x", "diffusion": {"field": "k"}}, "the flux .* jumps"),
        ({"exact": "x", "diffusion": "1 + (x > 0.3)"}, r"the flux .* jumps by 1 at \(0.3, "),
        ({"exact": "abs(x - 0.5)"}, "the flux .* jumps by 2"),
        ({"exact": "max(x, y + 0.1)"}, "the flux .* jumps by 1.41"),
        ({"exact": "floor(3*x)"}, "u jumps by 1"),
        ({"exact": "atan2(y - 0.4, x - 2)"}, "u jumps by 6.28"),
        ({"boundary": {"xmni": Dirichlet(0)}}, "boundary.xmni: unknown boundary 'xmni'; did you mean 'xmin'"),
        ({"boundary": {"seam": Robin(1, 0)}}, "boundary.seam: the face at .* is inside the mesh"),
        ({"boundary": {"xmin": 0}}, "boundary.xmin: expected Dirichlet"),
        ({"boundary": {"xmin": Dirichlet()}}, "boundary.xmin.dirichlet has no value"),
        ({"boundary": {"xmin": Robin(-1, 0)}}, "boundary.xmin.robin.coefficient must not be negative"),
        ({"boundary": {"a": Neumann(1, where="x > 1")}}, r"a.where = 'x > 1' selects no face.*\(1, 1, 1\)"),
        ({"boundary": {"a": Neumann(1, where="x")}}, "boundary.a.where = 'x': expected a condition"),
        ({"boundary": {"xmin": Neumann(1, where="x > 0.9")}}, "choose a new name"),
        (
            {"boundary": {"xmax": Dirichlet(0), "a": Neumann(1, where="x + y + z > 2.7")}},
            r"boundary.xmax and boundary.a give two conditions to the face at \(1, 0.875, 0.875\)",
        ),
    ],
)
def test_refusals_reach_every_rank(mesh, problem, message):
    with pytest.raises(InputError, match=message):
        bound(mesh, **problem)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("source", "sqrt(x - 0.2)", r"equation.source must be finite, but is NaN at \(0.1, 0.2, 0.3\)"),
        ("diffusion", "x - 0.2", r"must be positive, but is -0.1 at \(0.1, 0.2, 0.3\)"),
        ("diffusion", [1, "x - 0.2", 1], r"must be positive definite, but is \[\[1, 0, 0\], \[0, -0.1, 0\]"),
        ("source", lambda x, y, z: [x, y], "must return one real number for each point"),
        ("source", lambda x, y, z: 1j * x, "must return one real number for each point"),
        ("source", lambda x, y, z: None, "must return one real number for each point"),
    ],
)
def test_bad_values_are_refused_with_their_place(mesh, key, value, message):
    coefficient = getattr(bound(mesh, **{key: value}), key)
    with pytest.raises(InputError, match=message):
        coefficient.at(np.array([0]), np.array([[[0.9, 0.1]], [[0.9, 0.2]], [[0.9, 0.3]]]))
