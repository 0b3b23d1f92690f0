"""What release 0.1.0 offered still works, and what it wrote still opens. See tests/data/README.md."""

import inspect
import json
import re
import runpy
import shlex
import shutil
import sys
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from support import DATA, HAVE_PETSC, ROOT

import vempar
from vempar.cli import main
from vempar.cli.parser import parse

RELEASE = DATA / "release"
INTERFACE, MANUAL = (json.loads((RELEASE / f"{name}.json").read_text()) for name in ("interface", "manual"))
NUMBER = r"-?\d[\d,]*\.?\d*(?:e[-+]\d+)?"
# The lines of a printed report that depend on neither the machine nor the solver.
RESULTS = ("mesh", "method", "dofs", "errors", "solution", "flux", "probe")
# Slow commands are run with these replaced, after they have been parsed as they stand.
SHRUNK = {
    "random:8000": "random:8",
    "cube:2,4,8": "cube:1,2",
    "--degree 1-6": "--degree 1-2",
    "random:64 --degree 1 2 4 6": "random:8 --degree 1",
    "voronoi:27,125": "voronoi:8",
    "--slurm": "--slurm --no-submit",
}
ONLY_PARSED = ("study paper", "--ranks 1 2 4 8", "doctor")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A copy of the release's files, as the working directory."""
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "slurm", tmp_path / "slurm")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("vempar.results.summary._FEWEST_DIGITS", 8)  # as the release printed
    # Its examples have stretched cells, whose stabilization has since changed, and with it their results.
    monkeypatch.setattr("vempar.forms.stretching.ASPECT", 1e50)
    return tmp_path


@pytest.fixture
def command(folder, capsys, monkeypatch):
    """Runs vempar in this process, and returns what it printed."""
    # Charts take most of a small study's time, and tests/studies draws them.
    monkeypatch.setattr("vempar.studies.outputs.draw_chart", lambda _, path: Path(f"{path}.png").touch())

    def run(line):
        status, printed = main(shlex.split(line)), capsys.readouterr()
        assert status == 0, printed.err
        return printed

    return run


def numbers(text):
    """Those of a printed report's results, or else all.

    The release printed no means or areas beside its fluxes, and gave each flux of 0 a line.
    """
    lines = [line.partition("; mean")[0] for line in text.splitlines() if line.startswith(RESULTS)] or [text]
    lines = [line for line in lines if not re.fullmatch(r"flux .*: 0", line)]
    return [float(word.replace(",", "")) for word in re.findall(NUMBER, "\n".join(lines))]


def assert_same_numbers(printed, released):
    # Errors are printed to four digits, of which rounding may move the last.
    assert numbers(printed) == pytest.approx(numbers(released), rel=1e-3, abs=1e-12)


def test_every_name_and_member_is_still_there():
    assert set(INTERFACE["names"]) <= set(vempar.__all__)
    solution = vempar.solve("cube:1")
    objects = {"Solution": solution, "Mesh": solution.mesh, "CellMatrices": vempar.cell_matrices("cube:1")}
    for name, members in INTERFACE["members"].items():
        assert isinstance(objects[name], getattr(vempar, name))
        assert [member for member in members if not hasattr(objects[name], member)] == []


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_every_call_still_fits(name):
    released = INTERFACE["signatures"][name]
    signature = inspect.signature(reduce(getattr, name.split("."), vempar))
    signature.bind(**{keyword: None for keyword, _, _ in released})
    signature.bind(**{keyword: None for keyword, _, required in released if required})
    in_order = [keyword for keyword, by_position, _ in released if by_position]
    assert signature.bind(*in_order).arguments == {keyword: keyword for keyword in in_order}


@pytest.mark.parametrize("name", INTERFACE["flags"])
def test_every_flag_is_still_there(name, capsys):
    with pytest.raises(SystemExit):
        parse([*name.split(), "--help"])
    # The flags that begin an entry, and not those that another's help only mentions.
    entries = re.findall(r"(?m)^  (-.*?)(?:  |$)", text := capsys.readouterr().out)
    offered = {word for entry in entries for word in re.split("[ ,]", entry)}
    for flag, choices in INTERFACE["flags"][name].items():
        assert flag in offered
        assert [choice for choice in choices if choice not in text] == []


def keys(report):
    """Every path through the nested keys, with the kind of its value."""
    for key, value in report.items():
        yield key, "number" if isinstance(value, int | float) else type(value).__name__
        if isinstance(value, dict):
            yield from ((f"{key}.{inner}", kind) for inner, kind in keys(value))


@pytest.mark.parametrize("line", INTERFACE["reports"])
def test_every_key_of_a_report_is_still_there(line, command):
    released, report = INTERFACE["reports"][line], json.loads(command(line).out)
    assert set(keys(released)) - set(keys(report)) == set()
    for key in released.keys() & {"cells", "h", "dofs", "errors", "energy", "fluxes", "probes", "volume"}:
        assert report[key] == (released[key] and pytest.approx(released[key], rel=1e-6))


@pytest.mark.parametrize("snippet", MANUAL["python"], ids=range(len(MANUAL["python"])))
def test_the_manuals_python(snippet, folder, capsys):
    exec(snippet["code"], {})
    printed = capsys.readouterr().out
    assert_same_numbers(printed, snippet["printed"])
    assert re.findall("True|False|nan", printed) == re.findall("True|False|nan", snippet["printed"])


