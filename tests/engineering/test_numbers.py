"""The extremes, and how the report is printed."""

import numpy as np
import pytest
from support import DATA

import vempar
from vempar import Dirichlet, Problem, Robin


def test_a_peak_between_the_nodes_is_found(comm):
    peak = "5 - (x - 0.31)^2 - 2*(y - 0.57)^2 - (z - 0.44)^2"
    report = vempar.solve("random:9", exact=peak, comm=comm).report
    assert report["maximum"] == pytest.approx(5, abs=1e-6)
    assert report["maximum_at"] == pytest.approx([0.31, 0.57, 0.44], abs=1e-3)
    assert report["minimum"] == pytest.approx(5 - 0.69**2 - 2 * 0.57**2 - 0.56**2)
    assert report["minimum_at"] == pytest.approx([1, 0, 1])


def test_a_hot_spot_inside_a_face_is_found(comm):
    report = vempar.solve("cube:1", exact="z - (x - 0.3)^2 - (y - 0.6)^2", comm=comm).report
    assert report["maximum"] == pytest.approx(1, abs=1e-3)
    assert report["maximum_at"] == pytest.approx([0.3, 0.6, 1], abs=0.03)


def test_overshoot_at_a_singularity_is_not_taken_for_an_extreme():
    boundary = {"hot": Dirichlet(1, where="z == 0 and x < 0.5"), "zmax": Dirichlet(0)}
    report = vempar.solve("cube:4", Problem(boundary=boundary), degree=3).report
    assert (report["minimum"], report["maximum"]) == (0, 1)


def test_the_printed_report_rounds_and_folds():
    boundary = {"hot": Dirichlet(373.15, where="z == 0 and x < 0.5"), "zmax": Robin(1, 293.15)}
    solution = vempar.solve("cube:4", Problem(boundary=boundary))
    assert 0.1 < solution.estimate() < 1
    lines = dict(line.split(maxsplit=1) for line in str(solution).replace("no flux", "none").splitlines())
    assert lines["none"] == "xmin, xmax, ymin, ymax"
    assert lines["solution"].startswith(f"mean {solution.mean:.1f}, ")
    assert f"zmax: {solution.fluxes['zmax']:.3g}; mean" in str(solution)


def test_interior_fluxes_are_printed_with_their_direction():
    problem = Problem(boundary={"left": Dirichlet(1), "right": Dirichlet(0)})
    text = str(vempar.solve(DATA / "cases" / "two_blocks.msh", problem))
    assert "mid: 0.5 from a to b; mean 0.5, area 1" in text
    assert "a: mean 0.75, volume 1" in text


def test_means_over_boundaries_are_exact_for_polynomials(comm):
    report = vempar.solve("random:9", exact="x + 3*y*y", comm=comm).report
    means = {name: each["mean"] for name, each in report["boundaries"].items()}
    assert means == pytest.approx({"xmin": 1, "xmax": 2, "ymin": 0.5, "ymax": 3.5, "zmin": 1.5, "zmax": 1.5})
    assert np.allclose([each["area"] for each in report["boundaries"].values()], 1)
