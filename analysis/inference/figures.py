"""A lesion beside its nearest runs, the posterior against the prior, and the held-out trials."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from analysis.arrays import Floats
from analysis.inference.answers import Answer
from analysis.inference.checks import Checks
from analysis.inference.limbus import LIMBAL
from analysis.inference.reference import Reference
from analysis.inference.unknowns import Choice, Draws, Number
from analysis.plots import style
from analysis.plots.palette import FAINT, INK, LINE_COLOUR, RULE
from analysis.plots.pictures import silhouette
from analysis.plots.sheet import LINE, Sheet, Square

_NEAREST, _MOST_LINES = 5, 7
_GAP = 0.08
_BINS, _MOST_BARS = 24, 8
_MOST_TRIALS = 400


def nearest_runs(answer: Answer, reference: Reference) -> Figure:
    """The image, its lesion as it was measured, and the nearest runs at the same scale."""
    rows = answer.nearest[:_NEAREST]
    masks = [answer.mask, *reference.masks(rows)]
    pixels = max(int(1.1 * max(mask.shape)) for mask in masks)
    side = (style.WIDTH + _GAP) / (len(masks) + 1) - _GAP
    varied = [each.name for each in reference.choices] + [each.name for each in reference.numbers]
    named = [name for name in varied if name in reference.runs][:_MOST_LINES]
    sheet = Sheet(style.WIDTH, 0.4 + side + LINE * len(named))
    first, *others = (Square(k * (side + _GAP), 0.25, side) for k in range(len(masks) + 1))

    sheet.picture(answer.picture, first)
    sheet.scale_bar(first.left + 0.03, first.bottom + 0.14, side, answer.picture_mm)
    for square, mask in zip(others, masks, strict=True):
        sheet.picture(silhouette(mask, pixels, INK if mask is answer.mask else LINE_COLOUR), square)
    sheet.scale_bar(others[0].left + 0.03, first.bottom + 0.14, side, pixels * reference.pixel_size)
    titles = ["The image", "As measured", *(f"Run {run}" for run in reference.runs.index[rows])]
    for square, title in zip((first, *others), titles, strict=True):
        sheet.write(square.left, 0.12, title, "left", weight="bold")
    for square, row in zip(others[1:], rows, strict=True):
        for line, (name, value) in enumerate(reference.runs.iloc[row][named].dropna().items()):
            y = square.bottom + 0.14 + line * LINE
            sheet.write(square.left, y, f"{name} {_spelled(value)}", "left", size=8, color=FAINT)
    return sheet.figure


def posteriors(answer: Answer, reference: Reference) -> Figure:
    """A panel for each unknown."""
    unknowns = [
        unknown
        for unknown in reference.unknowns
        if not (answer.size_tells_limbus and unknown.name in LIMBAL)
    ]
    figure, panels = _panels(len(unknowns), 1.2, left=0.2, foot=style.LEGEND)
    for axes, unknown in zip(panels, unknowns, strict=False):
        axes.set(title=unknown.name, yticks=[])
        axes.spines["left"].set_visible(False)
        if isinstance(unknown, Number):
            _number(axes, unknown, reference.prior, answer.posterior)
        else:
            _choice(axes, unknown, reference.prior, answer.posterior)
    keys = [Patch(color=RULE, label="prior"), Patch(color=LINE_COLOUR, label="posterior")]
    style.legend(figure, keys)
    return figure


def trials(checks: Checks, reference: Reference) -> Figure:
    """For each number, the medians of held-out runs against their true values."""
    numbers = [each for each in reference.numbers if each.name in checks.trials]
    figure, panels = _panels(len(numbers), 1.6, left=0.6)
    for axes, each in zip(panels, numbers, strict=True):
        truth, median, low, high = checks.trials[each.name][:_MOST_TRIALS].T
        colours = np.where((low <= truth) & (truth <= high), LINE_COLOUR, INK)
        scale = "log" if each.log else "linear"
        axes.set(title=each.name, xlabel="true", xscale=scale, yscale=scale)
        diagonal = np.sort(truth[np.isfinite(truth)])
        axes.plot(diagonal, diagonal, color=RULE, lw=1, zorder=0)
        axes.scatter(truth, median, s=6, c=colours, linewidths=0, alpha=0.7)
        style.few_ticks(axes.xaxis, 4)
        style.few_ticks(axes.yaxis, 4)
    panels[0].set_ylabel("posterior median")
    return figure


def _panels(count: int, height: float, left: float, foot: float = 0) -> tuple[Figure, list[Axes]]:
    rows = -(-count // 5)
    margins = style.Margins(left=left, bottom=0.3 if foot else 0.5)
    return style.panels(count, -(-count // rows), height, margins, foot=foot, slot=2.75)


def _number(axes: Axes, unknown: Number, prior: Draws, posterior: Draws) -> None:
    distinct = unknown.distinct
    finite = distinct[np.isfinite(distinct)]
    if len(distinct) <= _MOST_BARS:
        shares = (
            _shares(unknown, each, np.append(distinct, np.inf)) for each in (prior, posterior)
        )
        _bars(axes, [_spelled(value) for value in distinct], *shares)
        return
    scaled = unknown.scaled(finite)
    if len(finite) <= _BINS:
        middles = (scaled[1:] + scaled[:-1]) / 2
        edges = np.r_[2 * scaled[0] - middles[0], middles, 2 * scaled[-1] - middles[-1]]
    else:
        edges = np.linspace(scaled[0] - 1e-9, scaled[-1] + 1e-9, _BINS + 1)
    widths, edges = np.diff(edges), np.exp(edges) if unknown.log else edges
    before, after = (_shares(unknown, each, edges) / widths for each in (prior, posterior))
    axes.set_xscale("log" if unknown.log else "linear")
    axes.stairs(before, edges, fill=True, color=RULE)
    axes.stairs(after, edges, fill=True, color=LINE_COLOUR, alpha=0.75)
    median, low, high = np.minimum(unknown.interval(posterior), finite[-1])
    y = 1.1 * max(before.max(), after.max())
    axes.plot([low, median, high], [y] * 3, color=INK, lw=1.2, marker="o", ms=4, markevery=[1])
    style.few_ticks(axes.xaxis, 5)


def _shares(unknown: Number, draws: Draws, edges: Floats) -> Floats:
    values, weights = unknown.sample(draws)
    return np.asarray(np.histogram(values, edges, weights=weights)[0] / (weights.sum() or 1))


def _choice(axes: Axes, unknown: Choice, prior: Draws, posterior: Draws) -> None:
    labels = [_spelled(option) for option in unknown.options]
    _bars(axes, labels, unknown.probabilities(prior), unknown.probabilities(posterior))


def _bars(axes: Axes, labels: list[str], prior: Floats, posterior: Floats) -> None:
    places = np.arange(len(labels))
    axes.bar(places, prior, 0.8, color=RULE, tick_label=labels)
    axes.bar_label(axes.bar(places, posterior, 0.45, color=LINE_COLOUR), fmt="{:.0%}", size=8)
    axes.margins(y=0.18)


def _spelled(value: object) -> str:
    if isinstance(value, str):
        return value if len(value) < 16 else value[:14] + "…"
    return "none" if value == np.inf else f"{float(f'{value:.3g}'):g}"
