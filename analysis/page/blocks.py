"""What a page is made of. All text is plain; the page escapes it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure

MOST_ROWS = 120  # of a table on the page


@dataclass(frozen=True)
class Spot:
    """A place on a figure, in percent from its top left, that shows a picture when pointed at."""

    left: float
    top: float
    label: str
    picture: str


@dataclass(frozen=True)
class Plot:
    """A figure. `name` is unique within its section, and names its exported files."""

    name: str
    title: str
    caption: str
    figure: Figure
    spots: Sequence[Spot] = ()


@dataclass(frozen=True)
class Table:
    """A table. `data` is exported in full, and `shown` is its form on the page."""

    name: str
    title: str
    caption: str
    data: pd.DataFrame
    shown: pd.DataFrame
    folded: bool = False


@dataclass(frozen=True)
class Listing:
    """A file's text."""

    title: str
    text: str
    folded: bool = False


@dataclass(frozen=True)
class Note:
    """A sentence in place of a figure, or a warning about those that follow."""

    text: str
    warning: bool = False


Block = Plot | Table | Listing | Note


@dataclass(frozen=True)
class Section:
    """A headed part of the page. Its blocks are made one at a time, as they are written.

    Attributes:
        facts: Pairs of a name and a value, shown under the heading.
        tally: How many runs are of each class or state, for the overview. Only a sweep has it.
    """

    title: str
    blocks: Iterable[Block]
    facts: Sequence[tuple[str, str]] = ()
    tally: dict[str, int] = field(default_factory=dict)
