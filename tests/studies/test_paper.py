"""The paper's findings that vempar reproduces, on small cases, and the defaults beside them."""

import pytest

import vempar


def solve(mesh, degree, basis="normalized", stabilization="balanced", **options):
    return vempar.solve(mesh, degree=degree, basis=basis, stabilization=stabilization, **options)


def test_s1_is_suboptimal_with_the_standard_basis_and_s2_is_best():
    s1, s2, s3 = (solve("voronoi:27", 6, "standard", name).errors for name in ("s1", "s2", "s3"))
    assert s1["h1"] > 10 * s2["h1"]
    assert s1["l2"] > solve("voronoi:27", 3, "standard", "s1").errors["l2"]
    assert s2["l2"] < s3["l2"] < s1["l2"]


def test_the_standard_basis_fails_on_cubes_and_not_from_rounding_alone():
    sine, patch = (
        solve("cube:3", 7, "standard", "s1", exact=name).errors["l2"] for name in ("sine", "linear")
    )
    assert sine > 1e-2
    assert patch < 1e-3 * sine


@pytest.mark.parametrize("basis", ["orthogonal", "hybrid"])
@pytest.mark.parametrize("stabilization", ["s1", "s2"])
def test_the_other_bases_converge_with_either_stabilization(basis, stabilization):
    errors = solve("cube:3", 8, basis, stabilization, best_approximation=True).errors
    assert errors["h1"] < 1.6 * errors["best_h1"]


def test_the_orthogonal_basis_is_ill_conditioned_on_small_faces():
    orthogonal, hybrid = (
        solve("voronoi:216", 2, basis, "s2", exact="linear", condition_number=True).report
        for basis in ("orthogonal", "hybrid")
    )
    assert orthogonal["condition_number"] > 1e8 * hybrid["condition_number"]
    assert orthogonal["errors"]["h1"] > 1e3 * hybrid["errors"]["h1"]


def test_a_collapsing_cell_ruins_the_conditioning_of_the_standard_basis_only():
    def growth(basis):
        first, last = (solve(f"collapsing:{k}", 5, basis, "s2", condition_number=True).report for k in (0, 4))
        return last["condition_number"] / first["condition_number"]

    assert growth("standard") > 1e5
    assert max(growth("orthogonal"), growth("hybrid")) < 30


def test_the_defaults_survive_the_collapse():
    assert solve("collapsing:12", 5, exact="linear").errors["h1"] < 1e-9
    assert solve("collapsing:12", 5).errors["h1"] < 1.1 * solve("collapsing:4", 5).errors["h1"]
