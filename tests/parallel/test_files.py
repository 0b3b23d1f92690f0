import gzip
import os

import pytest

from vempar.runtime.errors import InputError
from vempar.runtime.files import atomic_write, check_writable, read_text

TEXT = "degré = 3\nµ = 2\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, newline, pack):
    (tmp_path / "file").write_bytes(pack(TEXT.replace("\n", newline).encode(encoding)))
    assert read_text(tmp_path / "file") == TEXT


def test_unreadable_files_are_named(tmp_path):
    (tmp_path / "cut.gz").write_bytes(gzip.compress(TEXT.encode())[:-9])
    with pytest.raises(InputError, match=r"cut\.gz: the gzip data are damaged or cut short"):
        read_text(tmp_path / "cut.gz")
    with pytest.raises(InputError, match="missing: no such file"):
        read_text(tmp_path / "missing")


def test_a_write_that_fails_keeps_the_old_file_and_leaves_nothing_else(tmp_path):
    target = tmp_path / "result.txt"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(target) as temporary:
        temporary.write_text("ne")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_write_goes_through_a_link(tmp_path):
    (tmp_path / "link.txt").symlink_to(tmp_path / "real.txt")
    with atomic_write(tmp_path / "link.txt") as temporary:
        assert temporary.suffix == ".txt"
        temporary.write_text("new")
    assert (tmp_path / "link.txt").is_symlink()
    assert (tmp_path / "real.txt").read_text() == "new"


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with atomic_write(tmp_path / "pipe") as temporary:
        assert temporary == tmp_path / "pipe"
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize(
    ("name", "message"), [("", "it is a folder"), ("no/a.vtu", "there is no folder"), ("a" * 300, "too long")]
)
def test_an_impossible_output_is_found_in_advance(tmp_path, name, message):
    check_writable(tmp_path / "fine.vtu")
    with pytest.raises(InputError, match=message):
        check_writable(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_stray_byte_spoils_no_other_line(tmp_path):
    (tmp_path / "file").write_bytes(b"# caf\xe9\n" + TEXT.encode())
    assert read_text(tmp_path / "file") == f"# café\n{TEXT}"
