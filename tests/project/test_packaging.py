"""What pip installs: the package vempar, whole, and no other name."""

import shutil
import sys
import tarfile
import zipfile

import pytest
from support import ROOT, run

LINKS = ("vempar/partition", "vempar/studies/scaling/slurm")


def build(kind, source):
    code = f"from setuptools import build_meta; build_meta.build_{kind}('dist')"
    result = run([sys.executable, "-c", code], cwd=source, env={"PYTHONPATH": None})
    assert result.returncode == 0, result.stderr
    (built,) = (source / "dist").iterdir()
    return built


@pytest.mark.parametrize("links_are_files", [False, True])
def test_a_wheel_holds_all_of_vempar_and_nothing_else(tmp_path, links_are_files):
    pytest.importorskip("setuptools", minversion="70.1")
    source = tmp_path / "source"
    for folder in ("vempar", "partition", "slurm", "scripts", "tests/project"):
        shutil.copytree(ROOT / folder, source / folder, symlinks=True)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    (source / "vempar/newcomer").mkdir()
    (source / "vempar/newcomer/__init__.py").touch()
    expected = {f"vempar/{path.relative_to(source / 'vempar')}" for path in source.glob("vempar/**/*.py")}
    for link in LINKS:
        expected |= {f"{link}/{path.name}" for path in (source / link).iterdir() if path.is_file()}
    if links_are_files:
        for link in LINKS:
            target = (source / link).readlink()
            (source / link).unlink()
            (source / link).write_text(str(target))
    else:  # the other way to a wheel
        with tarfile.open(build("sdist", source)) as sdist:
            sdist.extraction_filter = getattr(tarfile, "data_filter", None)
            sdist.extractall(tmp_path / "unpacked")
        (source,) = (tmp_path / "unpacked").iterdir()

    with zipfile.ZipFile(build("wheel", source)) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(tmp_path / "installed")
    (tmp_path / "partition.py").write_text("raise SystemExit('a file of the user was imported')")
    (tmp_path / "script.py").write_text("import vempar; vempar.solve('cube:2'); print(vempar.__file__)")
    result = run([sys.executable, tmp_path / "script.py"], env={"PYTHONPATH": tmp_path / "installed"})
    assert result.stdout.startswith(str(tmp_path / "installed")), result.stderr
