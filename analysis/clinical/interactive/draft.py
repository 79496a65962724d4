"""One image while the user works on it: the clicks so far, as options that repeat them."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis.clinical.batch import Batch
from analysis.clinical.findings import between, numbered_branches, tips_of, trace
from analysis.clinical.hints import Hints, Point
from analysis.clinical.outline import Lesion, Outline, Outliner
from analysis.clinical.pieces import bounds, corner_of, depth_of
from analysis.clinical.tips import Tip
from analysis.errors import InputError
from analysis.shape.skeleton import Indices

CORNEA_MM = 11.7
# Gives the command that measures an image with some options.
Spell = Callable[[Path, Batch], str]


class Draft:
    """Each change returns what to tell the user. One that cannot be made changes nothing.

    Attributes:
        batch: The options as they now stand.
        outline: What they give, or None if the image is refused.
        refusal: The reason, in that case.
        tips: The outline's free tips.
        branch: The (n, 2) points of the branch that was clicked, if any.
        first: The first click of a pair.
        limbus: The two points that gave the scale.
    """

    def __init__(self, outliner: Outliner, batch: Batch, spell: Spell) -> None:
        self.outliner, self.batch, self._spell = outliner, batch, spell
        self.is_photograph = outliner.takes_for_photograph(batch.hints)
        self.outline: Outline | None = None
        self.tips: list[Tip] = []
        self.branch: Indices | None = None
        self.first: Point | None = None
        self.limbus: tuple[Point, ...] = ()
        self.refusal, self.cornea = "", CORNEA_MM
        self._history: list[tuple[Batch, tuple[Point, ...]]] = []
        self._known_tips: dict[tuple[str, bytes], list[Tip]] = {}
        self._show(self._outlined(batch.hints))

    @property
    def command(self) -> str:
        """The command that repeats the result without clicks."""
        return self._spell(self.outliner.path, self.batch)

    def add(self, point: Point) -> str:
        """Grow the outline from a point, keeping the lesions that it has."""
        hints = self.batch.hints
        # With any `at`, only what the points reach is outlined. A mask's pieces are chosen so.
        kept = hints.at or (self._a_point_in_each() if self.is_photograph else ())
        others = tuple(other for other in hints.not_at if not self._are_near(other, point))
        return self._hint("Added.", at=(*kept, point), not_at=others)

    def remove(self, point: Point) -> str:
        """Leave out the region at a point."""
        hints = self.batch.hints
        others = tuple(other for other in hints.at if not self._are_near(other, point))
        return self._hint("Removed.", at=others, not_at=(*hints.not_at, point))

    def cut_at(self, threshold: float) -> str:
        """Move the outline outward or inward."""
        return self._hint("", threshold=threshold)

    def mark_branch(self, point: Point) -> str:
        """Take a click as the branch's start, and the next as its tip."""
        start, self.first = self.first, None if self.first else point
        if not self.outline:
            self.first = None
            return "Outline the lesion first."
        if not start:
            self._keep(replace(self.batch, start=None, end=None))
            self.branch = None
            return "Now click its tip."
        try:
            specimens = trace(self.outline, None, self.batch.settings)
            found = between(self.outline, specimens, start, point)
        except InputError as error:
            return f"No branch: {error}."
        ((_, specimen, branch),) = numbered_branches(found)
        if math.isnan(branch.tip):
            return "That branch is too short or too thin. Click another start."
        self.batch = replace(self.batch, start=start, end=point)
        self.branch = specimen.points(branch.path)
        return (
            f"Root {branch.root:.2f} px, tip {branch.tip:.2f} px, tip / root "
            f"{branch.tip / branch.root:.2f}. Use this branch, or click another start."
        )

    def mark_limbus(self, point: Point) -> str:
        """Take two clicks as opposite points of the limbus."""
        one, self.first = self.first, None if self.first else point
        if not one:
            return "Now click the opposite point of the limbus."
        if self._are_near(one, point):
            return "Those two points are too close. Click one side of the limbus again."
        self._keep(self.batch)
        self.limbus = one, point
        return self.set_cornea(self.cornea)

    def set_cornea(self, millimetres: float) -> str:
        """Say how far apart the two points of the limbus are."""
        self.cornea = millimetres
        if not self.limbus:
            return "Click two opposite points of the limbus."
        pixels = math.dist(*self.limbus)
        self.batch = replace(self.batch, scale=float(f"{millimetres / pixels:.4g}"))
        return f"{millimetres:g} mm over {pixels:.0f} px is {self.batch.scale:g} mm per pixel."

    def undo(self) -> str:
        """Go back one change."""
        self.first = None
        if not self._history:
            return "There is nothing to undo."
        batch, self.limbus = self._history.pop()
        self.batch = replace(batch, start=None, end=None)
        self._show(self._outlined(batch.hints))
        return "Undone."

    def _hint(self, done: str, **changes: Any) -> str:
        hints, had = replace(self.batch.hints, **changes), self.outline
        outline = self._outlined(hints)
        # Removing all that was outlined is a step on the way to pointing at the true lesion.
        if isinstance(outline, str) and len(hints.not_at) <= len(self.batch.hints.not_at):
            return f"Not changed: {outline}."
        self._keep(replace(self.batch, hints=hints, start=None, end=None))
        self._show(outline)
        same = had and self.outline and np.array_equal(had.mask, self.outline.mask)
        return "That left the outline as it was." if same else done

    def _keep(self, batch: Batch) -> None:
        self._history.append((self.batch, self.limbus))
        self.batch = batch

    def _outlined(self, hints: Hints) -> Outline | str:
        """The outline, or why there is none."""
        try:
            return self.outliner.outline(hints)
        except InputError as error:
            return str(error)

    def _show(self, outline: Outline | str) -> None:
        self.branch = self.first = None
        if isinstance(outline, str):
            self.outline, self.tips, self.refusal = None, [], outline
        else:
            self.outline = outline
            self.tips = [tip for lesion in outline.lesions for tip in self._tips(outline, lesion)]

    def _tips(self, outline: Outline, lesion: Lesion) -> list[Tip]:
        """A click leaves most lesions as they were, and their tips are not looked for again."""
        box = bounds(lesion.mask)
        key = str(box), np.packbits(lesion.mask[box]).tobytes()
        if key not in self._known_tips:
            self._known_tips[key] = tips_of(outline, lesion)
        return self._known_tips[key]

    def _a_point_in_each(self) -> tuple[Point, ...]:
        points = []
        for lesion in self.outline.lesions if self.outline else ():
            box = bounds(lesion.mask, margin=1)
            depth = depth_of(lesion.mask[box])
            y, x = (corner_of(box) + np.unravel_index(depth.argmax(), depth.shape)).tolist()
            points.append((x, y))
        return tuple(points)

    def _are_near(self, one: Point, other: Point) -> bool:
        return bool(math.dist(one, other) < max(self.outliner.picture.alpha.shape) / 100)
