"""Any number of image files in, one table out. A bad file costs only its own rows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from analysis.clinical.decoding import Picture
from analysis.clinical.findings import Finding, between, notes_on_branches, tips_of, trace
from analysis.clinical.hints import Appearance, Hints, Point, checked_point, spelled
from analysis.clinical.outline import Outline, Outliner
from analysis.clinical.overlay import draw_overlay
from analysis.clinical.reading import (
    MASK_SUFFIX,
    OVERLAY_SUFFIX,
    ImageLike,
    PathLike,
    image_readers,
)
from analysis.clinical.saving import paths_in, save_mask, save_overlay
from analysis.clinical.table import Row, rows_of, table_of
from analysis.errors import InputError
from analysis.settings import Settings


def measure_images(
    images: "ImageLike | Iterable[ImageLike]",
    *,
    start: Point | None = None,
    end: Point | None = None,
    centre: Point | None = None,
    tips: bool = False,
    scale: float | None = None,
    at: Point | Sequence[Point] | None = None,
    not_at: Point | Sequence[Point] | None = None,
    add: Point | Sequence[Point] | None = None,
    fill_holes: bool = False,
    lesion: Appearance | None = None,
    threshold: float | None = None,
    separate: bool = False,
    overlays: PathLike | None = None,
    masks: PathLike | None = None,
    settings: Settings | None = None,
) -> pd.DataFrame:
    """Measures lesions in masks or fluorescein photographs, by the rules for simulated ones.

    Args:
        images: Files, folders of them, or arrays. A NumPy array or a DataArray is a mask whose
            rows are y, or a photograph with its colours along a third dimension. A run's
            `infected_at` will do: what is not NaN in it is the lesion.
        start: With `end`, the (x, y) pixels between which to measure one branch.
        end: The point at that branch's tip.
        centre: Without those, branches start from this point. By default it is the middle of the
            lesion's largest piece.
        tips: Measure each free tip against its own shaft, in place of the branches.
        scale: Millimetres per pixel; adds columns in mm.
        at: One or more points in the lesion. Only what they reach is outlined.
        not_at: One or more points in regions to leave out.
        add: One or more points in lesions to outline as well as those that are found.
        fill_holes: Count the holes in a lesion as lesion.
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
        warnings. `error` says why an image could not be measured, and is otherwise missing.
    """
    batch = ImageBatch(
        start=checked_point(start, "start"),
        end=checked_point(end, "end"),
        centre=checked_point(centre, "centre"),
        tips=tips,
        scale=scale,
        hints=Hints.checked(lesion, threshold, at, not_at, add, fill_holes),
        separate=separate,
        overlays=overlays,
        masks=masks,
        settings=settings or Settings(),
    )
    return batch.table(row for rows in batch.measure(images) for row in rows)


class Job(NamedTuple):
    """An image's name, the function that reads it, and the files to write for it."""

    path: Path
    read: Callable[[], Picture]
    overlay: Path | None
    mask: Path | None


@dataclass(frozen=True, kw_only=True)
class ImageBatch:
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

    def jobs(self, images: "ImageLike | Iterable[ImageLike]") -> list[Job]:
        """A job for each image. The folders for overlays and masks are made."""
        readers = image_readers(images)
        overlays = paths_in(self.overlays, list(readers), OVERLAY_SUFFIX, "overlays")
        masks = paths_in(self.masks, list(readers), MASK_SUFFIX, "masks")
        return list(map(Job, readers, readers.values(), overlays, masks))

    def outliner(self, job: Job) -> Outliner:
        """Read a job's image, or raise `InputError` with the reason."""
        return Outliner(job.path, job.read(), separate=self.separate)

    def measure(self, images: "ImageLike | Iterable[ImageLike]") -> Iterator[list[Row]]:
        """Each image's rows in turn."""
        return map(self.measure_one, self.jobs(images))

    def measure_one(self, job: Job, outliner: Outliner | None = None) -> list[Row]:
        """An image's rows, or one row with the `error`. Its overlay and its mask are written."""
        notes: list[str] = []
        try:
            rows = self._rows(job, outliner or self.outliner(job), notes)
        except InputError as error:
            rows = [{"error": str(error)}]
        return [{"image": str(job.path), "notes": ". ".join(notes) or None} | row for row in rows]

    def table(self, rows: Iterable[Row]) -> pd.DataFrame:
        """The rows with every column that these options give."""
        return table_of(rows, tips=self.tips, scaled=self.scale is not None)

    def flags(self) -> list[str]:
        """The options that decide the numbers, as `keratitis measure` takes them."""
        hints = self.hints
        points = [
            *(("--at", point) for point in hints.at),
            *(("--add", point) for point in hints.add),
            *(("--not-at", point) for point in hints.not_at),
            *(("--start", self.start), ("--end", self.end), ("--centre", self.centre)),
        ]
        values = {"--lesion": hints.lesion, "--threshold": hints.threshold, "--scale": self.scale}
        switches = {
            "--fill-holes": hints.fill_holes,
            "--separate": self.separate,
            "--tips": self.tips,
        }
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

    def _rows(self, job: Job, outliner: Outliner, notes: list[str]) -> list[Row]:
        outline = outliner.outline(self.hints)
        notes += outline.notes
        if job.mask:
            separate = outliner.separate or outline.photograph is not None
            notes += save_mask(outline.mask, job.mask, separate=separate)
        findings: list[Finding] = []
        try:
            findings = self.findings(outline)
            notes += self.notes_on(findings)
        finally:
            # The picture of the lesion is what explains a branch that could not be had.
            if job.overlay:
                notes += save_overlay(draw_overlay(outline, findings), job.overlay)
        return [row | {"scale": self.scale} for row in rows_of(outline, findings)]

    def findings(self, outline: Outline) -> list[Finding]:
        """Each lesion with its tips or its branches, as these options ask."""
        specimens = trace(outline, self.centre, self.settings)
        if self.tips:
            pairs = zip(specimens, outline.lesions, strict=True)
            return [Finding(specimen, tips=tips_of(outline, one)) for specimen, one in pairs]
        if self.start and self.end:
            return between(outline, specimens, self.start, self.end)
        return [Finding(specimen, specimen.from_centre()) for specimen in specimens]

    def notes_on(self, findings: list[Finding]) -> Iterator[str]:
        """What the user should know about the points, the branches and the tips."""
        for name in ("start", "end", "centre"):
            point = getattr(self, name)
            if point and not any(found.specimen.is_on_lesion(point) for found in findings):
                yield f"the {name} is off the lesion, and was moved to the nearest part of it"
        yield from notes_on_branches(findings)
        if self.tips and not any(found.tips for found in findings):
            yield "it has no free tip; ends at the image's edge do not count"
        elif not self.tips and not any(found.branches for found in findings):
            reach = self.settings.min_branch_length
            yield f"no branch ends {reach:g} px from the centre; give a start and an end"
