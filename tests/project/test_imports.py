"""The check that imports point down the layers must itself be able to fail."""

import runpy

import pytest
from support import ROOT

violations = runpy.run_path(str(ROOT / "scripts" / "check_imports.py"))["violations"]


def check(root, module, code):
    path = root / module
    path.parent.mkdir(parents=True)
    path.write_text(code)
    return list(violations(root))


@pytest.mark.parametrize(
    ("module", "code"),
    [
        ("vempar/mesh/a.py", "import vempar.algebra.assembly"),
        ("vempar/mesh/a.py", "from vempar import formats"),
        ("vempar/mesh/a.py", "from vempar import solve"),
        ("vempar/mesh/__init__.py", "from ..problem import Problem"),
        ("vempar/results/a.py", "def late():\n    from vempar.cli import main"),
        ("vempar/element/a.py", "from petsc4py import PETSc"),
        ("partition/a.py", "import vempar.mesh"),
        ("vempar/unplaced.py", ""),
    ],
)
def test_a_wrong_import_is_found(tmp_path, module, code):
    (found,) = check(tmp_path, module, code)
    assert found.startswith(module)


@pytest.mark.parametrize(
    "code",
    [
        "from vempar.partition import Route",
        "from .other import thing",
        "from vempar import __version__",
        "if TYPE_CHECKING:\n    from vempar.results.solution import Solution",
    ],
)
def test_a_right_import_passes(tmp_path, code):
    assert check(tmp_path, "vempar/mesh/a.py", code) == []
