"""`infer` and its result."""

from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from analysis.clinical.hints import Appearance, Hints
from analysis.clinical.reading import ImageLike, PathLike, image_readers
from analysis.errors import InputError
from analysis.inference.answers import Answer, Estimator, Failure
from analysis.inference.checks import check
from analysis.inference.estimates import draws_dataset, estimate_table
from analysis.inference.reference import Reference
from analysis.inference.summaries import fit_verdict, sentence
from analysis.wording import counted


class Inference:
    """What `infer` found.

    Attributes:
        table: A row for each lesion and parameter, with `fit_p`, the posterior and the prior.
            An image that could not be measured has one row, with the reason in `error`.
        verdicts: For each lesion, its fit and any warnings in plain sentences.
        draws: The parameters over (`image`, `draw`), with each draw's `weight` and `run`.
        features: Each lesion's features in mm, beside their range among its nearest runs.
        checks: A row for each parameter, with how well it was found on held-out runs.
        confusion: For each true type, the share of held-out runs that were taken for each type.
        model_confusion: The same for models, where the sweep has several.
        notes: What holds for all images, such as parameters that act only together.
    """

    def __init__(self, reference: Reference, results: Sequence[Answer | Failure]) -> None:
        self._reference, self._results, self._checks = reference, results, check(reference)
        answers = [result for result in results if isinstance(result, Answer)]
        self.table = estimate_table(results, reference, self._checks)
        self.verdicts = {
            answer.image: " ".join([fit_verdict(answer), *map(sentence, answer.notes)])
            for answer in answers
        }
        self.draws = draws_dataset(answers, reference)
        compared = {answer.image: answer.comparison for answer in answers}
        self.features = (
            pd.concat(compared, names=["image"]).reset_index("image").reset_index(drop=True)
            if compared
            else pd.DataFrame()
        )
        self.checks = self._checks.table
        self.confusion = self._checks.confusions.get("type", pd.DataFrame())
        self.model_confusion = self._checks.confusions.get("model", pd.DataFrame())
        self.notes = (*reference.notes, *self._checks.notes)

    def __repr__(self) -> str:
        return repr(self.table if self._results else self.checks)

    def write_page(self, path: PathLike) -> None:
        """Writes the images, their nearest runs, the posteriors and the checks as one HTML file."""
        from analysis.inference.page import write

        write(Path(path), self._results, self.table, self._reference, self._checks)


def infer(
    images: "ImageLike | Iterable[ImageLike]",
    ds: xr.Dataset,
    *,
    scale: float | Sequence[float] | None = None,
    at: Any = None,
    not_at: Any = None,
    lesion: Appearance | None = None,
    threshold: float | None = None,
) -> Inference:
    """Finds whether a sweep could have made each image's lesion, and with which parameters.

    This is approximate Bayesian computation, with the sweep as its reference table. Where the
    sweep has several models, it also gives each one's probability and its own goodness of fit.

    Args:
        images: Masks or fluorescein photographs, as `measure_images` takes them. With none, only
            the checks are made.
        ds: From `study.open_study` or `study.open_runs`. Its finished runs are the prior.
        scale: Millimetres per pixel: one number, or one for each image.
        at: One or more (x, y) pixels in the lesion, as in `measure_images`.
        not_at: The same, in regions to leave out.
        lesion: "light" or "dark" in a mask, "green" in a photograph. Guessed by default.
        threshold: The level, from 0 to 1, that divides lesion from background.
    """
    hints = Hints.checked(lesion, threshold, at, not_at)
    if isinstance(images, xr.Dataset):
        raise InputError("the images come first, and then the study; give [] for no image")
    readers = image_readers(images)
    if not readers:
        return Inference(Reference(ds), [])
    scales = _checked_scales(scale, len(readers))
    reference = Reference(ds)
    estimator = Estimator(reference, hints)
    results = map(estimator.estimate, readers, readers.values(), scales)
    return Inference(reference, list(chain.from_iterable(results)))


def _checked_scales(scale: Any, images: int) -> list[float]:
    """One scale for each image."""
    cure = "give the millimetres per pixel, above 0"
    if scale is None:
        raise InputError(f"scale is missing; {cure}")
    try:
        scales = np.asarray(scale, float)
    except (TypeError, ValueError):
        raise InputError(f"scale is {scale!r}; {cure}") from None
    if scales.shape not in ((), (images,)):
        raise InputError(
            f"scale has {counted(scales.size, 'value')} for {counted(images, 'image')}; "
            "give one number, or a list with one for each image"
        )
    for each in scales.flat:
        if not 0 < each < np.inf:
            raise InputError(f"scale is {each:g}; {cure}")
    return [float(each) for each in np.broadcast_to(scales, images)]
