"""What a public mesh must come to, by the facts.json beside it."""

import json

import numpy as np

import vempar
from vempar.formats.read import read_raw
from vempar.mesh.geometry import cell_volumes

UNSUPPORTED = ("med", "hedra")


def listed(folder):
    return {facts["path"]: facts for facts in json.loads((folder / "facts.json").read_text())}


def patch_test(path):
    """Solve for a linear function at degree 2. Collective."""
    solution = vempar.solve(path, degree=2, exact="linear")
    mesh, comm = solution.mesh, solution.mesh.comm
    return {
        "cells": solution.report["cells"],
        "dofs": solution.report["dofs"],
        "volume": float(comm.sum(cell_volumes(mesh).sum())),
        "h1": solution.errors["h1"],
        "warnings": list(mesh.warnings),
        "rounded": solution.errors["h1"] > 1e-8 and in_ten_digits(path),
    }


def in_ten_digits(path):
    coordinates = np.unique(read_raw(path).points)
    return np.array_equal(coordinates, np.char.mod("%.10g", coordinates).astype(float))


def volume_tolerance(facts):
    # The volume inside a warped boundary depends on how its faces are split.
    return 1e-4 if facts["warped_faces"] else 1e-6 if facts.get("point_dtype") == "float32" else 1e-9


def faults(result, facts):
    rounded = result["rounded"] or facts.get("point_dtype") == "float32"
    passed = {
        "cells": result["cells"] == facts["cells"],
        "volume": abs(result["volume"] / facts["volume"] - 1) <= volume_tolerance(facts),
        "no warning": not result["warnings"],
        "patch test": result["h1"] <= (1e-5 if rounded else 1e-8),
    }
    return [name for name, good in passed.items() if not good]
