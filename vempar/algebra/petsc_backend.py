"""The linear system on any number of ranks, with PETSc."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from vempar.algebra.backend import RELATIVE_TOLERANCE, Outcome, Smoother
from vempar.algebra.coarse import CoarseLevel
from vempar.algebra.factored import FactoredMatrix
from vempar.algebra.petsc_matrices import check_integer_size, explained, petsc_matrix
from vempar.algebra.petsc_options import PREFIX, PetscOptions
from vempar.algebra.two_level import TwoLevel
from vempar.partition.petsc import load_petsc
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError, SolverError
from vempar.runtime.progress import announce
from vempar.space.equations import Equations

PETSc = load_petsc()
_NAMES = {
    "cg": "CG",
    "cholesky": "Cholesky",
    "lu": "LU",
    "hypre": "AMG",
    "mg": "the two-level preconditioner",
    "python": "the two-level preconditioner",
}
_REASON = PETSc.KSP.ConvergedReason
_PC_FAILED = getattr(_REASON, "DIVERGED_PC_FAILED", None) or _REASON.DIVERGED_PCSETUP_FAILED
_FAILURES = {
    _REASON.DIVERGED_MAX_IT: "it reached the limit on iterations",
    _REASON.DIVERGED_DTOL: "the residual grew",
    _REASON.DIVERGED_INDEFINITE_PC: "the preconditioner is not positive definite",
    _REASON.DIVERGED_NANORINF: "it met a NaN or an infinity",
    _REASON.DIVERGED_INDEFINITE_MAT: "the matrix is not positive definite",
    _PC_FAILED: "the factorization or the preconditioner failed",
}
# Values of INFOG(1) in the MUMPS manual: a workspace that ICNTL(14) sizes was too small, or memory ran out.
_MUMPS_WORKSPACE = (-8, -9, -11, -14, -15, -17, -20)
_MUMPS_MEMORY = (-5, -7, -13, -19)
_WORKSPACE_MARGINS = (60, 200, 1000)  # ICNTL(14), in per cent of MUMPS's estimate, in the order tried
# PETSc estimates the smoother's overshoot from a random load, which shows only the worst conductor's. If
# that turns out too low, this takes it 2.5 times over.
_DAMPING, _MORE_DAMPING = "mg_levels_ksp_chebyshev_esteig", "0,0.1,0,2.5"


class _Shell:
    """A function of this rank's own entries, as PETSc's Python matrix or preconditioner."""

    def __init__(self, function: Callable[[Floats], Floats]) -> None:
        self._function = function

    def apply(self, _owner: Any, argument: Any, result: Any) -> None:
        result.array[:] = self._function(argument.array_r)

    mult = apply


class PetscBackend:
    """A `Backend` on an AIJ matrix or on factors. The user's options override all that is set here.

    Objects that are dropped without `close` are left to petsc4py, which destroys them at the next `close`.
    """

    def __init__(
        self, matrix: sparse.csr_array | FactoredMatrix, equations: Equations, options: PetscOptions
    ) -> None:
        self._equations, self._options, self._ranks = equations, options, equations.comm.size
        self._comm = equations.comm.mpi or PETSc.COMM_SELF
        self._objects, self._solver = ExitStack(), ExitStack()
        self._defaults: Mapping[str, str] = {}
        self._forced: dict[str, str] = {}
        self._set_up_again: Callable[[], None] = _nothing
        options.begin()
        self._factored = None if isinstance(matrix, sparse.csr_array) else matrix
        if self._factored:
            check_integer_size(equations.total, 0)
            sizes = ((equations.count, equations.total),) * 2
            self._matrix = PETSc.Mat().createPython(sizes, _Shell(self._factored.multiply), comm=self._comm)
            self._matrix.setUp()
        else:
            self._matrix = petsc_matrix(matrix, equations, equations)
        _destroyed_by(self._objects, self._matrix)
        self._matrix.setOptionsPrefix(PREFIX)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        with options.in_force({}, {}), explained(InputError, "refused an option"):
            self._matrix.viewFromOptions("-mat_view")
        self._result, self._argument = (
            _destroyed_by(self._objects, each) for each in self._matrix.createVecs()
        )

    def multiply(self, values: Floats) -> Floats:
        self._argument.array[:] = values
        self._matrix.mult(self._argument, self._result)
        return self._result.array.copy()

    def use_direct(self) -> None:
        self._set_up_again = self.use_direct
        if "pc_type" in self._options.all:  # the user's may be no exact solver, so it needs iterating
            options = {"ksp_type": "cg"}
        elif PETSc.Sys.hasExternalPackage("mumps"):
            options = {
                "pc_type": "cholesky",
                "pc_factor_mat_solver_type": "mumps",
                "mat_mumps_icntl_14": str(_WORKSPACE_MARGINS[0]),
            }
        elif self._ranks == 1:
            options = {"pc_type": "lu", "pc_factor_mat_ordering_type": "nd"}
        else:
            options = {"pc_type": "redundant", "redundant_pc_type": "lu"}
        self._configure({"ksp_type": "preonly", **options})

    def use_iterative(self, coarse: CoarseLevel | None, smoother: Smoother, most_iterations: int) -> None:
        self._set_up_again = partial(self.use_iterative, coarse, smoother, most_iterations)
        cg = {"ksp_type": "cg", "ksp_max_it": str(most_iterations)}
        if self._factored:
            self._configure(cg | {"pc_type": "python"} | _multigrid_options("mg_coarse_", lean=True))
            cycle = TwoLevel(self._factored, coarse, self._coarse_solver(coarse) if coarse else np.copy)
            self._ksp.pc.setPythonContext(_Shell(cycle))
            return
        if coarse is None:
            self._configure(cg | _multigrid_options(""))
            return
        two_levels = {"pc_type": "mg", "pc_mg_levels": "2"}
        self._configure(
            cg | two_levels | _smoother_options(self._ranks, smoother) | _multigrid_options("mg_coarse_")
        )
        pc = self._ksp.pc
        if pc.getType() == "mg":
            P = petsc_matrix(coarse.own_prolongation(self._equations), self._equations, coarse.equations)
            A = petsc_matrix(coarse.matrix(), coarse.equations, coarse.equations)
            pc.setMGInterpolation(1, _destroyed_by(self._solver, P))
            pc.getMGCoarseSolve().setOperators(_destroyed_by(self._solver, A))

    def solve(self, load: Floats, tolerance: float = 0.0) -> Outcome:
        self._argument.array[:] = load
        reason = self._run(tolerance)
        for margin in _WORKSPACE_MARGINS[1:]:
            if self._mumps_status(reason) in _MUMPS_WORKSPACE:
                reason = self._retry({"mat_mumps_icntl_14": str(margin)}, tolerance)
        if reason == _REASON.DIVERGED_INDEFINITE_PC and _DAMPING in self._defaults and not self._forced:
            reason = self._retry({_DAMPING: _MORE_DAMPING}, tolerance)
        if (status := self._mumps_status(reason)) in _MUMPS_WORKSPACE + _MUMPS_MEMORY:
            raise SolverError(
                f"MUMPS ran out of memory for the factors of {self._equations.total:,} unknowns "
                f"(its error {status}): use --solver iterative, or more memory"
            )
        failure = _FAILURES.get(reason, f"PETSc gave reason {reason}") if reason < 0 else None
        return Outcome(self._result.array.copy(), self._describe(), self._ksp.its, failure)

    def close(self) -> None:
        self._solver.close()
        self._objects.close()
        self._factored, self._set_up_again = None, _nothing
        PETSc.garbage_cleanup(self._comm)

    def _coarse_solver(self, coarse: CoarseLevel) -> Callable[[Floats], Floats]:
        """With the same options as the coarse level of PETSc's own multigrid."""
        ksp = _destroyed_by(self._solver, PETSc.KSP().create(self._comm))
        ksp.setOptionsPrefix(f"{PREFIX}mg_coarse_")
        ksp.setType(PETSc.KSP.Type.PREONLY)
        matrix = _destroyed_by(
            self._solver, petsc_matrix(coarse.matrix(), coarse.equations, coarse.equations)
        )
        result, load = (_destroyed_by(self._solver, each) for each in matrix.createVecs())
        ksp.setOperators(matrix)
        with self._options.in_force(self._defaults, self._forced), explained(InputError, "refused an option"):
            ksp.setFromOptions()
            if ksp.pc.getType() == "hypre":  # which would keep a copy beside ours
                ksp.setOperators(_destroyed_by(self._solver, matrix.convert("hypre", PETSc.Mat())))
                matrix.destroy()
            ksp.setUp()

        def solve(residual: Floats) -> Floats:
            load.array[:] = residual
            ksp.solve(load, result)
            return result.array.copy()

        return solve

    def _configure(self, defaults: Mapping[str, str]) -> None:
        self._solver.close()
        self._defaults = defaults
        self._ksp = _destroyed_by(self._solver, PETSc.KSP().create(self._comm))
        self._ksp.setOptionsPrefix(PREFIX)
        self._ksp.setOperators(self._matrix)
        self._ksp.setTolerances(rtol=RELATIVE_TOLERANCE, atol=0)
        with self._options.in_force(defaults, self._forced), explained(InputError, "refused an option"):
            self._ksp.setFromOptions()
        self._tolerance = self._ksp.rtol
        self._ksp.setMonitor(lambda _, iteration, __: announce("solving, iteration", iteration))

    def _run(self, tolerance: float) -> int:
        """Solve, and return PETSc's reason. Inner solvers read their options only now."""
        self._ksp.setTolerances(
            rtol=max(self._tolerance, tolerance) if tolerance > RELATIVE_TOLERANCE else self._tolerance
        )
        with (
            self._options.in_force(self._defaults, self._forced),
            explained(SolverError, "could not solve the system"),
        ):
            self._ksp.solve(self._argument, self._result)
        return self._ksp.getConvergedReason()

    def _retry(self, forced: dict[str, str], tolerance: float) -> int:
        self._forced = forced
        self._set_up_again()
        return self._run(tolerance)

    def _mumps_status(self, reason: int) -> int:
        pc = self._ksp.pc
        if (
            reason != _PC_FAILED
            or pc.getType() not in ("cholesky", "lu")
            or pc.getFactorSolverType() != "mumps"
        ):
            return 0
        return pc.getFactorMatrix().getMumpsInfog(1)

    def _describe(self) -> str:
        method, preconditioner = self._ksp.getType(), self._ksp.pc.getType()
        if method == "preonly" and preconditioner in ("cholesky", "lu"):
            return f"{_NAMES[preconditioner]} by {self._ksp.pc.getFactorSolverType().upper()}"
        return f"{_NAMES.get(method, method)} with {_NAMES.get(preconditioner, preconditioner)}"


