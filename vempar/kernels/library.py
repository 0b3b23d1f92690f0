"""Machine code, and how Python calls it.

In Numba's calling convention, a kernel takes only 64-bit words: room for a result and for an exception, and
then the arguments. A tuple is its members in turn. An array is two owners, which may be null, its size, its
item size, its address, its shape and its strides. The kernel returns a status.
"""

from __future__ import annotations

import ctypes
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from vempar.kernels.processor import target_machine

Kind = tuple[str, int, int]  # of an argument: its dtype's kind and size, and its axes


@dataclass(frozen=True)
class Library:
    """Code for this processor.

    Attributes:
        kernels: by name, the symbol and the arguments.
        shared: whether the code is a shared library. If not, it is an object file, which only LLVM can link
            into a process. That adds 40 MB to it.
    """

    code: bytes
    kernels: dict[str, tuple[str, list[Kind]]]
    shared: bool

    def link(self) -> dict[str, Callable[..., None]]:
        find = open_shared(self.code) if self.shared else _link_by_llvm(self.code)
        return {name: _Kernel(name, find, symbol, kinds) for name, (symbol, kinds) in self.kernels.items()}


def open_shared(code: bytes) -> Callable[[str], int]:
    """What finds a symbol's address. The file is in memory, since the cache's disk may not allow programs."""
    descriptor = os.memfd_create("vempar-kernels")  # stays open, lest another library get its name
    os.write(descriptor, code)
    library = ctypes.CDLL(f"/proc/self/fd/{descriptor}")
    return lambda symbol: ctypes.cast(library[symbol], ctypes.c_void_p).value or 0


def _link_by_llvm(code: bytes) -> Callable[[str], int]:
    from llvmlite import binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine(jit=True))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address


class _Kernel:
    """It checks the type and layout of its arrays, but not their lengths."""

    def __init__(self, name: str, find: Callable[[str], int], symbol: str, kinds: list[Kind]) -> None:
        self._name, self._kinds, self._owner_of_code = name, kinds, find
        words = 2 + sum(5 + 2 * axes if axes else 1 for _, _, axes in kinds)
        prototype = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_int64] * words)
        self._function = prototype(find(symbol))

    def __call__(self, *arguments: Any) -> None:
        room = ctypes.c_int64()
        words = [ctypes.addressof(room)] * 2
        for given, (kind, size, axes) in zip(_leaves(arguments), self._kinds, strict=True):
            if not axes:
                words.append(int(given))
            elif given.flags.c_contiguous and _kind(given) == (kind, size, axes):
                words += 0, 0, given.size, size, given.ctypes.data, *given.shape, *given.strides
            else:
                raise TypeError(f"{self._name} needs a contiguous array of {kind}{size} with {axes} axes")
        if self._function(*words):
            raise RuntimeError(f"the kernel {self._name} failed")


def _kind(array: Any) -> Kind:
    return array.dtype.kind, array.itemsize, array.ndim


def _leaves(arguments: Iterable[Any]) -> list[Any]:
    return [leaf for each in arguments for leaf in (_leaves(each) if isinstance(each, tuple) else (each,))]
