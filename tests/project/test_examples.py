"""The examples, against balances, bounds and simpler models."""

import json
import re
import runpy

import numpy as np
import pytest
from support import ROOT, needs_petsc, run_python

import vempar

EXAMPLES = ROOT / "examples"
CONVERGED_FLOW = 2.3126e-4  # through the rock, with --tolerance 1e-2, whose last step moves it by 0.01%
pytestmark = pytest.mark.filterwarnings("error::vempar.VemparWarning")


def shown_in_the_manual(script):
    page = (ROOT / "docs" / "examples.md").read_text()
    return re.search(rf"(?s)python examples/{script}\n```\n\n```text\n(.*?)```", page)[1]


def test_the_heat_sink():
    report = vempar.solve(EXAMPLES / "heat_sink.toml").report
    assert [report["fluxes"]["chip"], report["fluxes"]["air"]] == pytest.approx([-25, 25], rel=1e-10)
    # Fin theory, with the base at one temperature: its top and rim, and five fins with their tips.
    m = np.sqrt(40 * 0.104 / (200 * 0.002 * 0.05))
    conductance = 40 * (0.002 + 0.001) + 5 * 40 * 0.104 * np.tanh(m * 0.031) / m
    chip, tip = report["probes"]
    assert tip < 25 + 25 / conductance < chip
    assert [chip, tip] == pytest.approx([62.66, 57.34], abs=0.02)


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=needs_petsc)])
def test_the_polycrystal(ranks):
    result = run_python(EXAMPLES / "polycrystal.py", ranks=ranks)
    assert (result.returncode, result.stderr) == (0, "")
    conductivities = [float(word) for word in result.stdout.split()[-3:]]
    # Bruggeman's self-consistent estimate solves 2 (10 - k) / (10 + 2k) + (1 - k) / (1 + 2k) = 0.
    assert conductivities[0] == pytest.approx((10 + np.sqrt(180)) / 4, rel=0.03)
    assert conductivities == pytest.approx([5.765, 5.733, 5.490], abs=1e-3)


def test_the_voxels(capsys):
    report = runpy.run_path(EXAMPLES / "voxels.py")["found"].report
    assert capsys.readouterr().out == shown_in_the_manual("voxels.py")
    assert report["conducting_fraction"] == pytest.approx(0.4, abs=1e-3)
    # Hashin and Shtrikman's bound for an isotropic solid of this porosity
    assert min(report["tortuosity"]) > (3 - 0.4) / 2


def test_the_layered_rock():
    report = vempar.solve(EXAMPLES / "layered_rock.toml").report
    flow = report["fluxes"]["east"]
    assert [-report["fluxes"]["west"], report["energy"] / 10] == pytest.approx([flow, flow], rel=1e-9)
    without_the_fault = 10 / 200 * 50 * (15 * 1e-5 + 10 * 2e-7 + 15 * 1e-9)
    assert 0.5 * without_the_fault < flow < without_the_fault
    # A mesh that does not resolve the fault conducts too much, by the 3% that the manual states.
    assert flow / CONVERGED_FLOW == pytest.approx(1.03, abs=5e-3)


def test_a_tolerance_finds_the_flow_through_the_rock():
    report = vempar.solve(EXAMPLES / "layered_rock.toml", degree=2, tolerance=0.06).report
    assert report["converged"]
    assert report["fluxes"]["east"] == pytest.approx(CONVERGED_FLOW, rel=5e-3)


def test_the_custom_stabilization(capsys):
    names = runpy.run_path(EXAMPLES / "custom_stabilization.py")
    assert capsys.readouterr().out == shown_in_the_manual("custom_stabilization.py")
    whole = vempar.solve("voronoi:27", degree=4, best_approximation=True).errors
    assert names["errors"]["balanced"] == pytest.approx(whole["h1"], rel=1e-3)
    assert min(names["errors"].values()) > whole["best_h1"]
    patch = vempar.solve("voronoi:8", degree=3, exact="x*y*z", stabilization=names["mean_diagonal"])
    assert patch.errors["h1"] < 1e-11


def test_the_parameter_sweep(capsys):
    found = runpy.run_path(EXAMPLES / "parameter_sweep.py")["efficiencies"]
    assert capsys.readouterr().out == shown_in_the_manual("parameter_sweep.py")
    assert found == pytest.approx({each: np.tanh(each) / each for each in (0.5, 1, 2, 4, 8)}, rel=1e-5)


@needs_petsc
@pytest.mark.parametrize("script", ["custom_stabilization.py", "parameter_sweep.py"])
def test_the_parts_print_the_same_on_two_ranks(script):
    result = run_python(EXAMPLES / script, ranks=2)
    assert (result.returncode, result.stderr, result.stdout) == (0, "", shown_in_the_manual(script))


@pytest.mark.parametrize("name", ["heat_sink", "layered_rock", "fichera"])
def test_the_meshes_are_those_that_the_script_makes(name):
    made = runpy.run_path(EXAMPLES / "make_meshes.py")[name]()
    assert json.loads(json.dumps(made)) == json.loads((EXAMPLES / f"{name}.json").read_text())
