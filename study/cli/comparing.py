"""How `keratitis measure` compares its images with a study, or with a second group of images."""

from typing import TYPE_CHECKING, Literal

from analysis.errors import InputError
from analysis.wording import counted, number
from study.cli.terminal import show_table, show_text
from study.notices import notice

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def open_compared(store: str, sweep: str | None) -> "xr.Dataset":
    """One sweep of the store, or else all its runs."""
    import study

    return study.open_runs(store) if sweep is None else study.open_study(store, sweep=sweep)


def check_options(*, tips: bool, study: bool, grouped: bool, versus: bool, picked: bool) -> None:
    """Refuses options that do not go together, before any image is read."""
    if grouped and not study:
        raise InputError("--sweep and --by choose among a study's runs; add --study STORE")
    if versus and study:
        raise InputError("compare with --study or with --versus; leave one of them out")
    if (versus or picked) and not tips:
        raise InputError("--versus and --best-of compare tips; add --tips")
    if picked and not (study or versus):
        raise InputError("--best-of is for a comparison; add --study STORE or --versus IMAGES")


def compare(
    table: "pd.DataFrame",
    other: "xr.Dataset | pd.DataFrame",
    by: str | None,
    best_of: int | Literal["all"] | None,
) -> "pd.DataFrame":
    """The comparison of tips if the table has them, and otherwise that of branches."""
    import pandas as pd

    from analysis.clinical.comparison import compare_with_study
    from analysis.clinical.tip_comparison import compare_tips

    names = None if by is None else [name.strip() for name in by.split(",") if name.strip()]
    if "bulb_ratio" in table or isinstance(other, pd.DataFrame):
        return compare_tips(table, other, by=names, best_of=best_of)
    return compare_with_study(table, other, by=names)


def show_comparison(compared: "pd.DataFrame", *, picked: bool) -> None:
    """Prints the table from `compare`, and how to read it."""
    if "verdict" not in compared:
        show_table(compared, "Tip / root among the simulated branches")
        notice("A percentile compares shapes. It is not a diagnosis, nor the probability of one.")
        return
    shown = compared.drop(columns="n_lesions").rename(columns={"n_others": "others"})
    if "limbal" in shown and not shown["limbal"].any():
        shown = shown.drop(columns="limbal")
    for name, digits in {"ratio": 3, "other_ratio": 3, "percentile": 2, "p_value": 2}.items():
        shown[name] = [number(value, digits) for value in shown[name]]
    shown["p_holm"] = [number(value, 2) for value in shown["p_holm"]]
    lesions = counted(compared["n_lesions"].max(), "lesion")
    summary = "widest" if picked else "median"
    show_table(shown, f"The {summary} bulb_ratio of {lesions}, against the others'")
    advice = " If an image was chosen or cropped to show a good bulb, add --best-of all."
    show_text(
        "This compares shapes, and is not a diagnosis. With few lesions, `no difference` may only "
        f"mean that none could be seen.{'' if picked else advice}"
    )
