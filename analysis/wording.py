"""Numbers and lists as pages and figures word them, and text made fit to be passed on."""

import math
import re
from collections.abc import Sequence

# A password may hold a slash, so a login is taken to reach as far as the last @.
_LOGIN = re.compile(r"(?<=://)[^\s\"']*@")
_QUERY = re.compile(r"(://[^\s?\"']*)\?[^\s\"']*")
_ROOT = r"(?:file://|~|[A-Za-z]:)?[/\\]+"
_QUOTED_FOLDERS = re.compile(rf"(?<=[\"']){_ROOT}(?:[^\n/\\\"'<>]+[/\\]+)+")
_BARE_FOLDERS = re.compile(rf"(?<![\w:/\\.<…])(?!\w+://){_ROOT}(?:[^\s/\\\"'<>]+[/\\]+)+")


def number(value: float, digits: int = 3) -> str:
    """A measured value to so many significant digits; a dash where it is missing."""
    if math.isnan(value):
        return "–"
    whole = 10**digits <= abs(value) + 0.5 < 1e9
    text = f"{value:,.0f}" if whole else f"{value:#.{digits}g}".removesuffix(".") if value else "0"
    return text.replace("-", "−").replace("inf", "∞")


def interval(low: float, high: float, digits: int = 3) -> str:
    """As in "0.52 to 0.61"."""
    return "–" if math.isnan(low) else f"{number(low, digits)} to {number(high, digits)}"


def estimate(value: float, low: float, high: float) -> str:
    """A share in hundredths, as in "0.03 (−0.02 to 0.08)"; without an interval if it has none."""
    ends = "" if math.isnan(low) else f" ({low:z.2f} to {high:z.2f})"
    return f"{value:z.2f}{ends}".replace("-", "−")


def counted(count: int, noun: str, nouns: str = "") -> str:
    """As in "1 run" and "1,200 runs"."""
    return f"{count:,} {noun if count == 1 else nouns or noun + 's'}"


def listed(words: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def some_of(shown: int, total: int, things: str) -> str:
    """A sentence that owns up to a selection, with a space before it; nothing if all is shown."""
    return f" Shown are {shown:,} of the {total:,} {things}." if shown < total else ""


def shareable(text: str) -> str:
    """The text without the folders of absolute paths, and without the credentials of URLs."""
    text = _QUERY.sub(r"\1", _LOGIN.sub("", text))
    return _BARE_FOLDERS.sub("…/", _QUOTED_FOLDERS.sub("…/", text))
