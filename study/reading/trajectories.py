"""u and v of stored runs at any step, worked out on demand from their histories."""

import math
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array
import dask.config
import numpy as np
import xarray as xr
from dask.array.core import getter, slices_from_chunks
from dask.delayed import Delayed, delayed
from dask.highlevelgraph import HighLevelGraph
from dask.utils import parse_bytes
from numpy.typing import NDArray

from sims import Lesion, Parameters
from sims.parameters import TREATMENT, is_treated
from study.design.runs import DEFAULTS, Numbers, describe
from study.errors import StudyError
from study.reading.derived import stored_runs
from study.reading.models import ModelSource, catalogue_of, row_of
from study.store import schema

Steps = int | slice | Iterable[int] | None
_MOST_RUNS_IN_A_CHUNK = 16
_FIELDS = {each.name: each for each in schema.IMAGES if each.name in ("u", "v")}


def trajectory(
    run: xr.Dataset, steps: Steps = None, stride: int = 1, *, model: ModelSource = None
) -> xr.Dataset:
    """The exact u and v of any selection of runs, over its dimensions and (step, y, x).

    Nothing is read or computed until values are asked for. Past a run's last step, and for a run
    that is not done, the values are NaN. The coordinate `time` is step × dt, and `treated` is True
    in the steps in which a treatment acts.

    A single run without `steps` or `stride` gives just (step, y, x), with u as integers.

    Args:
        run: One run or many, selected from `open_study` or `open_runs`.
        steps: The steps to give, such as `range(0, 300, 10)` or `[100]`. By default all, up to the
            last step of the longest run.
        stride: Give every `stride`-th row and column only.
        model: As `open_study` takes it, if the Dataset was opened without.
    """
    stride = _whole(stride, "stride", least=1)
    is_plain = steps is None and stride == 1
    runs = _from_its_arrays(run, model, squeeze=is_plain) or _from_its_store(run, model)
    step = _steps(steps, runs.last_step)
    lattice = {dim: each[::stride] for dim, each in runs.lattice.items()}
    shape = (*runs.numbers.shape, len(step), *map(len, lattice.values()))
    is_complete = is_plain and runs.numbers.ndim == 0 and runs.numbers >= 0
    variables = {}
    for name, dtype in (("u", np.int8 if is_complete else np.float32), ("v", np.float64)):
        field = partial(_Field, name, np.dtype(dtype), shape, runs.numbers.values, step, stride)
        source = delayed(field)(runs.lesion)
        values = _lazy(name, source, _chunks(shape), dtype)
        dims = (*runs.numbers.dims, "step", *lattice)
        variables[name] = (dims, values, schema.attributes(_FIELDS[name]))
    found = xr.Dataset(variables, runs.numbers.coords).assign_coords(lattice)
    return found.assign_coords(_clock(xr.Variable("step", step), runs.parameter))


@dataclass(frozen=True)
class _Runs:
    """The runs of a selection, wherever their histories come from.

    Attributes:
        numbers: Over the selection's dimensions, with its coordinates; -1 for no finished run.
        lesion: Computes to a function from a run's number to its lesion.
        parameter: Gives a parameter's values by its name.
        last_step: Of the longest run.
        lattice: The coordinates `y` and `x`.
    """

    numbers: xr.DataArray
    lesion: Delayed
    parameter: Callable[[str], xr.Variable]
    last_step: int
    lattice: dict[str, xr.Variable]


def _from_its_store(ds: xr.Dataset, model: ModelSource) -> _Runs:
    """Each task reads the histories that it needs, so that none is held between tasks."""
    selection = stored_runs(ds, model)
    numbers, columns = selection.numbers, selection.stored.columns
    lattice = selection.lattice(ds)
    if lattice is None:
        raise _cut()

    def parameter(name: str) -> xr.Variable:
        if name in ds.variables:
            return ds.variables[name].to_base_variable()
        return xr.Variable(numbers.dims, columns[name][numbers.values.clip(0)])

    last_step = columns["steps"][selection.runs].max(initial=0)
    lesion = delayed(selection.lesions(), name=f"lesions-{uuid.uuid4().hex}", traverse=False)
    return _Runs(numbers, lesion, parameter, int(last_step), lattice)


