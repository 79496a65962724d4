"""One image while the user works on it. What the page shows and saves follows from one state."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from analysis.clinical.batch import ImageBatch
from analysis.clinical.findings import Finding, numbered_branches
from analysis.clinical.hints import Hints, Point
from analysis.clinical.outline import Outline, Outliner
from analysis.errors import InputError

CORNEA_MM = 11.7
Mode = Literal["Add", "Remove", "Scale", "Branch"]
PROMPTS: dict[Mode, str] = {
    "Add": "Click in a lesion that is missing from the outline.",
    "Remove": "Click what is no lesion. To keep a part of it, first add that part.",
    "Scale": "Click both ends of a known length, such as two opposite points of the limbus.",
    "Branch": "Click where the branch starts.",
}
_SECOND_PROMPTS = {"Scale": "Now click the other end.", "Branch": "Now click its tip."}


@dataclass(frozen=True)
class State:
    """All that the user has chosen for an image.

    Attributes:
        batch: The options that measure the image.
        mode: What a click does.
        first: The first click of a pair.
        ruler: The two ends of the known length, if they gave the scale.
        length: That length, in mm.
    """

    batch: ImageBatch
    mode: Mode
    first: Point | None = None
    ruler: tuple[Point, Point] | None = None
    length: float = CORNEA_MM

    @property
    def prompt(self) -> str:
        """What the next click is for."""
        return _SECOND_PROMPTS[self.mode] if self.first else PROMPTS[self.mode]


class Preview(NamedTuple):
    """What a state's options measure. Without an outline, the one note is the reason."""

    outline: Outline | None
    findings: list[Finding]
    notes: list[str]


