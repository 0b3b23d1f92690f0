"""Draw docs/images/dofs.png: the dofs of one cell at degrees 1 to 3."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import vempar

IMAGE = Path(__file__).resolve().parents[1] / "docs" / "images" / "dofs.png"
OUTLINE = [[0, 0], [1.1, -0.25], [1.9, 0.2], [1.5, 1.1], [0.2, 1.0]]
VIEW = np.array([[1, 0], [0.2, 0.45], [0, 1]])  # from space to the page
FACES = [[5, 6, 7, 8, 9], *([k, (k + 1) % 5, (k + 1) % 5 + 5, k + 5] for k in range(5)), [0, 1, 2, 3, 4]]
SEEN = 3  # the first faces are turned towards the reader
KINDS = {
    "value at a vertex": ("o", "#222222"),
    "value on an edge": ("o", "#0072b2"),
    "moment over a face": ("s", "#009e73"),
    "moment over the cell": ("D", "#d55e00"),
}


def cluster(centre: np.ndarray, count: int) -> np.ndarray:
    """Moments have no place of their own, so they are drawn side by side."""
    return centre + np.outer(np.arange(count) - (count - 1) / 2, [0.115, 0])


def draw(axes: Axes, p: int) -> None:
    points = np.array([[x, y, z] for z in (0, 1.3) for x, y in OUTLINE])
    cell = vempar.cell_matrices(vempar.mesh_from_arrays(points, FACES, [range(7)]), degree=p)
    corners, nodes = points @ VIEW, cell.nodes @ VIEW
    for face in FACES:
        axes.fill(*corners[face].T, fill=False, edgecolor="#cccccc", linestyle=":")
    for face in FACES[:SEEN]:
        axes.fill(*corners[face].T, facecolor="#dfe8f055", edgecolor="#555555")

    # A node is seen if it lies in the plane of a face that is.
    seen = np.zeros(len(nodes), bool)
    for a, b, c in (points[face[:3]] for face in FACES[:SEEN]):
        seen |= np.abs((cell.nodes - a) @ np.cross(b - a, c - a)) < 1e-9
    on_faces = [cluster(corners[face].mean(axis=0), p * (p - 1) // 2) for face in FACES[:SEEN]]
    inside = cluster(corners.mean(axis=0) - [0.35, 0], (p + 1) * p * (p - 1) // 6)
    places = nodes[:10][seen[:10]], nodes[10:][seen[10:]], np.vstack(on_faces), inside
    for (label, (marker, colour)), each in zip(KINDS.items(), places, strict=True):
        axes.plot(*each.T, marker, color=colour, markersize=5.5, label=label)
    axes.set(title=f"p = {p}: {len(cell.stiffness)} dofs", aspect="equal")
    axes.set_axis_off()


if __name__ == "__main__":
    figure = Figure(figsize=(8.4, 3.1), layout="constrained")
    for degree, panel in enumerate(figure.subplots(1, 3), 1):
        draw(panel, degree)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(IMAGE, dpi=100)
