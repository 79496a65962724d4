"""The fit and the posterior of each lesion in an image."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.arrays import Mask, Pixels
from analysis.clinical.decoding import Picture
from analysis.clinical.hints import Hints
from analysis.clinical.outline import Outline, OutlinedLesion, Outliner
from analysis.clinical.pieces import without_specks
from analysis.errors import InputError
from analysis.inference.features import transformed
from analysis.inference.fit import GoodnessOfFit, unusual
from analysis.inference.posterior import Posterior
from analysis.inference.redrawing import redraw
from analysis.inference.reference import Reference
from analysis.inference.unknowns import Draws
from analysis.plots.pictures import resized
from analysis.wording import interval, number

_COARSE = 2.5  # cells to a pixel
_MARGIN = 0.08
_PICTURE = 320  # pixels per side that are kept of an image


@dataclass(frozen=True)
class Answer:
    """One lesion against the reference.

    Attributes:
        image: The file, with `#0`, `#1` and so on where it shows several lesions.
        lesion_number: As in `measure_images`: from 0, largest first.
        scale: Millimetres per pixel of the image.
        picture: A square of the image round the lesion.
        picture_mm: That square's side.
        mask: The lesion, redrawn on the canvas.
        cut: Whether it meets the edge of the picture.
        fit_p: The share of held-out runs that lie at least as far from their nearest runs.
        model_fit_p: The same among each model's own runs, where the sweep has several models.
        possible_models: The models among whose runs it fits.
        comparison: Its features beside those of the nearest runs.
        nearest: The rows of those runs in the reference, nearest first.
        posterior: It has no draws if no run resembles the lesion.
        misfit: Why there is no posterior, or None.
        size_tells_limbus: Whether all runs of its size are limbal, or none is.
    """

    image: str
    lesion_number: int
    scale: float
    picture: Pixels
    picture_mm: float
    mask: Mask
    cut: bool
    fit_p: float
    model_fit_p: dict[str, float]
    possible_models: tuple[str, ...]
    comparison: pd.DataFrame
    nearest: NDArray[np.intp]
    posterior: Draws
    misfit: str | None
    size_tells_limbus: bool
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Failure:
    """An image or a lesion that could not be measured, and why."""

    image: str
    error: str


class Estimator:
    """Gives each lesion's `Answer`. It is trained once, when the first lesion needs it."""

    def __init__(self, reference: Reference, hints: Hints) -> None:
        self._reference, self._hints = reference, hints

    def estimate(
        self, path: Path, read: Callable[[], Picture], scale: float
    ) -> Iterator[Answer | Failure]:
        """The answer for each of an image's lesions, largest first."""
        try:
            outline = Outliner(path, read()).outline(self._hints)
        except InputError as error:
            yield Failure(str(path), str(error))
            return
        lesions = outline.lesions
        for count in range(len(lesions)):
            name = f"{path}#{count}" if len(lesions) > 1 else str(path)
            try:
                yield self._answer(name, outline, count, scale)
            except InputError as error:
                yield Failure(name, str(error))

    @cached_property
    def _fit(self) -> GoodnessOfFit:
        return GoodnessOfFit(self._reference)

    @cached_property
    def _model_fits(self) -> dict[str, GoodnessOfFit]:
        models = self._reference.models()
        return {name: GoodnessOfFit(self._reference, made) for name, made in models.items()}

    @cached_property
    def _posterior(self) -> Posterior:
        return Posterior(self._reference)

    def _answer(self, name: str, outline: Outline, count: int, scale: float) -> Answer:
        reference, lesion = self._reference, outline.lesions[count]
        redrawn = redraw(lesion.mask, scale / reference.pixel_size, reference.settings)
        mask, features = redrawn.picture, reference.measure(redrawn)
        points = transformed(features, reference.pixel_size).to_numpy()
        fit_p, nearest = self._fit.nearest(points[0])
        comparison = self._fit.compare(points[0], features.iloc[0], nearest)
        notes = [
            *outline.picture.notes,
            *outline.segmentation.notes,
            *self._caveats(lesion, mask, scale),
        ]
        by_model = {name: fit.nearest(points[0])[0] for name, fit in self._model_fits.items()}
        possible = tuple(name for name, p in by_model.items() if self._model_fits[name].fits(p))

        size, misfit, size_tells = reference.sizes(features), None, False
        if self._fit.fits(fit_p):
            (posterior,) = self._posterior.draws(points)
            notes += [
                f"the true {each.name} may lie beyond the sweep's range, which cuts its interval "
                "short; widen that range"
                for each in reference.numbers
                if each.is_at_an_end(posterior)
            ]
            size_tells = (
                reference.size_weights is not None and not reference.size_weights.can_tell(size)[0]
            )
        else:
            posterior = Draws(np.zeros(0, np.intp), np.zeros(0))
            misfit = self._misfit(comparison, size[0])
        if size_tells:
            notes.append(
                "at its size the runs are nearly all limbal or nearly all not, so they cannot tell "
                "the limbus from size, and its prior is given. Sample the same stop_radius for both"
            )
        picture, side = _close_up(outline, lesion)
        return Answer(
            image=name,
            lesion_number=count,
            scale=scale,
            picture=picture,
            picture_mm=side * scale,
            mask=mask,
            cut=lesion.cut,
            fit_p=fit_p,
            model_fit_p=by_model,
            possible_models=possible,
            comparison=comparison,
            nearest=nearest,
            posterior=posterior,
            misfit=misfit,
            size_tells_limbus=size_tells,
            notes=tuple(notes),
        )

    def _caveats(self, lesion: OutlinedLesion, mask: Mask, scale: float) -> Iterator[str]:
        runs = self._reference.runs
        if lesion.cut:
            yield "the lesion is cut by the picture's edge, and every simulated one is whole"
        pieces = cv2.connectedComponents(mask.view(np.uint8))[0] - 1
        if pieces > max(len(json.loads(foci)) for foci in runs["foci"].unique()):
            yield f"its {pieces} pieces were taken as one lesion; --at picks one of them"
        if (cells := scale / self._reference.dx) > _COARSE:
            yield f"a pixel is {cells:.1f} cells wide, which hides thin branches and roughness"

    def _misfit(self, comparison: pd.DataFrame, size: float) -> str:
        reference = self._reference
        reasons = "; ".join(
            f"{row.feature} is {number(row.value)} against {interval(row.least, row.most)}"
            for row in unusual(comparison).itertuples()
        )
        text = (
            f"the model does not make this shape anywhere in {reference.name}. "
            f"Beside the nearest simulated lesions, {reasons}"
        )
        sizes = reference.sizes(reference.features)
        if sizes.min() <= size <= sizes.max():
            return text
        return text + (
            f". It is {'larger' if size > sizes.max() else 'smaller'} than any of them; "
            "check the scale, or sample stop_radius more widely"
        )


def _close_up(outline: Outline, lesion: OutlinedLesion) -> tuple[Pixels, int]:
    """A small square picture of the lesion, and its side in the image's pixels."""
    left, top, width, height = cv2.boundingRect(without_specks(lesion.mask).view(np.uint8))
    side = int(max(width, height) * (1 + 2 * _MARGIN)) + 2
    middle = (left + (width - 1) / 2, top + (height - 1) / 2)
    return resized(cv2.getRectSubPix(outline.picture.rgb, (side, side), middle), _PICTURE), side
