"""Parameter studies: a spec becomes runs on Dask, stored in Zarr and opened with xarray."""

from typing import TYPE_CHECKING

import lazy_loader

from study.installation import refuse_shadowing

refuse_shadowing()

__all__ = [
    "DamageError",
    "Spec",
    "StudyError",
    "explore",
    "load_spec",
    "map_runs",
    "open_embedding",
    "open_runs",
    "open_study",
    "run",
    "run_table",
    "trajectory",
]

if TYPE_CHECKING:
    from study.errors import DamageError, StudyError
    from study.execution.mapping import map_runs
    from study.execution.running import run
    from study.reading.embeddings import open_embedding
    from study.reading.opening import explore, open_runs, open_study, run_table
    from study.reading.trajectories import trajectory
    from study.spec.loading import Spec, load_spec
else:
    __getattr__, __dir__, _ = lazy_loader.attach(
        __name__,
        submod_attrs={
            "errors": ["DamageError", "StudyError"],
            "reading.embeddings": ["open_embedding"],
            "reading.opening": ["explore", "open_runs", "open_study", "run_table"],
            "execution.mapping": ["map_runs"],
            "execution.running": ["run"],
            "spec.loading": ["Spec", "load_spec"],
            "reading.trajectories": ["trajectory"],
        },
    )
