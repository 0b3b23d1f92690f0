"""The orientations of a tessellation's grains, against Neper's manual and textbook formulas."""

import numpy as np
import pytest
from formats.samples import block, write_neper
from scipy.spatial.transform import Rotation

import vempar
from vempar.formats import read_mesh
from vempar.mesh.crystals import crystal_tensors

# From the manual: a crystal turned by 30 degrees about the sample's x, in each descriptor.
MANUAL = {
    "rodrigues": "0.267949192 0 0",
    "euler-bunge": "0 30 0",
    "euler-kocks": "270 30 90",
    "euler-roe": "270 30 90",
    "rotmat": "1 0 0 0 0.866025404 0.5 0 -0.5 0.866025404",
    "axis-angle": "1 0 0 30",
    "quaternion": "0.965925826 0.258819045 0 0",
}
TURNED = np.array([[1, 0, 0], [0, 0.75**0.5, -0.5], [0, 0.5, 0.75**0.5]])


def tess(folder, fields, version="3.5"):
    path = write_neper(block(), folder)
    text = path.read_text().replace("*crysym", f"{fields}\n*crysym").replace("3.5", version, 1)
    path.write_text(text)
    return path


def orientation(folder, descriptor, numbers, version="3.5"):
    mesh = read_mesh(tess(folder, f"*ori\n{descriptor}\n" + f"{numbers}\n" * 3, version))
    assert mesh.cell_data["orientation"].shape == (3, 9) and not mesh.warnings
    return mesh.cell_data["orientation"][2].reshape(3, 3)


@pytest.mark.parametrize("name", MANUAL)
def test_the_example_of_the_manual(name, tmp_path):
    for version, same, inverse in [("3.5", ":passive", ":active"), ("3.4", ":active", ":passive")]:
        for convention, expected in [(same, TURNED), ("", TURNED), (inverse, TURNED.T)]:
            R = orientation(tmp_path, name + convention, MANUAL[name], version)
            assert pytest.approx(expected, abs=2e-9) == R
            assert pytest.approx(np.eye(3), abs=1e-14) == R @ R.T


@pytest.mark.parametrize(
    ("descriptor", "numbers"),
    [
        ("e", "90 35.26438968 45"),
        ("ek", "0 35.26438968 45"),
        ("er", "0 35.26438968 135"),
        ("m", "1 1 2 -1 -1 1"),
    ],
)
def test_the_copper_orientation(descriptor, numbers, tmp_path):
    """It has the crystal's [1 1 2] along the sample's z, and its [-1 -1 1] along x."""
    R = orientation(tmp_path, descriptor, numbers, "2.0")
    assert pytest.approx([0, 0, 6**0.5], abs=1e-8) == R @ [1, 1, 2]
    assert pytest.approx([3**0.5, 0, 0], abs=1e-8) == R @ [-1, -1, 1]


def test_descriptors_agree_on_any_rotation(tmp_path):
    turn = Rotation.from_rotvec([0.3, -1.1, 1.7])
    R, (x, y, z, w), (a, b, c) = turn.as_matrix(), turn.as_quat(), turn.as_euler("ZXZ", degrees=True)
    for name, numbers in {
        "rodrigues": [x / w, y / w, z / w],
        "euler-bunge": [a, b, c],
        "euler-kocks": [a - 90, b, 90 - c],
        "euler-roe": [a - 90, b, c + 90],
        "rotmat": R.T.ravel(),
        "axis-angle": [x, y, z, np.degrees(turn.magnitude())],
        "quaternion": [w, x, y, z],
        "miller": [*R[2], *R[0]],
    }.items():
        assert orientation(tmp_path, name, " ".join(map(str, numbers))) == pytest.approx(R, abs=1e-13)
    assert orientation(tmp_path, "axis-angle", "0 0 0 0") == pytest.approx(np.eye(3))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ("rodrigues\n0 0 0\n0 0 0", "too little data for 3 orientations"),
        ("rodrigues\n" + "0 0 0 1\n" * 3, "numbers follow"),
        ("rodrigues\n0 0 0\n0 nan 0\n0 0 0", "cell 2 has 0 nan 0"),
        ("quaternion\n" + "0 0 0 0\n" * 3, "no rotation"),
        ("rotmat\n" + "1 0 0 0 1 0 0 0 -1\n" * 3, "no rotation"),
        ("miller\n" + "1 1 0 1 0 0\n" * 3, "no rotation"),
    ],
)
def test_damaged_orientations(fields, message, tmp_path):
    with pytest.raises(vempar.InputError, match=message):
        read_mesh(tess(tmp_path, f"*ori\n{fields}"))


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        ("*ori\nrodrigues\n*file grains.ori", "another file"),
        ("*ori\nfile(grains.ori,des=rodrigues)", "another file"),
        ("*ori\nhomochoric\n" + "0 0 0\n" * 3, "'homochoric' is no descriptor"),
        ("*orispread\nnone normal(thetam=5) none", "*orispread is not applied"),
        ("*twins\n1 2 3", "*twins is not applied"),
        ("*orispread\nnone none none\n*lam\n1 2 1", None),
    ],
)
def test_what_is_not_applied(fields, warning, tmp_path):
    mesh = read_mesh(tess(tmp_path, fields))
    assert "orientation" not in mesh.cell_data
    assert [warning in line for line in mesh.warnings] == [True] * bool(warning)


def test_crystal_tensors():
    K = crystal_tensors([10, 10, 1], TURNED.reshape(1, 9))
    assert K[0] @ TURNED[:, 2] == pytest.approx(TURNED[:, 2]) and np.trace(K[0]) == pytest.approx(21)
    assert crystal_tensors(K[0], TURNED.T[None])[0] == pytest.approx(np.diag([10, 10, 1]))
    assert crystal_tensors([1, 2, 3], np.empty((0, 9))).shape == (0, 3, 3)
    for tensor, rotations in [([1, 2], TURNED[None]), ([1, 2, 3], TURNED), ([1, 2, 3], 2 * TURNED[None])]:
        with pytest.raises(vempar.InputError):
            crystal_tensors(tensor, rotations)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("name", "vector"),
    [
        ("n100", [0.263825479211, -0.040451566812, 0.307203931676]),  # 3.4, active
        ("periodic", [-2.444015198417, 0.618305125773, 2.829029762200]),  # 3.5, passive
    ],
)
def test_files_from_neper(name, vector, shared):
    mesh = vempar.load_mesh(shared / "meshes" / "public" / "neper" / f"{name}.tess")
    assert mesh.cell_data["orientation"].shape == (len(mesh.cells), 9)
    assert any('periodic = ["x", "y", "z"]' in note for note in mesh.repairs) == (name == "periodic")
    if mesh.comm.rank == 0:
        assert mesh.cell_data["orientation"][0] == pytest.approx(
            Rotation.from_quat([*vector, 1]).as_matrix().ravel()
        )
