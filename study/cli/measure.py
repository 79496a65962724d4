"""`keratitis measure`: root, tip and shape of the lesions in image files."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cyclopts import Parameter

from analysis.clinical.hints import Appearance, Hints, checked_point, checked_points
from study.cli import comparing

if TYPE_CHECKING:
    import pandas as pd

    from analysis.clinical.batch import ImageBatch
    from analysis.clinical.interactive.picker import Picker
    from analysis.clinical.table import Row


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class HintOptions:
    """The options of every command that looks for lesions in images.

    Args:
        at: X,Y of a point in the lesion, so that no other is outlined. May be repeated.
        not_at: X,Y of a point in a region to leave out. May be repeated.
        lesion: Light or dark in a mask, green in a photograph. Guessed by default.
        threshold: From 0 to 1: a mask's grey level, or the share of the dye's contrast, to cut at.
    """

    at: list[str] | None = None
    not_at: list[str] | None = None
    lesion: Appearance | None = None
    threshold: float | None = None

    def hints(self) -> Hints:
        """The options, checked."""
        at, not_at = checked_points(self.at, "--at"), checked_points(self.not_at, "--not-at")
        return Hints(self.lesion, self.threshold, at, not_at)


NO_HINTS = HintOptions()


def measure(
    *images: Path,
    start: str | None = None,
    end: str | None = None,
    centre: str | None = None,
    tips: bool = False,
    interactive: bool = False,
    scale: float | None = None,
    options: HintOptions = NO_HINTS,
    add: list[str] | None = None,
    fill_holes: bool = False,
    separate: bool = False,
    overlays: Path | None = None,
    masks: Path | None = None,
    study: str | None = None,
    sweep: str | None = None,
    by: str | None = None,
    versus: list[Path] | None = None,
    best_of: int | Literal["all"] | None = None,
    csv: bool = False,
    port: int = 0,
    no_browser: bool = False,
) -> int:
    """Measure lesions in masks or fluorescein photographs. It makes no diagnosis.

    Root and tip are half-widths in pixels, by the paper's rule. For bulbs, use --tips.

    Args:
        images: PNG, TIFF, BMP, JPEG, WebP or AVIF files, or folders of them.
        start: X,Y at which the branch starts, in pixels from the top left.
        end: X,Y of the branch's tip.
        centre: X,Y from which to find branches. By default, the middle of the largest piece.
        tips: Measure each free tip against its own shaft, in place of the branches.
        interactive: Correct each outline, and click a scale or a branch, in a browser page.
        scale: Millimetres per pixel. Adds the lengths in mm.
        add: X,Y of a point in a lesion to outline as well as those found. May be repeated.
        fill_holes: Count the holes in a lesion as lesion.
        separate: Take a mask's pieces that lie apart as separate lesions, as a photograph's are.
        overlays: A folder for pictures of what was taken as lesion, and what was measured.
        masks: A folder for each outline as NAME.mask.png, to correct and measure again.
        study: A store to compare with: its runs' tips, or without --tips their tip/root ratios.
        sweep: Compare with this sweep alone.
        by: The parameters that group the study's runs, such as type,C. By default, type.
        versus: An image or a folder of a second group, to compare the tips with. May be repeated.
        best_of: Where each image shows a tip picked for its bulb: among how many tips, or all.
        csv: Write CSV at full precision. Of a comparison of tips, only that is written.
        port: The interactive page's port. By default, a free one.
        no_browser: Print the interactive page's address without opening it.
    """
    from analysis.clinical.batch import ImageBatch
    from analysis.errors import InputError
    from analysis.settings import Settings

    if not images:
        raise InputError("name one or more images, or a folder of them")
    if interactive and (start or end):
        raise InputError("--interactive asks for the start and the end; leave those two out")
    picked = best_of is not None
    comparing.check_options(
        tips=tips, study=bool(study), grouped=bool(sweep or by), versus=bool(versus), picked=picked
    )
    runs = None if study is None else comparing.open_compared(study, sweep)
    # The images are measured with the thresholds that measured the runs.
    settings = Settings.model_validate_json("{}" if runs is None else runs.attrs["analysis"])
    batch = ImageBatch(
        start=checked_point(start, "--start"),
        end=checked_point(end, "--end"),
        centre=checked_point(centre, "--centre"),
        tips=tips,
        scale=scale,
        hints=replace(options.hints(), add=checked_points(add, "--add"), fill_holes=fill_holes),
        separate=separate,
        overlays=overlays,
        masks=masks,
        settings=settings,
    )
    # A wrong name is better found before the user has clicked through a folder.
    if study or versus:
        comparing.compare(batch.table([]), batch.table([]) if runs is None else runs, by, best_of)

    given = {"--study": study, "--sweep": sweep, "--by": by, "--best-of": best_of}
    pairs = [*given.items(), *(("--versus", path) for path in versus or ())]
    flags = [str(word) for pair in pairs if pair[1] for word in pair]
    with _picker(flags, port, no_browser) if interactive else nullcontext() as picker:
        measure_all = picker.measure if picker else ImageBatch.measure
        rows, complete = _collect(measure_all(batch, images))
        others, all_others = _collect(measure_all(batch, versus)) if versus else ([], True)
    if not rows or (versus and not others):
        return 2
    table = batch.table(rows).drop(columns="error")
    other = batch.table(others) if versus else runs
    compared = None if other is None else comparing.compare(table, other, by, best_of)
    if csv:
        _write_csv(table, compared)
    else:
        _show(batch.table([*rows, *others]))
        if compared is not None and len(compared):
            comparing.show_comparison(compared, picked=picked)
    return 0 if complete and all_others else 1


@contextmanager
def _picker(flags: list[str], port: int, no_browser: bool) -> Iterator["Picker"]:
    import webbrowser

    from analysis.clinical.interactive.picker import Picker
    from study.cli.terminal import command
    from study.notices import notice

    def write_command(image: Path, batch: "ImageBatch") -> str:
        name = "./" * str(image).startswith("-") + str(image)
        return command("measure", name, *batch.flags(), *flags)

    with Picker(write_command, notice, port) as picker:
        notice(f"Check each image at {picker.url}")
        if not no_browser:
            webbrowser.open(picker.url)
        yield picker


def _collect(images: Iterable[list["Row"]]) -> tuple[list["Row"], bool]:
    """The rows of the images that could be measured, and whether that was all of them."""
    from study.notices import notice

    kept: list[Row] = []
    complete = True
    try:
        for rows in images:
            name, notes, error = (rows[0].get(key) for key in ("image", "notes", "error"))
            for message in filter(None, (notes, error and f"not measured: {error}")):
                notice(f"{name}: {message}")
            if error:
                complete = False
            else:
                kept += rows
    except KeyboardInterrupt:
        if not kept:
            raise
        notice("Interrupted. These are the images measured so far.")
        complete = False
    return kept, complete


def _write_csv(table: "pd.DataFrame", compared: "pd.DataFrame | None") -> None:
    from analysis.tables import to_csv

    if compared is not None and "bulb_ratio" in table:
        table = compared
    elif compared is not None:
        shared = ["image", "branch", "tip_root_ratio"]
        table = table.merge(compared, "left", shared, suffixes=("", "_simulated"))
    sys.stdout.write(to_csv(table))


def _show(table: "pd.DataFrame") -> None:
    from analysis.clinical import table as names
    from study.cli.terminal import show_table

    own = list(names.TIP_COLUMNS if "bulb_ratio" in table else names.BRANCH_COLUMNS)
    which = ["image", "lesion_number"] if table["lesion_number"].any() else ["image"]
    parts, lesions = table[table[own[0]].notna()], table.drop_duplicates(which)
    if len(parts):
        tips = "Tips, in pixels. A bulb_ratio of 1 is no bulb"
        show_table(parts[which + own], tips if "bulb_ratio" in own else "Branches, in pixels")
    show_table(lesions[[*which, *names.LESION_COLUMNS]], "Lesions, in pixels")
    show_table(lesions[[*which, *names.FORM_COLUMNS]], "Their form")
    if "scale" in table:
        in_mm = [name for name in names.MM_COLUMNS if name in table]
        show_table(table[[*which, own[0], *in_mm]], "In millimetres")
