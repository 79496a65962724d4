"""One lesion's growth as an MP4 or a GIF, with the infection u beside the cytokine v."""

import contextlib
import subprocess
import tempfile
import textwrap
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from numpy.typing import NDArray
from PIL import Image

from analysis.arrays import Pixels
from analysis.errors import InputError
from analysis.files import replacing
from analysis.plots import pictures
from analysis.plots.closeup import Playback
from analysis.plots.palette import (
    CYTOKINE_MAP,
    FAINT,
    HEALED_COLOUR,
    INFECTION_TIME_MAP,
    INK,
    TREATMENT_COLOUR,
    WASH,
)
from analysis.plots.sheet import Sheet, Square
from analysis.plots.style import styled
from analysis.source import Source

# In inches. At this resolution the frame is 960 × 608 pixels, in the 16s that H.264 likes.
_DPI, _WIDTH, _HEIGHT = 160, 6.0, 3.8
_U, _V = Square(0.1, 0.6, 2.85), Square(3.05, 0.6, 2.85)
_TITLE_LETTERS = 88


def write_movie(
    run: xr.Dataset, source: Source, path: Path, *, title: str, frames: int, fps: int
) -> list[int]:
    """Films a finished run from step 0 until it has stopped changing, and returns the steps shown.

    The path's suffix chooses the format. An older file is replaced only by a whole movie.
    """
    encode = _ENCODERS.get(path.suffix.lower())
    if encode is None:
        raise InputError(f"{path}: give a name that ends in {' or '.join(_ENCODERS)}")
    with replacing(path) as partial, styled():
        lesion = Playback(run, source)
        if lesion.why_no_v:
            raise InputError(f"{source.location}: {lesion.why_no_v}")
        last = lesion.last_shown
        steps = np.linspace(0, last, min(frames, last + 1)).round().astype(int).tolist()
        encode(_Film(lesion, steps, title), partial, fps)
    return list(steps)


class _Film:
    """The frames. Both colour scales are those of the whole movie, so a colour means one value."""

    def __init__(self, lesion: Playback, steps: Sequence[int], title: str) -> None:
        self._lesion, self._steps = lesion, steps
        self._fields = [lesion.v(step) for step in steps]
        self._limits = 0.0, max(float(field.max()) for field in self._fields)
        sheet = Sheet(_WIDTH, _HEIGHT)
        lines = textwrap.wrap(title, _TITLE_LETTERS, max_lines=2, placeholder=" …")
        sheet.lines(_U.left, 0.19, lines, "left", size=7.5)
        for square, heading in ((_U, "u: infected cells"), (_V, "v: cytokine")):
            sheet.write(square.left, 0.47, heading, "left", weight="bold", size=8.5)
        sheet.time_bar(_U, steps[-1], lesion.treated, "infected at step")
        sheet.colour_bar(_V, CYTOKINE_MAP, self._limits, "v")
        sheet.scale_bar(_U.left + 1.3, 0.47, _U.side, lesion.crop.side * lesion.dx)
        self._clock = sheet.write(_V.left + _V.side, 0.47, "", "right", size=8.5, color=FAINT)
        sheet.figure.set_dpi(_DPI)
        self._canvas = FigureCanvasAgg(sheet.figure)
        self._canvas.draw()
        self._backdrop = self._canvas.copy_from_bbox(sheet.figure.bbox)

    def __iter__(self) -> Iterator[Pixels]:
        return map(self._frame, range(len(self._steps)))

    def _frame(self, index: int) -> Pixels:
        """Only the clock is drawn anew; the two pictures are copied in."""
        lesion, step, side = self._lesion, self._steps[index], round(_U.side * _DPI)
        self._canvas.restore_region(self._backdrop)
        treated = step in lesion.treated
        self._clock.set_text("treated · " * treated + f"step {step:,}")
        self._clock.set_color(TREATMENT_COLOUR if treated else FAINT)
        self._canvas.figure.draw_artist(self._clock)
        frame = np.array(self._canvas.buffer_rgba())[..., :3].copy()
        u = pictures.infection(lesion, step, self._steps[-1], side)
        field = pictures.sampled(self._fields[index], lesion.v_stride, lesion.crop.side, side)
        v = pictures.cytokine(field, self._limits, lesion.infected(step))
        _within(frame, _U)[:], _within(frame, _V)[:] = u, v
        return frame


def _within(frame: Pixels, square: Square) -> NDArray[np.uint8]:
    left, top, side = (round(inches * _DPI) for inches in square)
    return frame[top : top + side, left : left + side]


def _gif(film: _Film, path: Path, fps: int) -> None:
    palette = _palette()
    first, *rest = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE) for frame in film
    )
    # A GIF counts in hundredths of a second. It loops, after a rest on the final state.
    durations = [10 * round(100 / fps)] * len(rest) + [1500]
    first.save(path, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)


def _palette() -> Image.Image:
    """One for all frames, so that none flickers: both ramps, the outlines and the lettering."""
    u, v = (
        pictures.coloured(np.linspace(0, 1, shades), colours, (0, 1))
        for colours, shades in ((INFECTION_TIME_MAP, 64), (CYTOKINE_MAP, 140))
    )
    lettering = np.linspace(pictures.rgb(INK), 225, 14)
    treatment = np.linspace(pictures.rgb(TREATMENT_COLOUR), 255, 6, endpoint=False)
    plain = [pictures.rgb(colour) for colour in (WASH, "white", HEALED_COLOUR)]
    palette = Image.new("P", (1, 1))
    colours = np.vstack([u, v, pictures.lightened(v[::5]), lettering, treatment, plain])
    palette.putpalette(colours.astype(np.uint8).tobytes())
    return palette


def _mp4(film: _Film, path: Path, fps: int) -> None:
    size = f"{round(_WIDTH * _DPI)}x{round(_HEIGHT * _DPI)}"
    words = (
        f"-y -loglevel error -f rawvideo -pix_fmt rgb24 -s {size} -r {fps} -i pipe:0 "
        "-c:v libx264 -preset veryfast -crf 18 -pix_fmt yuv420p -movflags +faststart -f mp4"
    )
    # imageio-ffmpeg's own writer does not notice when the encoder fails, as on a full disk.
    with tempfile.TemporaryFile() as log:
        command = [_ffmpeg(), *words.split(), f"file:{path}"]
        encoder = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log)
        assert encoder.stdin is not None
        with contextlib.suppress(BrokenPipeError), encoder:
            encoder.stdin.writelines(frame.tobytes() for frame in film)
        if encoder.wait():
            log.seek(0)
            reason = log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise OSError(f"the MP4 encoder failed: {reason or f'status {encoder.returncode}'}")


def _ffmpeg() -> str:
    try:
        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError:
        raise InputError(
            "imageio-ffmpeg has no MP4 encoder for this platform; write a .gif, or install ffmpeg"
        ) from None


_ENCODERS: dict[str, Callable[[_Film, Path, int], None]] = {".mp4": _mp4, ".gif": _gif}
