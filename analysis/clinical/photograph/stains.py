"""A stained patch, and what its edge says about it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from analysis.clinical.photograph.dye import greenness, rise_over
from analysis.clinical.pieces import Box, Levels, Mask, depth_of, grown
from analysis.shape.skeleton import pixels_of


@dataclass(frozen=True, eq=False)
class Stain:
    """One piece, as it appears at one scale.

    Attributes:
        box: Its place in the photograph, with a margin.
        mask: The piece, within the box.
        share: The whole photograph's evidence at that scale, which is a half on the outline.
        colours: The colours within the box.
        hidden: Where, within the box, its edge cannot be seen.
        unit: The width of a sharp edge, in pixels.
        step: The height of an edge, given the colours inside and outside it.
    """

    box: Box
    mask: Mask
    share: Levels
    colours: Levels
    hidden: Mask
    unit: float
    step: Callable[[Levels, Levels], Levels] = rise_over

    @cached_property
    def area(self) -> int:
        return int(np.count_nonzero(self.mask))

    @cached_property
    def depth(self) -> Levels:
        return depth_of(self.mask)

    @cached_property
    def radius(self) -> float:
        """That of the widest disc in it."""
        return float(self.depth.max())

    @cached_property
    def middle(self) -> tuple[int, int]:
        """That disc's (row, column) in the photograph."""
        row, column = divmod(int(self.depth.argmax()), self.mask.shape[1])
        return row + self.box[0].start, column + self.box[1].start

    @property
    def is_long(self) -> bool:
        """Whether it is much larger than its widest disc."""
        return self.area > 6 * self.radius**2

    @property
    def is_branched(self) -> bool:
        """Whether it is far larger than its widest disc."""
        return self.area > 11 * self.radius**2

    @property
    def meets_the_edge(self) -> bool:
        """Whether it runs out of the photograph."""
        return bool(self.mask[[0, -1]].any() or self.mask[:, [0, -1]].any())

    @cached_property
    def sides(self) -> tuple[Levels, Levels]:
        """(3, n, 3) colours at 3 distances inside and outside each pixel of its visible edge."""
        soft = cv2.GaussianBlur(self.mask.astype(np.float32), (0, 0), 1.2 * self.unit)
        edge = pixels_of(self.mask & (self.depth < 1.2) & ~self.hidden)
        inward = np.column_stack([slope[tuple(edge.T)] for slope in np.gradient(soft)])
        inward /= np.hypot(*inward.T).clip(min=1e-6)[:, None]
        # A wide stain is seen from nearer, and so has a wider edge.
        width = self.depth[self.mask].mean() / 2
        unit = np.clip(width, self.unit, (3 if self.is_branched else 1.6) * self.unit)
        reach = unit * np.array([[0.7, 2, 3.5], [-2.5, -3.5, -4.5]])[..., None, None]
        at = np.rint(edge + reach * inward).astype(np.int64).clip(0, np.array(soft.shape) - 1)
        inside, outside = self.colours[at[..., 0], at[..., 1]]
        return inside, outside

    @cached_property
    def steps(self) -> Levels:
        """The rise of dye across each of those pixels."""
        steps = self.step(*self.sides).max(axis=0)
        return steps if len(steps) else np.zeros(1, np.float32)

    @cached_property
    def contrast(self) -> float:
        return float(np.median(self.steps))

    @property
    def open_share(self) -> float:
        """The share of its outline along which the photograph shows no edge."""
        return float(np.mean(self.steps < 0.25 * np.percentile(self.steps, 70)))

    @property
    def is_green(self) -> bool:
        """Whether it is greener than a pupil or an iris ever is."""
        return bool(np.median(greenness(self.colours[self.mask])) > 32)

    @cached_property
    def is_round(self) -> bool:
        """Whether its body is as exact an ellipse, and as nearly a circle, as a pupil is."""
        if self.radius < 18 * self.unit:
            return False
        body = grown(self.depth > 0.7 * self.radius, 0.7 * self.radius + 2) & self.mask
        edge = pixels_of(body & (self.depth < 1.2))[:, ::-1].astype(np.float32)
        if len(edge) < 3 * self.radius:
            return False
        centre, axes, degrees = cv2.fitEllipse(edge)
        turned = ((edge - centre) @ [1, 1j]) * np.exp(-1j * np.radians(degrees))
        off = np.abs(np.hypot(turned.real / axes[0], turned.imag / axes[1]) * 2 - 1)
        exact = np.mean(off < 0.012 + 0.7 * self.unit / self.radius) > 0.75
        return bool(exact and min(axes) > 0.8 * max(axes))

    def within(self, box: Box) -> Mask:
        """Its mask in another box."""
        mask = np.zeros(self.share.shape, np.bool_)
        mask[self.box] = self.mask
        return mask[box]

    def overlap(self, other: "Stain") -> int:
        """The number of pixels that both have."""
        pairs = zip(self.box, other.box, strict=True)
        if any(one.start >= two.stop or two.start >= one.stop for one, two in pairs):
            return 0
        return int(np.count_nonzero(self.mask & other.within(self.box)))


def best_edged(rivals: list[Stain]) -> Stain:
    """Of outlines of one stain, that with the most of a strong edge and the least of none."""
    least = 0.3 * max(rivals, key=edge_energy).contrast

    def merit(stain: Stain) -> float:
        closed = np.interp(stain.open_share, [0, 0.18, 0.4], [1, 0.85, 0.1])
        return float(closed * (stain.steps.clip(min=0) - least).sum())

    return max(rivals, key=merit)


def edge_energy(stain: Stain) -> float:
    """Larger for a longer edge, and much larger for a stronger one."""
    return float(np.square(stain.steps.clip(min=0)).sum())
