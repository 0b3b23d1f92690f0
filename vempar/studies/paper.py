"""The experiments in section 3 of Dassi and Mascotto, each beside vempar's defaults."""

from __future__ import annotations

from dataclasses import dataclass

from vempar.studies.plan import DEFAULTS, Case, Experiment, Study, Variant, sweep, variants

_BASES = ("standard", "orthogonal", "hybrid")
_U1, _U2 = "sine", "linear"
_SOURCE = (
    "The experiments of F. Dassi and L. Mascotto, Exploring high-order three dimensional virtual elements: "
    "bases and stabilizations (arXiv 1709.04371), section 3, on the unit cube. Their stabilizations S1, S2 "
    "and S3 are dofi-dofi, d-recipe and boundary-d-recipe. Every plot also shows vempar's defaults, in black."
)


@dataclass(frozen=True)
class _Size:
    """How far the experiments go.

    Attributes:
        side: the meshes of experiments 1 to 3 have side^3 cells.
        degree: the highest in those. The defaults go on to ``default_degree``.
        last_collapse: where the collapse ends, beyond the paper's K = 4.
        cubes, voronoi_cells, h_degree: of the h-refinement.
    """

    side: int
    degree: int
    default_degree: int
    last_collapse: int
    cubes: tuple[int, ...]
    voronoi_cells: tuple[int, ...]
    h_degree: int


# From about 200 cells on, Voronoi meshes have the small faces on which the orthogonal basis fails.
_FULL = _Size(3, 10, 12, 12, (2, 4, 8, 12), (27, 64, 125, 216, 512), 4)
_QUICK = _Size(2, 5, 6, 6, (2, 4, 6), (27, 64, 216), 3)


def paper_study(quick: bool = False) -> Study:
    size = _QUICK if quick else _FULL
    note = " This is the quick version, with small meshes and low degrees." if quick else ""
    experiments = [*_p_refinement(size), *_collapse(size), _h_refinement(size)]
    return Study("High-order virtual elements in 3D: bases and stabilizations", experiments, _SOURCE + note)


def _p_refinement(size: _Size) -> list[Experiment]:
    def cases(meshes: list[str], compared: list[Variant], exact: str) -> list[Case]:
        theirs = sweep(meshes, range(1, size.degree + 1), compared, [exact])
        return theirs + sweep(meshes, range(1, size.default_degree + 1), [DEFAULTS], [exact])

    meshes = [f"cube:{size.side}", f"voronoi:{size.side**3}", f"random:{size.side**3}"]
    return [
        Experiment(
            "1-stabilizations",
            "1. The stabilizations",
            cases(meshes[1:], variants(["standard"], ["s1", "s2", "s3"]), _U1),
            "The standard basis, as the degree rises. The paper finds S2 best, S1 suboptimal from moderate "
            "degrees on, and S3 liable to blow up.",
        ),
        Experiment(
            "2-bases",
            "2. The bases",
            cases(meshes, variants(_BASES, ["s1", "s2"]), _U1),
            "The paper finds that the standard basis stops converging even on cubes, while the orthogonal "
            "and hybrid ones go on, alike, with either stabilization.",
        ),
        Experiment(
            "3-patch",
            "3. The patch test",
            cases(meshes, variants(_BASES, ["s1", "s2"]), _U2),
            "The solution is in the discrete space, so all error is rounding, magnified by ill-conditioning. "
            "The paper finds it too small to explain the standard basis's failure in experiment 2.",
        ),
    ]


def _collapse(size: _Size) -> list[Experiment]:
    meshes = [f"collapsing:{step}" for step in range(size.last_collapse + 1)]
    compared = [*variants(_BASES, ["s1", "s2"]), DEFAULTS]
    return [
        Experiment(
            "4-collapse",
            "4. A collapsing cell",
            sweep(meshes[:5], (3, 4, 5), compared, [_U1]),
            "Each step halves the width of an octahedron between four non-convex cells. The paper finds that "
            "the standard basis suffers after some steps. Its text names S2 and its caption S1: both run.",
            axes=("mesh",),
        ),
        Experiment(
            "4-further",
            "4, continued. Beyond the paper's last step",
            sweep(meshes, [5], compared, [_U1, _U2]),
            "The same at degree 5 on thinner cells, and the patch test.",
        ),
    ]


def _h_refinement(size: _Size) -> Experiment:
    cubes, voronoi = [f"cube:{n}" for n in size.cubes], [f"voronoi:{n}" for n in size.voronoi_cells]
    degrees = range(1, size.h_degree + 1)
    return Experiment(
        "5-refinement",
        "5. Refining the mesh",
        sweep(cubes + voronoi, degrees, [*variants(_BASES, ["s2"]), DEFAULTS], [_U1])
        + sweep(voronoi, degrees, [*variants(["orthogonal"], ["s2"]), DEFAULTS], [_U2]),
        "The paper finds all bases good on cubes, and the orthogonal one failing on Voronoi meshes, where "
        "its patch test fails alike. Triangles show the rates p and p + 1.",
        axes=("mesh",),
    )
