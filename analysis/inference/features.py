"""The summary statistics of inference: the descriptors that an image has as well as a run.

None of them depends on time, on where the infection began, or on how the lesion is turned.
"""

import numpy as np
import pandas as pd

from analysis.settings import Settings
from analysis.shape.descriptors import describe
from analysis.shape.skeleton import Forest, Mask, nearest_node
from analysis.shape.thinning import thin

FEATURES = (
    *("area", "perimeter_area", "box_dimension", "tips", "branch_width", "body_radius"),
    *("tail_length", "solidity", "gyration_radius", "elongation", "inner_outer_ratio"),
    "outline_roughness",
)
# A small or a round lesion has no value of these.
MAY_BE_MISSING = ("perimeter_area", "box_dimension", "branch_width")
# Standard deviations between ways of drawing one lesion: of its edge in px, and of log roughness.
_EDGE, _SMOOTHING = 0.2, 0.12
_TURNING = 0.02  # and of every transformed feature, as the lesion is turned among the pixels


def measure_features(mask: Mask, pixel_size: float, settings: Settings) -> dict[str, float]:
    """The features of a lesion on the canvas, in mm, as a run's are measured."""
    skeleton = thin(mask)
    forest = Forest.walk(skeleton, mask, nearest_node(skeleton, (0, 0)))
    descriptors = describe(mask, forest, settings).scaled(pixel_size)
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
        "perimeter_area": np.exp(smoothing / 4) / growth,
        "branch_width": np.exp(2 * outward / features["branch_width"]),
        "body_radius": np.exp(outward / features["body_radius"]),
        "outline_roughness": np.exp(smoothing),
    }
    redrawn = features * pd.DataFrame({name: factors.get(name, 1.0) for name in features})
    return transformed(redrawn, pixel_size) + random.normal(0, _TURNING, features.shape)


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
