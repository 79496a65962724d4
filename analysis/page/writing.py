"""Puts sections on one HTML page, and their figures and tables in files of their own."""

import base64
import io
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.errors import InputError
from analysis.files import replacing
from analysis.page.blocks import MOST_ROWS, Block, Plot, Section, Table
from analysis.plots.palette import CLASS_COLOURS
from analysis.plots.sheet import DPI
from analysis.plots.style import styled
from analysis.tables import to_csv
from analysis.wording import number

_FONTS = "system-ui, -apple-system, 'Segoe UI', Roboto, 'Liberation Sans', Arial, sans-serif"
_GENERATOR = "keratitis-study"
_PIXELS_PER_INCH = 100
_MM_PER_INCH = 25.4
_PRINT_DPI = 300
_NUMERIC = re.compile(r"[−\d∞–].*|none")


def write_page(
    path: Path,
    sections: Iterable[Section],
    *,
    kind: str,
    title: str,
    summary: str,
    export: Path | None = None,
    width: float | None = None,
) -> None:
    """Writes one HTML file that needs no other, and replaces an older one only once it is whole.

    Args:
        path: The file to write.
        sections: Figures that they make as they are iterated get the style of `styled`.
        kind: A few words above the title, which say what kind of page it is.
        title: The page's name.
        summary: A line below the title.
        export: A folder for every figure as PNG and PDF, and every table as CSV.
        width: The width of every figure in mm. By default each takes what suits it.
    """
    with replacing(path) as partial, styled(width and width / _MM_PER_INCH):
        if export is not None:
            _make_folder(export)
        pages = _Pages(export)
        parts = [pages.section(section) for section in sections]
        page = _template().render(
            kind=kind,
            name=title,
            summary=summary,
            sections=parts,
            states=list(dict.fromkeys(state for part in parts for state in part["tally"])),
            colours=CLASS_COLOURS,
            fonts=_FONTS,
            generator=_GENERATOR,
        )
        partial.write_text(page, encoding="utf-8", errors="replace")


def is_page(path: Path) -> bool:
    """Whether `write_page` made this file, so that a newer page may take its place."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return f'name="generator" content="{_GENERATOR}"'.encode() in file.read(1000)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html")


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: is no folder to write in: {error.strerror}") from None


class _Pages:
    """Turns sections into what the template shows. A figure is dropped as soon as it is saved."""

    def __init__(self, export: Path | None) -> None:
        self._export = export
        self._stems: set[str] = set()
        self._counts: Counter[str] = Counter()

    def section(self, section: Section) -> dict[str, Any]:
        stem = self._stem(section.title)
        return vars(section) | {
            "id": stem,
            "blocks": [self._block(stem, b) for b in section.blocks],
        }

    def _stem(self, title: str) -> str:
        """A name of the section's own that any file system takes, and that stays in its folder."""
        plain = re.sub(r"\W+", "_", title.lower()).strip("_")[:50] or "sweep"
        stems = (f"{plain}_{k}" if k > 1 else plain for k in range(1, len(self._stems) + 2))
        self._stems.add(stem := next(stem for stem in stems if stem not in self._stems))
        return stem

    def _block(self, stem: str, block: Block) -> dict[str, Any]:
        kind = type(block).__name__.lower()
        self._counts[kind] += 1
        shown = {"kind": kind, "number": self._counts[kind]}
        if isinstance(block, Plot):
            for suffix in ("png", "pdf") if self._export else ():
                self._save(f"{stem}-{block.name}.{suffix}", _print(block.figure, suffix))
            width, height = np.rint(block.figure.get_size_inches() * _PIXELS_PER_INCH).astype(int)
            shown |= {"image": _svg(block.figure), "width": width, "height": height}
        elif isinstance(block, Table):
            if self._export:
                self._save(f"{stem}-{block.name}.csv", to_csv(block.data).encode(errors="replace"))
            shown |= _cells(block.shown) | {"total": len(block.shown)}
        heavy = ("figure", "data", "shown")
        return {key: value for key, value in vars(block).items() if key not in heavy} | shown

    def _save(self, name: str, data: bytes) -> None:
        assert self._export is not None
        with replacing(self._export / name) as partial:
            partial.write_bytes(data)


def _print(figure: Figure, suffix: str) -> bytes:
    file = io.BytesIO()
    undated = {"CreationDate": None} if suffix == "pdf" else None
    figure.savefig(file, format=suffix, dpi=_PRINT_DPI, metadata=undated)
    return file.getvalue()


def _svg(figure: Figure) -> str:
    """The figure in base64, lettered in the page's own font."""
    file = io.StringIO()
    anonymous = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    figure.savefig(file, format="svg", dpi=DPI, metadata=anonymous)
    lettered = re.sub(r"'DejaVu Sans'[^;\"]*", _FONTS, file.getvalue())
    # The pictures have more pixels than most screens, and look ragged unless shrunk smoothly.
    smooth = re.sub(r"image-rendering: ?(crisp-edges|pixelated);?", "", lettered)
    return base64.b64encode(smooth.encode()).decode()


def _cells(table: pd.DataFrame) -> dict[str, Any]:
    rows = [[_text(cell) for cell in row] for row in table.head(MOST_ROWS).astype(object).values]
    numeric = [all(map(_NUMERIC.fullmatch, column)) for column in zip(*rows, strict=True)]
    return {"headings": list(table.columns), "rows": rows, "numeric": numeric}


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if pd.isna(cell):
        return "–"
    return f"{cell:,}" if isinstance(cell, int | np.integer) else number(cell)
