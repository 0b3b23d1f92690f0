"""The examples in time and with nonlinear data, against simpler models and balances."""

from dataclasses import replace

import numpy as np
import pytest
from support import ROOT

import vempar
from vempar.problem.file import read_problem_file

pytestmark = pytest.mark.filterwarnings("error::vempar.VemparWarning")


def test_the_heat_sink_warms_and_cools_nearly_as_one_lump():
    file = read_problem_file(ROOT / "examples" / "warm_up.toml")
    problem = replace(file.problem, time=replace(file.problem.time, step=30))
    history = vempar.solve(file.mesh, problem, degree=1).report["history"]
    capacity, conductance = 2700 * 900 * 2.75e-5, 40 * 0.0191 * 0.98  # the fins are 98% efficient
    at_300 = capacity * 25 / conductance * -np.expm1(-300 * conductance / capacity)
    assert history["stored_heat"][history["times"].index(300)] == pytest.approx(at_300, rel=0.02)
    assert history["stored_heat"][-1] == pytest.approx(
        at_300 * np.exp(-300 * conductance / capacity), rel=0.1
    )


def test_the_hot_block():
    report = vempar.solve(ROOT / "examples" / "hot_block.toml", degree=3).report
    assert report["fluxes"]["zmin"] + report["fluxes"]["air"] == pytest.approx(
        report["total_source"], rel=1e-9
    )
    assert report["probes"] == pytest.approx([875.7], abs=1.5)
