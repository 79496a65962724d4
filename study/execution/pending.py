"""What a spec asks of a store that the store does not hold yet."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from study.design.models import labels_of, name_of
from study.design.runs import Columns, Numbers, number
from study.design.sweep import Sweep
from study.installation import versions
from study.spec.loading import Contents
from study.store.header import Header
from study.store.schema import PLANNED


def wanted_header(spec: Contents) -> Header:
    """The header of a new store for this spec."""
    record = {"file": spec.file.replace("\\", "/").rsplit("/", 1)[-1], "text": spec.text}
    return Header(
        spec.name,
        spec.geometry,
        spec.settings.model_dump(),
        versions(),
        specs=[record | {"versions": versions()}],
        models=spec.models,
    )


def edited_models(stored: Header, wanted: Header) -> list[str]:
    """A notice for each model whose rules are not those of its last run in the store."""
    return [
        f"The rules of {label} have changed. Its earlier runs are kept, as model = {key!r}."
        for key, label in labels_of(stored.models).items()
        if key not in wanted.models and label in map(name_of, wanted.models)
    ]


def missing(columns: Columns, wanted: Numbers) -> Numbers:
    """The runs to make: the wanted ones, and any that was once stored, unless they are done.

    A run that lacks a newer descriptor is measured again.
    """
    needed = columns["stage"] != PLANNED
    needed[wanted] = True
    return np.flatnonzero((needed & (columns["done"] != 1)) | columns["outdated"])


def refined(
    sweeps: Mapping[str, Sweep], parameters: Columns, columns: Columns
) -> dict[str, tuple[Sweep, list[Any]]]:
    """Each sweep with the runs that the stored results add to it, and its refinement's curves."""
    if not any(sweep.refinement for sweep in sweeps.values()):
        return {name: (sweep, []) for name, sweep in sweeps.items()}
    from study.design.refinement import refine

    known = np.append(np.where(columns["done"] == 1, columns["morphology"], ""), "")

    def classes(runs: Columns) -> NDArray[Any]:
        return known[np.minimum(number(parameters, runs), len(known) - 1)]

    return {name: refine(sweep, classes) for name, sweep in sweeps.items()}
