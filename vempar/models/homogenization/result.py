"""What `homogenize` returns."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vempar.models.homogenization.bounds import voigt_and_reuss
from vempar.models.homogenization.fields import Fields
from vempar.models.homogenization.sample import Sample
from vempar.models.homogenization.summary import summarize
from vempar.runtime.arrays import Floats
from vempar.runtime.choices import choose

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Homogenization:
    """A sample's effective tensor, and the fields that give it. Its methods are collective.

    Printing it gives a summary of the report.

    Attributes:
        tensor: (3, 3), symmetric.
        fields: a `Function` for each of "x", "y" and "z": the potential under a unit gradient along it.
        mesh: this rank's share of the cells that they live on.
        report: the numbers that ``vempar homogenize --json`` prints, the same on all ranks.
    """

    def __init__(self, fields: Fields, report: dict[str, Any]) -> None:
        self.tensor, self.mesh, self.report = fields.tensor, fields.space.mesh, report
        self.fields = dict(zip("xyz", fields.functions, strict=True))
        self._diffusion = fields.problems[0].diffusion

    def write(self, path: str | Path, *, samples: int = 0) -> None:
        """As `Function.write`, with the arrays u_x, u_y and u_z and their gradients in one file."""
        from vempar.results.output import write_fields

        write_fields({f"u_{axis}": u for axis, u in self.fields.items()}, path, samples=samples)

    def plot(self, path: str | Path | None = None, *, direction: str = "x", **options: Any) -> Figure | None:
        """As `Function.plot`, with its options, for the field of one direction. The flux is |K ∇u|."""
        from vempar.results.pictures import Picture, draw_picture

        u = self.fields[choose("direction", direction, [*self.fields])]
        return draw_picture(u, Picture(path, **options), self._diffusion)

    def __repr__(self) -> str:
        return summarize(self.report)


def describe_tensor(sample: Sample, fields: Fields) -> dict[str, Any]:
    """The entries of the report on the material. Collective."""
    voigt, reuss = voigt_and_reuss(sample, fields.space, fields.problems[0])
    values, axes = _principal(fields.tensor, sample.paths.shape[1])
    tortuosity = None
    if sample.single is not None:
        straight = sample.conducting * sample.single
        tortuosity = [straight / each if each > 0 else None for each in np.diag(fields.tensor).tolist()]
    return {
        "conditions": sample.conditions,
        "tensor": fields.tensor.tolist(),
        "principal_values": values.tolist(),
        "principal_axes": axes.tolist(),
        "voigt": voigt.tolist(),
        "reuss": reuss.tolist(),
        "tortuosity": tortuosity,
        "volume": sample.volume,
        "fractions": sample.fractions,
        "conducting_fraction": sample.conducting,
        "connected_fraction": sample.connected,
    }


def _principal(tensor: Floats, rank: int) -> tuple[Floats, Floats]:
    """The values (3,) from the largest down, and their axes as rows, with the largest component positive."""
    values, axes = np.linalg.eigh(-tensor)
    signs = np.sign(axes[np.abs(axes).argmax(axis=0), range(3)])
    return np.where(np.arange(3) < rank, np.maximum(-values, 0), 0) + 0.0, (axes * signs).T + 0.0
