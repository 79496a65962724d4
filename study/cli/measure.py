"""`keratitis measure`: root, tip and shape of the lesions in image files."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import Parameter

from analysis.clinical.hints import Appearance, Hints, checked_point, checked_points

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from analysis.clinical.batch import Chooser, Row


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class HintOptions:
    """The options of every command that looks for lesions in images.

    Args:
        at: X,Y of a point in the lesion, from which the outline grows. May be repeated.
        not_at: X,Y of a point in a region to leave out. May be repeated.
        lesion: Light or dark in a mask, green in a photograph. Guessed by default.
        threshold: The level, from 0 to 1, that divides lesion from background.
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
    interactive: bool = False,
    scale: float | None = None,
    options: HintOptions = NO_HINTS,
    overlays: Path | None = None,
    study: str | None = None,
    sweep: str | None = None,
    by: str | None = None,
    csv: bool = False,
    port: int = 0,
    no_browser: bool = False,
) -> int:
    """Measure lesions in masks or fluorescein photographs. It makes no diagnosis.

    Root and tip are half-widths in pixels, found by the rule for simulated lesions.

    Args:
        images: PNG, TIFF, BMP or JPEG files, or folders of them.
        start: X,Y at which the branch starts, in pixels from the top left.
        end: X,Y of the branch's tip.
        centre: X,Y from which to find branches. By default, the middle of the largest piece.
        interactive: Click each image's start and end in a browser page.
        scale: Millimetres per pixel. Adds the lengths in mm.
        overlays: A folder for pictures of what was taken as lesion, branch, root and tip.
        study: A store. Says where each tip/root ratio falls among its simulated ones.
        sweep: Compare with this sweep alone.
        by: The parameters that group the study's runs, such as type,C. By default, type.
        csv: Write CSV at full precision.
        port: The interactive page's port. By default, a free one.
        no_browser: Print the interactive page's address without opening it.
    """
    from analysis.clinical.batch import Batch
    from analysis.clinical.comparison import compare_with_study
    from analysis.errors import InputError
    from analysis.settings import Settings

    if not images:
        raise InputError("name one or more images, or a folder of them")
    if interactive and (start or end):
        raise InputError("--interactive asks for the start and the end; leave those two out")
    if study is None and (sweep or by):
        raise InputError("--sweep and --by choose among a study's runs; add --study STORE")
    runs = None if study is None else _open(study, sweep)
    # The images are measured with the thresholds that measured the runs.
    settings = Settings.model_validate_json("{}" if runs is None else runs.attrs["analysis"])
    batch = Batch(
        start=checked_point(start, "--start"),
        end=checked_point(end, "--end"),
        centre=checked_point(centre, "--centre"),
        scale=scale,
        lesion=options.lesion,
        threshold=options.threshold,
        overlays=overlays,
        settings=settings,
    )
    names = None if by is None else [name.strip() for name in by.split(",") if name.strip()]
    if runs is not None:
        # A wrong name is better found before the user has clicked through a folder.
        compare_with_study(batch.table([]), runs, by=names)

    with _chooser(interactive, port, no_browser) as choose:
        rows, complete = _collect(batch.measure(images, choose))
    if not rows:
        return 2
    table = batch.table(rows).drop(columns="error")
    compared = None if runs is None else compare_with_study(table, runs, by=names)
    (_write_csv if csv else _show)(table, compared)
    return 0 if complete else 1


def _open(store: str, sweep: str | None) -> "xr.Dataset":
    import study

    return study.open_runs(store) if sweep is None else study.open_study(store, sweep=sweep)


@contextmanager
def _chooser(interactive: bool, port: int, no_browser: bool) -> Iterator["Chooser | None"]:
    if not interactive:
        yield None
        return
    import webbrowser

    from analysis.clinical.picker import Picker
    from study.notices import notice

    with Picker(port) as picker:
        notice(f"Click each branch's start and end at {picker.url}")
        if not no_browser:
            webbrowser.open(picker.url)
        yield picker.choose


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

    if compared is not None:
        shared = ["image", "branch", "tip_root_ratio"]
        table = table.merge(compared, "left", shared, suffixes=("", "_simulated"))
    sys.stdout.write(to_csv(table))


def _show(table: "pd.DataFrame", compared: "pd.DataFrame | None") -> None:
    from analysis.clinical.batch import BRANCH_COLUMNS, LESION_COLUMNS, MM_COLUMNS
    from study.cli.terminal import show_table
    from study.notices import notice

    branches = table[table["branch"].notna()]
    lesions = table.drop_duplicates("image")
    if len(branches):
        show_table(branches[["image", "branch", *BRANCH_COLUMNS]], "Branches, in pixels")
    show_table(lesions[["image", *LESION_COLUMNS]], "Lesions, in pixels")
    if "root_mm" in table:
        show_table(table[["image", "branch", *MM_COLUMNS]], "In millimetres")
    if compared is not None and len(compared):
        show_table(compared, "Tip / root among the simulated branches")
        notice("A percentile compares shapes. It is not a diagnosis, nor the probability of one.")
