"""The examples, against balances, bounds and simpler models."""

import json
import runpy

import numpy as np
import pytest
from support import ROOT, needs_petsc, run_python, solve_json

EXAMPLES = ROOT / "examples"


def test_the_heat_sink():
    report = solve_json(EXAMPLES / "heat_sink.toml")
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
    conductivity = float(result.stdout.split()[-1])
    # Bruggeman's self-consistent estimate solves 2 (10 - k) / (10 + 2k) + (1 - k) / (1 + 2k) = 0.
    assert conductivity == pytest.approx((10 + np.sqrt(180)) / 4, rel=0.03)
    assert conductivity == pytest.approx(5.765, abs=1e-3)


def test_the_layered_rock():
    report = solve_json(EXAMPLES / "layered_rock.toml")
    flow = report["fluxes"]["east"]
    assert [-report["fluxes"]["west"], report["energy"] / 10] == pytest.approx([flow, flow], rel=1e-9)
    without_the_fault = 10 / 200 * 50 * (15 * 1e-5 + 10 * 2e-7 + 15 * 1e-9)
    assert 0.5 * without_the_fault < flow < without_the_fault
    assert flow == pytest.approx(2.32e-4, rel=5e-3)


@pytest.mark.parametrize("name", ["heat_sink", "layered_rock"])
def test_the_meshes_are_those_that_the_script_makes(name):
    made = runpy.run_path(EXAMPLES / "make_meshes.py")[name]()
    assert json.loads(json.dumps(made)) == json.loads((EXAMPLES / f"{name}.json").read_text())
