"""Machine code, and how Python calls it.

In Numba's calling convention, a kernel takes only 64-bit words: room for a result and for an exception, and
then the arguments. A tuple is its members in turn. An array is two owners, which may be null, its size, its
item size, its address, its shape and its strides. The kernel returns a status.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from llvmlite import binding as llvm

Kind = tuple[str, int, int]  # of an argument: its dtype's kind and size, and its axes


@dataclass(frozen=True)
class Library:
    """An object file for this processor.

    Attributes:
        kernels: by name, the symbol and the arguments.
    """

    code: bytes
    kernels: dict[str, tuple[str, list[Kind]]]

    def link(self) -> dict[str, Callable[..., None]]:
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), this_processor())
        engine.add_object_file(llvm.ObjectFileRef.from_data(self.code))
        engine.finalize_object()
        return {name: _Kernel(name, engine, symbol, kinds) for name, (symbol, kinds) in self.kernels.items()}


class _Kernel:
    """It checks the type and layout of its arrays, but not their lengths."""

    def __init__(self, name: str, engine: llvm.ExecutionEngine, symbol: str, kinds: list[Kind]) -> None:
        self._name, self._kinds, self._owner_of_code = name, kinds, engine
        words = 2 + sum(5 + 2 * axes if axes else 1 for _, _, axes in kinds)
        prototype = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_int64] * words)
        self._function = prototype(engine.get_function_address(symbol))

    def __call__(self, *arguments: Any) -> None:
        room = ctypes.c_int64()
        words = [ctypes.addressof(room)] * 2
        for given, (kind, size, axes) in zip(_leaves(arguments), self._kinds, strict=True):
            if not axes:
                words.append(int(given))
            elif (given.dtype.kind, given.itemsize, given.ndim) == (
                kind,
                size,
                axes,
            ) and given.flags.c_contiguous:
                words += 0, 0, given.size, size, given.ctypes.data, *given.shape, *given.strides
            else:
                raise TypeError(f"{self._name} needs a contiguous array of {kind}{size} with {axes} axes")
        if self._function(*words):
            raise RuntimeError(f"the kernel {self._name} failed")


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
