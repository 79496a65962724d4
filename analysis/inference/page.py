"""The page: each lesion's fit and posterior, and then the checks."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from analysis.inference import figures
from analysis.inference.answers import Answer, Failure
from analysis.inference.checks import Checks
from analysis.inference.reference import Reference
from analysis.inference.summaries import CHECKS_KEY, checks_summary, estimates_summary
from analysis.page.blocks import Block, Note, Plot, Section, Table
from analysis.page.writing import write_page
from analysis.wording import counted, interval, number, shareable, some_of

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
        Section(Path(result.image).name, _lesion(result, table, reference)) for result in shown
    ]
    summary = (
        f"{counted(len(results), 'lesion')} against the " if results else "Checks of the "
    ) + f"{counted(len(reference), 'run')} of {reference.name}."
    write_page(
        path,
        [*sections, Section("Checks", _checks(checks, reference))],
        kind="Inference",
        title="From lesion to parameters",
        summary=summary + some_of(len(shown), len(results), "lesions"),
    )


def _lesion(result: Answer | Failure, table: pd.DataFrame, reference: Reference) -> Iterator[Block]:
    if isinstance(result, Failure):
        yield Note(f"Not measured: {shareable(result.error)}.", warning=True)
        return
    verdict = result.misfit or "simulated lesions resemble this one"
    yield Note(f"`fit_p` is {number(result.fit_p, 2)}: {verdict}.", warning=bool(result.misfit))
    yield from _warnings(result.notes)
    caption = (
        "The lesion is brought to the simulations' scale and smoothed as they are. Nearness is by "
        "the features below, which do not depend on how a lesion is turned."
    )
    title = "The lesion and the nearest simulated ones"
    yield Plot("nearest", title, caption, figures.likenesses(result, reference))
    if result.misfit is None:
        caption = "The mark above a histogram is the median with its 90% interval."
        title = "Posterior against prior"
        yield Plot("posterior", title, caption, figures.posteriors(result, reference))
        rows = table[table["image"] == result.image]
        caption = "`revealed` says how far the shape told the parameter on held-out runs."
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
    yield Table("checks", title, CHECKS_KEY, checks.table, checks_summary(checks.table))
    if checks.trials:
        caption = "Each point is a held-out run. It is black where the 90% interval missed."
        yield Plot("trials", "Found against true", caption, figures.trials(checks, reference))
    if len(checks.confusion):
        caption = "For each true type, the share of its runs for which each type was the likeliest."
        shown = checks.confusion.map("{:.0%}".format, na_action="ignore").reset_index()
        yield Table("confusion", "Types that are confused", caption, checks.confusion, shown)


def _warnings(notes: Sequence[str]) -> Iterator[Note]:
    return (Note(f"{note[0].upper()}{note[1:]}.", warning=True) for note in notes)
