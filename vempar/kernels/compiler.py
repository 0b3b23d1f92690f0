"""Compile the loops, by Numba, into one `Library`."""

from __future__ import annotations

import os
import pkgutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, get_type_hints

import numba
import numpy as np
from llvmlite import binding as llvm
from numba import types
from numba.extending import register_jitable
from numba.np.numpy_support import as_dtype

from vempar.kernels.library import Kind, Library, open_shared
from vempar.kernels.processor import target_machine

# The code stands alone: it cannot allocate, nor call Python or the C library's mathematics.
_SETTINGS: dict[str, Any] = {
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
}
_loops: list[Callable[..., None]] = []

# Unlike `njit`, this does not compile a function anew for each constant that it is called with.
inline = register_jitable(forceinline=True, **_SETTINGS)


def kernel(function: Callable[..., None]) -> Callable[..., None]:
    """Mark a loop that Python calls. Each argument is annotated as `int`, or by a type of `layouts`."""
    _loops.append(function)
    return function


def compile_loops() -> Library:
    loops = import_module("vempar.kernels.loops")
    for each in pkgutil.iter_modules(loops.__path__):
        import_module(f"{loops.__name__}.{each.name}")
    whole: Any = None
    kernels = {}
    for function in _loops:
        arguments = tuple(_numba_types(function))
        loop = numba.njit(types.void(*arguments), **_SETTINGS)(function)
        kernels[function.__name__] = loop.overloads[arguments].fndesc.mangled_name, list(_kinds(arguments))
        module = llvm.parse_assembly(loop.inspect_llvm(arguments))
        if whole is not None:
            module.link_in(whole)
        whole = module
    if code := _shared_library(target_machine(reloc="pic", codemodel="small").emit_object(whole.clone())):
        return Library(code, kernels, shared=True)
    return Library(target_machine(jit=True).emit_object(whole), kernels, shared=False)


def _shared_library(object_file: bytes) -> bytes | None:
    """By the system's linker, if there is one and this process can open its work."""
    if not hasattr(os, "memfd_create"):
        return None
    try:
        with tempfile.TemporaryDirectory(prefix="vempar-") as folder:
            Path(folder, "kernels.o").write_bytes(object_file)
            command = "cc", "-shared", "-nostdlib", "-o", "kernels.so", "kernels.o"
            subprocess.run(command, cwd=folder, check=True, stdin=subprocess.DEVNULL, capture_output=True)
            code = Path(folder, "kernels.so").read_bytes()
        open_shared(code)
    except (OSError, subprocess.CalledProcessError):
        return None
    return code


def _numba_types(annotated: Any) -> list[Any]:
    """Of a function's arguments, or of a named tuple's members."""
    found = []
    for name, hint in get_type_hints(annotated, include_extras=True).items():
        if hasattr(hint, "__metadata__"):
            dtype, axes = hint.__metadata__
            found.append(types.Array(numba.from_dtype(np.dtype(dtype)), axes, "C"))
        elif name != "return":
            found.append(types.int64 if hint is int else types.BaseTuple.from_types(_numba_types(hint), hint))
    return found


def _kinds(arguments: Any) -> Iterator[Kind]:
    for each in arguments:
        if isinstance(each, types.BaseTuple):
            yield from _kinds(each)
        else:
            dtype = as_dtype(getattr(each, "dtype", each))
            yield dtype.kind, dtype.itemsize, getattr(each, "ndim", 0)
