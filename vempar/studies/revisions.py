"""Which saved results still hold.

When a change to vempar moves results by more than rounding, raise `REVISION`, and say in `why_outdated` which
cases it touches. Studies then solve those again, and keep all others.
"""

from __future__ import annotations

from vempar.forms.stretching import ASPECT
from vempar.mesh.generators import parse_spec
from vempar.studies.meshes import StudyMesh
from vempar.studies.plan import DEFAULTS, Case, Settings

REVISION = 2  # release 0.1.0 is revision 0
_CELLS_FOR_THE_LEAN_RULE = 500  # from which on revision 0 took only four points a face for the source
_HIGHEST_UNSTABILIZED = 8  # degree on tetrahedra, at revision 2


def why_outdated(revision: int, case: Case, mesh: StudyMesh, settings: Settings) -> str | None:
    """Why a result of that revision is no longer what a solve gives, or None if it still is."""
    if revision < 1:
        if mesh.tetrahedral and case.variant.basis == "normalized" and case.degree >= 2:
            return "the space on meshes of tetrahedra has changed from degree 2 on"
        if case.degree <= 2 and mesh.cells >= _CELLS_FOR_THE_LEAN_RULE and not settings.quadrature_degree:
            return "the source was integrated too coarsely at degrees 1 and 2 on 500 cells or more"
    if revision < 2 and case.variant == DEFAULTS and _may_be_stretched(mesh, case.degree):
        return "the default stabilization has changed on stretched cells, which this mesh may have"
    return None


def _may_be_stretched(mesh: StudyMesh, degree: int) -> bool:
    """From its name alone, since one rank decides."""
    if mesh.generator == "cube":
        divisions = parse_spec(mesh.name)[1]
        return max(divisions) > ASPECT * min(divisions)
    return mesh.generator != "voronoi" and not (mesh.tetrahedral and degree <= _HIGHEST_UNSTABILIZED)
