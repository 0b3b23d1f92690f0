"""`vempar doctor`: what this installation runs on, and what is wrong with it."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from vempar.cli.options import add_json
from vempar.partition.launch import launch
from vempar.runtime.errors import InputError

if TYPE_CHECKING:
    from vempar.partition import Communicator

_HOSTS_SHOWN = 8  # so that the report fits a screen


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_json(parser)
    parser.epilog = "Start it as you start a solve, by mpiexec or srun, to check the launcher too."


def run(args: argparse.Namespace, comm: Communicator) -> None:
    from vempar.doctor import examine

    findings = examine(comm)
    # After a faulty launch every process is rank 0 of its own world, so ask the launcher too.
    if comm.rank == 0 and launch().rank == 0:
        text = "\n".join(f"{label:<10}{value}" for label, value in _lines(findings))
        print(json.dumps(findings, indent=2) if args.json else text, flush=True)
    if findings["faults"]:
        raise InputError("\nand: ".join(findings["faults"]))


def _lines(findings: dict[str, Any]) -> Iterator[tuple[str, str]]:
    versions = findings["versions"]
    yield "vempar", versions["vempar"]
    yield "Python", f"{versions['python']} ({findings['executable']})"
    yield "packages", f"NumPy {versions['numpy']}, SciPy {versions['scipy']}, PyAMG {versions['pyamg']}"
    for label, found, describe in (("MPI", findings["mpi"], _mpi), ("PETSc", findings["petsc"], _petsc)):
        if found is None or "error" in found:
            yield label, "does not load" if found else "not installed"
        else:
            yield from describe(found)
    if launcher := findings["launcher"]:
        yield "launcher", f"{launcher['version']} ({launcher['path']})"
    for blas in findings["blas"]:
        parts = [f"{blas['name']} {blas['version']}", blas["kernels"], _count(blas["threads"], "thread")]
        yield "BLAS", f"{', '.join(filter(None, parts))} ({blas['file']})"
    for host in findings["hosts"][:_HOSTS_SHOWN]:
        use = f"{_count(host['ranks'], 'rank')} on {_count(host['cores'], 'core')}"
        yield "host", f"{host['name']}: {use} of {host['processor']}"
    if len(findings["hosts"]) > _HOSTS_SHOWN:
        yield "", f"and more: {findings['ranks']} ranks on {len(findings['hosts'])} hosts in all"
    for warning in findings["warnings"]:
        yield "note", warning
    yield "faults", str(len(findings["faults"]) or "none")


def _mpi(mpi: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "MPI", f"{mpi['library']}, mpi4py {mpi['mpi4py']}{''.join(f' ({file})' for file in mpi['files'])}"


def _petsc(petsc: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "PETSc", f"{petsc['version']}, petsc4py {petsc['petsc4py']} ({petsc['folder']})"
    yield "numbers", f"{petsc['integer_bits']}-bit integers, {petsc['scalar']} scalars"
    yield "solvers", ", ".join(["PETSc's own", *petsc["packages"]])


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
