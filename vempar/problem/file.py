"""The problem file: TOML with a mesh, options, an equation and boundary conditions."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from vempar.formats.source import is_generated
from vempar.mesh.shaping import check_shape
from vempar.problem.definition import (
    FROM_EXACT,
    Condition,
    Contact,
    Dirichlet,
    Floating,
    Inflow,
    Neumann,
    Problem,
    Radiation,
    Robin,
    Source,
    Time,
)
from vempar.problem.exact import read_exact
from vempar.problem.functions import number, to_node
from vempar.problem.messages import quote, unknown
from vempar.problem.selection import read_where
from vempar.problem.sources import read_points, source_kind
from vempar.problem.tables import is_table
from vempar.problem.timing import Timing, is_steady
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
    "tolerance": float,
    "max_dofs": int,
}
_SHAPE_KEYS = ("scale", "glue", "periodic")
_TOP_KEYS = (
    "format",
    "mesh",
    "degree",
    "probes",
    "exact",
    "equation",
    "boundary",
    "source",
    "time",
    *_SHAPE_KEYS,
    *_OPTIONS,
)
_EQUATION_KEYS = ("diffusion", "reaction", "source", "capacity")
_KINDS = ("dirichlet", "neumann", "robin", "radiation", "inflow", "floating", "conductance")
_BOUNDARY_KEYS = ("where", "between", *_KINDS)
_SOURCE_KEYS = ("total", "at", "along", "region")
_TIME_KEYS = ("end", "initial", "save", "step", "tolerance")
_HOMES = {
    **dict.fromkeys(_TIME_KEYS, "in [time]"),
    **dict.fromkeys(_TOP_KEYS, "at the top, before the first [table]"),
    **dict.fromkeys(_EQUATION_KEYS, "in [equation]"),
    **dict.fromkeys(_BOUNDARY_KEYS, "in a [boundary.NAME]"),
    **dict.fromkeys(_SOURCE_KEYS, "in a [[source]]"),
    **dict.fromkeys(("coefficient", "ambient"), "in robin = { ... }"),
}
_TYPE_NAMES = {
    float: "a number",
    int: "a whole number",
    str: "text in quotes",
    list: "a list",
    dict: "a table",
}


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
    sources = _sources(document.get("source", []))
    given: dict[str, Any] = {"boundary": boundary, "exact": document.get("exact"), "sources": sources}
    problem = Problem(**equation, **given, **_shape(document), time=_time(document.get("time")))
    if problem.time:
        Timing.of(problem)
    return ProblemFile(
        problem,
        mesh if mesh is None or is_generated(mesh) else _path(mesh, "mesh", folder),
        read_points(_typed(document.get("probes", []), list, "probes"), 0, "probes"),
        _options(document, folder),
    )


def _typed(value: Any, kind: type, key: str) -> Any:
    if kind is int and isinstance(value, float) and value.is_integer():
        return int(value)
    if kind is float and type(value) is int:
        return value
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
    if isinstance(value, dict) and not is_table(value):
        for region, entry in value.items() if list(value) != ["field"] else ():  # an array has any name
            _check_syntax(entry, f"{key}.{region}")
    elif isinstance(value, list):
        for entry in value:
            _check_syntax(entry, key)
    else:
        to_node(value, key)


def _condition(table: Any, name: str) -> Condition:
    key = f"boundary.{name}"
    if name in _BOUNDARY_KEYS and not isinstance(table, dict):
        raise InputError(f"{key}: this key belongs {_HOMES[name]}")
    where = _table(table, key, _BOUNDARY_KEYS).get("where")
    if where is not None:
        read_where(where, f"{key}.where")
    radiation = _radiation(table["radiation"], f"{key}.radiation") if "radiation" in table else None
    kinds = [kind for kind in _KINDS if kind in table and not (kind == "radiation" and "robin" in table)]
    if len(kinds) != 1:
        found = " and ".join(kinds) or "no condition"
        raise InputError(f"{key} has {found}: give one of {', '.join(_KINDS[:-1])} and {_KINDS[-1]}")
    kind, given = kinds[0], table[kinds[0]]
    if kind == "conductance":
        to_node(given, f"{key}.{kind}")
        return Contact(given, where, table.get("between"))
    if "between" in table:
        raise InputError(f"{key}.between: this goes with a conductance, not with {kind}")
    if radiation and kind == "radiation":
        return replace(radiation, where=where)
    if kind in ("inflow", "floating"):
        to_node(given, f"{key}.{kind}")
        return (Inflow if kind == "inflow" else Floating)(given, where)
    if kind != "robin":
        return (Dirichlet if kind == "dirichlet" else Neumann)(_datum(given, f"{key}.{kind}"), where)
    if not isinstance(given, dict) or "coefficient" not in _table(
        given, f"{key}.robin", ("coefficient", "ambient")
    ):
        raise InputError(f"{key}.robin: expected {{ coefficient = ..., ambient = ... }}, not {quote(given)}")
    to_node(given["coefficient"], f"{key}.robin.coefficient")
    return Robin(
        given["coefficient"],
        _datum(given.get("ambient", FROM_EXACT), f"{key}.robin.ambient"),
        where,
        radiation,
    )


def _radiation(given: Any, key: str) -> Radiation:
    if not isinstance(given, dict) or given.keys() != {"emissivity", "ambient"}:
        raise InputError(f"{key}: expected {{ emissivity = ..., ambient = ... }}, not {quote(given)}")
    for name, value in given.items():
        to_node(value, f"{key}.{name}")
    return Radiation(**given)


def _time(table: Any) -> Time | None:
    if table is None:
        return None
    if "end" not in _table(table, "time", _TIME_KEYS):
        raise InputError("time has no end")
    if "initial" in table and not is_steady(table["initial"]):
        _check_syntax(table["initial"], "time.initial")
    return Time(**table)


def _datum(value: Any, key: str) -> Any:
    if value != FROM_EXACT:
        to_node(value, key)
    return value


def _sources(tables: Any) -> tuple[Source, ...]:
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError(
            "source: a density belongs in [equation], and a total in a [[source]], with two brackets"
        )
    sources = []
    for index, table in enumerate(tables, 1):
        key = f"source[{index}]" if len(tables) > 1 else "source"
        if "total" not in _table(table, key, _SOURCE_KEYS):
            raise InputError(f"{key} has no total")
        to_node(table["total"], f"{key}.total")
        sources.append(Source(**table))
        if (kind := source_kind(sources[-1], key)) != "region" and not isinstance(table[kind], str):
            read_points(table[kind], 1 if kind == "at" else 2, f"{key}.{kind}")
    return tuple(sources)


def _shape(document: dict[str, Any]) -> dict[str, Any]:
    shape = {name: document[name] for name in _SHAPE_KEYS if name in document}
    if isinstance(shape.get("scale"), str):
        shape["scale"] = number(shape["scale"], "scale")
    check_shape(shape.get("scale", 1), shape.get("glue", False), shape.get("periodic", []))
    return shape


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
