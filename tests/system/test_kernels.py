"""The compiled loops against NumPy, and the cache of their machine code."""

import json
import os
import shutil
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import loops, needs_petsc, run_python, run_vempar

import vempar
from vempar import kernels
from vempar.kernels import cache
from vempar.partition import SerialCommunicator
from vempar.problem.expression.program import Program
from vempar.problem.functions import scalar_function, to_node

pytestmark = pytest.mark.usefixtures("loaded")


@pytest.fixture(scope="module")
def loaded():
    kernels.load(SerialCommunicator())


def program(*texts):
    return Program([to_node(text, "f") for text in texts], "f")


@given(st.lists(st.floats(-3e4, 3e4), max_size=40) | st.lists(st.floats(-1e6, 1e6) | st.floats(), max_size=3))
def test_compiled_sines_are_numpys(angles):
    angles = np.append(angles, np.arange(-9, 10) * np.pi / 2)
    with np.errstate(invalid="ignore"):
        expected = np.array([np.sin(angles), np.cos(angles)])
    found = program("sin(x)", "cos(x)")(np.tile(angles, (3, 1)))
    np.testing.assert_allclose(found, expected, rtol=5e-16, atol=1e-26)


@pytest.mark.parametrize("factor", ["", " * exp(0 * y + z - z * 1.0) * abs(1 + x) / (1 + x)"])
def test_compiled_sines_take_points_in_any_layout(factor):
    points = np.random.default_rng(0).random((300, 3)).T
    found = scalar_function(f"sin(x) * cos(x){factor}", "f")(points)
    np.testing.assert_allclose(found, np.sin(2 * points[0]) / 2)


# All values stay positive, so that nothing cancels.
expressions = st.recursive(
    st.sampled_from(["x", "y", "z", "0.7"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+*/"), inner)
        | st.builds("(2 + {}({}))".format, st.sampled_from(["sin", "cos", "sqrt"]), inner)
        | st.builds("(1 / (1 + {}))^{}".format, inner, st.integers(2, 7))
    ),
    max_leaves=8,
)


@given(st.lists(expressions, min_size=1, max_size=4), st.integers(0, 300))
def test_registers_are_reused_only_when_they_are_free(texts, count):
    points, steps = 0.5 + np.random.default_rng(0).random((3, count)), program(*texts, *texts[:1])
    assert steps._machine is not None
    with loops(compiled=False):
        expected = steps(points)
    np.testing.assert_allclose(steps(points), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("mesh", "degree"), [("random:15", 1), ("random:15", "1 + floor(5*x)"), ("cube:4", 3), ("random:3", 6)]
)
@pytest.mark.parametrize("K", [1, [[2, 0.5, 0], [0.5, 1, 0], [0, 0, 3]]], ids=["scalar", "tensor"])
def test_a_solve_has_the_same_numbers_without_them(mesh, degree, K):
    def solve():
        problem = vempar.Problem(K, exact="sin(3*x) * cos(y + z^2)")
        return vempar.solve(mesh, problem, degree=degree, solver="iterative")

    with loops(compiled=False):
        expected = solve()
        assert not kernels.loaded()
    found = solve()
    assert found.errors == pytest.approx(expected.errors, rel=1e-8)
    assert found.cell_errors == pytest.approx(expected.cell_errors, rel=1e-6)
    assert found.report["solver"]["iterations"] <= expected.report["solver"]["iterations"] + 1


@pytest.mark.parametrize("apex", [np.zeros((3, 1), np.float32), np.zeros(3), np.zeros((3, 2))[:, :1]])
def test_an_array_of_another_type_or_layout_is_refused(apex):
    cones = np.ones((3, 1, 1)), np.ones((1, 1)), np.ones(1), np.ones(1)
    with pytest.raises(TypeError, match="cone_points needs a contiguous array of f8 with 2 axes"):
        kernels.cone_points(cones, apex, np.empty((3, 1, 1)))


def test_a_small_solve_loads_no_kernels_and_a_large_one_no_compiler():
    result = run_python(
        "import sys, vempar\n"
        "for operator in 'auto', 'factored':\n"
        "    vempar.solve('voronoi:27', degree=3, operator=operator, backend='scipy')\n"
        "    print(sys.modules['vempar.kernels'].loaded(), 'numba' in sys.modules)"
    )
    assert result.stdout == "False False\nTrue False\n"


@needs_petsc
def test_compiling_is_announced_once_and_cached_outside_the_installation(tmp_path):
    """With no linker that works, which leaves the linking to LLVM."""
    (tmp_path / "cc").symlink_to(shutil.which("false"))
    settings = {"NUMBA_CACHE_DIR": tmp_path, "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    arguments = "solve", "random:9", "--operator", "factored", "--json"
    first, second = (run_vempar(*arguments, ranks=2, env=settings) for _ in range(2))
    assert first.stderr.splitlines() == [
        "vempar: compiling its kernels for this processor, which is done once"
    ]
    assert second.stderr == ""
    assert json.loads(first.stdout)["errors"] == json.loads(second.stdout)["errors"]


@pytest.mark.skipif(not shutil.which("cc") or sys.platform != "linux", reason="needs Linux and a linker")
def test_with_a_linker_a_run_needs_no_llvm():
    result = run_python(
        "import sys, vempar; vempar.solve('random:9', operator='factored', backend='scipy')\n"
        "print('llvmlite.binding' in sys.modules)"
    )
    assert result.stdout == "False\n"


def test_a_read_only_installation_keeps_its_code_in_the_users_cache(tmp_path, monkeypatch):
    library = cache.find()
    (tmp_path / "__pycache__").touch()  # unlike permissions, that stops the superuser too
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    assert cache.find() is None
    cache.keep(library)
    assert cache.find() == library

    (kept,) = (tmp_path / "user" / "vempar").iterdir()
    whole = kept.read_bytes()
    for damaged in b"", whole[:-9], whole[:999] + bytes([whole[999] ^ 1]) + whole[1000:]:
        kept.write_bytes(damaged)
        assert cache.find() is None

    kept.write_bytes(whole)
    (tmp_path / "loop.py").write_text("# other source")
    assert cache.find() is None


def test_kernels_run_with_nowhere_to_keep_them(monkeypatch, capsys):
    library = cache.find()
    monkeypatch.setenv("NUMBA_CACHE_DIR", "/dev/null/nowhere")
    monkeypatch.setattr("vempar.kernels.compiler.compile_loops", lambda: library)
    with loops(compiled=False):
        solution = vempar.solve("random:9", degree=2, exact="linear", operator="factored")
    assert solution.errors["h1"] < 1e-11
    assert "compiling" in capsys.readouterr().err
