"""`keratitis infer`: from the lesions in image files back to the model's parameters."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from analysis.errors import InputError
from study.cli.measure import NO_HINTS, HintOptions
from study.cli.terminal import show_table, show_text
from study.notices import notice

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

    This is approximate Bayesian computation. Over several models, it says which could have made
    the lesion. With no image, print only how well that works on held-out runs. It makes no
    diagnosis.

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
    keywords = {name: getattr(hints, name) for name in vars(options)}
    result = inferring.infer(images, *sweeps.values(), scale=scale, **keywords)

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
        _show_estimates(table, result.verdicts)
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


def _show_estimates(table: "pd.DataFrame", verdicts: dict[str, str]) -> None:
    from analysis.inference.summaries import estimates_summary

    for image, rows in table.groupby("image", sort=False):
        scale = f"at {rows['scale'].iloc[0]:g} mm per pixel"
        show_text(f"{image}, {scale}: {verdicts[str(image)].replace('`fit_p`', 'fit_p')}")
        if rows["fits"].iloc[0]:
            show_table(estimates_summary(rows))


def _show_checks(result: "Inference") -> None:
    from analysis.inference.summaries import CHECKS_KEY, checks_summary, confusion_summary

    show_table(checks_summary(result.checks), "Checks on held-out runs")
    show_text(CHECKS_KEY)
    for confusion in (result.model_confusion, result.confusion):
        if len(confusion):
            title = f"Each true {confusion.index.name}, and what it was taken for"
            show_table(confusion_summary(confusion), title)
