"""Input that is too deep, or unpacks to too much, is refused with the limit that it crosses."""

import pytest
from support import DATA, run_vempar

from vempar import InputError
from vempar.formats import read_mesh
from vempar.runtime.toml import read_toml

DEPTH = "the limit is 32 levels"


@pytest.mark.parametrize("ranks", [1, 3])
def test_deep_table_is_refused(ranks):
    result = run_vempar("solve", DATA / "cases/deep_table.toml", ranks=ranks)
    assert result.returncode == 2
    assert result.stderr.count(DEPTH) == 1
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize(
    "text",
    [
        "a" + ".a" * 200_000 + " = 1",
        "[[a" + ' . "b.c"' * 200_000 + "]]",
        "a = " + "{b = " * 5000 + "1" + "}" * 5000,
        "a = " + "[0, [], " * 5000,
        "[a" + ".a" * 15 + "]\nb" + ".b" * 10 + " = " + "[" * 10 + "]" * 10,
    ],
    ids=["key", "header", "inline", "unclosed", "together"],
)
def test_deep_toml_is_refused(text, tmp_path):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=f"a.toml: .*{DEPTH}"):
        read_toml(tmp_path / "a.toml")


def test_strings_and_comments_have_no_depth(tmp_path):
    noise = "[{.a" * 99
    lines = [
        f'a = "\\"{noise}" # {noise}',
        f"b = '{noise}'",
        f'c = """\n"{noise}""""',
        f"d = '''\n{noise}'''",
    ]
    (tmp_path / "a.toml").write_text("\n".join([*lines, "e = " + "[" * 31 + "]" * 31]))
    assert read_toml(tmp_path / "a.toml")["c"] == f'"{noise}"'


@pytest.mark.parametrize("depth", [40, 100_000])
def test_deep_json_is_refused(depth, tmp_path):
    (tmp_path / "a.json").write_text(f'{{"points": {"[" * depth}{"]" * depth}, "faces": [], "cells": []}}')
    with pytest.raises(InputError, match=DEPTH):
        read_mesh(tmp_path / "a.json")
