"""Check the cells, volume, warnings and linear patch test of every mesh in a facts.json, on 1 and 3 ranks.

The decks in shared/data/grdecl follow, on one rank: no outer face may lie inside the body.

usage: .venv/bin/python scripts/check_meshes.py [--folder FOLDER] [PART_OF_PATH ...]
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from formats.grdecl_samples import buried_faces, patch_error
from formats.public_meshes import UNSUPPORTED, faults, listed, patch_test
from support import SHARED

from vempar.formats.read import read_mesh
from vempar.partition import communicator
from vempar.runtime.errors import VemparError
from vempar.runtime.launcher import launch_environment, python_on_ranks


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", default=[""], help="only the meshes with this in their path")
    parser.add_argument("--folder", type=Path, default=SHARED / "meshes" / "public")
    parser.add_argument("--solve", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if not (args.folder / "facts.json").is_file():
        parser.error(f"there is no facts.json in {args.folder}")
    meshes = {
        path: facts
        for path, facts in listed(args.folder).items()
        if facts["format"] not in UNSUPPORTED and any(part in path for part in args.parts)
    }
    if args.solve:
        results = [attempt(args.folder / path) for path in meshes]
        if communicator().rank == 0:
            print(json.dumps(results))
        return 0

    print(f"{'mesh':50} {'dofs':>7} {'volume':>7} {'H1, 1':>7} {'H1, 3':>7}")
    passed = sum(map(report, meshes.values(), solve_all(1), solve_all(3)))
    print(f"{passed} of {len(meshes)} meshes pass")
    decks = sorted((SHARED / "data" / "grdecl").glob("*"))
    sound = [check_deck(path) for path in decks if any(part in str(path) for part in args.parts)]
    return int(passed < len(meshes) or not all(sound))


def check_deck(path: Path) -> bool:
    mesh = read_mesh(path)
    buried, errors = len(buried_faces(mesh)), [patch_error(mesh, degree) for degree in (1, 2)]
    sound = not buried and max(errors) <= 1e-8 and all("is not applied" in line for line in mesh.warnings)
    figures = f"{len(mesh.cells):5} cells, {buried} faces unjoined, H1 {errors[0]:.0e} and {errors[1]:.0e}"
    print(f"{path.name:30} {figures}" + "  FAILS" * (not sound))
    return sound


def attempt(path: Path) -> dict[str, Any]:
    try:
        return patch_test(path)
    except VemparError as error:
        return {"error": str(error)}


def solve_all(ranks: int) -> list[dict[str, Any]]:
    command = python_on_ranks(ranks, [__file__, "--solve", *sys.argv[1:]])
    return json.loads(subprocess.check_output(command, env=launch_environment()))


def report(facts: dict[str, Any], one: dict[str, Any], three: dict[str, Any]) -> bool:
    if error := one.get("error") or three.get("error"):
        print(f"{facts['path']:50} FAILS: {error}")
        return False
    wrong = {*faults(one, facts), *faults(three, facts)}
    if one["dofs"] != three["dofs"] or abs(one["volume"] / three["volume"] - 1) > 1e-12:
        wrong.add("same on 3 ranks")
    figures = (
        f"{one['dofs']:7} {abs(one['volume'] / facts['volume'] - 1):7.0e} {one['h1']:7.0e} {three['h1']:7.0e}"
    )
    print(f"{facts['path']:50} {figures}" + (f"  FAILS: {', '.join(sorted(wrong))}" if wrong else ""))
    return not wrong


if __name__ == "__main__":
    sys.exit(main())