def _from_its_arrays(run: xr.Dataset, model: ModelSource, *, squeeze: bool) -> _Runs | None:
    """One whole run needs no store, so it may have been loaded, saved or joined to others."""
    if not isinstance(run, xr.Dataset):
        return None
    if run.attrs.get("format_version") == 1:
        run = run.assign_coords({name: DEFAULTS[name] for name in TREATMENT if name not in run})
    needed = {"done", "steps", "infected_at", *Parameters.model_fields}
    if not needed <= set(run.variables) or run["done"].size != 1:
        return None
    one = run.squeeze(run["done"].dims)
    models, row = catalogue_of(one, model), row_of(one)
    if (heals := models.heals(row["model"])) and "healed_at" not in one:
        return None
    if one["done"].values.item() != 1 or one["steps"].isnull():
        if not squeeze:
            return None
        raise StudyError(
            f"the run {describe(row)} is not done, or `where` has masked it. `keratitis status` "
            "says why a run is not done, and `keratitis run` makes it"
        )
    parameters, steps = models.parameters(row).canonical(), int(one["steps"].values.item())
    in_order = all((np.diff(one[axis]) > 0).all() for axis in "yx" if axis in one.dims)
    if one["infected_at"].shape != (parameters.size,) * 2 or not in_order:
        raise _cut()
    cells = one["cells"].values.item() if "cells" in one else None
    infected_at = one["infected_at"].transpose("y", "x").data
    healed_at = one["healed_at"].transpose("y", "x").data if heals else None
    lesion = delayed(_only_lesion)(parameters, infected_at, steps, cells, healed_at)
    numbers = xr.zeros_like((one if squeeze else run)["done"], int).compute()
    lattice = {dim: one[dim].variable for dim in "yx"}
    return _Runs(numbers, lesion, lambda name: xr.Variable((), row[name]), steps, lattice)


def _cut() -> StudyError:
    return StudyError("trajectory needs the whole lattice in order; select x and y from its result")


def _only_lesion(
    p: Parameters, infected_at: NDArray[Any], steps: int, cells: float | None, healed_at: Any
) -> Callable[[int], Lesion]:
    """v follows from the whole history, so one that was edited would give a wrong v."""
    times = np.nan_to_num(infected_at, nan=-1)
    whole = times.astype(np.int32)
    foci = tuple(map(tuple, np.argwhere(whole == 0).tolist()))
    left = np.sum(whole >= 0) - (0 if healed_at is None else np.sum(healed_at >= 0))
    if foci != p.foci or (whole != times).any() or cells not in (None, left):
        raise StudyError(
            "trajectory needs infected_at as it was stored; mask, fill or move its result instead"
        )
    return [Lesion.from_history(p, whole, steps, healed_at)].__getitem__


def _steps(steps: Steps, last: int) -> Numbers:
    if steps is None or isinstance(steps, slice):
        part = steps or slice(None)
        stop = last + 1 if part.stop is None else _whole(part.stop, "steps")
        every = 1 if part.step is None else _whole(part.step, "the spacing of steps", least=1)
        steps = range(_whole(part.start or 0, "steps"), stop, every)
    listed = steps if np.iterable(steps) else [steps]
    found = np.array([_whole(step, "steps") for step in listed], np.int64)
    if len(np.unique(found)) < len(found):
        raise StudyError("steps holds a step twice; give each once")
    return found


def _whole(value: Any, name: str, least: int = 0) -> int:
    """Also takes a whole float, since that is how a Dataset holds `steps`."""
    number = np.asarray(value)
    if number.ndim or number.dtype.kind not in "iuf" or not least <= number < 2**62 or number % 1:
        raise StudyError(f"{name} takes whole numbers from {least}, not {number.tolist()!r:.60}")
    return int(number)


