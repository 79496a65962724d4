"""How a lesion's area is spread, how it thins outward, and how rough its outline is.

None of these needs a focus or depends on the lesion's orientation, so a photograph has them too.
"""

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d

from analysis.arrays import Mask
from analysis.shape.skeleton import Forest

# In contour pixels. The finer hides the pixels' corners, and the blur of a sharp photograph.
_FINE, _COARSE = 3, 6


def proportions(mask: Mask) -> dict[str, float]:
    """Three fields of a `Form`, for all pieces together."""
    moments = cv2.moments(mask.view(np.uint8))
    area = moments["m00"]
    spread = np.array([[moments["mu20"], moments["mu11"]], [moments["mu11"], moments["mu02"]]])
    # A pixel is a square, whose own variance is 1 / 12.
    minor, major = np.linalg.eigvalsh(spread / area) + 1 / 12
    return {
        "gyration_radius": float(np.sqrt(minor + major)),
        "elongation": float(np.sqrt(major / minor)),
        "outline_roughness": _roughness(mask),
    }


def inner_outer_ratio(mask: Mask, forest: Forest) -> float:
    """The mean half-width of the third of the skeleton nearest the centroid, over the farthest."""
    moments = cv2.moments(mask.view(np.uint8))
    end, width = forest.limbs[0], forest.half_width
    # Every corner of a broad part's outline grows a spur, whose nodes would count as wide ones.
    is_branch = forest.distance(slice(None), end) + width[end] > 1.5 * width
    is_branch |= not is_branch.any()
    centroid = np.array([moments["m01"], moments["m10"]]) / moments["m00"]
    distance = np.hypot(*(forest.pixel[is_branch] - centroid).T)
    widths = width[is_branch][np.argsort(distance, kind="stable")]
    third = -(-len(widths) // 3)
    return float(widths[:third].mean() / widths[-third:].mean())


def _roughness(mask: Mask) -> float:
    contours, _ = cv2.findContours(mask.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    lines = [contour[:, 0].astype(np.float32) for contour in contours]
    fine, coarse = (
        sum(cv2.arcLength(gaussian_filter1d(xy, sigma, 0, mode="wrap"), True) for xy in lines)
        for sigma in (_FINE, _COARSE)
    )
    return max(1 - coarse / fine, 0.0) if fine else 0.0
