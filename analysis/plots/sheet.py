"""A figure to paste pictures on, measured in inches from its top left corner."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from analysis.arrays import Pixels
from analysis.plots.palette import FAINT, INFECTION_TIME_MAP, INK, TREATMENT_COLOUR
from analysis.plots.pictures import coloured, resized
from analysis.plots.style import round_length
from analysis.wording import number

DPI = 200
LINE = 0.165  # inches from one line of text to the next


class Square(NamedTuple):
    """A picture's place."""

    left: float
    top: float
    side: float

    @property
    def middle(self) -> float:
        """Halfway across."""
        return self.left + self.side / 2

    @property
    def bottom(self) -> float:
        """The lower edge."""
        return self.top + self.side


class Sheet:
    """One set of bare axes for all pictures, which is far quicker than one for each."""

    def __init__(self, width: float, height: float) -> None:
        self.figure = Figure(figsize=(width, height))
        self.axes = self.figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
        self.axes.set_axis_off()

    def paste(self, picture: Pixels, left: float, top: float, width: float, height: float) -> None:
        """Draws an RGB picture. SVG and PDF keep its pixels as they are."""
        extent = (left, left + width, top + height, top)
        self.axes.imshow(picture, extent=extent, aspect="auto", interpolation="none")

    def picture(self, picture: Pixels, square: Square) -> None:
        """Draws a square RGB picture, resampled to the sheet's own pixels."""
        self.paste(resized(picture, round(square.side * DPI)), *square, square.side)

    def write(self, x: float, y: float, text: str, align: str = "center", **style: Any) -> Text:
        """One line, whose middle is at the height `y`."""
        return self.axes.text(x, y, text, ha=align, va="center_baseline", **style)

    def lines(self, x: float, y: float, texts: Sequence[str], align: str, **style: Any) -> None:
        """Several lines, centred on the height `y`."""
        for k, text in enumerate(texts):
            self.write(x, y + (k - (len(texts) - 1) / 2) * LINE, text, align, **style)

    def scale_bar(self, left: float, y: float, side: float, mm: float) -> None:
        """A bar of a round length, for pictures that show `mm` in `side` inches."""
        right, label = self._bar(left, y, side / mm, mm / 2.5)
        self.write(right + 0.05, y, label, "left", size=8)

    def corner_bar(self, square: Square, mm: float) -> None:
        """A small bar in a corner, where lesions seldom reach, of a picture that shows `mm`."""
        left, y = square.left + 0.06, square.bottom - 0.07
        self.write(left, y - 0.1, self._bar(left, y, square.side / mm, mm / 4)[1], "left", size=7.5)

    def _bar(self, left: float, y: float, scale: float, most: float) -> tuple[float, str]:
        length = round_length(most)
        right = left + scale * length
        self.axes.plot([left, right], [y, y], color=INK, lw=2.2, solid_capstyle="butt")
        return right, f"{length:g} mm"

    def colour_bar(self, above: Square, colours: str, limits: Sequence[float], label: str) -> None:
        """A ramp under a picture, with its two ends' values."""
        top = above.bottom + 0.05
        ramp = coloured(np.linspace(0, 1, 256)[None], colours, (0, 1))
        self.paste(ramp, above.left, top, above.side, 0.07)
        low, high = (str(end) if isinstance(end, int) else number(end) for end in limits)
        for x, text, align in (
            (above.left, low, "left"),
            (above.middle, label, "center"),
            (above.left + above.side, high, "right"),
        ):
            self.write(x, top + 0.18, text, align, size=8, color=FAINT)

    def time_bar(self, above: Square, last: int, treated: range, label: str) -> None:
        """The ramp of steps 0 to `last`, with a line along those that were treated."""
        self.colour_bar(above, INFECTION_TIME_MAP, (0, last), label)
        if treated:
            ends = np.minimum([treated.start - 1, treated[-1]], last) / last
            x, y = above.left + above.side * ends, [above.bottom + 0.145] * 2
            line: dict[str, Any] = {"color": TREATMENT_COLOUR, "lw": 2.2, "solid_capstyle": "butt"}
            self.axes.plot(x, y, marker="|", ms=2.2, mew=1, clip_on=False, **line)
