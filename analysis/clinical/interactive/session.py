"""The user's way through the images: which is open, and what was saved for each."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Literal

from analysis.clinical.batch import ImageBatch, Job
from analysis.clinical.interactive.draft import Draft, Mode, State
from analysis.clinical.outline import Outliner
from analysis.clinical.saving import note_if_edited
from analysis.clinical.table import Row
from analysis.errors import InputError

Answer = Literal["accept", "skip", "back"]
# Gives the command that measures an image with some options.
CommandWriter = Callable[[Path, ImageBatch], str]


class PickerSession:
    """Opens the images in turn. Going back to one finds it as the user left it.

    Attributes:
        draft: The open image, or None while one is read and after the last.
        position: Its place among the jobs.
        results: The rows of each image that has been dealt with, by its place.
        remarks: What the user should know about files, such as one that could not be read.
    """

    def __init__(self, batch: ImageBatch, jobs: list[Job], write_command: CommandWriter) -> None:
        self.jobs, self._batch, self._write_command = jobs, batch, write_command
        self.draft: Draft | None = None
        self.position = 0
        self.results: dict[int, list[Row]] = {}
        self.remarks: list[str] = []
        self._histories: dict[int, list[State]] = {}
        self._last_saved: tuple[State, tuple[int, ...]] | None = None
        self._open(0)

    @property
    def can_go_back(self) -> bool:
        """Whether an earlier image could be opened."""
        return min(self._histories, default=self.position) < self.position

    def command(self, draft: Draft) -> str:
        """The command that repeats a draft's result without clicks."""
        return self._write_command(draft.outliner.path, draft.state.batch)

    def answer(self, answer: Answer) -> None:
        """Save the open image, skip it or leave it for the one before, and open the next."""
        draft, job = self.draft, self.jobs[self.position]
        if draft is None or (answer == "back" and not self.can_go_back):
            return None
        self.draft, self.remarks = None, []
        if answer == "back":
            return self._open(max(place for place in self._histories if place < self.position))
        if answer == "accept":
            self.results[self.position] = draft.state.batch.measure_one(job, draft.outliner)
            self._last_saved = draft.state, draft.outliner.picture.alpha.shape
            self.remarks += note_if_edited(job.mask) if job.mask else []
        else:
            self.results[self.position] = [{"image": str(job.path), "error": "it was skipped"}]
        return self._open(self.position + 1)

    def _open(self, first: int) -> None:
        """Open the first image from this place on that can be read."""
        for position, job in enumerate(self.jobs[first:], first):
            try:
                outliner = self._batch.outliner(job)
            except InputError as error:
                self.results[position] = [{"image": str(job.path), "error": str(error)}]
                self.remarks.append(f"{job.path.name} was not measured: {error}")
                continue
            is_new = position not in self._histories
            history = self._histories.setdefault(position, [self._first_state(outliner)])
            draft = Draft(outliner, history)
            if is_new and draft.state.batch.scale != self._batch.scale:
                draft.message = "The scale is that of the last image."
            self.remarks += note_if_edited(job.mask) if job.mask else []
            # The slow part is done here, and not in the thread that serves the page.
            _ = draft.preview
            self.position, self.draft = position, draft
            return

    def _first_state(self, outliner: Outliner) -> State:
        """The options as given, with the last saved image's scale if it had this size."""
        batch = self._batch
        mode: Mode = "Add" if batch.tips or outliner.takes_for_photograph(batch.hints) else "Branch"
        if not self._last_saved:
            return State(batch, mode)
        last, shape = self._last_saved
        scale = last.batch.scale if shape == outliner.picture.alpha.shape else batch.scale
        return State(replace(batch, scale=scale), mode, length=last.length)
