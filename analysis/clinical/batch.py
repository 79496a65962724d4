"""Any number of image files in, one table out. A bad file costs only its own rows."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from analysis.clinical.findings import Finding, between, doubts_about_branches, tips_of, trace
from analysis.clinical.hints import Appearance, Hints, Point, checked_point, spelled
from analysis.clinical.outline import Outline, Outliner
from analysis.clinical.overlay import draw_overlay
from analysis.clinical.reading import OVERLAY_SUFFIX, PathLike, find_images
from analysis.clinical.saving import MASK_SUFFIX, paths_in, save_mask, save_overlay
from analysis.clinical.table import Row, rows_of, table_of
from analysis.errors import InputError
from analysis.settings import Settings

# Given an image and the options, returns the options to measure it with, or None to skip it.
Chooser = Callable[[Outliner, "Batch"], "Batch | None"]


def measure_images(
    images: PathLike | Iterable[PathLike],
    *,
    start: Point | None = None,
    end: Point | None = None,
    centre: Point | None = None,
    tips: bool = False,
    scale: float | None = None,
    at: Point | Sequence[Point] | None = None,
    not_at: Point | Sequence[Point] | None = None,
    lesion: Appearance | None = None,
    threshold: float | None = None,
    separate: bool = False,
    overlays: PathLike | None = None,
    masks: PathLike | None = None,
    settings: Settings | None = None,
) -> pd.DataFrame:
    """Measures lesions in masks or fluorescein photographs, by the rules for simulated ones.

    Args:
        images: Files, or folders of them.
        start: With `end`, the (x, y) pixels between which to measure one branch.
        end: The point at that branch's tip.
        centre: Without those, branches start from this point. By default it is the middle of the
            lesion's largest piece.
        tips: Measure each free tip against its own shaft, in place of the branches.
        scale: Millimetres per pixel; adds columns in mm.
        at: One or more points in the lesion. Only what they reach is outlined.
        not_at: One or more points in regions to leave out.
        lesion: "light" or "dark" in a mask, "green" in a photograph. Guessed by default.
        threshold: From 0 to 1: the grey level at which a mask is cut, or the share of the dye's
            contrast at which a photograph is.
        separate: Take a mask's pieces that lie apart as separate lesions, as a photograph's are.
        overlays: A folder for pictures of what was taken as lesion, and what was measured.
        masks: A folder for each image's outline, as `NAME.mask.png`.
        settings: The thresholds of the measurement; the paper's by default.

    Returns:
        One row per branch, or one for a lesion that has none: `image`, `branch`, the half-widths
        `root` and `tip` in pixels, the lesion's descriptors and its `lesion_number`. With `tips`
        the rows are tips, with `tip_x`, `tip_y` and `bulb_ratio`. `notes` has the guesses and
        doubts. `error` says why an image could not be measured, and is otherwise missing.
    """
    batch = Batch(
        start=checked_point(start, "start"),
        end=checked_point(end, "end"),
        centre=checked_point(centre, "centre"),
        tips=tips,
        scale=scale,
        hints=Hints.checked(lesion, threshold, at, not_at),
        separate=separate,
        overlays=overlays,
        masks=masks,
        settings=settings or Settings(),
    )
    return batch.table(row for rows in batch.measure(images) for row in rows)


class _Files(NamedTuple):
    image: Path
    overlay: Path | None
    mask: Path | None


@dataclass(frozen=True, kw_only=True)
class Batch:
    """The options of `measure_images`, checked before any image is read."""

    start: Point | None = None
    end: Point | None = None
    centre: Point | None = None
    tips: bool = False
    scale: float | None = None
    hints: Hints = field(default_factory=Hints)
    separate: bool = False
    overlays: PathLike | None = None
    masks: PathLike | None = None
    settings: Settings = field(default_factory=Settings)

    def __post_init__(self) -> None:
        if (self.start is None) != (self.end is None):
            raise InputError("start and end go together; give both, or neither")
        if self.tips and self.start:
            raise InputError("tips are found without a start and an end; leave those two out")
        if self.scale is not None and not 1e-9 < self.scale < 1e9:
            raise InputError(f"scale is {self.scale:g}; give the millimetres per pixel, above 0")

    def measure(
        self, images: PathLike | Iterable[PathLike], choose: Chooser | None = None
    ) -> Iterator[list[Row]]:
        """Each image's rows in turn. `choose` may change the options for each."""
        paths = find_images([images] if isinstance(images, str | os.PathLike) else images)
        overlays = paths_in(self.overlays, paths, OVERLAY_SUFFIX, "overlays")
        masks = paths_in(self.masks, paths, MASK_SUFFIX, "masks")
        for files in map(_Files, paths, overlays, masks):
            notes: list[str] = []
            try:
                outliner = Outliner(files.image, separate=self.separate)
                chosen = choose(outliner, self) if choose else self
                if not chosen and outliner.takes_for_photograph(self.hints):
                    raise InputError("it was skipped")
                rows = (chosen or self)._measure_one(outliner, files, notes, skipped=not chosen)
            except InputError as error:
                rows = [{"error": str(error)}]
            about = {"image": str(files.image), "notes": ". ".join(notes) or None}
            yield [about | row for row in rows]

    def table(self, rows: Iterable[Row]) -> pd.DataFrame:
        """The rows with every column that these options give."""
        return table_of(rows, tips=self.tips, scaled=self.scale is not None)

    def flags(self) -> list[str]:
        """The options that decide the numbers, as `keratitis measure` takes them."""
        hints = self.hints
        points = [
            *(("--at", point) for point in hints.at),
            *(("--not-at", point) for point in hints.not_at),
            *(("--start", self.start), ("--end", self.end), ("--centre", self.centre)),
        ]
        values = {"--lesion": hints.lesion, "--threshold": hints.threshold, "--scale": self.scale}
        switches = {"--separate": self.separate, "--tips": self.tips}
        return [
            *(word for flag, point in points if point for word in (flag, spelled(point))),
            *(
                word
                for flag, set_ in values.items()
                if set_ is not None
                for word in (flag, str(set_))
            ),
            *(flag for flag, is_on in switches.items() if is_on),
        ]

    def _measure_one(
        self, outliner: Outliner, files: _Files, notes: list[str], skipped: bool
    ) -> list[Row]:
        outline = outliner.outline(self.hints)
        notes += outline.notes
        if files.mask:
            notes += save_mask(outline.mask, files.mask)
        findings = [Finding(one) for one in trace(outline, self.centre, self.settings)]
        try:
            if not skipped:
                findings = self._find(outline, findings)
                notes += self._doubts(findings)
        finally:
            # The picture of the lesion is what explains a branch that could not be had.
            if files.overlay:
                notes += save_overlay(draw_overlay(outline, findings), files.overlay)
        return [row | {"scale": self.scale} for row in rows_of(outline, findings)]

    def _find(self, outline: Outline, traced: list[Finding]) -> list[Finding]:
        specimens = [found.specimen for found in traced]
        if self.tips:
            pairs = zip(specimens, outline.lesions, strict=True)
            return [Finding(specimen, tips=tips_of(outline, one)) for specimen, one in pairs]
        if self.start and self.end:
            return between(outline, specimens, self.start, self.end)
        return [Finding(specimen, specimen.from_centre()) for specimen in specimens]

    def _doubts(self, findings: list[Finding]) -> Iterator[str]:
        for name in ("start", "end", "centre"):
            point = getattr(self, name)
            if point and not any(found.specimen.is_on_lesion(point) for found in findings):
                yield f"the {name} is off the lesion, and was moved to the nearest part of it"
        yield from doubts_about_branches(findings)
        if self.tips and not any(found.tips for found in findings):
            yield "it has no free tip; ends at the image's edge do not count"
        elif not self.tips and not any(found.branches for found in findings):
            reach = self.settings.min_branch_length
            yield f"no branch ends {reach:g} px from the centre; give a start and an end"
