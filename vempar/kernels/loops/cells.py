"""The element on cells."""

from vempar.kernels.compiler import kernel
from vempar.kernels.layouts import LANES, Doubles3, Longs, Longs2
from vempar.kernels.loops.lanes import address, of_width, store_first

repeat, _, load_first = of_width(LANES)


@kernel
def add_face_terms(
    traces: Doubles3, faces: Longs, dofs: Longs2, weights: Doubles3, integrals: Doubles3
) -> None:
    """Add weights (m, p, K) times traces (B f, p, rows) to (B, n, rows), at dofs (m, K) of faces (K,)."""
    rows, per_cell = traces.shape[2], len(traces) // len(integrals)
    for k in range(len(faces)):
        source, first = address(traces[faces[k]]), address(integrals[faces[k] // per_cell])
        for m in range(len(dofs)):
            for row in range(0, rows, LANES):
                target = first + 8 * (dofs[m, k] * rows + row)
                sums = load_first(target, rows - row)
                for j in range(traces.shape[1]):
                    sums += repeat(weights[m, j, k]) * load_first(source + 8 * (j * rows + row), rows - row)
                store_first(target, rows - row, sums)
