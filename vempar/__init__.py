"""High-order virtual elements for 3D diffusion problems on polyhedral meshes.

What is exported here is the library's stable interface. Each name is imported on first use, so that the
command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from vempar.formats import mesh_from_meshio as mesh_from_meshio
    from vempar.formats.source import load_mesh as load_mesh
    from vempar.inspection import CellMatrices as CellMatrices
    from vempar.inspection import cell_matrices as cell_matrices
    from vempar.mesh.build import mesh_from_arrays as mesh_from_arrays
    from vempar.mesh.mesh import Mesh as Mesh
    from vempar.problem import Dirichlet as Dirichlet
    from vempar.problem import ExactSolution as ExactSolution
    from vempar.problem import Neumann as Neumann
    from vempar.problem import Problem as Problem
    from vempar.problem import Robin as Robin
    from vempar.results.solution import Solution as Solution
    from vempar.runtime.errors import InputError as InputError
    from vempar.runtime.errors import SolverError as SolverError
    from vempar.runtime.errors import VemparError as VemparError
    from vempar.runtime.warnings import VemparWarning as VemparWarning
    from vempar.solver import solve as solve

_EXPORTS = {
    "runtime.errors": ["InputError", "SolverError", "VemparError"],
    "formats": ["mesh_from_meshio"],
    "formats.source": ["load_mesh"],
    "inspection": ["CellMatrices", "cell_matrices"],
    "mesh.build": ["mesh_from_arrays"],
    "mesh.mesh": ["Mesh"],
    "problem": ["Dirichlet", "ExactSolution", "Neumann", "Problem", "Robin"],
    "results.solution": ["Solution"],
    "runtime.warnings": ["VemparWarning"],
    "solver": ["solve"],
}
__all__ = sorted(name for names in _EXPORTS.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"vempar.{module}"), name)
    raise AttributeError(f"module 'vempar' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
