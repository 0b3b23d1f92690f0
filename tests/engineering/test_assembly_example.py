"""examples/cooler.toml against NGSolve on the same curved cells."""

import numpy as np
import pytest
from support import ROOT

import vempar

AIR = 25
# From scripts/benchmarks/peers/ngsolve_curved.py at degree 5.
PROBES = [75.96537, 60.93907, 46.52520]
MEANS = {"chip": 73.01472, "slug": 62.67643, "sink": 52.24082, "junction": 74.99373}
FLUXES = {"solder": 95, "press_fit": 93.77696, "fins": 93.77696, "slug_end": 1.223036}
VOLUMES = {"chip": 2.658679153e-07, "slug": 1.603075550e-05, "sink": 2.424819069e-05}


@pytest.mark.filterwarnings("error::vempar.VemparWarning")
def test_the_cooler_agrees_with_ngsolve():
    report = vempar.solve(ROOT / "examples" / "cooler.toml").report
    parts = report["regions"] | report["boundaries"]
    ours = [*report["probes"], *(parts[name]["mean"] for name in MEANS)]
    assert np.subtract(ours, AIR) == pytest.approx(np.subtract([*PROBES, *MEANS.values()], AIR), rel=1e-3)
    assert {name: report["fluxes"][name] for name in FLUXES} == pytest.approx(FLUXES, rel=1e-3)
    assert {name: parts[name]["volume"] for name in VOLUMES} == pytest.approx(VOLUMES, rel=1e-7)
    assert report["maximum"] - AIR == pytest.approx(PROBES[0] - AIR, rel=1e-3)
