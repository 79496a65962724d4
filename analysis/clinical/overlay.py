"""A picture of what was taken as lesion, and of what was measured in it."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor, ImageDraw, ImageFont

from analysis.arrays import Pixels
from analysis.clinical.findings import Finding, numbered_branches
from analysis.clinical.labels import labels_of
from analysis.clinical.outline import Outline
from analysis.clinical.pieces import corner_of
from analysis.plots.palette import BOUNDARY_COLOUR, HALO_COLOUR, ROOT_COLOUR, TIP_COLOUR

LESION_COLOUR = "#F0E442"
KEY = {"lesion": LESION_COLOUR, "branch": BOUNDARY_COLOUR, "root": ROOT_COLOUR, "tip": TIP_COLOUR}
TIPS_KEY = {"lesion": LESION_COLOUR, "shaft": ROOT_COLOUR, "end": TIP_COLOUR}


def backdrop(outline: Outline) -> Pixels:
    """The image in RGB. A 0/1 mask would look black, so a mask is shown as it was understood."""
    found = outline.segmentation
    if found.appearance == "green":
        return outline.picture.rgb
    rgb = np.full_like(outline.picture.rgb, 128)
    rgb[found.box] = found.mask[..., None] * np.uint8(255)
    return rgb


def contours(outline: Outline) -> list[NDArray[np.int32]]:
    """The (n, 2) points, as (x, y), round each piece and each hole."""
    found = outline.segmentation
    corner = corner_of(found.box)[::-1].tolist()
    rings, _ = cv2.findContours(
        found.mask.view(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE, offset=corner
    )
    return [np.asarray(ring, np.int32).reshape(-1, 2) for ring in rings]


def draw_overlay(outline: Outline, findings: Sequence[Finding]) -> Image.Image:
    """The lesions with their branches or tips, and a key below. Pixels keep their coordinates."""
    rgb, mask = backdrop(outline).copy(), outline.mask
    line = 1 + max(rgb.shape) // 1000
    text = 7 + 6 * line
    colour = ImageColor.getrgb(LESION_COLOUR)
    # A tint would hide the dye, by which the user judges a photograph's outline.
    if outline.segmentation.appearance != "green":
        rgb[mask] = 0.75 * rgb[mask] + 0.25 * np.array(colour)
    cv2.polylines(rgb, contours(outline), True, colour, line)
    overlay = Image.new("RGB", (max(rgb.shape[1], 24 * text), rgb.shape[0] + 2 * text), HALO_COLOUR)
    overlay.paste(Image.fromarray(rgb))
    pen, font = ImageDraw.Draw(overlay), ImageFont.load_default(text)
    _draw_branches(pen, findings, line)
    # A tip is its end's widest disc, and within it a circle as wide as its shaft.
    for tip in (tip for found in findings for tip in found.tips):
        for swatch, radius in ((ROOT_COLOUR, tip.shaft), (TIP_COLOUR, tip.radius)):
            pen.circle(tip.centre[::-1].tolist(), radius, outline=swatch, width=line + 1)
    labels = labels_of(outline, findings, text)
    for label in labels:
        pen.line([*label.anchor, *label.place], HALO_COLOUR, line)
    for label in labels:
        at = label.place.tolist()
        pen.text(
            at, label.text, HALO_COLOUR, font, "mm", stroke_width=2, stroke_fill=BOUNDARY_COLOUR
        )
    key = TIPS_KEY if any(found.tips for found in findings) else KEY
    for slot, (name, swatch) in enumerate(key.items()):
        x, y = text * (1 + 6 * slot), rgb.shape[0] + text
        pen.circle((x, y), text / 2, swatch)
        pen.text((x + text, y), name, BOUNDARY_COLOUR, font, anchor="lm")
    return overlay


def _draw_branches(pen: ImageDraw.ImageDraw, findings: Sequence[Finding], line: int) -> None:
    """Root and tip are marked along their windows, each in a circle of the measured half-width."""
    drawn = [(n, one.points(branch.path), branch) for n, one, branch in numbered_branches(findings)]
    for colour, width in ((HALO_COLOUR, line + 2), (BOUNDARY_COLOUR, line)):
        for _, path, _ in drawn:
            pen.line(path.ravel().tolist(), colour, width, joint="curve")
    for _, path, branch in drawn:
        for colour, window, radius in (
            (ROOT_COLOUR, branch.root_window, branch.root),
            (TIP_COLOUR, branch.tip_window, branch.tip),
        ):
            if window:
                pen.line(path[window].ravel().tolist(), colour, line + 2, joint="curve")
                middle = path[(window.start + window.stop) // 2].tolist()
                pen.circle(middle, radius, outline=colour, width=line + 1)
