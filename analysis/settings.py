"""Every threshold between a lattice and the root–tip table: a spec's `[analysis]` table."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator


def _declared(description: str, units: str = "", **limits: Any) -> Any:
    return Field(description=description, json_schema_extra={"units": units}, **limits)


class Settings(BaseModel):
    """How lesions are measured. The defaults are the paper's, where it has one.

    Lengths are in canvas pixels, about 1.26 to a cell, or in nodes along a branch.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    smoothing_alpha: Annotated[
        float,
        _declared("Smoothing fills triangles of circumradius below 1 / this", "1/px", ge=0.02),
    ] = 0.3
    dendritic_ratio: Annotated[
        float, _declared("Dendritic above this contour length over area", "1/px", gt=0)
    ] = 0.12
    min_branch_length: Annotated[
        float, _declared("Least distance from the central node to a branch's end", "px", ge=0)
    ] = 55.8
    shared_nodes: Annotated[
        int, _declared("Branches that share this many first nodes count once", "nodes", ge=1)
    ] = 50
    max_branches: Annotated[int, _declared("Longest branches kept per lesion", ge=1, le=64)] = 3
    trim_radius: Annotated[
        float, _declared("Half-widths up to this are dropped from a branch's end", "px", ge=0)
    ] = 3.0
    profile_sigma: Annotated[
        float, _declared("Gaussian smoothing in the search for the root", "nodes", gt=0, le=100)
    ] = 5.0
    root_start: Annotated[
        int, _declared("The search for the root starts at this node", "nodes", ge=1)
    ] = 20
    root_half_window: Annotated[
        int, _declared("The root is averaged this far to either side", "nodes", ge=1)
    ] = 5
    tip_start: Annotated[
        float, _declared("The tip window starts this share of a branch from its end", gt=0, le=1)
    ] = 0.2
    tip_stop: Annotated[
        float, _declared("The tip window stops this share of a branch from its end", ge=0, lt=1)
    ] = 0.1
    min_central_radius: Annotated[
        float, _declared("Eligible from this half-width at the central node", "px", ge=0)
    ] = 10.0
    max_central_radius: Annotated[
        float, _declared("Eligible below this half-width at the central node", "px", gt=0)
    ] = 20.0
    min_tip_length: Annotated[
        float, _declared("A tip sticks out at least this far; less is roughness", "cells", gt=0)
    ] = 10.0
    min_body_radius: Annotated[
        float, _declared("Tailed from this half-width at the widest point", "px", ge=0)
    ] = 25.0
    min_body_share: Annotated[
        float, _declared("Tailed only if the largest disc has this share of the area", ge=0, le=1)
    ] = 0.25
    tail_contrast: Annotated[
        float, _declared("A tail is at least this many times narrower than the body", gt=1)
    ] = 3.0
    max_tail_radius: Annotated[
        float, _declared("A tail's half-width is at most this", "px", gt=0)
    ] = 12.0
    min_tail_length: Annotated[
        float, _declared("A tail reaches at least this far beyond the body", "px", gt=0)
    ] = 30.0
    tree_share: Annotated[
        float, _declared("Dendritic if the largest disc has less of the area than this", ge=0, le=1)
    ] = 0.05
    tree_solidity: Annotated[
        float, _declared("Dendritic if it fills less of its convex hull than this", ge=0, le=1)
    ] = 0.6
    normality_level: Annotated[
        float, _declared("Shapiro–Wilk p below which Wilcoxon replaces the t-test", gt=0, lt=1)
    ] = 0.05
    significance_level: Annotated[
        float, _declared("Level at which the t-test's power is given", gt=0, lt=1)
    ] = 0.05

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for low, high in (("tip_stop", "tip_start"), ("min_central_radius", "max_central_radius")):
            if getattr(self, low) >= getattr(self, high):
                raise ValueError(
                    f"{low} is {getattr(self, low):g} and {high} is {getattr(self, high):g}; "
                    f"keep {low} below {high}"
                )
        return self
