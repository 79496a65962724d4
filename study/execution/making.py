"""One run, from parameters to stored images and measured values. This is all a worker does."""

import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import sims
from analysis.settings import Settings
from analysis.variables import MEASUREMENTS
from study.design.catalogue import Catalogue, ModelCode
from study.errors import DamageError
from study.installation import version
from study.store import images
from study.store.arrays import Arrays
from study.store.header import Header
from study.store.schema import COUNTED_BY, LATTICES, Geometry, blank


class Run(NamedTuple):
    """A run to make. With an `outcome`, its lattice is stored and is only measured."""

    number: int
    parameters: dict[str, Any]
    outcome: dict[str, Any] | None = None


class Stopwatch:
    """Seconds spent, by phase."""

    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()

    @contextmanager
    def __call__(self, phase: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds.update({phase: time.perf_counter() - start})


@dataclass(frozen=True)
class Pipeline:
    """Makes the runs of one store. Making one twice writes the same bytes, so a repeat is safe."""

    arrays: Arrays
    geometry: Geometry
    settings: Settings
    models: Catalogue

    @classmethod
    def of(cls, arrays: Arrays, header: Header, code: ModelCode | None) -> "Pipeline":
        """A pipeline that knows only the images, and so is small enough to send with each batch."""
        held = {
            each.name: arrays.metadata[each.name] for each in header.variables if each in LATTICES
        }
        settings, models = Settings(**header.analysis), Catalogue.of(header.models, code)
        return cls(Arrays(arrays.location, held), header.geometry, settings, models)

    def make(self, run: Run, timed: Stopwatch) -> dict[str, Any]:
        """Stores the run's images durably, and returns its outcome and measurements."""
        parameters = self.models.parameters(run.parameters)
        if run.outcome is not None:
            with suppress(DamageError):
                with timed("reading"):
                    lesion = self._stored(run, parameters, run.outcome["steps"])
                return self._measured(lesion, run.outcome, timed)
        with timed("solver"):
            lesion = sims.simulate(parameters)
            outcome = images.outcome(lesion, self.geometry)
            outcome |= {"made_at": int(time.time()), "made_by": version()}
        with timed("v frames"):
            v = images.v_frames(lesion, self.geometry)
        with timed("writing"):
            chunks = images.chunks(self.arrays, run.number, lesion, self.geometry, v)
        # A write mostly waits for the disk or the network, so the lesion is measured meanwhile.
        location = self.arrays.location
        with ThreadPoolExecutor(1) as pool:
            written = pool.submit(location.each, lambda chunk: location.write(*chunk), chunks)
            try:
                return self._measured(lesion, outcome, timed)
            finally:
                with timed("writing"):
                    written.result()

    def _stored(self, run: Run, parameters: sims.Parameters, steps: int) -> sims.Lesion:
        heals = self.models.heals(run.parameters["model"])
        healed_at = self.arrays.read("healed_at", run.number) if heals else None
        infected_at = self.arrays.read("infected_at", run.number)
        return sims.Lesion.from_history(parameters, infected_at, steps, healed_at)

    def _measured(
        self, lesion: sims.Lesion, outcome: dict[str, Any], timed: Stopwatch
    ) -> dict[str, Any]:
        from analysis.shape.measurement import measure_lesion

        if not lesion.cells:
            return outcome | _of_no_lesion(self.settings)
        with timed("measurement"):
            return outcome | measure_lesion(
                *lesion.infected_cells()[:2],
                size=lesion.parameters.size,
                dx=lesion.parameters.dx,
                foci=lesion.parameters.foci,
                last_growth=outcome["last_growth"],
                arrested=outcome["stop_reason"] == "arrested",
                settings=self.settings,
            )


def _of_no_lesion(settings: Settings) -> dict[str, Any]:
    """The measurements of a lesion that has healed wholly: no size, and no shape to describe."""
    sizes = {"branch": settings.max_branches} | dict.fromkeys(COUNTED_BY, 0)
    found: dict[str, Any] = {}
    for each in MEASUREMENTS:
        values = blank(each, tuple(sizes[dim] for dim in each.dims))
        is_zero = each.dtype.startswith("int") or each.name in ("area", "radius")
        found[each.name] = (np.zeros_like(values) if is_zero else values)[()]
    return found | {"morphology": "arrested"}
