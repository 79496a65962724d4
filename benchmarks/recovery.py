"""Whether `infer` finds the parameters of fresh lesions, drawn as others would draw them."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from PIL import Image

import analysis
import sims
import study
from benchmarks.table import Row, show
from tests.drawings import DX, lesion_image, other_shapes

FRESH, MAGNIFICATION = 200, 2.4
FIXED = {"type": "E", "size": 512}
RANGES = {"gamma": (0.5, 4), "Dv": (0.01, 0.2), "stop_radius": (0.12, 0.3)}
LEAST_EXPLAINED = {"gamma": 0.75, "Dv": 0.6}


def rows() -> Iterator[Row]:
    ranges = {
        name: {"low": low, "high": high, "scale": "log"} for name, (low, high) in RANGES.items()
    }
    parameters = FIXED | ranges | {"sample": {"method": "sobol", "points": 2048}}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        spec = {"name": "recovery", "parameters": parameters, "output": {"frames": 0}}
        study.run(spec, folder / "recovery.zarr", progress=False)
        yield from against(study.open_study(folder / "recovery.zarr"), folder)


def against(ds: xr.Dataset, folder: Path, seed: int = 2026) -> Iterator[Row]:
    random = np.random.default_rng(seed)
    truth = pd.DataFrame({n: np.exp(random.uniform(*np.log(r), FRESH)) for n, r in RANGES.items()})
    lesions = [
        sims.simulate(sims.Parameters(**FIXED, **values, seed=seed)).infections[:2]
        for values in truth.to_dict("records")
    ]
    for way in ("cells", "discs", "outline"):
        masks = [lesion_image(*at, way, random.uniform(0, 360), MAGNIFICATION) for at in lesions]
        table = _inferred(masks, ds, folder)
        rejected = (table.groupby("image").fit_p.first() < 0.01).mean()
        yield Row(f"As {way}: fit_p below 0.01", f"{rejected:.1%}", "≤ 3%", rejected <= 0.03)
        for name, least in LEAST_EXPLAINED.items():
            found = table[table.parameter == name].set_index("image").dropna(subset="median")
            true = truth[name][found.index]
            covered = true.between(found.low, found.high).mean()
            met = 0.85 <= covered <= 0.95
            yield Row(f"As {way}: coverage of {name}", f"{covered:.1%}", "85% to 95%", met)
            share = 1 - np.mean(np.log(found["median"] / true) ** 2) / np.var(np.log(true))
            workload = f"As {way}: variance of log {name} explained"
            yield Row(workload, f"{share:.0%}", f"≥ {least:.0%}", share >= least)
    shapes = [mask for radius in (150, 250, 350) for mask in other_shapes(radius).values()]
    most = _inferred(shapes, ds, folder).fit_p.max()
    workload = f"{len(shapes)} shapes that no lesion has: the largest fit_p"
    yield Row(workload, f"{most:.4f}", "< 0.01", most < 0.01)


def _inferred(masks: list[np.ndarray], ds: xr.Dataset, folder: Path) -> pd.DataFrame:
    """`image` is the mask's position."""
    paths = [str(folder / f"{number}.png") for number in range(len(masks))]
    for mask, path in zip(masks, paths, strict=True):
        Image.fromarray(mask).save(path)
    table = analysis.infer(paths, ds, scale=DX / MAGNIFICATION).table
    if table.error.notna().any():
        raise RuntimeError(table.error.dropna().iloc[0])
    return table.assign(image=table.image.map(paths.index))


if __name__ == "__main__":
    sys.exit(not show(rows()))
