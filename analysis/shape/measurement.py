"""Everything that is stored about one simulated lesion's shape."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Indices
from analysis.settings import Settings
from analysis.shape.branches import Branch
from analysis.shape.canvas import pixel_size
from analysis.shape.descriptors import Form, describe, tip_root_ratio
from analysis.shape.skeleton import Forest
from analysis.shape.tips import Tips, free_tips
from analysis.shape.tracing import silhouette_of, spans_lattice, trace_lesion
from analysis.shape.widths import pad_profiles


def measure_lesion(
    rows: ArrayLike,
    columns: ArrayLike,
    *,
    size: int,
    dx: float,
    foci: Sequence[Sequence[int]],
    last_growth: int,
    arrested: bool,
    settings: Settings,
) -> dict[str, Any]:
    """Measure the infected cells at `rows` and `columns`, given in any order.

    Args:
        size: Cells per side of the periodic lattice.
        dx: A cell's side in mm.
        foci: The cells infected at the start, as (row, column).
        last_growth: The last step that infected a cell.
        arrested: Whether growth has ended for good.

    Returns:
        One entry for each of `analysis.variables.MEASUREMENTS`. `branch` has the length
        `settings.max_branches`, and `node` that of the longest branch; NaN fills the rest.
        `free_tip` has the length `free_tips`.
    """
    rows, columns = np.asarray(rows, np.int64), np.asarray(columns, np.int64)
    tracing = trace_lesion(rows, columns, size=size, foci=foci, settings=settings)
    silhouette = silhouette_of(rows, columns, size, foci[0])
    tips = _away_from_foci(free_tips(silhouette), foci, size)
    form = describe(silhouette, tips, tracing.mask, settings, zoom=1 / pixel_size(1))
    paper_class = form.paper_class(settings)
    # A lesion that has filled its lattice ran out of cells; nothing held it back.
    halted = arrested and len(rows) < size**2
    morphology = _halted(form, tracing.forest, settings) if halted else form.morphology(settings)
    wraps = spans_lattice(rows, size) or spans_lattice(columns, size)
    centred = len({tuple(focus) for focus in foci}) == 1 and not wraps
    central_radius = float(tracing.forest.half_width[0])
    comparable = settings.min_central_radius <= central_radius < settings.max_central_radius
    down, across = _from_nearest_focus(rows, columns, foci, size)
    radius = dx * float(np.sqrt((down * down + across * across).max()))
    return {
        "morphology": morphology,
        "paper_class": paper_class,
        "eligible": int(paper_class == "dendritic" and centred and comparable),
        "centred": int(centred),
        "central_radius": central_radius,
        **_per_branch(tracing.branches, settings.max_branches),
        **form.scaled(pixel_size(dx)),
        "radius": radius,
        "growth_speed": radius / last_growth if last_growth else np.nan,
        "tip_root_ratio": tip_root_ratio(tracing.branches),
        "anisotropy": _anisotropy(down, across),
        "free_tips": len(tips.radius),
        "bulb_ratio": tips.radius / tips.shaft,
        "tip_swelling": tips.swelling,
        "bulb_radius": dx * tips.radius,
        "tip_x": dx * (tips.place[:, 1] % size),
        "tip_y": dx * (tips.place[:, 0] % size),
    }


def warm_up() -> None:
    """Compile every kernel, or load it from the cache."""
    measure_lesion(
        [1], [1], size=3, dx=1, foci=[(1, 1)], last_growth=0, arrested=False, settings=Settings()
    )


def _per_branch(branches: Sequence[Branch], slots: int) -> dict[str, Any]:
    root, tip = np.full((2, slots), np.nan)
    nodes = np.zeros(slots, np.int32)
    for slot, branch in enumerate(branches):
        root[slot], tip[slot], nodes[slot] = branch.root, branch.tip, len(branch.path)
    profile = pad_profiles([branch.profile for branch in branches], slots)
    return {"root": root, "tip": tip, "branch_nodes": nodes, "profile": profile}


def _halted(form: Form, forest: Forest, settings: Settings) -> str:
    """The class of a lesion whose growth has ended, by what reached the least branch length."""
    if form.body_radius < settings.min_branch_length:
        first_of_tree = np.flatnonzero(forest.parent < 0)[forest.tree]
        if forest.distance(slice(None), first_of_tree).max() < settings.min_branch_length:
            return "arrested"
        # Branches that were stopped early are too stubby for the contour ratio.
        if form.tips and form.body_share < 1 / 2:
            return "dendritic"
    return form.morphology(settings)


def _away_from_foci(tips: Tips, foci: Sequence[Sequence[int]], size: int) -> Tips:
    """Without the ends that hold a focus. The hub of a lesion with one arm is not its bulb."""
    rows, columns = np.rint(tips.centre).astype(np.int64).T % size
    distance = np.hypot(*_from_nearest_focus(rows, columns, foci, size))
    return tips.take(np.flatnonzero(distance > 1.5 * tips.radius))


def _from_nearest_focus(
    rows: Indices, columns: Indices, foci: Sequence[Sequence[int]], size: int
) -> tuple[Indices, Indices]:
    """The rows and columns from its nearest focus to each cell, on the torus."""
    places, nearest = np.asarray(foci), 0
    if len(places) > 1:
        from scipy.spatial import KDTree

        _, nearest = KDTree(places, boxsize=size).query(np.column_stack([rows, columns]))
    wrapped = (np.arange(size) + size // 2) % size - size // 2
    return wrapped[rows - places[nearest, 0]], wrapped[columns - places[nearest, 1]]


def _anisotropy(down: Indices, across: Indices) -> float:
    """The mean of cos 4θ weighted by r², from cos 4θ = 1 − 8x²y² / r⁴."""
    squared = (down * down + across * across).astype(np.float64)
    if not squared.any():
        return np.nan
    # Whole numbers sum to the same in any order.
    terms = np.rint(2**16 * np.square(down * across) / np.maximum(squared, 1))
    return float(1 - 8 * terms.sum() / 2**16 / squared.sum())
