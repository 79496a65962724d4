"""The page: each lesion's fit and posterior, and then the checks."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from analysis.inference import figures
from analysis.inference.answers import Answer, Failure
from analysis.inference.checks import Checks
from analysis.inference.fit import POOR_FIT
from analysis.inference.reference import Reference
from analysis.inference.summaries import (
    CHECKS_KEY,
    checks_summary,
    confusion_summary,
    estimates_summary,
    fit_verdict,
    sentence,
)
from analysis.page.blocks import Block, Note, Plot, Section, Table
from analysis.page.writing import write_page
from analysis.wording import counted, interval, shareable, some_of

_MOST_LESIONS = 24


def write(
    path: Path,
    results: Sequence[Answer | Failure],
    table: pd.DataFrame,
    reference: Reference,
    checks: Checks,
) -> None:
    """One HTML file that needs no other."""
    shown = results[:_MOST_LESIONS]
    sections = [
        Section(Path(result.image).name, _lesion(result, table, reference), _facts(result))
        for result in shown
    ]
    lesions = sum(isinstance(result, Answer) for result in results)
    summary = (
        f"{counted(lesions, 'lesion')} against the " if lesions else "Checks of the "
    ) + f"{counted(len(reference), 'run')} of {reference.name}."
    if failures := len(results) - lesions:
        summary += f" {counted(failures, 'image')} could not be measured."
    write_page(
        path,
        [*sections, Section("Checks", _checks(checks, reference))],
        kind="Inference by approximate Bayesian computation",
        title="From lesion to parameters",
        summary=summary + some_of(len(shown), len(results), "results"),
    )


def _facts(result: Answer | Failure) -> list[tuple[str, str]]:
    if isinstance(result, Failure):
        return []
    return [("Scale", f"{result.scale:g} mm per pixel, as given. Every estimate depends on it.")]


def _lesion(result: Answer | Failure, table: pd.DataFrame, reference: Reference) -> Iterator[Block]:
    if isinstance(result, Failure):
        yield Note(f"Not measured: {shareable(result.error)}.", warning=True)
        return
    yield Note(fit_verdict(result), warning=bool(result.misfit) or result.fit_p < POOR_FIT)
    yield from _warnings(result.notes)
    caption = (
        "The lesion is brought to the simulations' scale and smoothed as they are. Nearness is by "
        "the features below, which do not depend on how a lesion is turned."
    )
    title = "The lesion and the nearest simulated ones"
    yield Plot("nearest", title, caption, figures.nearest_runs(result, reference))
    if result.misfit is None:
        caption = "The mark above a histogram is the median with its 90% interval."
        title = "Posterior against prior"
        yield Plot("posterior", title, caption, figures.posteriors(result, reference))
        rows = table[table["image"] == result.image]
        caption = "`revealed` says how well the shape gave the parameter away on held-out runs."
        if result.model_fit_p:
            caption += " `model_fit_p` is `fit_p` among that model's own runs."
        caption += _glossary(reference)
        yield Table("estimates", "Estimates", caption, rows, estimates_summary(rows))
    compared = result.comparison
    shown = compared[["feature", "value"]].assign(
        nearest=list(map(interval, compared["least"], compared["most"])),
        deviation=compared["deviation"],
    )
    caption = (
        f"Lengths are in mm. The range is that of the {len(result.nearest)} nearest runs, and the "
        "deviation is from their mean, in standard deviations."
    )
    yield Table("features", "Features", caption, compared, shown, folded=result.misfit is None)


def _checks(checks: Checks, reference: Reference) -> Iterator[Block]:
    yield from _warnings((*reference.notes, *checks.notes))
    title = f"On {counted(checks.held_out, 'held-out run')}"
    caption = CHECKS_KEY + _glossary(reference)
    yield Table("checks", title, caption, checks.table, checks_summary(checks.table))
    if checks.trials:
        caption = "Each point is a held-out run. It is black where the 90% interval missed."
        yield Plot("trials", "Found against true", caption, figures.trials(checks, reference))
    for name, confusion in checks.confusions.items():
        title = f"{name.capitalize()}s that are confused"
        caption = f"For each true {name}, the share of its runs for which each was the likeliest."
        yield Table(f"{name}-confusion", title, caption, confusion, confusion_summary(confusion))


def _glossary(reference: Reference) -> str:
    """What each unknown stands for, as sentences for a caption."""
    return "".join(f" `{name}`: {words}." for name, words in reference.meanings.items() if words)


def _warnings(notes: Sequence[str]) -> Iterator[Note]:
    return (Note(sentence(note), warning=True) for note in notes)
