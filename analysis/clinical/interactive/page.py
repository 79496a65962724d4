"""One browser tab: the image with its outline, and the controls that correct it."""

import html
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import panel as pn
from bokeh.models.widgets import Button, RadioButtonGroup, Slider, Spinner

from analysis.clinical.batch import Batch
from analysis.clinical.interactive.canvas import Canvas
from analysis.clinical.interactive.draft import CORNEA_MM, Draft

POLL_MS = 150
_PANEL_WIDTH = 340
# What a click does: the draft's method, and what the user is asked for.
_MODES: dict[str, tuple[Callable[[Draft, Any], str], str]] = {
    "Add": (Draft.add, "Click in a lesion that is missing from the outline."),
    "Remove": (Draft.remove, "Click what is no lesion. To keep a part of it, first add that part."),
    "Scale": (Draft.mark_limbus, "Click two opposite points of the limbus."),
    "Branch": (Draft.mark_branch, "Click where the branch starts."),
}
_DOUBT = "background:#FFF4D6;border-left:4px solid #E69F00;padding:6px 8px;margin:0 0 6px"
_COMMAND = "display:block;background:#F2F2F2;padding:8px;"
_COMMAND += "user-select:all;overflow-wrap:anywhere;white-space:pre-wrap"


class Desk(Protocol):
    """Where a page gets its image, and hands in the user's answer."""

    waiting: Draft | None
    finished: bool

    def answer(self, draft: Draft, chosen: Batch | None) -> None: ...


class Page:
    """Shows whichever image the desk is waiting for."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._draft: Draft | None = None
        self._shown: Batch | None = None
        self._canvas = Canvas(self._click)
        self._title = pn.pane.HTML()
        self._status = pn.pane.HTML(min_height=24, styles={"font-size": "15px"})
        self._facts = pn.pane.HTML(width=_PANEL_WIDTH, styles={"font-size": "13px"})
        self._mode = RadioButtonGroup(labels=list(_MODES), active=0, width=_PANEL_WIDTH)
        self._mode.on_change("active", lambda attr, old, new: self._do(self._ask))
        self._slider = Slider(start=0.1, end=0.9, step=0.02, value=0.5, width=_PANEL_WIDTH)
        self._slider.title = "Threshold (higher is narrower)"
        self._slider.on_change("value_throttled", lambda attr, old, new: self._cut_at(new))
        self._cornea = Spinner(title="Cornea's width, mm", low=1, high=30, step=0.1, width=140)
        self._cornea.value = CORNEA_MM
        self._cornea.on_change("value", lambda attr, old, new: self._set_cornea(new))
        undo = _button("Undo", lambda: self._do(Draft.undo))
        undo.align = "end"
        self._use_outline = _button("Use this outline", self._accept_outline, "primary")
        self._use_branch = _button("Use this branch", self._accept_branch, "primary")
        skip = _button("Skip this image", lambda: self._answer(None))
        controls = pn.Column(
            self._mode,
            self._slider,
            pn.Row(self._cornea, undo),
            pn.Row(self._use_outline, self._use_branch, skip),
            self._facts,
        )
        self._work = pn.Row(self._canvas.pane, controls)
        self.layout = pn.Column(self._title, self._status, self._work, margin=(0, 16))
        self._follow()
        pn.state.add_periodic_callback(self._follow, POLL_MS)

    def _follow(self) -> None:
        draft = self._desk.waiting
        if draft is None:
            # A page that is still loading may miss being shown again, so it is never hidden.
            self._work.visible = self._draft is None and not self._desk.finished
            done = "Done. The results are in the terminal, and you can close this page."
            self._status.object = done if self._desk.finished else "Reading the next image…"
        elif draft is not self._draft:
            self._draft, draft.cornea = draft, self._cornea.value or CORNEA_MM
            self._title.object = f"<h2>{html.escape(draft.outliner.path.name)}</h2>"
            self._mode.labels = [
                name for name in _MODES if name != "Branch" or not draft.batch.tips
            ]
            self._use_branch.visible = not draft.batch.tips
            self._mode.active = 0 if draft.is_photograph or draft.batch.tips else len(_MODES) - 1
            self._canvas.open(draft)
            self._do(self._ask)
            self._work.visible = True
        elif draft.batch is not self._shown:
            self._do(lambda _: "Changed in another tab.")

    def _ask(self, draft: Draft) -> str:
        draft.first = None
        return _MODES[self._mode.labels[self._mode.active or 0]][1]

    def _click(self, point: tuple[int, int]) -> None:
        self._do(lambda draft: _MODES[self._mode.labels[self._mode.active or 0]][0](draft, point))

    def _cut_at(self, threshold: float) -> None:
        self._do(lambda draft: draft.cut_at(round(threshold, 2)))

    def _set_cornea(self, millimetres: float | None) -> None:
        if millimetres:
            self._do(lambda draft: draft.set_cornea(millimetres))

    def _do(self, change: Callable[[Draft], str]) -> None:
        draft = self._draft
        if draft is None or draft is not self._desk.waiting:
            return
        status = change(draft)
        self._shown = draft.batch
        self._canvas.show(draft)
        if draft.outline:
            self._slider.value = draft.outline.segmentation.threshold
        self._use_outline.disabled = not draft.outline
        self._use_branch.disabled = draft.branch is None
        self._facts.object = _facts(draft)
        self._status.object = html.escape(status)

    def _accept_outline(self) -> None:
        if self._draft:
            self._answer(replace(self._draft.batch, start=None, end=None))

    def _accept_branch(self) -> None:
        if self._draft:
            self._answer(self._draft.batch)

    def _answer(self, chosen: Batch | None) -> None:
        if self._draft:
            self._desk.answer(self._draft, chosen)


def _button(label: str, act: Callable[[], None], kind: Any = "default") -> Button:
    button = Button(label=label, button_type=kind)
    button.on_click(lambda _: act())
    return button


def _facts(draft: Draft) -> str:
    """The doubts, the sizes, the tips, and the command."""
    if not draft.outline:
        return f"<p style='{_DOUBT}'>No outline: {html.escape(draft.refusal)}.</p>"
    parts = [f"<p style='{_DOUBT}'>Note: {html.escape(note)}.</p>" for note in draft.outline.notes]
    for number, lesion in enumerate(draft.outline.lesions):
        area, scale = lesion.area, draft.batch.scale
        in_mm = f", {area * scale**2:.3g} mm²" if scale else ""
        parts.append(f"<p style='margin:2px 0'><b>Lesion {number}:</b> {area:,} px{in_mm}</p>")
    ratios = " &nbsp; ".join(
        f"{number}:&nbsp;<b>{tip.bulb_ratio:.2f}</b>" for number, tip in enumerate(draft.tips)
    )
    legend = "Each tip's width over its shaft's, where 1 is no bulb:<br>"
    parts.append(f"<p>{legend + ratios if ratios else 'No free tip.'}</p>")
    # A browser would break the line between a flag's dashes and its name.
    words = map(html.escape, draft.command.split(" "))
    command = " ".join(f"<span style='display:inline-block'>{word}</span>" for word in words)
    parts.append(f"To repeat this:<code style='{_COMMAND}'>{command}</code>")
    return "".join(parts)
