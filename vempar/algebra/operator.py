"""A bilinear form on a space, kept as the matrices of its cells and faces."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from vempar.algebra.assembly import assemble, owned_rows
from vempar.algebra.extended import Extended
from vempar.element.dense import by_dof
from vempar.forms.matrices import LocalMatrices
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError
from vempar.runtime.progress import announce
from vempar.runtime.stopwatch import stage
from vempar.space.cell_batch import Cells
from vempar.space.dofs import add_at
from vempar.space.equations import Equations
from vempar.space.heritage import Origin
from vempar.space.space import VirtualSpace


@dataclass(frozen=True, eq=False)
class Block:
    """The matrices of B cells or faces, on dofs (B, n) of which the first is at a vertex."""

    dofs: Ints
    matrices: LocalMatrices

    def dense(self) -> Floats:
        return self.matrices.dense()


class Product(NamedTuple):
    """A block's share in A u, with u split in each cell into its first value and the rest.

    Attributes:
        level: (B, 1), and rest, forces: (B, n).
    """

    block: Block
    level: Floats
    rest: Floats
    forces: Floats


class Operator:
    """The matrix of a bilinear form.

    Operators on one `Space` add, subtract and scale, and ``A @ x`` applies one.

    >>> V = vempar.Space("cube:2", degree=2)
    >>> A, x = V.stiffness() + 3 * V.mass(), V.interpolate("x")
    >>> round(V.dot(x, A @ x), 12), A.to_scipy().shape
    (2.0, (125, 125))
    """

    __array_ufunc__ = None  # so that a NumPy number times an operator comes here

    def __init__(self, space: VirtualSpace, cells: Sequence[Block] = (), faces: Sequence[Block] = ()) -> None:
        self.space, self.cells, self.faces = space, tuple(cells), tuple(faces)

    @classmethod
    def of_cells(
        cls, space: VirtualSpace, form: Callable[[Cells], LocalMatrices], earlier: Operator | None = None
    ) -> Operator:
        """Take a form over all cells. Collective.

        Cells that the space has inherited keep their matrices of the same form on the ``earlier`` one.
        """
        blocks, done = [], 0
        with stage("local"), space.working_alone():
            if earlier:
                for batch, origin in space.inherited:
                    blocks.append(Block(batch.dofs, _taken(earlier.cells[origin.batch].matrices, origin)))
                    done += len(batch.cells)
            for cells in space.new_cells() if earlier else space.cells():
                blocks.append(Block(cells.batch.dofs, form(cells).compact()))
                announce("cell matrices", done := done + len(cells.indices), len(space.mesh.cells))
        return cls(space, blocks)

    def to_scipy(self) -> sparse.csr_array:
        """The sparse matrix on all dofs, in their order. On one process only."""
        if self.space.comm.size > 1:
            raise InputError(
                "to_scipy() needs the whole matrix on one process: on several ranks, use to_petsc()"
            )
        return self.assembled(Equations(self.space, np.arange(self.space.dofs.size)))

    def to_petsc(self) -> Any:
        """A new PETSc AIJ matrix, whose rows on this rank are its `Space.owned` dofs in their order.

        Collective.
        """
        from vempar.algebra.petsc_matrices import petsc_matrix

        equations = Equations(self.space, np.arange(self.space.dofs.size))
        return petsc_matrix(self.assembled(equations), equations, equations)

    def assembled(self, equations: Equations) -> sparse.csr_array:
        """This rank's own rows, with global columns, of the matrix on these equations. Collective."""
        return owned_rows(assemble(equations, self.blocks), equations, equations)

    @property
    def blocks(self) -> tuple[Block, ...]:
        return self.cells + self.faces

    def products(self, u: Extended) -> Iterator[Product]:
        """Block by block. Where u is nearly constant, its differences keep their digits, and so do these."""
        for block in self.blocks:
            level, rest = u.split(block.dofs, self.space.one)
            forces = block.matrices.multiply(rest)
            if block.matrices.of_one is not None:
                forces += level * block.matrices.of_one
            yield Product(block, level, rest, forces)

    def action(self, u: Extended) -> tuple[Floats, float]:
        """A u (size,), and uᵀ A u. Collective."""
        forces, energy = np.zeros(self.space.dofs.size), 0.0
        for product in self.products(u):
            add_at(forces, product.block.dofs, product.forces)
            energy += self.energy(product)
        return self.space.dofs.sum(forces), self.space.comm.sum(energy)

    def energy(self, product: Product) -> float:
        """A block's share in uᵀ A u, for a symmetric A."""
        block, level, rest, forces = product
        energy = np.vdot(rest, forces)
        if block.matrices.of_one is not None:
            energy += np.vdot(level * block.matrices.of_one, rest + level * self.space.one[block.dofs])
        return float(energy)

    def __matmul__(self, dofs: ArrayLike) -> Floats:
        return self.action(Extended(self.space.dofs.checked(dofs, "the vector")))[0]

    def __add__(self, other: Operator) -> Operator:
        if not isinstance(other, Operator):
            return NotImplemented
        if other.space is not self.space:
            raise InputError("operators can only be added if they belong to the same Space")
        cells = [
            Block(first.dofs, (first.matrices + second.matrices).compact())
            for first, second in zip(self.cells, other.cells, strict=False)
        ]
        return Operator(self.space, cells or self.cells or other.cells, self.faces + other.faces)

    def __mul__(self, number: float) -> Operator:
        if not isinstance(number, Real):
            return NotImplemented
        cells, faces = (
            [replace(block, matrices=float(number) * block.matrices) for block in blocks]
            for blocks in (self.cells, self.faces)
        )
        return Operator(self.space, cells, faces)

    __rmul__ = __mul__

    def __truediv__(self, number: float) -> Operator:
        return self * (1 / number)

    def __neg__(self) -> Operator:
        return self * -1

    def __sub__(self, other: Operator) -> Operator:
        return self + -other

    def __repr__(self) -> str:
        return f"<Operator on {self.space!r}>"


def _taken(matrices: LocalMatrices, origin: Origin) -> LocalMatrices:
    weights, of_one = (
        None if each is None else origin.take(each) for each in (matrices.weights, matrices.of_one)
    )
    factors = tuple((by_dof(origin.take(U)), by_dof(origin.take(V))) for U, V in matrices.factors)
    full = None if matrices.full is None else origin.take(matrices.full, (1, 2))
    return LocalMatrices(weights, factors, full, of_one)
