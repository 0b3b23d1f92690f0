"""Whatever goes wrong, and on whichever rank, the job ends with one message and leaves no output."""

import signal
import time
from pathlib import Path

import pytest
from support import finish, needs_petsc, python_command, run_python, run_vempar, start

SABOTAGE = Path(__file__).with_name("sabotage.py")
SOLVE = ("solve", "random:30", "--degree", "2", "--output", "result.pvtu")
WHILE_WRITING = "vempar.formats.write_vtu.header"
one_and_two_ranks = pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=needs_petsc)])


@pytest.fixture(autouse=True)
def no_grace_period(monkeypatch):
    """Open MPI would sleep between the signals that it sends to a failed job."""
    monkeypatch.setenv("OMPI_MCA_odls_base_sigkill_timeout", "0")


def assert_one_message(result, status, text):
    messages = [line for line in result.stderr.splitlines() if line.startswith("vempar:")]
    assert result.returncode == status, result.stderr
    assert len(messages) == 1, result.stderr
    assert text in messages[0]
    assert result.stderr.count("Traceback") == (text == "internal error")
    assert result.stdout == ""


@needs_petsc
@pytest.mark.parametrize(
    "when", ["mesh", "partition", "local", "assemble", "solve", "errors", "output", WHILE_WRITING]
)
def test_an_exception_on_one_rank_ends_the_job(when, tmp_path):
    result = run_python(SABOTAGE, "bug", when, *SOLVE, ranks=2, cwd=tmp_path)
    assert_one_message(result, 1, "internal error")
    assert "ZeroDivisionError: sabotaged" in result.stderr
    assert "on rank 1" in result.stderr
    assert not list(tmp_path.iterdir())


@needs_petsc
def test_one_rank_out_of_memory_does_not_wait_for_the_others_to_free_the_factors(tmp_path):
    after_factoring = "vempar.algebra.petsc_backend.PetscBackend.solve"
    arguments = (*SOLVE, "--solver", "direct")
    result = run_python(SABOTAGE, "memory", after_factoring, *arguments, ranks=2, cwd=tmp_path, timeout=60)
    assert_one_message(result, 1, "out of memory")


@needs_petsc
def test_a_killed_rank_ends_the_job(tmp_path):
    result = run_python(SABOTAGE, "SIGKILL", WHILE_WRITING, *SOLVE, ranks=2, cwd=tmp_path)
    assert result.returncode != 0
    assert result.stdout == ""
    assert not (tmp_path / "result.pvtu").exists()


@pytest.mark.parametrize(("name", "ranks"), [("SIGINT", 1), ("SIGTERM", 1), ("SIGTERM", 2)])
def test_a_signal_while_writing_leaves_nothing(name, ranks, tmp_path):
    result = run_python(SABOTAGE, name, WHILE_WRITING, *SOLVE, ranks=ranks, cwd=tmp_path)
    assert_one_message(result, 128 + getattr(signal, name), f"stopped by {name}")
    assert not list(tmp_path.glob("*.pvtu")) + list(tmp_path.glob(".*"))


@needs_petsc
def test_sigterm_to_the_launcher_ends_all_ranks(tmp_path):
    job = start(python_command("-m", "vempar.launcher", "2", SABOTAGE, "wait", "solve", *SOLVE), cwd=tmp_path)
    while not (tmp_path / "waiting").exists() and job.poll() is None:
        time.sleep(0.05)
    job.terminate()
    assert finish(job, timeout=30).returncode == 128 + signal.SIGTERM
    assert [path.name for path in tmp_path.iterdir()] == ["waiting"]


@one_and_two_ranks
def test_a_missing_file(ranks, tmp_path):
    assert_one_message(run_vempar("solve", "missing.vtu", ranks=ranks, cwd=tmp_path), 2, "missing.vtu")


@one_and_two_ranks
def test_an_output_that_cannot_be_written_is_found_before_any_work(ranks, tmp_path):
    arguments = ("solve", "cube:2", "--output", "nowhere/result.vtu")
    result = run_python(SABOTAGE, "bug", "mesh", *arguments, ranks=ranks, cwd=tmp_path)
    assert_one_message(result, 2, "cannot write nowhere/result.vtu")


@one_and_two_ranks
@pytest.mark.parametrize(
    ("flags", "text"),
    [(("--plot", "u.png", "--plane", "z=2"), "z"), (("-o", "u.vtu", "--samples", 32), "32 samples")],
)
def test_an_output_that_does_not_suit_the_mesh_is_found_before_the_solve(flags, text, ranks, tmp_path):
    result = run_python(SABOTAGE, "bug", "assemble", "solve", "cube:5", *flags, ranks=ranks, cwd=tmp_path)
    assert_one_message(result, 2, text)


@needs_petsc
def test_a_solve_that_does_not_converge(tmp_path):
    result = run_vempar(*SOLVE, "--solver", "iterative", "--", "-ksp_max_it", "2", ranks=2, cwd=tmp_path)
    assert_one_message(result, 1, "did not converge after 2 iterations")
    assert not list(tmp_path.iterdir())


@needs_petsc
def test_two_of_three_ranks_failing_in_a_script_give_one_traceback():
    code = """
        from vempar import partition
        comm = partition.communicator()
        assert comm.rank == 0, "sabotaged"
        comm.sum(1)
    """
    result = run_python(code, ranks=3)
    assert result.returncode == 1
    assert result.stderr.count("AssertionError: sabotaged") == 1


@needs_petsc
def test_a_bad_argument_is_reported_once():
    assert_one_message(run_vempar("solve", "cube:2", "--degree", "0", ranks=3), 2, "--degree")


@needs_petsc
def test_several_ranks_without_the_extra_are_told_once_what_to_install():
    code = """
        import sys
        sys.modules["mpi4py"] = sys.modules["petsc4py"] = None
        from vempar.cli import main
        sys.exit(main(["solve", "cube:2"]))
    """
    assert_one_message(run_python(code, ranks=3), 2, "vempar[parallel]")


@needs_petsc
def test_a_process_that_is_alone_in_its_world_but_not_in_its_launch_is_refused():
    as_if_by_srun = {"SLURM_PROCID": 0, "SLURM_STEP_NUM_TASKS": 4}
    assert_one_message(run_vempar("solve", "cube:2", env=as_if_by_srun), 2, "alone in its own MPI world")
