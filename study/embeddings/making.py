"""Embeds whichever runs of a study have no features yet, and maps them all."""

import json
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.embedding.points import thumbnail
from analysis.embedding.projection import FEWEST, project
from analysis.embedding.separation import nearest
from analysis.settings import Settings
from analysis.shape.tracing import Tracing, trace_lesion
from study.design.runs import Columns, Numbers
from study.errors import DamageError, StudyError
from study.execution.progress import Progress
from study.notices import plural
from study.reading.embeddings import chosen_runs
from study.store.embeddings import Archive, Shelf
from study.store.header import measure_alike
from study.store.location import Location
from study.store.lock import Lock
from study.store.snapshot import Snapshot, blocks, read_snapshot

if TYPE_CHECKING:
    from analysis.embedding.encoder import Encoder

_BATCH = 32


def enough_runs(stored: Snapshot, runs: str) -> Numbers:
    """The `chosen_runs`, unless they are too few for a map."""
    chosen = chosen_runs(stored, runs)
    if len(chosen) < FEWEST:
        cure = "Give --all to embed every run" if stored.done.sum() >= FEWEST else "Run more first"
        kind = "eligible run" if runs == "eligible" else "finished run"
        raise StudyError(
            f"{stored.arrays.location}: has {plural(len(chosen), kind)}, and a map needs "
            f"{FEWEST}. {cure}"
        )
    return chosen


def embed_study(
    location: Location, encoder: "Encoder", runs: str, seed: int, progress: Progress
) -> None:
    """Brings the encoder's features and map up to date. `runs` is "eligible" or "all"."""
    with Lock(location, progress.notice) as lock:
        stored, shelf = read_snapshot(location), Shelf(location, encoder.name)
        chosen, settings = enough_runs(stored, runs), Settings(**stored.header.analysis)
        # No other setting bears on the mask.
        recipe = encoder.recipe | {"smoothing_alpha": settings.smoothing_alpha}
        new = np.setdiff1d(chosen, shelf.features(recipe)["run"])
        progress.notice(
            f"{location}: {plural(len(new), 'run')} to embed with {encoder.name}, "
            f"{len(chosen) - len(new):,} stored."
        )
        with progress.bar(len(new)):
            progress.advance(0)
            for rows in blocks(len(new), _BATCH):
                tracings = [_traced(stored, run, settings) for run in new[rows].tolist()]
                columns: Columns = {
                    "run": new[rows],
                    "features": encoder([tracing.canvas() for tracing in tracings]),
                    "thumbnail": np.stack([thumbnail(tracing.mask) for tracing in tracings]),
                }
                lock.confirm()
                shelf.add_features(Archive(recipe, columns))
                progress.advance(len(tracings))
        about = {"recipe": recipe, "analysis": stored.header.analysis, "runs": runs, "seed": seed}
        if len(new) or not _is_mapped(shelf, about, chosen):
            progress.notice(f"Mapping {plural(len(chosen), 'run')} with UMAP.")
            mapped = _map(stored, shelf, about, chosen)
            lock.confirm()
            shelf.replace_map(mapped)


def _traced(stored: Snapshot, run: int, settings: Settings) -> Tracing:
    rows, columns = np.nonzero(stored.arrays.read("infected_at", run) >= 0)
    foci = json.loads(stored.columns["foci"][run])
    return trace_lesion(
        rows, columns, size=stored.header.geometry.size, foci=foci, settings=settings
    )


def _is_mapped(shelf: Shelf, about: dict[str, Any], chosen: Numbers) -> bool:
    with suppress(DamageError):
        if old := shelf.map():
            is_alike = measure_alike(old.about["analysis"], about["analysis"])
            is_same = is_alike and old.about | {"analysis": about["analysis"]} == about
            return is_same and np.array_equal(old.columns["run"], chosen)
    return False


def _map(stored: Snapshot, shelf: Shelf, about: dict[str, Any], chosen: Numbers) -> Archive:
    held = shelf.features(about["recipe"])
    rows = np.isin(held["run"], chosen)
    runs, features = held["run"][rows], held["features"][rows]
    columns = {"run": runs, "umap": project(features, about["seed"])}
    seeds = stored.columns["seed"][runs]
    for name, folds in (("neighbour", runs), ("neighbour_of_other_seed", seeds)):
        found = nearest(features, folds)
        columns[name] = np.where(found < 0, -1, runs[found])
    return Archive(about, columns | {"thumbnail": held["thumbnail"][rows]})
