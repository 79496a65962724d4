"""The models of a Dataset's runs. Code is run only where the user names it, with `model=`."""

import json
import os
from collections.abc import Sequence
from typing import Any

import xarray as xr

from analysis.errors import unknown
from sims.parameters import Parameters
from study.design.catalogue import Catalogue, ModelCode
from study.design.models import PAPER, ModelRecord, Records, labels_of, own_fields
from study.design.runs import FIELDS
from study.errors import StudyError
from study.spec.models import named_by_user
from study.store.origin import Origin

_One = str | os.PathLike[str] | type[Parameters]
ModelSource = _One | Sequence[_One] | None
"""A file, "FILE.py:Class", "package.module:Class" or a class; or several of them."""


def code_of(model: ModelSource, records: Records, store: object) -> ModelCode | None:
    """Loads what the user named. Refuses it unless it is, rule for rule, what made some runs."""
    if model is None or model in ([], ()):
        return None
    found = named_by_user(model, dict(records), str(store))
    return ModelCode({key: each.model for key, each in found.items()})


def catalogue_of(ds: xr.Dataset, model: ModelSource = None) -> Catalogue:
    """The Dataset's models, with the code that `model` names, or else that it was opened with."""
    sources = (each.encoding.get("source") for each in ds.variables.values())
    origin = next((each for each in sources if isinstance(each, Origin)), None)
    stored = json.loads(ds.attrs.get("models", "{}"))
    records = {key: ModelRecord.from_plain(each) for key, each in stored.items()}
    if origin:
        records |= origin.header.models
    code = code_of(model, records, origin or "the Dataset")
    return Catalogue.of(records, code or (origin.code if origin else None))


def row_of(run: xr.Dataset) -> dict[str, Any]:
    """The parameters of one selected run, as `describe` and `Catalogue.parameters` take them."""
    records = catalogue_of(run).records
    held = next((name for name in ("model_id", "model") if name in run.variables), None)
    key = run[held].values.item() if held else PAPER
    if key != PAPER and key not in records:
        raise StudyError(
            f"the Dataset has no record of the model {key}; keep its coordinate 'model_id' and "
            "its attribute 'models', as it was opened"
        )
    names = [name for name in FIELDS if name != "model"]
    names += own_fields({key: records[key]} if key != PAPER else {})
    if lacking := [name for name in names if name not in run.variables]:
        raise StudyError(f"the Dataset has no {', '.join(lacking)}; keep all its coordinates")
    return {"model": key} | {name: run[name].values.item() for name in names}


def why_no_v(run: xr.Dataset, model: ModelSource = None) -> str:
    """How to name the code that one run's exact v needs; "" if it needs none, or has it."""
    return catalogue_of(run, model).why_no_v(row_of(run)["model"]) or ""


def source_of(records: Records, name: str, store: object) -> str:
    """The code of the model with this name or key, as it was last run."""
    keys = {label: key for key, label in labels_of(records).items() if key != PAPER}
    if (key := keys.get(name, name)) not in records:
        raise StudyError(f"{store}: {unknown('model', name, keys)}")
    return records[key].source
