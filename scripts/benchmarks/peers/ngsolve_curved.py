"""NGSolve on the ten-node tetrahedra of a Gmsh file, with their curved shape. Prints one JSON line.

ngsolve_curved.py shell FILE.msh P     the flux between the spheres of tests/data/cases/shell.msh
ngsolve_curved.py cooler FILE.toml P   examples/cooler.toml, with one space for each part
"""

from __future__ import annotations

import json
import sys
import tempfile
import tomllib
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

CONTACTS = {"solder": ("chip", "slug"), "press_fit": ("slug", "sink")}
COOLED = {"fins": "sink", "slug_end": "slug"}


def read(path: Path, scale: float = 1) -> Any:
    """Netgen reads only Gmsh's format 2.2, and takes the nodes of second order as the cells' shape."""
    import gmsh
    import ngsolve as ng
    from netgen.read_gmsh import ReadGmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(str(path))
    gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
    gmsh.option.setNumber("Mesh.ScalingFactor", scale)
    with tempfile.TemporaryDirectory() as folder:
        gmsh.write(f"{folder}/mesh.msh")
        return ng.Mesh(ReadGmsh(f"{folder}/mesh.msh"))


def solve(form: Any, load: Any, u: Any) -> None:
    """Add to u, which holds the Dirichlet values."""
    residual = load.Assemble().vec - form.Assemble().mat * u.vec
    u.vec.data += form.mat.Inverse(u.space.FreeDofs(), inverse="sparsecholesky") * residual


def shell(path: Path, degree: int) -> dict[str, Any]:
    import ngsolve as ng

    mesh = read(path)
    space = ng.H1(mesh, order=degree, dirichlet="inner|outer")
    trial, test = space.TnT()
    form = ng.BilinearForm(ng.grad(trial) * ng.grad(test) * ng.dx(bonus_intorder=4), symmetric=True)
    u = ng.GridFunction(space)
    u.Set(mesh.BoundaryCF({"inner": 1}, default=0), ng.BND)
    solve(form, ng.LinearForm(space), u)
    return {"dofs": space.ndof, "flux": ng.InnerProduct(u.vec, (form.mat * u.vec).Evaluate())}


def cooler(path: Path, degree: int) -> dict[str, Any]:
    import ngsolve as ng

    problem = tomllib.loads(path.read_text(encoding="utf-8"))
    mesh = read(path.with_name(problem["mesh"]), problem["scale"])
    K, boundary = problem["equation"]["diffusion"], problem["boundary"]
    h = {name: boundary[name]["robin"]["coefficient"] for name in COOLED}
    (air,) = {boundary[name]["robin"]["ambient"] for name in COOLED}

    def ds(name: str) -> Any:
        return ng.ds(name, bonus_intorder=4)

    def total(value: Any, region: Any) -> float:
        return float(ng.Integrate(value, mesh, definedon=region, order=degree + 6))

    def mean(value: Any, region: Any) -> float:
        return total(value, region) / total(ng.CF(1), region)

    space = ng.FESpace([ng.H1(mesh, order=degree, definedon=part) for part in K])
    trial, test = (dict(zip(K, each, strict=True)) for each in space.TnT())
    form, load = ng.BilinearForm(space, symmetric=True), ng.LinearForm(space)
    for part in K:
        form += K[part] * ng.grad(trial[part]) * ng.grad(test[part]) * ng.dx(part, bonus_intorder=2)
    for name, (a, b) in CONTACTS.items():
        form += boundary[name]["conductance"] * (trial[a] - trial[b]) * (test[a] - test[b]) * ds(name)
    for name, part in COOLED.items():
        form += h[name] * trial[part] * test[part] * ds(name)
    area = total(ng.CF(1), mesh.Boundaries("junction"))
    load += boundary["junction"]["inflow"] / area * test["chip"] * ds("junction")
    solution = ng.GridFunction(space)  # the rise above the air
    solve(form, load, solution)

    u = dict(zip(K, solution.components, strict=True))
    rise = mesh.MaterialCF(u)
    fluxes = {
        name: boundary[name]["conductance"] * total(u[a] - u[b], mesh.Boundaries(name))
        for name, (a, b) in CONTACTS.items()
    }
    fluxes |= {name: h[name] * total(u[part], mesh.Boundaries(name)) for name, part in COOLED.items()}
    means = {part: mean(u[part], mesh.Materials(part)) for part in K}
    means["junction"] = mean(u["chip"], mesh.Boundaries("junction"))
    return {
        "dofs": space.ndof,
        "probes": [air + rise(mesh(*place)) for place in problem["probes"]],
        "volumes": {part: total(ng.CF(1), mesh.Materials(part)) for part in K},
        "means": {name: air + value for name, value in means.items()},
        "fluxes": fluxes,
    }


if __name__ == "__main__":
    with redirect_stdout(sys.stderr):
        result = {"shell": shell, "cooler": cooler}[sys.argv[1]](Path(sys.argv[2]), int(sys.argv[3]))
    print(json.dumps(result))
