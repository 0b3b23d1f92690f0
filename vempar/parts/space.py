"""The virtual element space, with the forms that a user can take over it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.algebra.loads import assemble_load
from vempar.algebra.operator import Block, Operator
from vempar.formats.source import load_quietly
from vempar.forms import cells as cell_forms
from vempar.forms import custom
from vempar.forms import faces as face_forms
from vempar.forms.stabilizations import Stabilization, choose_stabilization
from vempar.mesh.distribute import distribute, on_communicator
from vempar.mesh.mesh import VOID, Mesh
from vempar.mesh.metric import metric_at
from vempar.mesh.separate import separate
from vempar.partition import Communicator, SerialCommunicator, communicator
from vempar.problem.coefficients import Piecewise, bind_diffusion, bind_scalar
from vempar.problem.definition import Data, UserFunction
from vempar.problem.degrees import cell_degrees, uniform_degree
from vempar.problem.messages import unknown
from vempar.problem.selection import select_faces
from vempar.runtime import choices
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.errors import InputError
from vempar.runtime.progress import announce
from vempar.runtime.stopwatch import stage
from vempar.runtime.threads import one_blas_thread
from vempar.runtime.warnings import warn
from vempar.space.cell_batch import Cells
from vempar.space.function import VirtualFunction
from vempar.space.interpolation import interpolate
from vempar.space.rules import Rules
from vempar.space.size import cell_costs, refuse_if_too_large
from vempar.space.space import VirtualSpace

_MOVING = "\0"  # begins a name for a cell array that no file can have
Boundary = str | UserFunction


class Space(VirtualSpace):
    """A mesh, spread over the ranks, with virtual elements of a degree in each cell. All is collective.

    A vector is a NumPy array over this rank's dofs. They begin with the values at ``mesh.points``. A dof on
    the border between ranks stands on each of them, with the same value. That holds for loads and for
    ``A @ x`` too, so vectors add and scale entry by entry, but an inner product needs `dot`.

    Args:
        mesh: a `Mesh`, a file, a generator such as ``"voronoi:64"``, or a PyVista, VTK or meshio grid.
        degree: a number, an array with one for each cell of the whole mesh, a dict from region to degree,
            or an expression or function of x, y and z, which is taken at each cell's centroid.
        contacts: the names of surfaces inside the mesh across which functions may jump.
        basis, quadrature_degree, partitioner, seed, comm: as for `solve`.

    Attributes:
        mesh: this rank's share of the mesh, opened along the contacts.
        unopened: the same cells before that, as they can be refined or moved to other ranks.

    >>> V = vempar.Space("cube:2", degree=lambda x, y, z: np.where(x < 0.5, 2, 3))
    >>> V
    <Space of degrees 2 to 3 on 8 cells, with 210 dofs>
    """

    def __init__(
        self,
        mesh: Any,
        degree: Data = choices.DEFAULT_DEGREE,
        *,
        contacts: Sequence[str] = (),
        basis: str = "normalized",
        quadrature_degree: int | None = None,
        partitioner: str = "geometric",
        seed: int = 0,
        comm: Any = None,
    ) -> None:
        comm = communicator_for(mesh, comm)
        with comm.agree():
            Rules.checked(quadrature_degree, uniform_degree(degree) or 1)
            basis = choices.choose("basis", basis, choices.BASES)
            self.partitioner = choices.choose("partitioner", partitioner, choices.PARTITIONERS)
        mesh = mesh_on(mesh, seed, comm)
        warn(mesh.warnings, comm.rank)
        with stage("partition"):
            announce("partitioning")
            self._spread(mesh, cell_degrees(degree, mesh), contacts, basis, quadrature_degree)

    def _spread(
        self,
        mesh: Mesh,
        degrees: Ints,
        contacts: Sequence[str],
        basis: str,
        quadrature_degree: int | None,
        arrays: Sequence[NDArray[Any]] = (),
    ) -> list[NDArray[Any]]:
        """Balance the cells and number the dofs. Returns the arrays (cells, ...), moved with their cells."""
        moving = {f"{_MOVING}{number}": each for number, each in enumerate([degrees, *arrays])}
        mesh = replace(mesh, cell_data=mesh.cell_data | moving)
        mesh, self.balance = distribute(mesh, cell_costs(mesh, degrees), self.partitioner)
        degrees, *moved = (mesh.cell_data.pop(name) for name in moving)
        refuse_if_too_large(mesh, degrees)
        self.unopened, self.contacts = mesh, tuple(contacts)
        super().__init__(opened(mesh, contacts, degrees), degrees, basis, quadrature_degree)
        return moved

    def successor(
        self, mesh: Mesh, degrees: Ints, arrays: Sequence[NDArray[Any]] = ()
    ) -> tuple[Space, list[NDArray[Any]]]:
        """A space like this one on a refinement of `unopened`, with degrees (cells,) and balanced anew.

        Also the arrays (cells, ...), which have moved with their cells.
        """
        space = Space.__new__(Space)
        space.partitioner = self.partitioner
        with stage("partition"):
            return space, space._spread(mesh, degrees, self.contacts, self.basis, self.rules.degree, arrays)

    @property
    def size(self) -> int:
        """How many dofs this rank holds. Not collective."""
        return self.dofs.size

    @property
    def owned(self) -> Bools:
        """(size,) true where this rank is the dof's one owner. Not collective."""
        return self.dofs.owned

    @property
    def cell_degrees(self) -> Ints:
        """(cells,) of this rank's cells. Not collective."""
        return self.degrees.cells

    @one_blas_thread()
    def stiffness(
        self, diffusion: Data = 1.0, reaction: Data = 0.0, *, stabilization: str | Stabilization = "balanced"
    ) -> Operator:
        """∫ K ∇u · ∇v + c u v, with K and c in any form that `Problem` takes, or as a `Function`.

        The stabilization is a name, or a function from `Scales` to the weight of each dof.

        >>> V = vempar.Space("voronoi:20", degree=2)
        >>> A = V.stiffness("1 + x", stabilization=lambda scales: np.maximum(scales.h, scales.diagonal))
        >>> y = V.interpolate("y")
        >>> round(V.dot(y, A @ y), 12)
        1.5
        """
        _, weigh = choose_stabilization(stabilization)
        K, c = bind_diffusion(diffusion, self.mesh, "diffusion"), bind_scalar(reaction, "reaction", self.mesh)
        return Operator.of_cells(self, lambda cells: cell_forms.stiffness(cells, K, c, weigh))

    @one_blas_thread()
    def mass(
        self,
        weight: Data = 1.0,
        *,
        on: Boundary | None = None,
        stabilization: str | Stabilization | None = None,
    ) -> Operator:
        """∫ weight u v over the cells, or ``on`` a boundary, as for a Robin condition.

        Without a stabilization it sees only the cells' polynomials. It is then singular, but brings no
        spurious eigenvalues.

        >>> V = vempar.Space("voronoi:20", degree=2)
        >>> x = V.interpolate("x")
        >>> round(V.dot(x, V.mass(3) @ x), 12), round(V.dot(x, V.mass(on="xmax") @ x), 12)
        (1.0, 1.0)
        """
        c = self._scalar(weight, "weight")
        if on is None:
            weigh = None if stabilization is None else choose_stabilization(stabilization)[1]
            return Operator.of_cells(self, lambda cells: cell_forms.mass(cells, c, weigh))
        if stabilization is not None:
            raise InputError("a mass matrix on a boundary takes no stabilization")
        batches, a = self.boundary_batches(self._faces(on)), _on_faces(c, self.mesh)
        with self.working_alone():
            blocks = [
                Block(each.dofs, face_forms.transfer(each, a, self.rules.boundary(each.degree)))
                for each in batches
            ]
        return Operator(self, faces=blocks)

    @one_blas_thread()
    def load(self, source: Data, *, on: Boundary | None = None) -> Floats:
        """(size,) ∫ source v over the cells, or ``on`` a boundary, as for Neumann data.

        Unless the space has a ``quadrature_degree``, the rule in a cell of degree p is exact to degree 2p.
        `solve` takes a leaner one where there is no reaction and K is constant in each cell, so its
        solution may differ from that of the parts by the error of quadrature.

        >>> V = vempar.Space("voronoi:20", degree=2)
        >>> round(V.dot(V.load("6*x"), V.interpolate("y")), 12)
        1.5
        """
        f = self._scalar(source, "source")
        if on is None:
            return assemble_load(
                self,
                lambda: (
                    (each.dofs, cell_forms.source(each, f, self.rules.data(each.degree)))
                    for each in self.batches
                ),
            )
        faces, g = self._faces(on), _on_faces(f, self.mesh)
        return assemble_load(
            self,
            lambda: (
                (each.dofs, face_forms.inflow(each, g, self.rules.boundary(each.degree)))
                for each in self.boundary_batches(faces)
            ),
        )

    @one_blas_thread()
    def operator(self, form: Callable[[Cells], Floats]) -> Operator:
        """A bilinear form of your own: a function from `Cells` to their matrices (B, n, n), a row to each v.

        It is called once for each batch of this rank's cells, and no stabilization is added to its result.

        >>> def advection(cells):
        ...     return np.einsum("biq,bjq,bq->bij", cells.values, cells.gradients[0], cells.weights)
        >>> V = vempar.Space("voronoi:20", degree=2)
        >>> round(V.dot(V.interpolate("y"), V.operator(advection) @ V.interpolate("x^2")), 12)
        0.5
        """
        return Operator.of_cells(self, lambda cells: custom.matrices(cells, form, self.one))

    @one_blas_thread()
    def vector(self, form: Callable[[Cells], Floats]) -> Floats:
        """(size,) a linear form of your own: a function from `Cells` to their loads (B, n).

        >>> def dipoles(cells):
        ...     return np.einsum("biq,bq->bi", cells.gradients[2], cells.weights)
        >>> V = vempar.Space("voronoi:20", degree=2)
        >>> round(V.dot(V.vector(dipoles), V.interpolate("3*z")), 12)
        3.0
        """
        return assemble_load(
            self, lambda: ((cells.batch.dofs, custom.loads(cells, form)) for cells in self.cells())
        )

    def boundary_dofs(self, *boundaries: Boundary) -> Ints:
        """This rank's dofs on some boundaries, by default on all.

        Each is a name, or a condition as for ``where``.

        >>> V = vempar.Space("cube:2", degree=1)
        >>> len(V.boundary_dofs()), len(V.boundary_dofs("xmin", "z == 1"))
        (26, 15)
        """
        return np.flatnonzero(self.dofs.on_closure(self._faces(*boundaries)))

    @one_blas_thread()
    def interpolate(self, function: Data | VirtualFunction) -> Floats:
        """(size,) the dofs of a number, an expression, a function of x, y and z, or a `Function`."""
        if isinstance(function, VirtualFunction) and function.space is self:
            return function.dofs.copy()
        return interpolate(self, self._scalar(function, "the function to interpolate").at)

    def dot(self, first: Floats, second: Floats) -> float:
        """The inner product of two vectors over all ranks, in which a shared dof counts once."""
        return self.dofs.dot(self.dofs.checked(first, "a vector"), self.dofs.checked(second, "a vector"))

    def __repr__(self) -> str:
        low, high = self.degrees.lowest, self.degrees.highest
        degrees = f"degree {high}" if low == high else f"degrees {low} to {high}"
        here = f" on rank {self.comm.rank} of {self.comm.size}" * (self.comm.size > 1)
        return f"<Space of {degrees} on {len(self.mesh.cells):,} cells, with {self.size:,} dofs{here}>"

    def __reduce__(self) -> tuple[Any, ...]:
        if self.comm.size > 1:
            raise InputError("what is spread over several ranks cannot be pickled: write a .vtu or .pvtu")
        mesh = replace(self.mesh, comm=SerialCommunicator())
        return _unpickled, (mesh, self.degrees.cells, self.basis, self.rules.degree)

    def _scalar(self, given: object, key: str) -> Piecewise:
        return bind_scalar(given, key, self.mesh) or Piecewise.zero(len(self.mesh.cells))

    def _faces(self, *boundaries: Boundary) -> Ints:
        return select_faces(self.mesh, self.topology.on_boundary, boundaries)


