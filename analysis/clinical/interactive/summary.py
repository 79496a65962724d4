"""The page's text about an image, as HTML."""

import html
import re
from collections.abc import Iterable, Iterator

from analysis.clinical.findings import numbered_branches
from analysis.clinical.interactive.draft import Draft

_NOTE = "background:#FFF4D6;border-left:4px solid #E69F00;padding:6px 8px;margin:0 0 6px"
_COMMAND = "display:block;background:#F2F2F2;padding:8px;user-select:all;white-space:pre-wrap"
# A note ends with its cure on the command line. These are the same cures on the page.
_CURES = {
    r"see it with --overlays.*": "correct it with Add and Remove",
    r"(if there is one, point at it) with --at.*": r"\1 with Add",
    r"lower --threshold.*": "lower the threshold, or use Add",
    r"(fill any) with --fill-holes": r"\1 with “Fill holes”",
    r"(leave them out) with --at.*": r"\1 with Remove",
    r"or give --threshold": "or move the threshold",
    r"give a start and an end": "mark one with Branch",
    r"give a point well inside.*": "click well inside the lesion",
    r"(; set lesion to|\. If it is a mask, give --lesion|; choose some with --at).*": "",
}


def in_page_words(message: str) -> str:
    """A message with the page's controls in place of the command line's options."""
    for cure, control in _CURES.items():
        message = re.sub(cure, control, message)
    return message


def notes_html(notes: Iterable[str]) -> str:
    """Each note in a box of its own."""
    return "".join(f"<p style='{_NOTE}'>{html.escape(in_page_words(n))}.</p>" for n in notes)


def summary_html(draft: Draft, command: str) -> str:
    """The notes, the measurements that would be saved, and the command that repeats them."""
    preview = draft.preview
    if not preview.outline:
        return notes_html([f"No outline: {preview.notes[0]}"])
    lines = "".join(f"<p style='margin:2px 0'>{line}</p>" for line in _measurements(draft))
    # A browser would break the line between a flag's dashes and its name.
    words = map(html.escape, command.split(" "))
    command = " ".join(f"<span style='display:inline-block'>{word}</span>" for word in words)
    return (
        f"{notes_html(f'Note: {note}' for note in preview.notes)}{lines}"
        f"<p style='margin:8px 0 2px'>To repeat this:</p><code style='{_COMMAND}'>{command}</code>"
    )


def _measurements(draft: Draft) -> Iterator[str]:
    (outline, findings, _), scale = draft.preview, draft.state.batch.scale
    for number, lesion in enumerate(outline.lesions if outline else ()):
        in_mm = f", {lesion.area * scale**2:.3g} mm²" if scale else ""
        yield f"<b>Lesion {number}:</b> {lesion.area:,} px{in_mm}"
    for number, _, branch in numbered_branches(findings):
        yield (
            f"<b>Branch {number}:</b> root {branch.root:.2f} px, tip {branch.tip:.2f} px, "
            f"tip / root {branch.tip / branch.root:.2f}"
        )
    if tips := [tip for found in findings for tip in found.tips]:
        yield "Each tip's width over its shaft's, where 1 is no bulb:"
        yield " &nbsp; ".join(f"{n}:&nbsp;<b>{t.bulb_ratio:.2f}</b>" for n, t in enumerate(tips))
