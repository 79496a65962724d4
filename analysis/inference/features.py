"""The summary statistics of inference: the descriptors that an image has as well as a run.

None of them depends on time, on where the infection began, or on how the lesion is turned.
"""

import numpy as np
import pandas as pd

from analysis.inference.redrawing import Redrawn
from analysis.settings import Settings
from analysis.shape import canvas
from analysis.shape.descriptors import describe
from analysis.shape.silhouette import Silhouette
from analysis.shape.tips import free_tips

FEATURES = (
    *("area", "perimeter_area", "box_dimension", "tips", "branch_width", "body_radius"),
    *("tail_length", "solidity", "gyration_radius", "elongation", "inner_outer_ratio"),
    "outline_roughness",
)
# A small or a round lesion has no value of these.
MAY_BE_MISSING = ("perimeter_area", "box_dimension", "branch_width")
# Standard deviations between ways of drawing one lesion: of its edge in px, and of log roughness.
_EDGE, _SMOOTHING = 0.35, 0.12
# The same of each transformed feature: as the lesion is turned among the pixels, and more for
# those that a broad pen blurs.
_TURNING = 0.02
_PEN = {
    "box_dimension": 0.04,
    "tips": 0.2,
    "branch_width": 0.25,
    "body_radius": 0.1,
    "tail_length": 0.12,
    "solidity": 0.08,
    "inner_outer_ratio": 0.18,
}


def measure_features(
    lesion: Redrawn, dx: float, settings: Settings, *, wide: bool = False
) -> dict[str, float]:
    """The features of a lesion, in mm, as a run's are measured.

    With `wide` all are taken from its picture, as they were in stores of formats 1 and 2.
    """
    silhouette = Silhouette.of(lesion.picture if wide else lesion.cells)
    zoom = 1 if wide else 1 / canvas.pixel_size(1)
    form = describe(silhouette, free_tips(silhouette), lesion.picture, settings, zoom)
    descriptors = form.scaled(canvas.pixel_size(dx))
    return {name: descriptors[name] for name in FEATURES}


def with_image_errors(features: pd.DataFrame, pixel_size: float) -> pd.DataFrame:
    """The transformed features, with random errors like those of measuring an image.

    An image's edge lies a little farther out or in all round, and is a little smoother or rougher.
    """
    random = np.random.default_rng(0)
    outward = random.normal(0, _EDGE * pixel_size, len(features))
    growth = np.exp(outward * features["perimeter_area"].fillna(0).clip(upper=0.5 / pixel_size))
    smoothing = random.normal(0, _SMOOTHING, len(features))
    factors = {
        "area": growth,
        "solidity": growth ** (1 - features.get("solidity", 0)),
        "perimeter_area": np.exp(smoothing / 4) / np.sqrt(growth),
        "branch_width": np.exp(2 * outward / (features["branch_width"] + 2 * pixel_size)),
        "body_radius": np.exp(outward / (features["body_radius"] + pixel_size)),
        "outline_roughness": np.exp(smoothing),
    }
    redrawn = features * pd.DataFrame({name: factors.get(name, 1.0) for name in features})
    errors = [_PEN.get(name, _TURNING) for name in features]
    return transformed(redrawn, pixel_size) + random.normal(0, errors, features.shape)


def transformed(features: pd.DataFrame, pixel_size: float) -> pd.DataFrame:
    """The features on scales, mostly logarithmic, on which their errors are about equal.

    Redrawing a lesion moves it by a few hundredths on most of these scales. A bounded feature is
    stretched near the bound, where drawn shapes lie and lesions do not.
    """
    scales = {
        "box_dimension": lambda x: x.fillna(2),
        "perimeter_area": lambda x: np.log(x.fillna(1 / pixel_size)),
        "tips": lambda x: np.log(x + 2),
        "branch_width": lambda x: np.log(x.fillna(2 * features["body_radius"])),
        "tail_length": lambda x: np.log(x + 10 * pixel_size),
        "solidity": lambda x: np.log(x / (1.01 - x)),
        "elongation": lambda x: np.log(np.log(x) + 0.05),
        "outline_roughness": lambda x: np.log(x + 0.005),
    }
    return pd.DataFrame({name: scales.get(name, np.log)(features[name]) for name in features})
