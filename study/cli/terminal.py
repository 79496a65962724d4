"""Tables on stdout, and commands to paste. Users' text is never read as markup."""

import math
import shlex
import textwrap
from typing import TYPE_CHECKING

from study.notices import printable

if TYPE_CHECKING:
    import pandas as pd


def show_table(frame: "pd.DataFrame", title: str = "") -> None:
    """The frame's columns on stdout, numbers to four significant digits. No cell is cut."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, dtype in frame.dtypes.items():
        side = "right" if dtype.kind in "iuf" else "left"
        table.add_column(Text(printable(str(name))), justify=side)  # type: ignore[arg-type]
    for row in frame.astype(object).where(frame.notna(), math.nan).itertuples(index=False):
        table.add_row(*(Text(_cell(value)) for value in row))
    console = Console(width=10_000)
    if title:
        console.print(Text(printable(title), style="bold"))
    console.print(table)
    console.print()


def show_text(*lines: str) -> None:
    """Lines on stdout, each wrapped to 80 columns under its own indent, and then an empty one."""
    for line in map(printable, lines):
        indent = " " * 2 * (len(line) - len(line.lstrip()))
        print(textwrap.fill(line, 80, subsequent_indent=indent, break_on_hyphens=False))
    print()


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "–" if math.isnan(value) else f"{value:.4g}"
    return printable(str(value))


def command(*words: object) -> str:
    """A `keratitis` command that can be pasted into a shell, whatever its words hold."""
    return shlex.join(["keratitis", *map(str, words)])
