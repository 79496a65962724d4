"""What statistics must know of the model's parameters. A test holds it to `sims`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

_UNTREATED = {
    "treatment_start": 0,
    "treatment_stop": np.inf,
    "gamma_factor": 1,
    "alpha_factor": 1,
    "added_cytokine": 0,
}
TREATMENT = tuple(_UNTREATED)
_DOSES = TREATMENT[2:]
PARAMETERS = (
    *("type", "gamma", "n", "C", "seed", "alpha", "beta", "delta", "Dv", "Dw", "dt", "dx", "size"),
    *("max_steps", "stop_radius", "rng", "foci", "heterogeneity", "secretion_timing", *TREATMENT),
)
OPTIONAL = ("n", "Dw", "secretion_timing", *TREATMENT)
"""The parameters that may be without effect, depending on those in `DECIDING`."""
DECIDING = ("type", "gamma", "C", "alpha", "max_steps", *TREATMENT)


def missing(ds: xr.Dataset) -> list[str]:
    """The parameters that the Dataset lacks. One from before treatments never had theirs."""
    treatable = int(ds.attrs.get("format_version", 1)) > 1
    expected = [name for name in PARAMETERS if treatable or name not in TREATMENT]
    return [name for name in expected if name not in ds.variables]


def without_effect(known: Mapping[str, NDArray[Any]], runs: int) -> dict[str, NDArray[np.bool_]]:
    """Where each optional parameter cannot change the lesion, as far as the known ones show."""
    unknown = dict.fromkeys(DECIDING, np.nan) | {"max_steps": np.inf} | _UNTREATED
    run = pd.DataFrame(unknown | dict(known), index=range(runs))
    no_window = run["treatment_start"] >= np.minimum(run["treatment_stop"], run["max_steps"])
    found = {
        "n": run["type"].isin(["A", "B", "C"]),
        "Dw": run["C"] == 0,
        "secretion_timing": run["type"].isin(["C", "D", "E"]),
        "gamma_factor": no_window | (run["gamma"] == 0),
        "alpha_factor": no_window | (run["alpha"] == 0),
        "added_cytokine": no_window,
    }
    # A treatment that was dropped from the Dataset may still have acted.
    idle = [(found[name] | (run[name] == _UNTREATED[name])) & (name in known) for name in _DOSES]
    found["treatment_start"] = found["treatment_stop"] = idle[0] & idle[1] & idle[2]
    return {name: where.to_numpy(bool) for name, where in found.items()}
