"""Change one token of the numerical core at a time, in a copy, and see whether the tests notice.

    .venv/bin/python scripts/mutate.py [--count 60] [--seed 0] [--only 3 17]

A mutant that survives is either equivalent, or shows where a test is missing. Expect half a minute for each.
"""

import argparse
import ast
import io
import os
import random
import shutil
import subprocess
import sys
import tempfile
import tokenize
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("element", "space", "forms", "algebra", "problem", "results", "parts", "models")
# The tests that are likeliest to notice a change in each package, which run before the others.
_NEAREST = {
    "element": ["element"],
    "problem": ["problem"],
    "results": ["system/test_sources.py", "problem", "output/test_results.py"],
    "algebra": ["system/test_contrast.py", "system/test_operators_agree.py"],
}
_CORE_TESTS = ["parts", "system", "element", "problem", "output/test_results.py"]
_SWAPS = {
    "+": "-",
    "-": "+",
    "*": "/",
    "/": "*",
    "+=": "-=",
    "-=": "+=",
    "*=": "/=",
    "and": "or",
    "or": "and",
}
_SWAPS |= {"<": ">=", ">": "<=", "<=": ">", ">=": "<", "==": "!=", "!=": "==", "min": "max", "max": "min"}
_SWAPS |= {"True": "False", "False": "True", "any": "all", "all": "any", "&": "|"}
_TIMEOUT = 900  # seconds, after which a mutant counts as caught by hanging


class Mutant(NamedTuple):
    path: Path
    line: int
    column: int
    old: str
    new: str

    def apply(self, source: str) -> str:
        lines = source.split("\n")
        text = lines[self.line - 1]
        lines[self.line - 1] = text[: self.column] + self.new + text[self.column + len(self.old) :]
        return "\n".join(lines)


def mutants(path: Path) -> Iterator[Mutant]:
    """Operators and small whole numbers, in the bodies of functions."""
    source = (ROOT / path).read_text()
    functions = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef))
    inside = {line for node in functions for line in range(node.body[0].lineno, (node.end_lineno or 0) + 1)}
    for token in tokenize.generate_tokens(io.StringIO(source).readline):
        new = str(int(token.string) + 1) if token.string.isdecimal() else _SWAPS.get(token.string)
        if new and token.start[0] in inside:
            yield Mutant(path, *token.start, token.string, new)


def is_valid(mutant: Mutant) -> bool:
    try:
        ast.parse(mutant.apply((ROOT / mutant.path).read_text()))
    except SyntaxError:
        return False
    return True


def caught_by(mutant: Mutant, copy: Path) -> str | None:
    """The first test that fails: on one process, and then on three ranks."""
    tests = [f"tests/{name}" for name in dict.fromkeys(_NEAREST.get(mutant.path.parts[1], []) + _CORE_TESTS)]
    target = copy / mutant.path
    original = target.read_text()
    target.write_text(mutant.apply(original))
    try:
        for runner in ["-m", "pytest", "-m", "not mpi"], ["-m", "vempar.launcher", "3", "tests/under_mpi.py"]:
            command = [sys.executable, "-B", *runner, "-xq", "--tb=no", "--color=no", *tests]
            environment = os.environ | {"PYTHONPATH": str(copy)}
            result = subprocess.run(
                command, cwd=copy, env=environment, capture_output=True, text=True, timeout=_TIMEOUT
            )
            if result.returncode:
                failed = (
                    line.split()[1]
                    for line in result.stdout.splitlines()
                    if line.startswith(("FAILED", "ERROR"))
                )
                return next(failed, f"exit status {result.returncode}")
    except subprocess.TimeoutExpired:
        return "a hang"
    finally:
        target.write_text(original)
    return None


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of the mutants to try")
    args = parser.parse_args()
    paths = sorted(
        path.relative_to(ROOT) for name in PACKAGES for path in (ROOT / "vempar" / name).rglob("*.py")
    )
    candidates = [mutant for path in paths for mutant in mutants(path)]
    random.Random(args.seed).shuffle(candidates)
    chosen, survivors = list(islice(filter(is_valid, candidates), args.count)), 0
    with tempfile.TemporaryDirectory() as folder:
        for name in "vempar", "tests":
            shutil.copytree(ROOT / name, Path(folder, name))
        shutil.copy(ROOT / "pyproject.toml", folder)
        for number in args.only or range(len(chosen)):
            mutant = chosen[number]
            test = caught_by(mutant, Path(folder))
            survivors += test is None
            place = f"{mutant.path}:{mutant.line}:{mutant.column + 1}"
            print(f"{number:3} {place} {mutant.old} -> {mutant.new}: {test or 'SURVIVED'}", flush=True)
    print(f"{survivors} survived")
    return int(survivors > 0)


if __name__ == "__main__":
    sys.exit(main())
