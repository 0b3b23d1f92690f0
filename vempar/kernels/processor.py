"""The processor that code is compiled for. LLVM is imported only where Linux cannot tell."""

from __future__ import annotations

from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

_INSTRUCTION_SETS = "flags", "Features"  # in /proc/cpuinfo, on x86 and on Arm


def fingerprint() -> str:
    """Equal for processors that run the same instructions."""
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        for line in takewhile(str.strip, lines):
            if line.startswith(_INSTRUCTION_SETS):
                return line
    return " ".join(_in_llvms_words())


def target_machine(**settings: Any) -> Any:
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_default_triple().create_target_machine(*_in_llvms_words(), opt=3, **settings)


def _in_llvms_words() -> tuple[str, str]:
    """Its name and its instruction sets."""
    from llvmlite import binding as llvm

    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell the latter everywhere
        return llvm.get_host_cpu_name(), ""
