"""The user's options for PETSc, kept apart from those of a host program.

PETSc has one database of options for the whole process. Our objects read only names that begin with
`PREFIX`, and the user's options stand there, under that prefix, only while one of our objects is at work.
"""

from __future__ import annotations

import ctypes
import os
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from vempar.partition import Communicator
from vempar.partition.petsc import call_petsc, load_petsc
from vempar.runtime.errors import InputError
from vempar.runtime.files import check_writable, read_text

PREFIX = "vempar_"
_VARIABLE = "PETSC_OPTIONS"
_TYPES = {"mat_type": ("aij", "seqaij", "mpiaij"), "vec_type": ("standard", "seq", "mpi")}
_ON_ENTRIES = ("pc_", "mg_levels_", "mat_", "sub_", "ksp_view_mat", "ksp_view_pmat", "ksp_diagonal_scale")
_REPORTS = ("log_view", "options_left")
# PETSc acts on these when it ends, and has not marked them as read before.
_AT_THE_END = ("options_", "log_", "malloc_", "memory_view", "objects_", "citations", "get_total_flops")
_MOST_NESTED_FILES = 8  # more than anyone means, so that a file that names itself is caught


@dataclass(frozen=True)
class PetscOptions:
    """Names, without dash or prefix, to values.

    Attributes:
        given: by the caller. They override those ``inherited`` from the variable PETSC_OPTIONS.
        used: the names that PETSc has read so far.
    """

    given: Mapping[str, str] = field(default_factory=dict)
    inherited: Mapping[str, str] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)

    @classmethod
    def read(cls, words: Sequence[str] | str) -> PetscOptions:
        """From ``-name value`` and ``-name`` as on a command line. Refuses those that cannot take effect."""
        options = cls(_parse(words, "the PETSc options"), _parse(os.environ.get(_VARIABLE, ""), _VARIABLE))
        for name, accepted in _TYPES.items():
            if options.all.get(name, accepted[0]) not in accepted:
                raise InputError(
                    f"the PETSc option -{name} {options.all[name]} is not supported: vempar's solver takes "
                    f"only {accepted[0]}. Operator.to_petsc() gives a matrix to convert and solve yourself"
                )
        if log := options.given.get("log_view"):
            if not re.fullmatch(r"(ascii)?:[^:]+", log):
                raise InputError(f"-log_view takes no value or :FILE, not {log!r}; PETSC_OPTIONS takes any")
            check_writable(log.partition(":")[2])
        return options

    @property
    def all(self) -> dict[str, str]:
        return {**self.inherited, **self.given}

    @property
    def choose_the_method(self) -> bool:
        """Whether the user has set PETSc's method or its limit, so that no other may be tried."""
        return any(name.startswith(("ksp_type", "ksp_max_it", "pc_", "mg_")) for name in self.all)

    def needing_entries(self) -> str | None:
        """The first option, in words, that is about the matrix's entries or a preconditioner made of them."""
        return next((f"the PETSc option -{name}" for name in self.all if name.startswith(_ON_ENTRIES)), None)

    @property
    def tolerance(self) -> float:
        """The relative residual that the user asks for, or 0."""
        try:
            return float(self.all.get("ksp_rtol", 0))
        except ValueError:  # which PETSc will refuse
            return 0.0

    @contextmanager
    def in_force(self, defaults: Mapping[str, str], forced: Mapping[str, str]) -> Iterator[None]:
        """Put them into the database: above the ``defaults`` and what is there, and below the ``forced``."""
        database = load_petsc().Options()
        before = database.getAll()
        unset = {name: value for name, value in defaults.items() if PREFIX + name not in before}
        ours = {**unset, **self.all, **forced}
        for name, value in ours.items():
            database.setValue(PREFIX + name, value or None)
        try:
            yield
        finally:
            self.used.update(name for name in self.all if _was_read(PREFIX + name))
            for name in ours:
                database.delValue(PREFIX + name)
                if PREFIX + name in before:
                    database.setValue(PREFIX + name, before[PREFIX + name] or None)

    def begin(self) -> None:
        """Before the first PETSc object is made."""
        if "log_view" in self.given:
            load_petsc().Log.begin()

    def warnings(self, comm: Communicator) -> list[str]:
        """After a solve, one for each option that nothing has read. Collective."""
        return [
            f"nothing read the PETSc option -{name}: it is misspelt, or not for this solver"
            for name in self._unread(comm)
        ]

    def print_reports(self, comm: Communicator) -> None:
        """After the last solve of a run, those that were asked for. Collective."""
        if not self.all:
            return
        PETSc, left = load_petsc(), self._unread(comm)
        ranks = comm.mpi or PETSc.COMM_SELF
        if "log_view" in self.given:
            viewer = PETSc.Viewer().createASCII(
                self.given["log_view"].partition(":")[2] or "stdout", comm=ranks
            )
            PETSc.Log.view(viewer)
            viewer.destroy()
        if "options_left" in self.given:
            listed = " ".join(f"-{name}" for name in left)
            PETSc.Sys.Print(
                f"Unused options: {listed}" if left else "There are no unused options.", comm=ranks
            )

    def _unread(self, comm: Communicator) -> list[str]:
        if not self.all:
            return []
        unread = {name for name in self.all if name not in (*self.used, *_TYPES, *_REPORTS)}
        unread -= {
            name for name in unread - set(self.given) if name.startswith(_AT_THE_END) or _was_read(name)
        }
        return sorted(set.intersection(*comm.allgather(unread)))  # some are read on one rank alone


def _parse(words: Sequence[str] | str, origin: str, depth: int = 0) -> dict[str, str]:
    try:
        words = shlex.split(words) if isinstance(words, str) else list(map(str, words))
    except ValueError as error:
        raise InputError(f"{origin}: {str(error).lower()}") from None
    pairs: list[list[str]] = []
    for word in words:
        if re.fullmatch(r"-[A-Za-z_]\S*", word):
            pairs.append([word[1:].lower().removeprefix(PREFIX)])
        elif pairs and len(pairs[-1]) == 1:
            pairs[-1].append(word)
        elif origin != _VARIABLE:  # which is the host's too, and in which PETSc passes over stray words
            raise InputError(
                f"{origin}: a PETSc option begins with one dash, as in -ksp_monitor, but found {word!r}"
            )
    options: dict[str, str] = {}
    for name, *value in pairs:
        if name != "options_file":
            options[name] = "".join(value)
        elif not value or depth == _MOST_NESTED_FILES:
            raise InputError(
                f"{origin}: -options_file needs a file, and files may nest {_MOST_NESTED_FILES} deep"
            )
        else:
            options |= _parse(re.sub(r"(?m)#.*$|^\s*[!%].*$", "", read_text(value[0])), value[0], depth + 1)
    return options


def _was_read(name: str) -> bool:
    """Older releases of petsc4py do not wrap PetscOptionsUsed, so it is called directly."""
    used = ctypes.c_int(0)
    call_petsc("PetscOptionsUsed", None, name.encode(), ctypes.byref(used))
    return bool(used.value)
