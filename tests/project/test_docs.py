"""The code in the manual runs and prints what the page says, and its links lead somewhere."""

import doctest
import json
import re
import runpy
import shlex

import numpy as np
import pytest
from support import ROOT, needs_petsc, run_vempar

import vempar
from vempar.cli import main
from vempar.formats.source import is_generated
from vempar.problem.file import read_problem_file

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
pytestmark = pytest.mark.filterwarnings("error::vempar.VemparWarning")


def blocks(language):
    pattern = rf"```{language}\n(.*?)```"
    found = ((page, code) for page in PAGES for code in re.findall(pattern, page.read_text(), re.DOTALL))
    return [pytest.param(code, id=page.name) for page, code in found]


@pytest.mark.parametrize(
    "page", [each for each in PAGES if "```python" in each.read_text()], ids=lambda p: p.name
)
def test_python_prints_what_follows_it(page, tmp_path, monkeypatch, capsys):
    """A page is one session. A block with no text right after it must print nothing."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in re.findall(r"(?s)```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", page.read_text()):
        exec(code, names)
        assert tuple(capsys.readouterr()) == (shown, ""), code


@needs_petsc
def test_the_readmes_report():
    readme = (ROOT / "README.md").read_text()
    ranks, line = re.search(r"scripts/run -n (\d) (.*)", readme).groups()
    result = run_vempar(*shlex.split(line, comments=True), ranks=int(ranks))
    assert (result.returncode, result.stderr) == (0, "")

    def steady(report):
        """Without the times and the memory, and with any residual at the level of rounding alike."""
        report = re.sub(r"(?m)^(seconds|memory) .*", lambda found: re.sub(r"[\d.,]+", "", found[0]), report)
        return re.sub(r"residual \d\.\de-1[3-7]", "residual", report)

    assert steady(result.stdout) == steady(re.search(r"(?s)```text\n(.*?)```", readme)[1])


@pytest.mark.parametrize("text", blocks("toml"))
def test_a_problem_file(text, tmp_path):
    (tmp_path / "part.toml").write_text(text)
    file = read_problem_file(tmp_path / "part.toml")
    if file.mesh is None or not is_generated(file.mesh) or not file.problem.boundary:
        return  # a fragment, or a file for another command, of which the syntax has been checked
    report = vempar.solve(tmp_path / "part.toml").report
    if "heater" in text:
        assert report["fluxes"]["heater"] == pytest.approx(-5)
        assert 20 < report["probes"][0] < 100
    assert report["minimum"] < report["mean"] < report["maximum"]


@pytest.mark.parametrize("text", blocks("json"))
def test_a_json_mesh(text):
    assert vempar.solve(vempar.mesh_from_arrays(**json.loads(text)), exact="1").integral == pytest.approx(
        1 / 6
    )


def test_every_key_of_the_report_is_described(capsys):
    reference = (ROOT / "docs" / "reference.md").read_text()
    assert main(["solve", "cube:2", "--condition-number", "--json"]) == 0
    for key, value in json.loads(capsys.readouterr().out).items():
        assert re.search(f"`{key}[`.]", reference), key
        if isinstance(value, dict) and key not in ("fluxes", "boundaries"):
            assert [name for name in value if f".{name}`" not in reference] == []


def test_the_page_of_the_interface_is_whole_and_up_to_date():
    script = runpy.run_path(ROOT / "scripts" / "make_api.py")
    assert sorted(name for names in script["SURFACE"].values() for name in names) == vempar.__all__
    assert script["PAGE"].read_text() == script["page"](), "run scripts/make_api.py"


def docstrings_with_examples():
    names = {"vempar": vempar, "np": np}
    found = (
        doctest.DocTestFinder().find(getattr(vempar, name), name, globs=names) for name in vempar.__all__
    )
    return [docstring for each in found for docstring in each if docstring.examples]


@pytest.mark.parametrize("docstring", docstrings_with_examples(), ids=lambda docstring: docstring.name)
def test_the_examples_in_a_docstring(docstring):
    assert doctest.DocTestRunner(verbose=False).run(docstring).failed == 0


def test_no_example_on_the_page_of_the_interface_goes_unrun():
    examples = sum(len(docstring.examples) for docstring in docstrings_with_examples())
    assert examples == (ROOT / "docs" / "api.md").read_text().count(">>> ")


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name}) |" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_prose_is_at_most_119_columns_wide():
    """A table's row, a heading, a picture and code cannot be broken."""
    prose = (re.sub(r"(?s)```.*?```", "", page.read_text()) for page in PAGES)
    lines = (
        line for text in prose for line in text.splitlines() if not line.startswith(("|", "#", "<img", "!["))
    )
    assert [line for line in lines if len(line) > 119] == []
