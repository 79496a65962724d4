"""`keratitis infer`: from the lesions in image files back to the model's parameters."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from analysis.errors import InputError
from study.cli.measure import NO_HINTS, HintOptions
from study.cli.terminal import show_table
from study.notices import notice, printable

if TYPE_CHECKING:
    import pandas as pd

    from analysis.inference.inferring import Inference


def infer(
    *images: Path,
    study: str,
    sweep: str | None = None,
    scale: float | None = None,
    options: HintOptions = NO_HINTS,
    csv: bool = False,
    output: Annotated[Path | None, Parameter(alias="-o")] = None,
    no_page: bool = False,
) -> int:
    """Find whether the model could have made a lesion, and with which parameters.

    With no image, print only how well that works on held-out runs. It makes no diagnosis.

    Args:
        images: Masks or fluorescein photographs, or folders of them.
        study: A store, such as the example `reference` makes. Its runs are the prior.
        sweep: The sweep to use, where the study has several.
        scale: Millimetres per pixel.
        csv: Write CSV at full precision.
        output: The HTML page to write. By default the store's name with .inference.html.
        no_page: Write no page.
    """
    from analysis.inference import inferring
    from analysis.tables import to_csv
    from study.reading.opening import open_sweeps

    if images and scale is None:
        raise InputError("give --scale, the millimetres per pixel of the images")
    hints, sweeps = options.hints(), open_sweeps(study, sweep)
    if len(sweeps) != 1:
        raise InputError(f"{study}: choose the prior with --sweep. It has: {', '.join(sweeps)}")
    page = None if no_page or not (images or output) else _page_path(study, output)
    result = inferring.infer(images, *sweeps.values(), scale=scale, **vars(hints))

    failed = result.table["error"].notna()
    for row in (
        result.table.drop_duplicates("image").fillna({"error": "", "notes": ""}).itertuples()
    ):
        if row.error or (row.notes and csv):
            notice(f"{row.image}: {f'not measured: {row.error}' if row.error else row.notes}")
    if images and failed.all():
        return 2
    table = result.table[~failed].drop(columns="error")
    if csv:
        print(to_csv(table if images else result.checks), end="")
    else:
        _show_estimates(table)
        _show_checks(result)
    for note in result.notes:
        notice(f"{study}: {note}")
    if page:
        result.write_page(page)
        notice(f"Wrote {page}")
    return int(failed.any())


def _page_path(store: str, output: Path | None) -> Path:
    from analysis.page.writing import is_page
    from study.cli.outputs import beside, outside

    path = outside(store, output) if output else beside(store, ".inference.html")
    if not output and path.exists() and not is_page(path):
        raise InputError(f"{path}: exists and is no page of ours, so it is left. Give -o FILE")
    return path


def _show_estimates(table: "pd.DataFrame") -> None:
    from analysis.inference.summaries import estimates_summary

    for image, rows in table.fillna({"notes": ""}).groupby("image", sort=False):
        first = rows.iloc[0]
        verdict = f"{image}: fit_p {first['fit_p']:.2g}" + f": {first['notes']}." * bool(
            first["notes"]
        )
        if first["fits"]:
            show_table(estimates_summary(rows), verdict)
        else:
            print(printable(verdict), end="\n\n")


def _show_checks(result: "Inference") -> None:
    import textwrap

    from analysis.inference.summaries import CHECKS_KEY, checks_summary

    show_table(checks_summary(result.checks), "Checks on held-out runs")
    print(textwrap.fill(CHECKS_KEY, 100), end="\n\n")
    if len(result.confusion):
        shares = result.confusion.map("{:.0%}".format, na_action="ignore")
        show_table(shares.reset_index(), "Each true type, and what it was taken for")
