"""Write docs/api.md from the docstrings of the public names. Run it after changing one of those."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import vempar

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
INTRODUCTION = """\
# The Python interface

These are the names that `import vempar` gives, and that [later releases keep](reference.md#what-is-promised).
Members that are not listed here are internal. The [tutorial](tutorial.md) shows the names at work.

*Collective* means that all ranks must make the call. Shapes stand in brackets, as in (points, 3). The
examples assume `import vempar` and `import numpy as np`. `scripts/make_api.py` writes this page from the
docstrings.
"""
# Each public name, with its public members. "()" marks a class that users construct themselves.
SURFACE = {
    "Solving": {
        "solve": "",
        "Model": "() space problem solve adapt evolve close",
        "Solution": "function report cell_errors cell_estimates errors fluxes integral mean energy mesh "
        "point_values probe estimate write plot plot_history to_pyvista",
    },
    "Effective properties and modes": {
        "homogenize": "",
        "Homogenization": "tensor fields report write",
        "modes": "",
        "Spectrum": "eigenvalues estimates modes report write plot",
    },
    "Problems": {
        "Problem": "() diffusion reaction source boundary exact sources scale glue periodic capacity time",
        "Dirichlet": "()",
        "Neumann": "()",
        "Robin": "()",
        "Radiation": "()",
        "Inflow": "()",
        "Floating": "()",
        "Contact": "()",
        "Source": "()",
        "Time": "()",
        "ExactSolution": "()",
    },
    "Meshes": {
        "load_mesh": "",
        "mesh_from_arrays": "",
        "mesh_from_meshio": "",
        "Mesh": "points faces cells point_ids cell_ids boundaries regions cell_data repairs warnings "
        "source_cells source_ids",
    },
    "The parts": {
        "Space": "() mesh size owned cell_degrees stiffness mass load operator vector boundary_dofs "
        "interpolate dot",
        "Operator": "to_scipy to_petsc",
        "Solver": "() solve close",
        "Function": "() space dofs __call__ gradient integral errors write plot to_pyvista",
        "Cells": "degree indices points weights values gradients",
        "Scales": "degree h diagonal interior",
    },
    "One cell": {
        "cell_matrices": "",
        "CellMatrices": "G D H energy_projector stiffness nodes polynomials",
    },
    "Errors and warnings": {"VemparError": "", "InputError": "", "SolverError": "", "VemparWarning": ""},
}


def signature(name: str, function: Any) -> str:
    """Without the annotations, whose aliases mean nothing outside the source."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}".replace("<factory>", "{}")


def paragraphs(thing: Any, members: list[str]) -> Iterator[str]:
    """A docstring as Markdown. Of its attributes, only these members are kept."""
    for text in inspect.cleandoc(thing.__doc__).replace("``", "`").split("\n\n"):
        title, _, body = text.partition("\n")
        if text.startswith(">>>"):
            yield f"```pycon\n{text}\n```"
        elif title in ("Args:", "Attributes:", "Raises:"):
            entries = [" ".join(each.split()).split(": ", 1) for each in re.split(r"\n(?=    \S)", body)]
            lines = [
                textwrap.fill(f"- `{names}`: {meaning}", 110, subsequent_indent="  ", break_on_hyphens=False)
                for names, meaning in entries
                if title != "Attributes:" or names.split(",")[0] in members
            ]
            yield "\n".join([title.replace("Args", "Arguments"), "", *lines])
        else:
            yield text


def describe(name: str, members: list[str]) -> Iterator[str]:
    thing = getattr(vempar, name)
    yield f"### {name}"
    if inspect.isfunction(thing) or "()" in members:
        yield textwrap.fill(f"`{signature(name, thing)}`", 110)
    yield from paragraphs(thing, members)
    for member in members:
        if re.search(rf"(?m)^ +(\w+, )*{re.escape(member)}[:,]", thing.__doc__) or member == "()":
            continue
        found = inspect.getattr_static(thing, member)
        label = f"{name}.{member}"
        yield f"#### `{signature(label, found) if inspect.isfunction(found) else label}`"
        yield from paragraphs(found, [])


def page() -> str:
    parts = [INTRODUCTION.rstrip()]
    for title, names in SURFACE.items():
        parts.append(f"## {title}")
        for name, members in names.items():
            parts += describe(name, members.split())
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
