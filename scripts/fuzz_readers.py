"""Damage small meshes at random, and list every outcome that is neither a mesh nor one clear message.

usage: .venv/bin/python scripts/fuzz_readers.py [--cases N] [--seed S] [FORMAT ...]
"""

import argparse
import random
import resource
import shutil
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from formats import gmsh_samples, grdecl_samples, samples
from formats.mutations import damaged, is_refused

MEMORY, SECONDS = 2 * 2**30, 30
WRITERS: dict[str, Callable[[Path], Path]] = {
    **{name: partial(write, samples.block()) for name, (write, _, _) in samples.FORMATS.items()},
    "openfoam-binary": partial(samples.write_openfoam, samples.block(), binary=("<", 32, 64)),
    "openfoam-collated": lambda folder: samples.unpack_openfoam(folder, "binary") / "binary",
    "grdecl": grdecl_samples.write_sample,
    "grdecl-blocks": grdecl_samples.write_blocks,
    "gmsh2": partial(gmsh_samples.write_gmsh, version="2.2"),
    "gmsh2-binary": partial(gmsh_samples.write_gmsh, version="2.2", binary=True),
    "gmsh4": gmsh_samples.write_gmsh,
    "gmsh4-binary": partial(gmsh_samples.write_gmsh, binary=True),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("formats", nargs="*", metavar="FORMAT", help=f"of {', '.join(WRITERS)}; default all")
    parser.add_argument("--cases", type=int, default=200, help="for each format")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if unknown := set(args.formats) - set(WRITERS):
        parser.error(f"unknown format {unknown.pop()}")
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    signal.signal(signal.SIGALRM, out_of_time)
    return int(sum(fuzz(name, args.cases, args.seed) for name in args.formats or WRITERS) > 0)


def out_of_time(*_: object) -> None:
    raise AssertionError(f"no answer within {SECONDS} s")


def fuzz(name: str, cases: int, seed: int) -> int:
    """The number of faults. The files that show each are kept."""
    generator, refused, faults = random.Random(f"{name} {seed}"), 0, 0
    with tempfile.TemporaryDirectory() as folder:
        path = WRITERS[name](Path(folder))
        for _ in range(cases):
            with damaged(path, generator):
                signal.alarm(SECONDS)
                try:
                    refused += is_refused(path)
                except Exception:
                    faults += 1
                    kept = shutil.copytree(folder, tempfile.mkdtemp(prefix="fault-"), dirs_exist_ok=True)
                    print(f"{kept}: {traceback.format_exc(limit=-2)[-1000:]}")
                finally:
                    signal.alarm(0)
    print(f"{name:16} {cases - refused - faults:6} read {refused:6} refused {faults:6} faults", flush=True)
    return faults


if __name__ == "__main__":
    sys.exit(main())
