"""One browser tab. It keeps no state of its own: it shows the session's, and passes on actions."""

import html
from collections.abc import Callable
from typing import Any, Protocol

import panel as pn
from bokeh.models.widgets import Button, Checkbox, RadioButtonGroup, Slider, TextInput

from analysis.clinical.interactive.canvas import Canvas
from analysis.clinical.interactive.draft import PROMPTS, Draft
from analysis.clinical.interactive.session import Answer, PickerSession
from analysis.clinical.interactive.summary import in_page_words, notes_html, summary_html

POLL_MS = 150
_MODES = list(PROMPTS)  # Branch comes last, and is not offered when tips are measured.
_WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}
_TEXT: dict[str, Any] = {**_WIDE, "margin": (0, 5)}
_FONT = {"font-size": "14px", "overflow-wrap": "anywhere"}


class Host(Protocol):
    """Where a page finds the session, and hands in the user's answer."""

    session: PickerSession | None
    finished: bool

    def answer(self, draft: Draft, answer: Answer) -> None: ...


class Page:
    """The open image with its outline, and the controls that correct it."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._draft: Draft | None = None
        self._shown: object = None
        self._is_showing = False
        self._canvas = Canvas(lambda point: self._act(Draft.click, point))
        self._title, self._summary = (pn.pane.HTML(styles=_FONT, **_TEXT) for _ in range(2))
        self._status = pn.pane.HTML(min_height=44, styles=_FONT, **_TEXT)
        self._mode = RadioButtonGroup(labels=[*_MODES], active=0, **_WIDE)
        self._threshold = Slider(start=0, end=0.98, step=0.02, value=0.5, **_WIDE)
        self._threshold.title = "Threshold (higher is narrower)"
        self._fill = Checkbox(label="Fill holes", align="center", **_WIDE)
        self._length = TextInput(title="Known length, mm", **_WIDE)
        self._scale = TextInput(title="Scale, mm per pixel", **_WIDE)
        self._bind(self._mode, "active", lambda draft, index: draft.set_mode(_MODES[index]))
        self._bind(self._threshold, "value_throttled", lambda d, x: d.set_threshold(round(x, 2)))
        self._bind(self._fill, "active", Draft.set_fill_holes)
        self._bind(self._length, "value", Draft.set_length)
        self._bind(self._scale, "value", Draft.set_scale)
        self._undo = _button("Undo", lambda: self._act(Draft.undo))
        self._back = _button("Back", lambda: self._answer("back"))
        self._accept = _button("Use this outline", lambda: self._answer("accept"), "primary")
        skip = _button("Skip this image", lambda: self._answer("skip"))
        controls = pn.Column(
            self._mode,
            self._threshold,
            pn.Row(self._length, self._scale, **_WIDE),
            pn.Row(self._fill, self._canvas.reset_button, self._undo, **_WIDE),
            pn.Row(self._back, skip, self._accept, **_WIDE),
            self._summary,
            styles={"flex": "1 1 340px", "max-width": "420px", "min-width": "0"},
        )
        self._work = pn.FlexBox(self._canvas.layout, controls, **_WIDE)
        self.layout = pn.Column(self._title, self._status, self._work, margin=(0, 10), **_WIDE)
        self._follow()
        # A change that is made while the page loads may never reach it.
        pn.state.onload(self._start_following)

    def _start_following(self) -> None:
        pn.state.add_periodic_callback(self._follow, POLL_MS)

    def _bind(self, widget: Any, name: str, action: Callable[[Draft, Any], None]) -> None:
        widget.on_change(name, lambda attr, old, new: self._act(action, new))

    def _act(self, action: Callable[..., None], *arguments: Any) -> None:
        session = self._host.session
        if not self._is_showing and session and session.draft and session.draft is self._draft:
            action(session.draft, *arguments)
            self._show(session, session.draft)

    def _answer(self, answer: Answer) -> None:
        if self._draft:
            self._host.answer(self._draft, answer)

    def _follow(self) -> None:
        """Show what has changed elsewhere: the next image, or an action in another tab."""
        session = self._host.session
        if not session or not (draft := session.draft):
            self._work.visible, self._shown = False, None
            done = "Done. The results are in the terminal, and you can close this page."
            remarks = notes_html(session.remarks if session else ())
            self._status.object = remarks + done if self._host.finished else "Reading the image…"
        elif (draft, draft.state) != self._shown:
            self._show(session, draft)

    def _show(self, session: PickerSession, draft: Draft) -> None:
        """Set every part of the page from the draft's state."""
        state, outline = draft.state, draft.preview.outline
        if draft is not self._draft:
            self._canvas.open(draft)
        self._draft, self._shown = draft, (draft, state)
        self._title.object = (
            "<h2 style='display:inline-block;margin:10px 12px 4px 0'>"
            f"{html.escape(draft.outliner.path.name)}</h2>"
            f"<span style='white-space:nowrap'>{session.position + 1} of {len(session.jobs)}</span>"
        )
        self._is_showing = True
        try:
            self._mode.labels = list(_MODES[:-1] if state.batch.tips else _MODES)
            self._mode.active = _MODES.index(state.mode)
            threshold = outline.segmentation.threshold if outline else state.batch.hints.threshold
            self._threshold.value = 0.5 if threshold is None else threshold
            # Bokeh reports a release of the slider only if this differs from the value before.
            self._threshold.set_from_json("value_throttled", self._threshold.value)
            self._fill.active = state.batch.hints.fill_holes
            self._length.value = f"{state.length:g}"
            self._scale.value = str(state.batch.scale or "")
        finally:
            self._is_showing = False
        self._undo.disabled = len(draft.history) == 1
        self._back.disabled = not session.can_go_back
        self._accept.disabled = not outline
        self._canvas.show(draft)
        summary = summary_html(draft, session.command(draft))
        self._summary.object = notes_html(session.remarks) + summary
        self._status.object = f"<b>{html.escape(in_page_words(draft.message))}</b> {state.prompt}"
        self._work.visible = True


def _button(label: str, act: Callable[[], None], kind: Any = "default") -> Button:
    button = Button(label=label, button_type=kind)
    button.on_click(lambda _: act())
    return button
