"""Record what release 0.1.0 offers and writes. Only that release can run this, into an empty folder:

PYTHONPATH=RELEASE python -P make.py FOLDER
"""

import argparse
import inspect
import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import redirect_stdout
from io import StringIO
from itertools import combinations, permutations
from pathlib import Path

import numpy as np

import vempar
from vempar.cli import main, parser

RELEASE, HERE = Path(vempar.__file__).parents[1], Path(sys.argv[1]).resolve()
# Of the classes that hold internals too, the members that the reference listed.
PROMISED = {
    "Solution": "report errors fluxes integral mean energy probe estimate write plot mesh point_values "
    "cell_errors cell_estimates",
    "Mesh": "points faces cells point_ids cell_ids boundaries regions cell_data repairs comm",
}
IN_THE_TEXT = [
    "vempar solve part.toml",
    "vempar solve voronoi:64 --degree 3",
    "vempar scaling strong random:2000 --degree 2 --ranks 1 2 4 8",
    "vempar doctor",
]


def printed(*words):
    with redirect_stdout(StringIO()) as text:
        assert main([*map(str, words)]) == 0
    return text.getvalue()


def parameters(function):
    """Each one's name, whether it may be given by position, and whether it must be given."""
    return [
        [name, each.kind == each.POSITIONAL_OR_KEYWORD, each.default is each.empty]
        for name, each in inspect.signature(function).parameters.items()
    ]


def flags(command, name):
    """Each flag of a command and of its subcommands, with its choices."""
    found = {name: {}}
    for action in command._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, inner in action.choices.items():
                found |= flags(inner, f"{name} {word}")
        found[name] |= {flag: list(action.choices or ()) for flag in action.option_strings}
    return found


def interface():
    signatures = {}
    for name in vempar.__all__:
        if name not in PROMISED and not name.endswith("Error") and name != "CellMatrices":
            signatures[name] = parameters(getattr(vempar, name))
    for name in "probe", "estimate", "write", "plot":
        signatures[f"Solution.{name}"] = parameters(getattr(vempar.Solution, name))
    signatures["Solution.plot"][-1] = ["plane", False, False]  # all that its **options took
    members = {name: text.split() for name, text in PROMISED.items()}
    members["CellMatrices"] = [name for name in dir(vempar.cell_matrices("cube:1")) if name[0] != "_"]
    commands = {}
    for name in parser.COMMANDS:
        commands |= flags(parser._parser_for(name)._subparsers._group_actions[0].choices[name], name)
    reports = [
        "solve part.toml --mesh cube:2 --condition-number --output u.vtu --json",
        "solve cube:2 --json",
        "info examples/heat_sink.json --json",
    ]
    return {
        "names": vempar.__all__,
        "signatures": signatures,
        "members": members,
        "flags": commands,
        "reports": {line: json.loads(printed(*line.split())) for line in reports},
    }


def blocks(language):
    for page in RELEASE / "README.md", *sorted(RELEASE.glob("docs/*.md")):
        yield from re.findall(rf"```{language}\n(.*?) *```", page.read_text(), re.DOTALL)


def manual():
    """Its Python and its commands, with what the Python and each plain solve print."""
    python, commands = [], []
    for code in blocks("python"):
        with redirect_stdout(StringIO()) as text:
            exec(code, {})
        python.append({"code": code, "printed": text.getvalue()})
    for line in [*"".join(blocks("sh")).replace("\\\n", "").splitlines(), *IN_THE_TEXT]:
        words = shlex.split(line, comments=True)
        commands.append({"command": shlex.join(words)})
        if "solve" in words and "random:8000" not in words and "pieces" not in words:
            text = printed(*words[words.index("solve") :])
            commands[-1]["printed"] = text
    return {"python": python, "commands": commands, "json": json.loads(next(blocks("json")))}


def tetrahedra():
    """The unit cube as six."""
    points = [[n & 1, n >> 1 & 1, n >> 2] for n in range(8)]
    corners = [np.cumsum([0, *steps]).tolist() for steps in permutations([1, 2, 4])]
    faces = [face for cell in corners for face in combinations(cell, 3)]
    return {"points": points, "faces": faces, "cells": np.arange(24).reshape(6, 4).tolist()}


def on_two_ranks(*words):
    command = [sys.executable, "-P", "-m", "vempar.launcher", "2", "-m", "vempar", *words]
    subprocess.run(command, env=dict(os.environ), check=True)  # without what MPI set for this process


def written_files():
    """Two materials in series, so that the content can be checked against the exact solution."""
    cubes = vempar.load_mesh("cube:2x1x1")
    rows = {name: getattr(cubes, name) for name in ("faces", "cells")}
    mesh = {name: [each[k].tolist() for k in range(len(each))] for name, each in rows.items()}
    mesh |= {"points": cubes.points.tolist(), "regions": {"steel": [0], "foam": [1]}}
    mesh["boundaries"] = {name: cubes.boundaries[name].tolist() for name in ("xmin", "xmax")}
    Path("given.json").write_text(json.dumps(mesh | {"cell_data": {"k": [1.0, 3.0]}}))
    printed("convert", "given.json", "bar.json")
    Path("given.json").unlink()
    Path("bar.toml").write_text(
        'format = 1\nmesh = "bar.json"\n\n[equation]\ndiffusion = { field = "k" }\n\n'
        "[boundary.xmin]\ndirichlet = 1\n\n[boundary.xmax]\ndirichlet = 0\n"
    )
    printed("solve", "bar.toml", "--output", "bar.vtu")
    on_two_ranks("solve", "bar.toml", "--output", "bar.pvtu")
    printed("partition", "bar.json", "--parts", 2, "--output", "bar_parts")

    Path("tetrahedra.json").write_text(json.dumps(tetrahedra()))
    same = "--backend", "scipy", "--degree"
    printed("study", "cube:2,8", *same, "1-3")
    shutil.copy("study/study.json", "cubes.json")
    printed("study", "cube:8", *same, 1, "--quadrature-degree", 4)
    printed("study", "tetrahedra.json", *same, "1-2", "--basis", "normalized", "hybrid")
    Path("cubes.json").replace("study/study.json")
    shutil.rmtree("study/plots")  # large, and never read back
    for name in "study.html", "study.csv":
        Path("study", name).unlink()

    printed("scaling", "strong", "cube:3", "--ranks", 1, 2, "--repeats", 1, "--output", "strong")
    for path in Path("strong").iterdir():
        if path.suffix in (".png", ".pdf", ".html"):
            path.unlink()
    for path in Path("strong/runs").iterdir():  # without the folders and the name of this machine
        text = re.sub(r'"/[^"]*/', '"', path.read_text())
        path.write_text(text.replace(f'"{socket.gethostname()}"', '"host"'))


os.chdir(HERE)
shutil.copytree(RELEASE / "examples", "examples", ignore=shutil.ignore_patterns("make_*", "__*"))
Path("part.toml").write_text(next(blocks("toml")))
with tempfile.TemporaryDirectory() as scratch:
    os.chdir(shutil.copytree(HERE, Path(scratch, "copy")))
    for name, content in ("interface", interface()), ("manual", manual()):
        (HERE / f"{name}.json").write_text(json.dumps(content, indent=1) + "\n")
    os.chdir(HERE)
written_files()