class Draft:
    """A state with its history. A change that cannot be made changes nothing.

    Attributes:
        history: The states so far. The last is the present one.
        message: What the last action did, for the user.
        outline: Gives the outline under any hints, and remembers the last few.
    """

    def __init__(self, outliner: Outliner, history: list[State]) -> None:
        self.outliner, self.history, self.message = outliner, history, ""
        self.outline = lru_cache(3)(outliner.outline)
        self._preview = lru_cache(2)(self._measure)

    @property
    def state(self) -> State:
        """The present state."""
        return self.history[-1]

    @property
    def preview(self) -> Preview:
        """What would be saved now."""
        return self._preview(replace(self.state.batch, scale=None))

    def set_mode(self, mode: Mode) -> None:
        """Choose what a click does."""
        self._change("", mode=mode, first=None)

    def click(self, point: Point) -> None:
        """Act on a click at a pixel, as the mode says."""
        state = self.state
        if state.mode == "Add":
            self._add(point)
        elif state.mode == "Remove":
            self._remove(point)
        elif state.mode == "Branch" and not self.preview.outline:
            self.message = "Outline the lesion first."
        elif not state.first:
            self._change("", first=point)
        elif state.mode == "Branch":
            self._mark_branch(state.first, point)
        elif math.dist(state.first, point) < max(self.outliner.picture.alpha.shape) / 100:
            self.message = "Those two points are too close."
        else:
            self._set_ruler((state.first, point), state.length)

    def set_threshold(self, threshold: float) -> None:
        """Move the outline outward or inward."""
        self._set_hints("", threshold=threshold)

    def set_fill_holes(self, fill: bool) -> None:
        """Count the lesion's holes as lesion, or not."""
        self._set_hints("", fill_holes=fill)

    def set_length(self, text: str) -> None:
        """Take the known length as the user typed it, in mm."""
        if not (length := self._number(text, "10.5")):
            return
        if self.state.ruler:
            self._set_ruler(self.state.ruler, length)
        else:
            self._change(f"The known length is {length:g} mm.", length=length, mode="Scale")

    def set_scale(self, text: str) -> None:
        """Take the millimetres per pixel as the user typed them. An empty text means no scale."""
        scale = self._number(text, "0.006") if text.strip() else None
        if scale or not text.strip():
            said = f"The scale is {scale:g} mm per pixel." if scale else "There is no scale now."
            self._change(said, batch=replace(self.state.batch, scale=scale), ruler=None)

    def undo(self) -> None:
        """Go back to the state before the last change."""
        self.message = "Undone." if len(self.history) > 1 else "There is nothing to undo."
        del self.history[max(len(self.history) - 1, 1) :]

    def _add(self, point: Point) -> None:
        hints = self.state.batch.hints
        if not self._covers(hints, point):
            for others in _each_left_out(hints.not_at):
                if self._covers(replace(hints, not_at=others), point):
                    return self._set_hints("Added again.", not_at=others)
        return self._set_hints("Added.", add=(*hints.add, point))

    def _remove(self, point: Point) -> None:
        hints = self.state.batch.hints
        # A point in the same place would protect what is to be removed.
        near = max(self.outliner.picture.alpha.shape) / 100
        add = tuple(other for other in hints.add if math.dist(other, point) > near)
        self._set_hints("Removed.", add=add, not_at=(*hints.not_at, point))

    def _covers(self, hints: Hints, point: Point) -> bool:
        try:
            return self.outline(hints).covers(point)
        except InputError:
            return False

    def _set_hints(self, done: str, **changes: Any) -> None:
        before, had = self.state.batch, self.preview.outline
        batch = replace(before, hints=replace(before.hints, **changes))
        preview = self._preview(replace(batch, scale=None))
        if batch.start and not (preview.outline and self._covers_branch(batch)):
            batch, done = replace(batch, start=None, end=None), f"{done} The marked branch is gone."
            preview = self._preview(replace(batch, scale=None))
        # Removing all that was outlined is a step on the way to pointing at the true lesion.
        if not preview.outline and len(batch.hints.not_at) <= len(before.hints.not_at):
            self.message = f"Not changed: {preview.notes[0]}."
            return
        if had and preview.outline and (had.mask == preview.outline.mask).all():
            done = "That left the outline as it was."
        self._change(done.strip(), batch=batch)

    def _covers_branch(self, batch: ImageBatch) -> bool:
        """Whether these options keep each end of the marked branch that is on the lesion now."""
        ends = [end for end in (batch.start, batch.end) if end]
        now = self.state.batch.hints
        return all(self._covers(batch.hints, end) for end in ends if self._covers(now, end))

    def _mark_branch(self, start: Point, end: Point) -> None:
        batch = replace(self.state.batch, start=start, end=end)
        preview = self._preview(replace(batch, scale=None))
        if not preview.outline:
            self._change(f"No branch: {preview.notes[0]}.", first=None)
        elif any(math.isnan(branch.tip) for *_, branch in numbered_branches(preview.findings)):
            self._change("That branch is too short or too thin.", first=None)
        else:
            self._change("Marked.", batch=batch, first=None)

    def _set_ruler(self, ruler: tuple[Point, Point], length: float) -> None:
        pixels = math.dist(*ruler)
        scale = float(f"{length / pixels:.4g}")
        said = f"{length:g} mm over {pixels:.0f} px is {scale:g} mm per pixel."
        batch = replace(self.state.batch, scale=scale)
        self._change(said, batch=batch, ruler=ruler, length=length, first=None)

    def _number(self, text: str, example: str) -> float | None:
        """A length with a decimal point or comma. If the text is none, the message says so."""
        try:
            number = float(text.replace(",", ".").strip().removesuffix("mm"))
        except ValueError:
            number = math.nan
        if 1e-5 <= number <= 1e4:
            return float(f"{number:g}")
        self.message = f"Not changed: “{text}” is no length; give millimetres, such as {example}."
        return None

    def _change(self, message: str, **changes: Any) -> None:
        self.message = message
        if (state := replace(self.state, **changes)) != self.state:
            self.history.append(state)

    def _measure(self, batch: ImageBatch) -> Preview:
        try:
            outline = self.outline(batch.hints)
            findings = batch.findings(outline)
        except InputError as error:
            return Preview(None, [], [str(error)])
        return Preview(outline, findings, [*outline.notes, *batch.notes_on(findings)])


def _each_left_out(points: tuple[Point, ...]) -> list[tuple[Point, ...]]:
    """The points without their last, without the one before it, and so on."""
    return [points[:index] + points[index + 1 :] for index in reversed(range(len(points)))]
