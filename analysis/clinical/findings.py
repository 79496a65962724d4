"""What is measured in each lesion of an outline: its branches, or its tips."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from analysis.clinical.hints import Point, require_inside, spelled
from analysis.clinical.outline import Outline, OutlinedLesion
from analysis.clinical.pieces import corner_of
from analysis.clinical.specimen import Specimen
from analysis.clinical.tips import Tip, find_tips
from analysis.errors import InputError
from analysis.settings import Settings
from analysis.shape.branches import Branch


@dataclass(frozen=True)
class Finding:
    """One lesion, with its branches or its tips. The tips' places are in the upright image."""

    specimen: Specimen
    branches: Sequence[Branch] = ()
    tips: Sequence[Tip] = ()


def trace(outline: Outline, centre: Point | None, settings: Settings) -> list[Specimen]:
    """Each lesion traced. `centre` is that of the lesion nearest to it."""
    if len(outline.lesions) == 1:
        return [Specimen(outline, outline.lesions[0], centre, settings)]
    specimens = [Specimen(outline, lesion, None, settings) for lesion in outline.lesions]
    if centre:
        number = specimens.index(_nearest(specimens, centre))
        specimens[number] = Specimen(outline, outline.lesions[number], centre, settings)
    return specimens


def tips_of(outline: Outline, lesion: OutlinedLesion) -> list[Tip]:
    """The free tips of one of its lesions, placed in the upright image; none that is in glare."""
    box = outline.segmentation.box
    tips = [tip.moved(corner_of(box)) for tip in find_tips(lesion.mask[box], outline.field)]
    if photo := outline.photograph:
        return [tip for tip in tips if not photo.has_glare(tuple(tip.centre[::-1]), 2 * tip.radius)]
    return tips


def between(outline: Outline, specimens: list[Specimen], start: Point, end: Point) -> list[Finding]:
    """The one branch between two points, in the lesion that they are on."""
    for name, point in (("start", start), ("end", end)):
        require_inside(point, name, outline.picture.alpha.shape)
    holder = _nearest(specimens, start)
    if holder is not _nearest(specimens, end):
        raise InputError(
            f"the start {spelled(start)} and the end {spelled(end)} are on separate lesions; "
            "choose two points on one"
        )
    branch = holder.between(start, end)
    return [Finding(specimen, [branch] if specimen is holder else []) for specimen in specimens]


def numbered_branches(findings: Sequence[Finding]) -> Iterator[tuple[int, Specimen, Branch]]:
    """The branches, numbered through the whole image."""
    pairs = ((found.specimen, branch) for found in findings for branch in found.branches)
    return ((number, *pair) for number, pair in enumerate(pairs))


def notes_on_branches(findings: Sequence[Finding]) -> Iterator[str]:
    """Why a branch's root and tip may not be what they seem."""
    for number, specimen, branch in numbered_branches(findings):
        if math.isnan(branch.tip):
            yield f"branch {number} is too short or too thin to have a root and a tip"
        elif specimen.is_cut_off(branch):
            yield f"branch {number} ends at the image's edge, which may not be its tip"


def _nearest(specimens: list[Specimen], point: Point) -> Specimen:
    return min(specimens, key=lambda specimen: specimen.distance_to(point))
