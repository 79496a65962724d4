"""A file's bytes as text, in whatever encoding an editor or a spreadsheet saved it."""

import codecs
import locale
import re
from pathlib import Path

from study.errors import StudyError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Outside comments and names, only a Greek key can be other than ASCII. These Windows code pages
# (Japanese, Chinese, Korean, Greek) can hold one, and each spells it differently.
_WITH_GREEK = ("cp932", "cp936", "cp949", "cp950", "cp1253")
_GREEK_KEY = re.compile(r"""(?m)^(?:[^#\n]*[{,;\t])?[ "'-]*[αβγδ]["' ]*(?:[=:,;\t]|\r?$)""")
# Short texts defeat statistical detectors. But text in its own encoding stays among the common
# characters, and in another's it hardly does. These match a whole file's bytes.
_COMMON = {
    "cp932": rb"[\x81-\x83\x88-\x9f\xe0-\xea][\x40-\xfc]",
    "cp936": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp949": rb"[\xa1\xb0-\xc8][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6][\x40-\xfe]",
    "euc_jp": rb"[\xa1\xa3-\xa5\xb0-\xcf][\xa1-\xfe]",
}
# Western text has few of these in a row, and quotes and dashes only where they belong.
_WESTERN = re.compile(
    r"(?:[\x00-\x7f]++|(?:[À-ÿŠšŽžŒœ]{1,3}|[\xa0-¿€…™]{1,2}|[“”„\u201a\u2018’•–—](?![\\@^`{|~]))"
    r"(?![À-ÿŠšŽžŒœ¡-¿ƒ])|(?:[“„\u2018«¿¡\xa0]|(?<=[a-zA-Z])’)(?=[À-ÿ])|[À-ÿ]{1,3}(?=[’”»]))*+"
)

NOT_UTF_8 = "is not UTF-8"
UNREADABLE = "\ufffd"


def read_text(path: Path, most_bytes: int, notices: list[str]) -> str:
    """The file's text with plain line ends. A guessed encoding is added to `notices`."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise StudyError(f"{path}: cannot be read: {error.strerror}. Check the path") from None
    if len(data) > most_bytes:
        raise StudyError(
            f"{path}: larger than the limit of {most_bytes // 10**6} MB. "
            "Use ranges, put long lists of cases in a CSV file, or split the study"
        )
    encoding = _encoding(data)
    if encoding == "ascii":
        notices.append(f"{path} {NOT_UTF_8}, and only its ASCII characters were read.")
    elif not encoding.startswith("utf"):
        name = encoding.replace("cp", "Windows code page ")
        notices.append(f"{path} {NOT_UTF_8}, and was read as {name}.")
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise StudyError(f"{path}: not a text file. Save it as plain text, in UTF-8")
    return re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) // 4:
        return "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    if _decoded(data, "utf-8") is not None:
        return "utf-8"
    greek = (page for page in _WITH_GREEK if _GREEK_KEY.search(_decoded(data, page) or ""))
    return next(greek, None) or _likeliest(data)


def _likeliest(data: bytes) -> str:
    """The code page whose common characters these are; ASCII if that leaves a doubt."""
    fitting = [
        page
        for page, pair in _COMMON.items()
        if re.fullmatch(rb"(?:[\x00-\x7f]++|%s)*+" % pair, data) and _decoded(data, page)
    ]
    own = codecs.lookup(locale.getencoding()).name
    if own in fitting:
        return own
    western = _decoded(data, "cp1252")
    if western and _WESTERN.fullmatch(western):
        return "cp1252"
    if len(fitting) == 1:
        return fitting[0]
    return own if _decoded(data, own) else "ascii"


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
