"""The outline that follows a lesion: its own pixels, with the pores and crevices closed."""

import cv2
import numpy as np

from analysis.arrays import Mask

# A healthy pixel is enclosed if this share of its neighbourhood is lesion.
_ENCLOSED = 0.63
# A crevice is at most this many neighbourhood radii long. A longer gap lies between two branches.
_LONGEST_CREVICE = 5
# Neighbourhoods grow to this share of the radius of the lesion's largest disc.
_WIDEST_NEIGHBOURHOOD = 0.3
# A mask without holes that would gain less than this share of its area has no crevices to close.
_NEGLIGIBLE = 0.02


def close_pores(mask: Mask) -> Mask:
    """The mask with its pores and crevices filled, and its branches still apart.

    A patch of background is filled if it is mostly surrounded by lesion, and short. Both are judged
    in Gaussian neighbourhoods of 1, 2, 4, … pixels, so the result hardly depends on magnification.
    Nothing is removed, and a mask with a clean edge is returned as it is.
    """
    image, radius = mask * np.uint8(255), 1
    while radius == 1 or radius <= _WIDEST_NEIGHBOURHOOD * _largest_half_width(image):
        enclosed = (_blurred(image, radius) > _ENCLOSED * 255) & (image == 0)
        pixels = np.flatnonzero(enclosed)
        count, patches = cv2.connectedComponents(enclosed.view(np.uint8), connectivity=4)
        patch = patches.ravel()[pixels]
        # A thin patch's length is √12 times the standard deviation of its pixels' positions.
        size = np.bincount(patch, minlength=count).clip(min=1)
        variance = sum(
            np.bincount(patch, axis**2, count) / size
            - (np.bincount(patch, axis, count) / size) ** 2
            for axis in np.divmod(pixels, mask.shape[1])
        )
        is_short = 12 * np.asarray(variance) <= (_LONGEST_CREVICE * radius) ** 2 - 0.5
        image.flat[pixels[is_short[patch]]] = 255
        radius *= 2
    closed = image > 0
    gained = int(np.count_nonzero(closed)) / max(int(np.count_nonzero(mask)), 1) - 1
    return mask if gained < _NEGLIGIBLE and not _has_holes(mask) else closed


def _largest_half_width(image: cv2.typing.MatLike) -> float:
    depth = cv2.distanceTransform(image, cv2.DIST_L2, cv2.DIST_MASK_3)
    return min(float(depth.max()), max(image.shape))


def _blurred(image: cv2.typing.MatLike, sigma: int) -> cv2.typing.MatLike:
    """A Gaussian blur. A wide one is made of three box filters, whose cost does not grow."""
    if sigma <= 2:
        return cv2.GaussianBlur(image, (0, 0), sigma, borderType=cv2.BORDER_CONSTANT)
    for side in (2 * sigma + 1, 2 * sigma - 1, 2 * sigma + 1):
        image = cv2.blur(image, (side, side), borderType=cv2.BORDER_CONSTANT)
    return image


def _has_holes(mask: Mask) -> bool:
    background = np.pad(~mask, 1, constant_values=True).view(np.uint8)
    cv2.floodFill(background, None, (0, 0), (0,))
    return bool(background.any())
