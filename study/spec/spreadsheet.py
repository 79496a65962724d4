"""Cases from a CSV file, as spreadsheets save one."""

import csv
import difflib
import io
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, get_args

from study.design.runs import DTYPES, FIELDS
from study.errors import StudyError
from study.spec.axes import refuse_if_fixed
from study.spec.cases import Case
from study.spec.place import Place, spelled
from study.spec.text import read_text
from study.spec.values import Declaration, Declarations

MOST_BYTES = 20_000_000

_Row = tuple[int, list[str]]
"""A line's number and its cells."""

_SEPARATORS = ";\t,|"
_HEADER_WITHIN = 50
_NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")
# A spreadsheet's error values, such as #N/A and #DIV/0!, are no comments.
_COMMENT = re.compile(r"#(?![A-Z][A-Z/0]+[!?]?$)")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")


def column_of(path: Path, known: Declarations, name: str) -> list[tuple[str, Place]]:
    """Each row's text under one header, with its place; nothing if the file has no such column."""
    try:
        header, body = _rows(path, [*known, name], [])
    except StudyError:
        return []  # Its header may name only fields of models that are not loaded yet.
    columns = [k for k, cell in enumerate(header[1]) if spelled(cell, [name])]
    return [
        (cells[k] if k < len(cells) else "", Place(str(path), f"line {line}, {name}"))
        for k in columns
        for line, cells in body
    ]


def _rows(path: Path, known: Collection[str], notices: list[str]) -> tuple[_Row, list[_Row]]:
    """The header and the rows below it. Empty rows, and lines above the header, are skipped."""
    file = Place(str(path))
    text = read_text(path, MOST_BYTES, notices)
    try:
        separator, header_at = _find_header(text, known, file)
        reader = _reader(text, separator)
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise file.error(f"not readable as CSV: {error}. Check its quotes") from None
    header = lines[header_at][1]
    body = [
        (line, cells)
        for line, cells in lines[header_at + 1 :]
        if any(cells) and cells != header and not _COMMENT.match(cells[0])
    ]
    if not body:
        raise file.error("has no rows below its header; add at least one case")
    return lines[header_at], body


def read_cases(path: Path, known: Declarations, notices: list[str]) -> list[Case]:
    """One case per row below the header."""
    file = Place(str(path))
    (header_line, header), body = _rows(path, known, notices)
    remarks = _remarks(header, [cells for _, cells in body], known)
    notices += [
        f"{path}: the column {header[k]!r} is taken for remarks, and ignored." for k in remarks
    ]
    for _, cells in ((header_line, header), *body):
        cells[:] = ["" if column in remarks else cell for column, cell in enumerate(cells)]
    names = _names(header, known, Place(file.file, f"line {header_line}"))
    marks = _decimal_marks([cell for _, cells in body for cell in cells])
    seen: dict[tuple[str, str], Any] = {}
    cases = []
    for line, cells in body:
        case = {}
        for column, cell in enumerate(cells):
            name = names.get(column)
            if cell and name is None and column >= min(names):
                raise file.error(
                    f"line {line}: {cell!r} stands under no header. If it is part of a number "
                    "with a decimal comma, save the file with semicolons"
                )
            if cell and name:
                if (name, cell) not in seen:
                    place = Place(file.file, f"line {line}, {name}")
                    seen[name, cell] = known[name].read(
                        _plain(known[name], cell, marks, place), place
                    )
                case[name] = seen[name, cell]
        cases += [case] if case else []
    return cases


def _reader(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=False)


def _find_header(text: str, known: Collection[str], file: Place) -> tuple[str, int]:
    """The separator and the row under which most cells name a parameter."""
    top = "\n".join(text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN])
    candidates = [
        (sum(spelled(cell, known) is not None for cell in cells), row, separator)
        for separator in _SEPARATORS
        for row, cells in enumerate(_reader(top, separator))
    ]
    named, row, separator = max(
        candidates, key=lambda each: (each[0], -each[1]), default=(0, 0, "")
    )
    if not named:
        raise file.error("has no header; name the parameters in a row, such as type,gamma")
    return separator, row


def _remarks(header: list[str], body: list[list[str]], known: Declarations) -> list[int]:
    """Columns of free text. One with a value, or named like a parameter, may be a slip."""
    return [
        column
        for column, name in enumerate(header)
        if name
        and not (spelled(name, known) or difflib.get_close_matches(name.casefold(), known))
        and not any(_is_a_value(cells[column]) for cells in body if column < len(cells))
    ]


def _is_a_value(cell: str) -> bool:
    words = (
        w for name in FIELDS if DTYPES[name] == "str" for w in get_args(FIELDS[name].annotation)
    )
    return bool(_NUMBER.fullmatch(cell) or spelled(cell, (w for w in words if isinstance(w, str))))


def _names(header: list[str], known: Declarations, place: Place) -> dict[int, str]:
    """The parameter in each column. An unnamed column before them all is a row index."""
    names = {k: place.choice(cell, known, "column") for k, cell in enumerate(header) if cell}
    for name in names.values():
        refuse_if_fixed(name, place)
        if list(names.values()).count(name) > 1:
            raise place.error(f"the column {name!r} is repeated; keep one")
    return names


def _decimal_marks(cells: list[str]) -> set[str]:
    """The marks that the file shows to be decimal, in a number where they cannot group digits."""
    numbers = (re.fullmatch(r"[-+]?\d*([.,])\d+([eE][-+]?\d+)?", cell) for cell in set(cells))
    return {found[1] for found in numbers if found and not _GROUPED.fullmatch(found[0])}


def _plain(declared: Declaration, cell: str, marks: set[str], place: Place) -> str:
    """The cell with a decimal point, unless its mark may as well be a thousands separator."""
    if declared.is_text:
        return cell
    if grouped := _GROUPED.fullmatch(cell):
        is_decimal = marks == {grouped[1]} or (not marks and grouped[1] == ".")
        if declared.is_whole or not is_decimal:
            raise place.error(
                f"{cell!r} may hold a decimal mark or a thousands separator. Save the numbers "
                "without separators, and with more or fewer than three decimals"
            )
    return cell.replace(",", ".")
