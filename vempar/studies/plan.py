"""What a study is to solve."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal, NamedTuple

from vempar.runtime import choices

Axis = Literal["degree", "mesh"]


class Variant(NamedTuple):
    basis: str
    stabilization: str


DEFAULTS = Variant(choices.BASES[0], choices.STABILIZATIONS[0])


@dataclass(frozen=True)
class Case:
    """One solve. The mesh is named as on the command line."""

    exact: str
    variant: Variant
    mesh: str
    degree: int


@dataclass(frozen=True)
class Settings:
    """The keywords of `solve` that are the same in all cases."""

    quadrature_degree: int | None = None
    solver: str = choices.SOLVERS[0]
    backend: str = choices.BACKENDS[0]
    partitioner: str = choices.PARTITIONERS[0]
    petsc_options: Sequence[str] = ()
    seed: int = 0


@dataclass(frozen=True)
class Experiment:
    """Cases that share a table and plots.

    Attributes:
        name: begins the names of its plots' files.
        axes: what its errors are plotted against, as far as the cases vary in it.
    """

    name: str
    title: str
    cases: list[Case]
    description: str = ""
    axes: tuple[Axis, ...] = ("mesh", "degree")


@dataclass(frozen=True)
class Study:
    title: str
    experiments: list[Experiment]
    description: str = ""

    @property
    def cases(self) -> list[Case]:
        """Each once, however many experiments it is in."""
        return list(dict.fromkeys(case for experiment in self.experiments for case in experiment.cases))


def variants(bases: Iterable[str], stabilizations: Iterable[str]) -> list[Variant]:
    """Every combination. The stabilizations may go by the paper's names."""
    names = [choices.STABILIZATION_ALIASES.get(name, name) for name in stabilizations]
    return [Variant(*pair) for pair in product(bases, names)]


def sweep(
    meshes: Iterable[str], degrees: Iterable[int], variants: Iterable[Variant], solutions: Iterable[str]
) -> list[Case]:
    """Every combination, once."""
    return list(dict.fromkeys(Case(*values) for values in product(solutions, variants, meshes, degrees)))
