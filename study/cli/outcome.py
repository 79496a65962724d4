"""The few plain lines with which `keratitis run` ends."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from analysis.ensemble.bulbs import bulb_table
from analysis.ensemble.runs import run_table, varying
from analysis.wording import counted, estimate, listed
from study.cli.terminal import command, show_text
from study.design.models import PAPER
from study.reading.opening import open_sweeps
from study.store.location import locate

_VERDICTS = {
    "bulb": "Ends swell beyond their shafts",
    "taper": "Tips taper",
    "blunt": "Tips are blunt",
    "undecided": "Too few long branches to decide",
}
_MOST_NAMED = 6  # groups with one verdict


def show_outcome(store: str, sweep: str | None) -> None:
    """Prints what each sweep's lesions look like, and how their branches end."""
    for name, ds in open_sweeps(store, sweep).items():
        show_text(_classes(name, ds), *(f"  {line}" for line in _tips(ds)))
    print(f"For the full tables: {command('stats', locate(store))}")


def _classes(name: str, ds: xr.Dataset) -> str:
    """As in "main: 8 lesions, 5 dendritic and 3 geographic."."""
    counts = run_table(ds[["morphology", "done"]])["morphology"].value_counts()
    classes = listed([f"{count:,} {morphology}" for morphology, count in counts.items()])
    return f"{name}: {counted(counts.sum(), 'lesion')}{', ' if classes else ''}{classes}."


def _tips(ds: xr.Dataset) -> Iterator[str]:
    """A sentence for each verdict of the bulb test, with the groups that got it."""
    table = bulb_table(ds, [name for name in ("model", "type") if name in varying(ds)])
    keys = table[table.columns[: table.columns.get_loc("n_runs")]]
    table["label"] = _labels(keys.assign(limbal=table["limbal"]))
    for verdict, words in _VERDICTS.items():
        groups = table[(table["verdict"] == verdict) & (table["n_runs"] > 0)]
        if len(groups) > _MOST_NAMED:
            yield f"{words}: {len(groups):,} of {len(table):,} groups."
        elif len(groups):
            named = listed([label for label in groups["label"] if label])
            first = groups.iloc[0]
            size = estimate(first["swelling"], first["swelling_low"], first["swelling_high"])
            has_size = len(groups) == 1 and verdict != "undecided"
            yield f"{words}{': ' if named else ''}{named}{f', swelling {size}' * has_size}."


def _labels(keys: pd.DataFrame) -> list[str]:
    """Each group in a few words, by the keys that tell it from the others."""

    def words(name: str, value: object) -> str:
        if name == "limbal":
            return "with the limbus" if value else ""
        if name == "model":
            return (
                "the paper's" + " model" * ("type" not in names)
                if value == PAPER
                else f"the {value} model"
            )
        return "" if pd.isna(value) else f"{name} {value:{'g' * isinstance(value, float)}}"

    names = [name for name in keys if keys[name].nunique(dropna=False) > 1]
    if {"model", "type"} <= set(names):
        has_one_type = keys.groupby("model")["type"].transform("nunique") == 1
        keys = keys.assign(type=keys["type"].mask(has_one_type & (keys["model"] != PAPER)))
    rows = (row for _, row in keys.iterrows())
    return [" ".join(filter(None, (words(name, row[name]) for name in names))) for row in rows]
