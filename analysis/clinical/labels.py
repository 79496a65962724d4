"""Where the numbers of lesions, branches and tips go, so that none covers another or a lesion."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from analysis.arrays import Floats
from analysis.clinical.findings import Finding, numbered_branches
from analysis.clinical.outline import Outline

_LETTER_WIDTH = 0.55  # of a label's height
_CELLS = 3  # to a label's height, in the coarse map of what is taken


class Label(NamedTuple):
    """A text centred at the (x, y) `place`, which a line joins to the `anchor` that it names."""

    text: str
    anchor: Floats
    place: Floats


def labels_of(outline: Outline, findings: Sequence[Finding], height: float) -> list[Label]:
    """Each label at the nearest free place to what it names. `height` is the text's, in pixels."""
    tips = [tip for found in findings for tip in found.tips]
    named = [
        *((f"{number}: {tip.bulb_ratio:.1f}", tip.place[::-1]) for number, tip in enumerate(tips)),
        *((str(n), one.points(branch.path[-1])) for n, one, branch in numbered_branches(findings)),
    ]
    if len(findings) > 1:
        for number, found in enumerate(findings):
            top = np.unravel_index(found.specimen.mask.argmax(), found.specimen.mask.shape)
            named.append((f"lesion {number}", found.specimen.points(np.array(top))))
    cell = height / _CELLS
    size = [max(round(side / cell), 1) for side in outline.shape[::-1]]
    taken = cv2.resize(outline.mask * np.uint8(255), size, interpolation=cv2.INTER_AREA).clip(0, 1)
    labels = []
    for text, anchor in named:
        reach = np.array([round(_CELLS * _LETTER_WIDTH * len(text) / 2 + 0.5), _CELLS // 2 + 1])
        box = np.ones(2 * reach[::-1] + 1, np.uint8)
        blocked = cv2.dilate(taken, box, borderType=cv2.BORDER_CONSTANT, borderValue=(1,))
        free = np.argwhere(blocked == blocked.min())[:, ::-1]
        place = free[np.hypot(*((free + 0.5) * cell - anchor).T).argmin()]
        cv2.rectangle(taken, (place - reach + 1).tolist(), (place + reach - 1).tolist(), (2,), -1)
        labels.append(Label(text, np.asarray(anchor, np.float64), (place + 0.5) * cell))
    return labels
