"""One condition on the faces of one rank, as forms take it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.forms.coefficient import Coefficient, apply_diffusion
from vempar.mesh.maps import CellMaps
from vempar.mesh.metric import metric_at
from vempar.problem.coefficients import arguments
from vempar.problem.definition import FROM_EXACT, Condition, Contact, Floating, Inflow, Radiation, Robin
from vempar.problem.exact import Exact
from vempar.problem.functions import Formula, Values, not_negative, number, scalar_function
from vempar.problem.messages import quote
from vempar.problem.radiation import with_radiation
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError


@dataclass(frozen=True, eq=False)
class BoundCondition:
    """u = value on some faces, or K grad u . n + a u = value.

    Points and normals are those of the flat faces. On a curved face, a and a flux are per flat area.

    Attributes:
        kind: "dirichlet"; "floating", where u is one unknown; "neumann", where a = 0; "robin"; or
            "contact", where the value is a times u on the other side.
        faces: this rank's faces that have the condition. Of a contact's twins, the first. A sheet source
            stands on one rank only.
        data: what the user gave for u, the flux or the ambient value, or the solution that gives it.
        total: the inflow, if it was given as a total.
        state: gives u to the data that depend on it.
    """

    key: str
    kind: str
    faces: Ints
    data: Formula | Exact
    transfer: Formula
    diffusion: Coefficient
    maps: CellMaps | None = None
    total: float | None = None
    state: Values | None = None

    @property
    def holds(self) -> bool:
        """Whether it constrains u, and leaves the flux open."""
        return self.kind in ("dirichlet", "floating")

    def value(self, cells: Ints, points: Floats, normals: Floats) -> Floats:
        """(B, Q) at points (3, B, Q) on faces of cells (B,), whose outward unit normals are (3, B)."""
        if self.holds:
            return self.level(cells, points)
        places, metric = arguments(self.maps, self.state, cells, points), metric_at(self.maps, cells, points)
        if isinstance(self.data, Formula):
            given = self.data(places) * metric.area(normals)
            return given if self.kind == "neumann" else self.transfer(places) * given
        u, slopes = self.data.value_and_gradient(places[:3])
        flux = np.sum(
            apply_diffusion(self.diffusion.at(cells, points), slopes) * metric.area_vectors(normals), 0
        )
        return flux + self.transfer(places) * metric.area(normals) * u if self.kind == "robin" else flux

    def coefficient(self, cells: Ints, points: Floats, normals: Floats) -> Floats:
        """a (B, Q), likewise."""
        return self.transfer(arguments(self.maps, self.state, cells, points)) * metric_at(
            self.maps, cells, points
        ).area(normals)

    def level(self, cells: Ints, points: Floats) -> Floats:
        """(B, Q) the Dirichlet data, or the ambient value."""
        formula = self.data if isinstance(self.data, Formula) else self.data.value
        return formula(arguments(self.maps, None if self.holds else self.state, cells, points))


def read_condition(given: object, key: str, diffusion: Coefficient, exact: Exact | None) -> BoundCondition:
    """The condition, as yet on no faces."""
    if not isinstance(given, Condition):
        raise InputError(
            f"{key}: expected Dirichlet(...), Neumann(...), Robin(...), Radiation(...), Inflow(...), "
            f"Floating(...) or Contact(...), not {quote(given)}"
        )
    kind, total = type(given).__name__.lower(), None
    data: Formula | Exact = (transfer := scalar_function(0, key))
    if isinstance(given, Robin):
        transfer = scalar_function(given.coefficient, f"{key}.robin.coefficient", not_negative)
        data = _read_data(given.ambient, f"{key}.robin.ambient", exact)
        if given.radiation is not None:
            transfer, data = with_radiation(transfer, data, given.radiation, f"{key}.radiation")
            if given.radiation.where not in (None, given.where):
                raise InputError(f"{key}.radiation acts on the faces of its Robin: give `where` to that")
        elif transfer.constant == 0:
            kind, data = "neumann", data if data is exact else transfer
    elif isinstance(given, Radiation):
        kind, (transfer, data) = "robin", with_radiation(transfer, transfer, given, f"{key}.radiation")
    elif isinstance(given, Contact):
        transfer = scalar_function(given.conductance, f"{key}.conductance", not_negative)
    elif isinstance(given, Inflow):
        kind, total = "neumann", number(given.total, f"{key}.inflow")
    elif isinstance(given, Floating):
        total = number(given.inflow, f"{key}.floating")
    else:
        data = _read_data(given.value, f"{key}.{kind}", exact)
    return BoundCondition(key, kind, np.zeros(0, np.int64), data, transfer, diffusion, total=total)


def _read_data(given: object, key: str, exact: Exact | None) -> Formula | Exact:
    if not (isinstance(given, str) and given == FROM_EXACT):
        return scalar_function(given, key)
    if exact is None:
        raise InputError(f"{key} has no value, and there is no exact solution to take it from")
    return exact
