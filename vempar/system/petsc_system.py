"""The linear system on any number of ranks, with PETSc."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from vempar.partition.petsc import load_petsc
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError, SolverError, VemparError
from vempar.system.coarse import CoarseSpace
from vempar.system.dofs import Equations
from vempar.system.linear import RELATIVE_TOLERANCE, Outcome
from vempar.system.petsc_options import options_in_force
from vempar.system.sparsity import row_lengths

PETSc = load_petsc()
_OUT_OF_MEMORY = 55
_NAMES = {
    "cg": "CG",
    "cholesky": "Cholesky",
    "lu": "LU",
    "hypre": "AMG",
    "mg": "the two-level preconditioner",
}
_REASONS = {
    -3: "it reached the limit on iterations",
    -4: "the residual grew",
    -8: "the preconditioner is not positive definite",
    -9: "it met a NaN or an infinity",
    -10: "the matrix is not positive definite",
    -11: "the factorization or the preconditioner failed",
}


class PetscSystem:
    """A `LinearSystem` in a preallocated AIJ matrix. The user's options override all that is set here."""

    def __init__(self, equations: Equations, options: Mapping[str, str]) -> None:
        self._comm = equations.comm.mpi or PETSc.COMM_SELF
        self._ranks = equations.comm.size
        self._on_iteration: Callable[[int], None] | None = None
        inside, outside = row_lengths(equations)
        _check_integer_size(equations.total, equations.comm.max(int(max(inside.sum(), outside.sum()))))

        self._objects, self._solver = ExitStack(), ExitStack()
        self._objects.enter_context(options_in_force(options))
        self._objects.enter_context(self._solver)
        sizes = (equations.count, equations.total)
        # Ranks must make the same calls, and petsc4py takes an empty array for no preallocation at all.
        lengths = [np.array(part if equations.count else 0, PETSc.IntType) for part in (inside, outside)]
        with _explained(SolverError, "could not create the matrix"):
            matrix = PETSc.Mat().createAIJ((sizes, sizes), nnz=lengths, comm=self._comm)
        self._matrix = _destroyed_by(self._objects, matrix)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self._result, self._argument = (
            _destroyed_by(self._objects, vector) for vector in matrix.createVecs()
        )

    def add(self, equations: Ints, blocks: Floats) -> None:
        numbers = equations.astype(PETSc.IntType)
        values = np.broadcast_to(blocks.reshape(len(blocks), -1), (len(numbers), blocks[0].size))
        self._matrix.setValuesRCV(numbers, numbers, values, PETSc.InsertMode.ADD_VALUES)

    def assemble(self) -> int:
        self._matrix.assemble()
        return int(self._matrix.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"])

    def multiply(self, values: Floats) -> Floats:
        self._argument.array[:] = values
        self._matrix.mult(self._argument, self._result)
        return self._result.array.copy()

    def use_direct(self) -> None:
        self._solver.close()  # which leaves only the user's options
        if PETSc.Sys.hasExternalPackage("mumps"):
            options = {
                "pc_type": "cholesky",
                "pc_factor_mat_solver_type": "mumps",
                "mat_mumps_icntl_14": "60",
            }
        elif self._ranks == 1:
            options = {"pc_type": "lu", "pc_factor_mat_ordering_type": "nd"}
        else:
            options = {"pc_type": "redundant", "redundant_pc_type": "lu"}
        if PETSc.Options().hasName("pc_type"):  # the user's may be no exact solver, so it needs iterating
            self._configure({"ksp_type": "cg"})
        else:
            self._configure({"ksp_type": "preonly", **options})

    def use_iterative(self, coarse: CoarseSpace | None, strong: bool, most_iterations: int) -> None:
        cg = {"ksp_type": "cg", "ksp_max_it": str(most_iterations)}
        if coarse is None:
            self._configure(cg | _multigrid_options("", cycles=1))
            return
        two_levels = {"pc_type": "mg", "pc_mg_levels": "2", "pc_mg_galerkin": "both"}
        if self._ranks > 1 and PETSc.Sys.hasExternalPackage("hypre"):
            two_levels["matptap_via"] = "hypre"  # several times faster than PETSc's own, in less memory
        self._configure(
            cg
            | two_levels
            | _smoother_options(self._ranks, strong)
            | _multigrid_options("mg_coarse_", cycles=2)
        )
        if self._ksp.pc.getType() == "mg":
            P = coarse.prolongation
            sizes = self._matrix.getSizes()[0], (coarse.equations.count, coarse.equations.total)
            arrays = P.indptr.astype(PETSc.IntType), P.indices.astype(PETSc.IntType), P.data
            prolongation = PETSc.Mat().createAIJ(sizes, csr=arrays, comm=self._comm)
            self._ksp.pc.setMGInterpolation(1, _destroyed_by(self._solver, prolongation))

    def _configure(self, defaults: Mapping[str, str]) -> None:
        self._solver.close()
        self._solver.enter_context(options_in_force(defaults, override=False))
        self._ksp = _destroyed_by(self._solver, PETSc.KSP().create(self._comm))
        self._ksp.setOperators(self._matrix)
        self._ksp.setTolerances(rtol=RELATIVE_TOLERANCE, atol=0)
        with _explained(InputError, "refused an option"):
            self._ksp.setFromOptions()
        self._tolerance = self._ksp.rtol
        self._ksp.setMonitor(lambda _, iteration, __: self._on_iteration and self._on_iteration(iteration))

    def solve(
        self, load: Floats, on_iteration: Callable[[int], None] | None = None, tolerance: float | None = None
    ) -> Outcome:
        ksp = self._ksp
        self._on_iteration = on_iteration
        ksp.setTolerances(rtol=max(self._tolerance, tolerance or 0))
        self._argument.array[:] = load
        with _explained(SolverError, "could not solve the system"):
            ksp.solve(self._argument, self._result)
        reason = ksp.getConvergedReason()
        failure = _REASONS.get(reason, f"PETSc gave reason {reason}") if reason < 0 else None
        return Outcome(self._result.array.copy(), self._describe(), ksp.its, ksp.rtol, failure)

    def _describe(self) -> str:
        method, preconditioner = self._ksp.getType(), self._ksp.pc.getType()
        if method == "preonly" and preconditioner in ("cholesky", "lu"):
            return f"{_NAMES[preconditioner]} by {self._ksp.pc.getFactorSolverType().upper()}"
        return f"{_NAMES.get(method, method)} with {_NAMES.get(preconditioner, preconditioner)}"

    def close(self) -> None:
        self._objects.close()


def _smoother_options(ranks: int, strong: bool) -> dict[str, str]:
    """One symmetric SOR sweep on each rank's own rows, or their incomplete Cholesky factors.

    A sweep can overshoot by a factor of as many ranks as meet in a cell. Beyond 2 the preconditioner would
    not be positive definite, so Chebyshev's method estimates the factor and damps the sweep.
    """
    options = {"ksp_type": "richardson", "ksp_max_it": "1", "pc_type": "sor"}
    if strong:  # the ordering follows chains of thin cells, along which the factors are then nearly exact
        options |= {"pc_type": "bjacobi", "sub_pc_type": "icc", "sub_pc_factor_mat_ordering_type": "rcm"}
    if strong or ranks > 2:
        options |= {"ksp_type": "chebyshev", "ksp_chebyshev_esteig": "0,0.1,0,1.1", "esteig_ksp_type": "cg"}
    return {f"mg_levels_{name}": value for name, value in options.items()}


def _multigrid_options(prefix: str, cycles: int) -> dict[str, str]:
    """Algebraic multigrid: BoomerAMG, or one cycle of GAMG where PETSc has no hypre."""
    options = {"pc_type": "gamg"}
    if PETSc.Sys.hasExternalPackage("hypre"):
        options = {
            "pc_type": "hypre",
            "pc_hypre_boomeramg_max_iter": str(cycles),
            "pc_hypre_boomeramg_coarsen_type": "HMIS",
            "pc_hypre_boomeramg_interp_type": "ext+i",
            "pc_hypre_boomeramg_P_max": "4",
            "pc_hypre_boomeramg_strong_threshold": "0.5",
            # V-cycles lose a third of their effect for each tenfold growth of a Voronoi mesh. A W-cycle
            # visits each level twice as often as the last, so the slow coarsening of thin cells is cut short.
            "pc_hypre_boomeramg_cycle_type": "W",
            "pc_hypre_boomeramg_max_levels": "9",
            "pc_hypre_boomeramg_relax_type_coarse": "symmetric-SOR/Jacobi",
        }
    return {prefix + name: value for name, value in options.items()}


def _destroyed_by(stack: ExitStack, petsc_object: Any) -> Any:
    """Destruction is collective, so it cannot be left to the garbage collector."""
    stack.callback(petsc_object.destroy)
    return petsc_object


def _check_integer_size(equations: int, entries_on_a_rank: int) -> None:
    limit = np.iinfo(PETSc.IntType).max
    if equations > limit:
        raise InputError(f"{equations:,} unknowns need a PETSc built with --with-64-bit-indices")
    if entries_on_a_rank > limit:
        raise InputError(
            f"a rank would hold {entries_on_a_rank:,} matrix entries, more than PETSc's integers can count: "
            "use more ranks, or a PETSc built with --with-64-bit-indices"
        )


@contextmanager
def _explained(kind: type[VemparError], action: str) -> Iterator[None]:
    """Keep the words of a PETSc error, without its stack of C functions."""
    try:
        yield
    except PETSc.Error as error:
        if error.ierr == _OUT_OF_MEMORY:
            raise MemoryError from None
        lines = [line.partition("] ")[2] for line in str(error).splitlines()[1:] if "() at " not in line]
        raise kind(f"PETSc {action}: {': '.join(filter(None, lines)) or f'error {error.ierr}'}") from None
