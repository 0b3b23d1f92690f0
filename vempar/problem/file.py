"""The problem file: TOML with a mesh, options, an equation and boundary conditions."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vempar.formats.source import is_generated
from vempar.problem.boundary import read_where
from vempar.problem.definition import FROM_EXACT, Condition, Dirichlet, Neumann, Problem, Robin
from vempar.problem.exact import read_exact
from vempar.problem.functions import to_node
from vempar.problem.messages import quote, unknown
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError
from vempar.runtime.toml import read_toml

FORMAT = 1

_OPTIONS: dict[str, type] = {
    "basis": str,
    "stabilization": str,
    "solver": str,
    "operator": str,
    "quadrature_degree": int,
    "partitioner": str,
    "seed": int,
    "petsc_options": list,
    "output": str,
    "samples": int,
}
_TOP_KEYS = ("format", "mesh", "degree", "probes", "exact", "equation", "boundary", *_OPTIONS)
_EQUATION_KEYS = ("diffusion", "reaction", "source")
_KINDS = ("dirichlet", "neumann", "robin")
_HOMES = {
    **dict.fromkeys(_TOP_KEYS, "at the top, before the first [table]"),
    **dict.fromkeys(_EQUATION_KEYS, "in [equation]"),
    **dict.fromkeys(("where", *_KINDS), "in a [boundary.NAME]"),
    **dict.fromkeys(("coefficient", "ambient"), "in robin = { ... }"),
}
_TYPE_NAMES = {int: "a whole number", str: "text in quotes", list: "a list", dict: "a table"}


@dataclass(frozen=True)
class ProblemFile:
    """What a problem file says. Its paths have been made relative to the working directory.

    Attributes:
        mesh: a path or a generator, if the file names one.
        probes: (n, 3).
        options: those that the file sets, of the right type, by the names of their flags.
    """

    problem: Problem
    mesh: str | None
    probes: Floats
    options: dict[str, Any]


def read_problem_file(path: str | Path) -> ProblemFile:
    """Read and check all that can be checked without the mesh."""
    document = read_toml(path)
    try:
        return _interpret(document, Path(path).parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _interpret(document: dict[str, Any], folder: Path) -> ProblemFile:
    if _typed(document.get("format", FORMAT), int, "format") != FORMAT:
        raise InputError(f"format = {document['format']}: this version of vempar reads format {FORMAT}")
    if not document:
        raise InputError("the file sets nothing")
    _table(document, "", _TOP_KEYS)
    equation = _table(document.get("equation", {}), "equation", _EQUATION_KEYS)
    for name, value in equation.items():
        _check_syntax(value, f"equation.{name}")
    if "exact" in document:
        read_exact(document["exact"])
    tables = _typed(document.get("boundary", {}), dict, "boundary")
    boundary = {name: _condition(table, name) for name, table in tables.items()}
    mesh = _typed(document["mesh"], str, "mesh") if "mesh" in document else None
    return ProblemFile(
        Problem(**equation, boundary=boundary, exact=document.get("exact")),
        mesh if mesh is None or is_generated(mesh) else _path(mesh, "mesh", folder),
        _probes(document.get("probes", [])),
        _options(document, folder),
    )


def _typed(value: Any, kind: type, key: str) -> Any:
    if kind is int and isinstance(value, float) and value.is_integer():
        return int(value)
    if type(value) is not kind:
        raise InputError(f"{key}: expected {_TYPE_NAMES[kind]}, not {quote(value)}")
    return value.strip() if isinstance(value, str) else value


def _table(value: Any, key: str, known: Collection[str]) -> dict[str, Any]:
    for name in _typed(value, dict, key):
        if name not in known:
            reason = f"this key belongs {_HOMES[name]}" if name in _HOMES else unknown("key", name, known)
            raise InputError(f"{key}.{name}: {reason}" if key else f"{name}: {reason}")
    return value


def _check_syntax(value: Any, key: str) -> None:
    """Find a mistyped expression now, and not after a large mesh has been read."""
    if isinstance(value, dict):
        for region, entry in value.items():
            if region != "field":
                _check_syntax(entry, f"{key}.{region}")
    elif isinstance(value, list):
        for entry in value:
            _check_syntax(entry, key)
    else:
        to_node(value, key)


def _condition(table: Any, name: str) -> Condition:
    key = f"boundary.{name}"
    if name in ("where", *_KINDS) and not isinstance(table, dict):
        raise InputError(f"{key}: this key belongs {_HOMES[name]}")
    where = _table(table, key, ("where", *_KINDS)).get("where")
    if where is not None:
        read_where(where, f"{key}.where")
    kinds = [kind for kind in _KINDS if kind in table]
    if len(kinds) != 1:
        found = " and ".join(kinds) or "no condition"
        raise InputError(f"{key} has {found}: give one of dirichlet, neumann and robin")
    kind, given = kinds[0], table[kinds[0]]
    if kind != "robin":
        return (Dirichlet if kind == "dirichlet" else Neumann)(_datum(given, f"{key}.{kind}"), where)
    if not isinstance(given, dict) or "coefficient" not in _table(
        given, f"{key}.robin", ("coefficient", "ambient")
    ):
        raise InputError(f"{key}.robin: expected {{ coefficient = ..., ambient = ... }}, not {quote(given)}")
    to_node(given["coefficient"], f"{key}.robin.coefficient")
    return Robin(
        given["coefficient"], _datum(given.get("ambient", FROM_EXACT), f"{key}.robin.ambient"), where
    )


def _datum(value: Any, key: str) -> Any:
    if value != FROM_EXACT:
        to_node(value, key)
    return value


def _probes(value: Any) -> Floats:
    points = _typed(value, list, "probes")
    if not any(isinstance(point, list) for point in points):
        points = [points] if points else []
    for point in points:
        nodes = [to_node(entry, "probes") for entry in point] if isinstance(point, list) else []
        if len(nodes) != 3 or not all(node.is_constant and np.isfinite(node.value) for node in nodes):
            raise InputError(f"probes: expected points of three finite numbers, not {quote(point)}")
    return np.reshape([to_node(entry, "probes").value for point in points for entry in point], (-1, 3))


def _options(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    options = {
        name: _typed(document[name], kind, name) for name, kind in _OPTIONS.items() if name in document
    }
    if "degree" in document:
        options["degree"] = _degree(document["degree"])
    if "output" in options:
        options["output"] = _path(options["output"], "output", folder)
    for word in options.get("petsc_options", []):
        _typed(word, str, "petsc_options")
    return options


def _degree(value: Any) -> Any:
    """A whole number, or any of the forms that give one to each cell."""
    if not isinstance(value, str | list | dict):
        return _typed(value, int, "degree")
    if isinstance(value, list):
        return [_typed(entry, int, "degree") for entry in value]
    _check_syntax(value, "degree")
    return value


def _path(text: str, key: str, folder: Path) -> str:
    if not text or re.search(r"[\x00-\x1f]", text):
        raise InputError(f"{key}: {quote(text)} is not a path" + ". Write paths with /" * bool(text))
    text = text.replace("\\", "/")
    return str(Path.home() / text[2:] if text.startswith("~/") else folder / text)