def _clock(step: xr.Variable, parameter: Callable[[str], xr.Variable]) -> dict[str, Any]:
    """The coordinates along `step`. Each spans only the dimensions along which it differs."""
    values = {name: parameter(name) for name in ("gamma", "alpha", "max_steps", *TREATMENT)}
    acts, stop = is_treated(values), np.minimum(values["treatment_stop"], values["max_steps"])
    start, stop = (_narrowed(each * acts) for each in (values["treatment_start"], stop))
    time, treated = _narrowed(parameter("dt")) * step, (start < step) & (step <= stop)
    return {
        "step": step,
        "time": (time.dims, time.values, {"long_name": "Time"}),
        "treated": (treated.dims, treated.values, {"long_name": "Treated"}),
    }


def _narrowed(variable: xr.Variable) -> xr.Variable:
    """The variable without the dimensions along which it is constant."""
    for dim in variable.dims:
        if variable.sizes[dim] and (variable == variable.isel({dim: 0})).all():
            variable = variable.isel({dim: 0})
    return variable


def _chunks(shape: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    """Whole frames: first as many steps as fit, since each start costs, and then several runs."""
    *runs, steps, rows, columns = shape
    room = parse_bytes(dask.config.get("array.chunk-size")) // (8 * rows * columns)
    # A mean over runs keeps a dozen sums of a chunk's size, each with its counts.
    room = max(room if math.prod(runs) == 1 else room // 4, 1)
    lengths = [max(min(steps, room), 1), rows, columns]
    room = min(room // lengths[0], _MOST_RUNS_IN_A_CHUNK)
    for length in reversed(runs):
        lengths.insert(0, max(min(room, length), 1))
        room //= lengths[0]
    return tuple(dask.array.core.normalize_chunks(tuple(lengths), shape))


def _lazy(name: str, source: Any, chunks: tuple[tuple[int, ...], ...], dtype: Any) -> Any:
    """`dask.array.from_array` of a delayed array. Dask hands a later slice on to `getter`."""
    name, blocks = f"{name}-{uuid.uuid4().hex}", np.ndindex(*map(len, chunks))
    tasks: Any = {
        (name, *block): (getter, source.key, part)
        for block, part in zip(blocks, slices_from_chunks(chunks), strict=True)
    }
    graph = HighLevelGraph.from_collections(name, tasks, [source])
    return dask.array.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


@dataclass(frozen=True)
class _Field:
    """u or v as an array over (runs..., step, y, x) that computes only what is asked for."""

    name: str
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    numbers: Numbers
    steps: Numbers
    stride: int
    lesion: Callable[[int], Lesion]

    def __getitem__(self, index: tuple[Any, ...]) -> NDArray[Any]:
        *runs, step, rows, columns = index
        numbers, steps = np.asarray(self.numbers[*runs]), np.asarray(self.steps[step])
        frame = np.broadcast_to(0, self.shape[-2:])[rows, columns].shape
        values = np.empty((numbers.size, steps.size, *frame), self.dtype)
        order = np.argsort(steps, axis=None)
        for row, run in zip(values, numbers.ravel().tolist(), strict=True):
            reached = order[:0]
            if run >= 0:
                lesion = self.lesion(run)
                reached = order[steps.flat[order] <= lesion.steps]
                frames = self._frames(lesion, steps.flat[reached].tolist())
                for at, whole in zip(reached, frames, strict=True):
                    row[at] = whole[rows, columns]
            if len(reached) < len(order):
                row[order[len(reached) :]] = np.nan
        return values.reshape(numbers.shape + steps.shape + frame)

    def _frames(self, lesion: Lesion, steps: list[int]) -> Iterable[NDArray[Any]]:
        if self.name == "v":
            return lesion.v_series(steps, self.stride)
        return (lesion.u(step)[:: self.stride, :: self.stride] for step in steps)
