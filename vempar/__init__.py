"""High-order virtual elements for 3D diffusion problems on polyhedral meshes.

What is exported here is the library's stable interface. Each name is imported on first use, so that the
command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from vempar.algebra.operator import Operator as Operator
    from vempar.formats import mesh_from_meshio as mesh_from_meshio
    from vempar.formats.source import load_mesh as load_mesh
    from vempar.forms.stabilizations import Scales as Scales
    from vempar.mesh.build import mesh_from_arrays as mesh_from_arrays
    from vempar.mesh.mesh import Mesh as Mesh
    from vempar.models.homogenization import Homogenization as Homogenization
    from vempar.models.homogenization import homogenize as homogenize
    from vempar.models.model import Model as Model
    from vempar.models.modes import modes as modes
    from vempar.models.solution import Solution as Solution
    from vempar.models.solve import solve as solve
    from vempar.models.spectrum import Spectrum as Spectrum
    from vempar.parts.function import Function as Function
    from vempar.parts.inspection import CellMatrices as CellMatrices
    from vempar.parts.inspection import cell_matrices as cell_matrices
    from vempar.parts.solver import Solver as Solver
    from vempar.parts.space import Space as Space
    from vempar.problem import Contact as Contact
    from vempar.problem import Dirichlet as Dirichlet
    from vempar.problem import ExactSolution as ExactSolution
    from vempar.problem import Floating as Floating
    from vempar.problem import Inflow as Inflow
    from vempar.problem import Neumann as Neumann
    from vempar.problem import Problem as Problem
    from vempar.problem import Radiation as Radiation
    from vempar.problem import Robin as Robin
    from vempar.problem import Source as Source
    from vempar.problem import Time as Time
    from vempar.runtime.errors import InputError as InputError
    from vempar.runtime.errors import SolverError as SolverError
    from vempar.runtime.errors import VemparError as VemparError
    from vempar.runtime.warnings import VemparWarning as VemparWarning
    from vempar.space.cell_batch import Cells as Cells

_EXPORTS = {
    "algebra.operator": ["Operator"],
    "formats": ["mesh_from_meshio"],
    "formats.source": ["load_mesh"],
    "forms.stabilizations": ["Scales"],
    "mesh.build": ["mesh_from_arrays"],
    "mesh.mesh": ["Mesh"],
    "models.homogenization": ["Homogenization", "homogenize"],
    "models.model": ["Model"],
    "models.modes": ["modes"],
    "models.spectrum": ["Spectrum"],
    "models.solution": ["Solution"],
    "models.solve": ["solve"],
    "parts.function": ["Function"],
    "parts.inspection": ["CellMatrices", "cell_matrices"],
    "parts.solver": ["Solver"],
    "parts.space": ["Space"],
    "problem": [
        "Contact",
        "Dirichlet",
        "ExactSolution",
        "Floating",
        "Inflow",
        "Neumann",
        "Problem",
        "Radiation",
        "Robin",
        "Time",
        "Source",
    ],
    "runtime.errors": ["InputError", "SolverError", "VemparError"],
    "runtime.warnings": ["VemparWarning"],
    "space.cell_batch": ["Cells"],
}
__all__ = sorted(name for names in _EXPORTS.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"vempar.{module}"), name)
    raise AttributeError(f"module 'vempar' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
