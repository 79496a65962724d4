"""The paper's branches: the longest distinct paths from the central node, and their widths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats, Indices
from analysis.settings import Settings
from analysis.shape.skeleton import Forest
from analysis.shape.widths import pad_profiles, root_and_tip


@dataclass(frozen=True)
class Branch:
    """One path along the skeleton, and its half-widths in pixels.

    Attributes:
        path: (nodes, 2) rows and columns in the mask, from the central node outward.
        profile: The distance to the lesion's edge at each node.
        root_window: The nodes averaged for `root`, or None where that is NaN.
        tip_window: The same for `tip`.
    """

    path: Indices
    profile: Floats
    root_window: slice | None
    tip_window: slice | None
    root: float
    tip: float


def longest_branches(forest: Forest, settings: Settings) -> tuple[Branch, ...]:
    """The distinct branches of the forest's first tree, longest first."""
    # In a depth-first walk a node is an end unless the next node is deeper.
    ends = np.flatnonzero((forest.tree == 0) & (np.diff(forest.depth, append=0) <= 0))
    ends = ends[forest.distance(ends, 0) >= settings.min_branch_length]
    ends = ends[np.argsort(-forest.depth[ends], kind="stable")]

    # Paths share their first nodes if they have the same ancestor at that depth.
    stems = np.searchsorted(np.flatnonzero(forest.depth == settings.shared_nodes), ends, "right")
    stems = np.where(forest.depth[ends] < settings.shared_nodes, -1 - ends, stems)
    _, longest_of_stem = np.unique(stems, return_index=True)
    kept = ends[np.sort(longest_of_stem)[: settings.max_branches]]
    nodes = [forest.path_to(end) for end in kept]
    return measure_paths(
        [forest.pixel[path] for path in nodes],
        [forest.half_width[path] for path in nodes],
        settings,
    )


def measure_paths(
    paths: Sequence[Indices], profiles: Sequence[Floats], settings: Settings
) -> tuple[Branch, ...]:
    """Find the root and the tip of each path, given the half-widths along it."""
    widths = root_and_tip(pad_profiles(profiles, len(profiles)), settings)
    return tuple(
        Branch(path, profile, _window(*at_root), _window(*at_tip), float(root), float(tip))
        for path, profile, root, tip, at_root, at_tip in zip(paths, profiles, *widths, strict=True)
    )


def _window(start: int, stop: int) -> slice | None:
    return slice(int(start), int(stop)) if stop > start else None
