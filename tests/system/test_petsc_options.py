"""Our PETSc options keep apart from a host program's. Each takes effect, is refused or is warned of."""

import json

import pytest
from support import needs_petsc, run_python, run_vempar, solve_json

import vempar

pytestmark = needs_petsc
ITERATIVE = ("random:30", "--solver", "iterative")


def test_a_hosts_options_neither_reach_us_nor_change():
    code = """
        import json, petsc4py
        petsc4py.init("host -ksp_rtol 0.1 -pc_type jacobi -ksp_type preonly -mat_type dense -vec_type nest")
        from petsc4py import PETSc
        import vempar
        before = PETSc.Options().getAll()
        solver = vempar.solve("random:30", solver="iterative", petsc_options="-ksp_type fcg").report["solver"]
        print(json.dumps([solver, PETSc.Options().getAll() == before]))
    """
    result = run_python(code)
    assert result.stderr == ""
    solver, unchanged = json.loads(result.stdout)
    assert solver["method"] == "fcg with the two-level preconditioner"
    assert solver["residual"] < 1e-11
    assert unchanged


def test_a_petscrc_reaches_us_only_through_our_prefix(tmp_path):
    (tmp_path / ".petscrc").write_text("-ksp_type preonly\n-pc_type jacobi\n")
    assert solve_json(*ITERATIVE, cwd=tmp_path)["solver"]["residual"] < 1e-11
    (tmp_path / ".petscrc").write_text("-vempar_ksp_type preonly\n-vempar_pc_type jacobi\n")
    result = run_vempar("solve", *ITERATIVE, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (1, "")
    assert "did not converge" in result.stderr


def test_the_callers_options_override_the_variables(monkeypatch):
    monkeypatch.setenv("PETSC_OPTIONS", "stray -pc_type jacobi -ksp_type fcg")
    solution = vempar.solve("cube:3", solver="iterative", petsc_options="-vempar_pc_type sor")
    assert solution.report["solver"]["method"] == "fcg with sor"


@pytest.mark.parametrize("ranks", [1, 3])
def test_an_option_that_nothing_read_is_warned_of(ranks):
    arguments = "solve", "--json", *ITERATIVE, "--", "-ksp_rtoll", "1e-3", "-mg_levels_ksp_max_it", "2"
    result = run_vempar(*arguments, ranks=ranks, env={"PETSC_OPTIONS": "-pc_tpye lu -malloc_debug 0"})
    warnings = json.loads(result.stdout)["warnings"]
    assert [line.split()[5] for line in warnings] == ["-ksp_rtoll:", "-pc_tpye:"]
    assert result.stderr.splitlines() == [f"vempar: warning: {line}" for line in warnings]


def test_an_options_file(tmp_path):
    (tmp_path / "inner").write_text("-pc_type jacobi  # the simplest\n")
    (tmp_path / "outer").write_text(f"# a comment\n-pc_type sor\n-options_file {tmp_path / 'inner'}\n")
    solution = vempar.solve("cube:3", petsc_options=["-options_file", tmp_path / "outer"])
    assert solution.report["solver"]["method"] == "CG with jacobi"
    (tmp_path / "inner").write_text(f"-options_file {tmp_path / 'outer'}")
    with pytest.raises(vempar.InputError, match="may nest 8 deep"):
        vempar.solve("cube:3", petsc_options=["-options_file", tmp_path / "outer"])


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_log_and_the_unused_options_are_printed(ranks, tmp_path):
    options = "-log_view", ":log.txt", "-options_left", "-mat_type", "aij"
    result = run_vempar("solve", "cube:3", "--", *options, ranks=ranks, cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert "There are no unused options" in result.stdout
    assert "KSPSolve" in (tmp_path / "log.txt").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-mat_type sbaij", "-mat_type sbaij is not supported"),
        ("-vec_type cuda", "-vec_type cuda is not supported"),
        ("-log_view :a.xml:ascii_xml", "-log_view takes no value or :FILE"),
        ("-options_file missing.txt", "cannot read missing.txt"),
        ("-ksp_type 'cg", "no closing quotation"),
        ("-ksp_type nonsense", "refused an option"),
    ],
)
def test_options_that_cannot_take_effect_are_refused(options, message):
    with pytest.raises(vempar.InputError, match=message):
        vempar.solve("cube:3", petsc_options=options)


def test_a_loose_tolerance_is_obeyed_and_warned_of():
    with pytest.warns(vempar.VemparWarning, match="with the -ksp_rtol that was set"):
        solution = vempar.solve("random:30", solver="iterative", petsc_options="-ksp_rtol 1e-2")
    assert solution.report["solver"]["iterations"] < 5


def test_an_absolute_tolerance_that_stops_too_soon_is_found_out():
    with pytest.raises(vempar.SolverError, match="did not converge"):
        vempar.solve("random:30", solver="iterative", petsc_options="-ksp_type cg -ksp_atol 1e3")


@pytest.fixture
def mumps():
    from vempar.partition.petsc import load_petsc

    if not load_petsc().Sys.hasExternalPackage("mumps"):
        pytest.skip("needs MUMPS")


def test_mumps_gets_more_workspace_if_it_needs_it(mumps, monkeypatch):
    tight = {"mesh": "cube:8", "degree": 2, "solver": "direct", "petsc_options": "-mat_mumps_icntl_14 -90"}
    assert vempar.solve(**tight).report["solver"]["residual"] < 1e-12
    monkeypatch.setattr("vempar.algebra.petsc_backend._WORKSPACE_MARGINS", (60,))
    with pytest.raises(vempar.SolverError, match="MUMPS ran out of memory"):
        vempar.solve(**tight)


def test_mumps_out_of_memory_is_called_that(mumps):
    with pytest.raises(vempar.SolverError, match="MUMPS ran out of memory for the factors of 2,863 unknowns"):
        vempar.solve("cube:8", solver="direct", petsc_options="-mat_mumps_icntl_23 1")
