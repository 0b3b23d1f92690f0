"""Check that imports point down the layers, and that the element code stays free of MPI and PETSc."""

import ast
import sys
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path

# From the bottom up. A module may import from its own layer and those below.
LAYERS = [
    ["vempar.partition"],
    ["vempar.runtime"],
    ["vempar.kernels"],
    ["vempar.element"],
    ["vempar.mesh"],
    ["vempar.formats"],
    ["vempar.space"],
    ["vempar.forms"],
    ["vempar.algebra"],
    ["vempar.problem"],
    ["vempar.results"],
    ["vempar.parts"],
    ["vempar.models"],
    ["vempar.doctor"],
    ["vempar.studies"],
    ["vempar.cli"],
    ["vempar.__init__", "vempar.__main__", "vempar.launcher"],
]
FORBIDDEN = {
    "vempar.element": ["mpi4py", "petsc4py", "vempar.partition", "vempar.mesh"],
    "vempar.forms": ["mpi4py", "petsc4py", "vempar.partition"],
}


def within(module: str, package: str) -> bool:
    return module == package or module.startswith(f"{package}.")


def layer_of(module: str) -> int | None:
    return next((i for i, layer in enumerate(LAYERS) if any(within(module, name) for name in layer)), None)


def imports(tree: ast.AST, package: str) -> Iterator[tuple[int, str]]:
    """The line and full name of all that is imported at run time, inside functions too."""
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((node.lineno, f"{source}.{alias.name}") for alias in node.names)
        elif isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING"):
            yield from imports(ast.Module(node.orelse, []), package)
        else:
            yield from imports(node, package)


def violations(root: Path) -> Iterator[str]:
    for path in sorted([*root.glob("partition/**/*.py"), *root.glob("vempar/**/*.py")]):
        place = path.relative_to(root)
        module = ".".join(["vempar", *place.with_suffix("").parts]).replace("vempar.vempar", "vempar", 1)
        own = layer_of(module)
        if own is None:
            yield f"{place}: belongs to no layer; add it to LAYERS in scripts/check_imports.py"
            continue
        forbidden = [
            name for package, names in FORBIDDEN.items() if within(module, package) for name in names
        ]
        for line, name in imports(ast.parse(path.read_bytes()), module.rpartition(".")[0]):
            other = layer_of(name)
            if other is None and name.startswith("vempar.") and name != "vempar.__version__":
                other = layer_of("vempar.models")  # the package's exports reach this high
            if any(within(name, package) for package in forbidden):
                yield f"{place}:{line}: may not use {name}"
            elif other is not None and other > own:
                yield f"{place}:{line}: imports {name} from a higher layer"


if __name__ == "__main__":
    sys.exit("\n".join(violations(Path(__file__).resolve().parents[1])) or None)
