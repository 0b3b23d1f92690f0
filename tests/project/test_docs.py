"""The code in the manual runs, and its links lead somewhere."""

import json
import re

import pytest
from support import ROOT, run_python, solve_json

import vempar

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    pattern = rf"```{language}\n(.*?)```"
    found = ((page, code) for page in PAGES for code in re.findall(pattern, page.read_text(), re.DOTALL))
    return [pytest.param(code, id=page.name) for page, code in found]


@pytest.mark.parametrize("code", blocks("python"))
def test_python(code, tmp_path):
    result = run_python(code, cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout


@pytest.mark.parametrize("text", blocks("toml"))
def test_a_problem_file(text, tmp_path):
    (tmp_path / "part.toml").write_text(text)
    report = solve_json(tmp_path / "part.toml")
    assert report["fluxes"]["heater"] == pytest.approx(-5)
    assert 20 < report["probes"][0] < 100


@pytest.mark.parametrize("text", blocks("json"))
def test_a_json_mesh(text):
    assert vempar.solve(vempar.mesh_from_arrays(**json.loads(text)), exact="1").integral == pytest.approx(
        1 / 6
    )


def test_every_key_of_the_report_is_described():
    reference = (ROOT / "docs" / "reference.md").read_text()
    for key, value in solve_json("cube:2", "--condition-number").items():
        assert f"`{key}" in reference
        if isinstance(value, dict) and key != "fluxes":
            assert [name for name in value if f".{name}`" not in reference] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