def _smoother_options(ranks: int, smoother: Smoother) -> dict[str, str]:
    """One symmetric SOR sweep on each rank's own rows, or their Cholesky factors, incomplete or exact.

    A sweep can overshoot by a factor of as many ranks as meet in a cell. Beyond 2 the preconditioner would
    not be positive definite, so Chebyshev's method estimates the factor and damps the sweep.
    """
    options = {"ksp_type": "richardson", "ksp_max_it": "1", "pc_type": "sor"}
    if smoother != "plain":  # the ordering follows chains of thin cells, along which little is then dropped
        factors = "cholesky" if smoother == "exact" else "icc"
        options |= {"pc_type": "bjacobi", "sub_pc_type": factors, "sub_pc_factor_mat_ordering_type": "rcm"}
    if smoother == "strong" or ranks > 2:
        options |= {"ksp_type": "chebyshev", "ksp_chebyshev_esteig": "0,0.1,0,1.1", "esteig_ksp_type": "cg"}
    return {f"mg_levels_{name}": value for name, value in options.items()}


def _multigrid_options(prefix: str, lean: bool = False) -> dict[str, str]:
    """Algebraic multigrid: one cycle of BoomerAMG, or of GAMG where PETSc has no hypre.

    The ``lean`` one is for the vertices of polyhedra. They have so many neighbours that interpolating from
    those alone does as well, at half the set-up. And it sweeps one way at a time, like the smoother above it.
    """
    options = {"pc_type": "gamg"}
    if PETSc.Sys.hasExternalPackage("hypre"):
        options = {
            "pc_type": "hypre",
            "pc_hypre_boomeramg_coarsen_type": "HMIS",
            "pc_hypre_boomeramg_interp_type": "ext+i",
            "pc_hypre_boomeramg_P_max": "4",
            "pc_hypre_boomeramg_strong_threshold": "0.25",
            "pc_hypre_boomeramg_no_CF": "true",
            # V-cycles lose a third of their effect for each tenfold growth of a Voronoi mesh. A W-cycle
            # visits each level twice as often as the last, so the slow coarsening of thin cells is cut short.
            "pc_hypre_boomeramg_cycle_type": "W",
            "pc_hypre_boomeramg_max_levels": "9",
            "pc_hypre_boomeramg_relax_type_coarse": "symmetric-SOR/Jacobi",
        }
        if lean:
            options["pc_hypre_boomeramg_interp_type"] = "classical"
            options["pc_hypre_boomeramg_relax_type_down"] = "SOR/Jacobi"
            options["pc_hypre_boomeramg_relax_type_up"] = "backward-SOR/Jacobi"
    return {prefix + name: value for name, value in options.items()}


def _nothing() -> None:
    """There is no method to set up."""


def _destroyed_by(stack: ExitStack, petsc_object: Any) -> Any:
    """Destruction is collective, so it cannot be left to the garbage collector."""
    stack.callback(petsc_object.destroy)
    return petsc_object