def arguments(line):
    """Those that a line of the manual hands to vempar, by whichever launcher; None for other programs."""
    line = line.replace("slurm/submit --ntasks=2 slurm/solve.sbatch", "vempar solve")
    found = re.match(r"(?:PETSC_OPTIONS=\S+ )?(?:vempar|scripts/run(?: -n \d+)?) (.*)", line)
    return found and found[1]


@pytest.mark.parametrize(
    "entry", [each for each in MANUAL["commands"] if arguments(each["command"])], ids=lambda e: e["command"]
)
def test_the_manuals_commands(entry, command):
    line = arguments(entry["command"])
    args = parse(shlex.split(line))
    if any(words in line for words in ONLY_PARSED):
        return
    if (args.petsc_options or "scaling strong" in line) and not HAVE_PETSC:
        pytest.skip("needs PETSc")
    if "--mesh pieces" in line:
        command("partition examples/heat_sink.json --parts 8 --output pieces")
    if "--output strong" in line:
        shutil.rmtree("strong")
    printed = command(reduce(lambda text, pair: text.replace(*pair), SHRUNK.items(), line))
    assert "warning" not in printed.err
    if "printed" in entry:
        assert_same_numbers(printed.out, entry["printed"])
    assert all(Path(path).exists() for path in re.findall(r"--(?:output|plot) (\S+)", line))


def test_the_manuals_scripts_are_still_there():
    named = re.findall(r"(?:scripts|slurm|\.ci)/[\w.]+", " ".join(e["command"] for e in MANUAL["commands"]))
    assert {"scripts/setup", "slurm/solve.sbatch"} <= set(named)
    assert [name for name in named if not (ROOT / name).is_file()] == []


def test_the_released_example_script(folder, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["polycrystal.py", "polycrystal.png"])
    runpy.run_path("examples/polycrystal.py", run_name="__main__")
    assert numbers(capsys.readouterr().out) == pytest.approx([5.765], abs=1e-3)
    assert Path("polycrystal.png").read_bytes().startswith(b"\x89PNG")


def test_the_manuals_json_mesh(tmp_path):
    (tmp_path / "mesh.json").write_text(json.dumps(MANUAL["json"]))
    solution = vempar.solve(tmp_path / "mesh.json", vempar.Problem({"field": "k"}, exact="z"))
    assert [solution.energy, solution.fluxes["floor"]] == pytest.approx([52 / 6, 52 / 2])


@pytest.mark.parametrize("name", ["bar.json", "bar.vtu", "bar.pvtu", "bar_parts"])
def test_a_mesh_that_the_release_wrote(name, command):
    """Two halves of the unit cube in series, which conduct 1 and 3."""
    report = json.loads(command(f"solve bar.toml --mesh {name} --probe 0.5,0.3,0.3 --json").out)
    assert report["fluxes"] == pytest.approx({"xmin": -1.5, "xmax": 1.5})
    assert (report["probes"], report["warnings"]) == (pytest.approx([0.25]), [])
    mesh = vempar.load_mesh(name)
    assert {name: mesh.cell_data["k"][cells].tolist() for name, cells in mesh.regions.items()} == {
        "steel": [1],
        "foam": [3],
    }
    if name.endswith("vtu"):
        order = np.argsort(mesh.cell_ids)
        np.testing.assert_allclose(mesh.cell_data["solution"][order], [0.625, 0.125])
        np.testing.assert_allclose(mesh.cell_data["gradient"][order, 0], [-1.5, -0.5])


@pytest.fixture
def study(command):
    def run(line):
        printed = command(f"study {line} --backend scipy --json")
        return json.loads(printed.out), [text for text in printed.err.splitlines() if " again: " in text]

    return run


def test_a_study_keeps_the_releases_cases_but_those_of_the_lean_source_rule(study):
    released = json.loads(Path("study/study.json").read_text())["cases"]
    content, reasons = study("cube:2,8 --degree 1-3")
    assert (content["reused"], content["solved"], len(reasons)) == (4, 2, 1)
    assert "solving 2 of the cases" in reasons[0]
    assert "the source" in reasons[0]
    for old, new in zip(released, content["cases"], strict=True):
        assert old.keys() <= new.keys()
        is_kept = (new["l2"], new["seconds"]) == (old["l2"], old["seconds"])
        assert is_kept == (old["mesh"] == "cube:2" or old["degree"] == 3)

    again, reasons = study("cube:8 --degree 2")
    assert (again["reused"], reasons) == (1, [])
    assert again["cases"][0]["l2"] == pytest.approx(vempar.solve("cube:8").errors["l2"], rel=1e-8)
    assert study("cube:8 --degree 1 --quadrature-degree 4")[0]["reused"] == 1


def test_a_study_solves_the_releases_tetrahedra_again_where_the_space_has_changed(study):
    content, reasons = study("tetrahedra.json --degree 1-2 --basis normalized hybrid")
    assert (content["reused"], content["solved"], len(reasons)) == (3, 1, 1)
    assert "tetrahedra" in reasons[0]
    saved = [json.loads(path.read_text()) for path in Path("study/cases").glob("*.json")]
    assert [(case["basis"], case["degree"]) for case in saved if "revision" in case] == [("normalized", 2)]


def test_a_scaling_series_that_the_release_wrote(command):
    released = json.loads(Path("strong/scaling.json").read_text())["rows"]
    Path("strong/scaling.json").unlink()
    rows = json.loads(command("scaling gather strong --json").out)["rows"]
    assert [(row["ranks"], row["cells"]) for row in rows] == [(1, 27), (2, 27)]
    for old, new in zip(released, rows, strict=True):
        assert {key: new[key] for key in old} == old
