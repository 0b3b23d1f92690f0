"""`read_mesh` takes voxel images, as `load_mesh` does."""

import numpy as np
import pytest

from vempar.formats import read_mesh
from vempar.runtime.errors import InputError


def test_an_array_is_read_whole(tmp_path):
    np.save(tmp_path / "a.npy", np.arange(24).reshape(2, 3, 4) % 3 // 2)
    assert sorted(map(len, read_mesh(tmp_path / "a.npy").regions.values())) == [8, 16]


def test_a_damaged_image_is_not_called_an_unknown_format(tmp_path):
    (tmp_path / "a.tif").write_text("no picture")
    with pytest.raises(InputError, match=r"a\.tif.*TIFF"):
        read_mesh(tmp_path / "a.tif")
