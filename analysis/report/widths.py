"""The paper's root and tip: every branch in box plots, and a typical branch of each group."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from analysis.page.blocks import Block, Plot
from analysis.plots import pictures, style
from analysis.plots.chart import spread
from analysis.plots.palette import FAINT, INK, ROOT_COLOUR, TIP_COLOUR
from analysis.plots.sheet import LINE, Sheet, Square
from analysis.plots.style import LEGEND
from analysis.report.groups import Group, group_panels
from analysis.report.sweep import ArrangedSweep
from analysis.shape.branches import Branch
from analysis.shape.canvas import pixel_size
from analysis.shape.tracing import Tracing
from analysis.wording import counted, number

_MOST_PAIRS, _FEWEST_FOR_A_BOX = 200, 5
_MOST_EXAMPLES, _MOST_LINES = 5, 3
_BESIDE = 4.0  # inches that a picture and its profile need side by side
_LESION_COLOUR = "#C3CBD6"


def box_plots(groups: list[Group]) -> Plot:
    """Each branch's root and tip, under the paper's test and its control."""
    figure, axes = group_panels(groups, [_readings(group.row) for group in groups], 2.3, 0.32)
    highest = max(max(group.root.max(), group.tip.max()) for group in groups)
    for panel, group in zip(axes, groups, strict=True):
        _draw_pairs(panel, group)
        panel.set(xlim=(-0.6, 1.6), ylim=(0, 1.05 * highest))
        panel.set_xticks([0, 1], ["root", "tip"])
        style.few_ticks(panel.yaxis, 6)
    axes[0].set_ylabel("Half-width (px)")
    caption = (
        "Each line is one branch of a run that passes the paper's filter. Boxes hold the middle "
        "half, and whiskers reach up to 1.5 box heights further. d and p are from the paper's "
        "one-sided test. It takes the root at a narrowing, so roughness alone makes tip − root "
        "positive, by the amount shown. The verdict is the bulb test's."
    )
    if any(len(group.root) > _MOST_PAIRS for group in groups):
        caption += f" At most {_MOST_PAIRS} lines are drawn in a panel; the boxes count them all."
    return Plot("root-tip", "The paper's root and tip", caption, figure)


def _readings(row: Any) -> list[str]:
    test = f"d = {number(row.effect_size, 2)}, p = {number(row.p_value, 2)}"
    return [
        counted(row.n_branches, "branch", "branches"),
        test if row.p_value >= 0 else "too few to test",
        f"tip − root {number(row.run_mean, 2)} px",
        f"roughness {number(row.roughness, 2)} px",
        f"verdict: {row.verdict}",
    ]


def _draw_pairs(panel: Axes, group: Group) -> None:
    generator = np.random.default_rng(0)
    drawn = generator.permutation(len(group.root))[:_MOST_PAIRS]
    x = np.array([0.14, 0.86]) + generator.uniform(-0.05, 0.05, (len(drawn), 1))
    y = np.column_stack([group.root[drawn], group.tip[drawn]])
    faint = float(np.clip(2 / np.sqrt(len(drawn)), 0.16, 0.6))
    lines = LineCollection(list(np.stack([x, y], axis=-1)), colors=FAINT, lw=0.5, alpha=faint)
    panel.add_collection(lines)
    for end, (values, colour) in enumerate(((group.root, ROOT_COLOUR), (group.tip, TIP_COLOUR))):
        panel.plot(x[:, end], y[:, end], "o", ms=2.8, mew=0, color=colour, alpha=0.8)
        if len(values) >= _FEWEST_FOR_A_BOX:
            line = {"color": INK, "linewidth": 0.8}
            panel.boxplot(
                values,
                positions=[1.36 * end - 0.18],
                widths=0.32,
                patch_artist=True,
                showfliers=False,
                showcaps=False,
                manage_ticks=False,
                boxprops={"facecolor": colour, "edgecolor": INK, "linewidth": 0.8},
                whiskerprops=line,
                medianprops=line | {"linewidth": 1.5},
            )


def examples(sweep: ArrangedSweep, groups: list[Group]) -> Iterator[Block]:
    """Each group's branch with the median tip − root: a typical one, and not the best."""
    found = []
    for group in (groups[k] for k in spread(len(groups), style.fitting(_MOST_EXAMPLES))):
        median = np.argsort(group.tip - group.root)[(len(group.root) - 1) // 2]
        if (lesion := sweep.lesion(group.cell[median])) and (tracing := lesion.trace()):
            names = [name for name in sweep.varied if name not in group.by]
            names = names[: max(_MOST_LINES - len(group.label), 0)]
            label = [*group.label, *sweep.describe(group.cell[median], [*names, "seed"])]
            found.append((label, tracing, group.slot[median], pixel_size(lesion.dx)))
    if not found:
        return
    # One or two have their profile beside them, and more have it below.
    beside = len(found) <= 2 and style.figure_width() / len(found) >= _BESIDE
    slot = style.figure_width(len(found) * (style.WIDTH / 2 if beside else 2.9)) / len(found)
    side, head = 0.44 * slot if beside else slot - 0.55, LINE * len(found[0][0]) + 0.1
    size = np.array([slot * len(found), head + side + LEGEND + (0.05 if beside else 1.75)])
    sheet = Sheet(*size)
    for column, (label, tracing, number_, mm) in enumerate(found):
        square = Square(column * slot + (0.02 if beside else 0.5), head, side)
        sheet.write(square.middle, LINE * 0.6, label[0], weight="bold")
        sheet.lines(square.middle, (head + LINE) / 2, label[1:], "center")
        _draw_branch(sheet, square, tracing, tracing.branches[number_], mm)
        if beside:
            box = square.left + side + 0.6, LEGEND + 0.5, slot - side - 0.85, side - 0.45
        else:
            box = square.left, LEGEND + 0.45, side, 1.15
        panel = sheet.figure.add_axes(tuple(np.divide(box, np.tile(size, 2))))
        _draw_profile(panel, tracing.branches[number_])
        panel.set_ylabel("Half-width (px)" * (beside or column == 0))
    keys = [Patch(color=ROOT_COLOUR, label="root"), Patch(color=TIP_COLOUR, label="tip")]
    style.legend(sheet.figure, [Line2D([], [], color=INK, lw=1.1, label="branch"), *keys])
    caption = (
        "The branch with the median tip − root of its group, and its half-width from the central "
        "node outward. The paper's root and tip are the means over the marked windows."
    ) + f" 1 px is {mm:.2g} mm." * ("dx" not in sweep.varied)
    yield Plot("branches", "Typical branches", caption, sheet.figure)


def _windows(branch: Branch) -> list[tuple[slice, float, str]]:
    ends = (
        (branch.root_window, branch.root, ROOT_COLOUR),
        (branch.tip_window, branch.tip, TIP_COLOUR),
    )
    return [(window, mean, colour) for window, mean, colour in ends if window is not None]


def _draw_branch(sheet: Sheet, square: Square, tracing: Tracing, branch: Branch, mm: float) -> None:
    """The part of the lesion round the branch. A window is the union of its nodes' discs."""
    low, high = branch.path.min(axis=0), branch.path.max(axis=0)
    side = int(1.15 * (high - low).max() + 2 * branch.profile.max())
    corner = (low + high - side) // 2
    padded = np.pad(tracing.mask, side)
    mask = padded[tuple(slice(at + side, at + 2 * side) for at in corner)]
    picture, path = pictures.silhouette(mask, side, _LESION_COLOUR), branch.path - corner
    rows, columns = np.ogrid[:side, :side]
    for window, _, colour in _windows(branch):
        for (row, column), radius in zip(path[window], branch.profile[window], strict=True):
            picture[(rows - row) ** 2 + (columns - column) ** 2 < radius**2] = pictures.rgb(colour)
    sheet.picture(picture, square)
    y, x = ((path + 0.5) * square.side / side + (square.top, square.left)).T
    sheet.axes.plot(x, y, color=INK, lw=0.9, marker="o", ms=3.5, markevery=[0])
    sheet.corner_bar(square, side * mm)


def _draw_profile(panel: Axes, branch: Branch) -> None:
    panel.plot(branch.profile, color=INK, lw=0.9)
    for window, mean, colour in _windows(branch):
        ends = window.start - 0.5, window.stop - 0.5
        panel.axvspan(*ends, color=colour, alpha=0.25, lw=0)
        panel.plot(ends, [mean, mean], color=colour, lw=2.2, solid_capstyle="butt")
    panel.set(xlim=(0, len(branch.profile)), ylim=(0, 1.08 * branch.profile.max()), xlabel="Node")
    style.few_ticks(panel.xaxis, 4)
    style.few_ticks(panel.yaxis, 4)