def communicator_for(mesh: object, comm: Any) -> Communicator:
    """The user's ranks, or else those of a distributed mesh, or else all."""
    return mesh.comm if comm is None and isinstance(mesh, Mesh) and mesh.comm.mpi else communicator(comm)


def mesh_on(source: Any, seed: int, comm: Communicator) -> Mesh:
    """The mesh of these ranks, from any source that `Space` takes. Its warnings are left to the caller."""
    with stage("mesh"):
        announce("mesh")
        return on_communicator(source, comm) if isinstance(source, Mesh) else load_quietly(source, seed, comm)


def opened(mesh: Mesh, contacts: Sequence[str], degrees: Ints) -> Mesh:
    """The mesh on which a space has its dofs. Collective."""
    for name in contacts:
        if name not in mesh.boundaries:
            raise InputError(f"contacts: {unknown('boundary', name, mesh.boundaries)}")
    # Reading has separated the cells that only touch, but voids and periodic sides make more.
    pinches = VOID in mesh.boundaries or len(mesh.periods) > 0
    if not contacts and not pinches:
        return mesh
    faces = np.concatenate([np.zeros(0, np.int64), *(mesh.boundaries[name] for name in contacts)])
    return separate(mesh, faces, pinches=pinches, edges=mesh.comm.any((degrees > 1).any()))


def _on_faces(coefficient: Piecewise, mesh: Mesh) -> face_forms.FaceData:
    return lambda cells, points, normals: (
        coefficient.at(cells, points) * metric_at(mesh.maps, cells, points).area(normals)
    )


def _unpickled(*arguments: Any) -> Space:
    space = Space.__new__(Space)
    VirtualSpace.__init__(space, *arguments)
    return space
