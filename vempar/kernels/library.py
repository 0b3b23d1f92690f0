"""Machine code, and how Python calls it.

A kernel takes one pointer, to 64-bit words: an integer is one word, an array is its address and then its
shape, and a named tuple is its members in turn.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from llvmlite import binding as llvm

# Numba's calling convention: a status, from room for the result, room for an exception, and the argument.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


@dataclass(frozen=True)
class Library:
    """An object file for this processor.

    Attributes:
        kernels: by name, the symbol, and of each argument the kind and size of its numbers, and its axes.
    """

    code: bytes
    kernels: dict[str, tuple[str, list[tuple[str, int, int]]]]

    def link(self) -> dict[str, Callable[..., None]]:
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), this_processor())
        engine.add_object_file(llvm.ObjectFileRef.from_data(self.code))
        engine.finalize_object()
        return {
            name: _Kernel(name, _ENTRY(engine.get_function_address(symbol)), kinds, engine)
            for name, (symbol, kinds) in self.kernels.items()
        }


@dataclass(frozen=True)
class _Kernel:
    """It checks the type and layout of its arrays, but not their lengths. The ``engine`` owns the code."""

    name: str
    entry: Callable[..., int]
    kinds: list[tuple[str, int, int]]
    engine: object

    def __call__(self, *arguments: Any) -> None:
        words: list[int] = []
        for given, (kind, size, axes) in zip(_leaves(arguments), self.kinds, strict=True):
            if not axes:
                words.append(given)
            elif (given.dtype.kind, given.itemsize, given.ndim) == (
                kind,
                size,
                axes,
            ) and given.flags.c_contiguous:
                words += given.ctypes.data, *given.shape
            else:
                raise TypeError(f"{self.name} needs a contiguous array of {kind}{size} with {axes} axes")
        result, exception = ctypes.c_int64(), ctypes.c_int64()
        if self.entry(ctypes.byref(result), ctypes.byref(exception), (ctypes.c_int64 * len(words))(*words)):
            raise RuntimeError(f"the kernel {self.name} failed")


def this_processor() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = describe_processor()
    return llvm.Target.from_default_triple().create_target_machine(name, features, opt=3, jit=True)


def describe_processor() -> tuple[str, str]:
    """Its name and its instruction sets, in LLVM's words."""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell the features everywhere
        return llvm.get_host_cpu_name(), ""


def _leaves(arguments: Iterable[Any]) -> list[Any]:
    return [leaf for each in arguments for leaf in (_leaves(each) if isinstance(each, tuple) else (each,))]
