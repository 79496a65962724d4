"""What is measured on each lesion. The store's schema and the docs' table follow from this."""

from dataclasses import dataclass

CLASSES = ("geographic", "tailed", "dendritic", "arrested")


@dataclass(frozen=True)
class Variable:
    """One quantity per run.

    Attributes:
        dims: Its dimensions after `run`.
        since: The store format that brought it, or that last corrected its definition. Runs that
            were measured under an older format get it anew.
    """

    name: str
    dtype: str
    units: str
    description: str
    dims: tuple[str, ...] = ()
    since: int = 1


DESCRIPTORS = (
    Variable("area", "float64", "mm²", "Area of the lesion, with its pores", since=3),
    Variable("radius", "float64", "mm", "Greatest distance of the lesion from its nearest focus"),
    Variable("perimeter_area", "float64", "1/mm", "Contour length over contour area"),
    Variable("box_dimension", "float64", "", "Box-counting dimension", since=3),
    Variable("tips", "int32", "", "Number of tips", since=3),
    Variable(
        "branch_width", "float64", "mm", "Median width of the limbs that end in a tip", since=3
    ),
    Variable(
        "body_radius", "float64", "mm", "Radius of the largest disc within the lesion", since=3
    ),
    Variable(
        "tail_length", "float64", "mm", "Reach of the thin parts beyond the broad ones", since=3
    ),
    Variable("growth_speed", "float64", "mm/step", "Radius over the steps of growth"),
    Variable("tip_root_ratio", "float64", "", "Mean of tip / root over the branches"),
    Variable("solidity", "float64", "", "Area over that of the convex hull", since=3),
    Variable(
        "gyration_radius", "float64", "mm", "RMS distance of the area from its centroid", since=2
    ),
    Variable("elongation", "float64", "", "Ratio of the principal axes", since=2),
    Variable(
        "inner_outer_ratio",
        "float64",
        "",
        "Width near the centroid over width far from it",
        since=3,
    ),
    Variable(
        "outline_roughness", "float64", "", "Share of the outline that smoothing removes", since=2
    ),
    Variable("anisotropy", "float64", "", "Preference for the lattice's axes", since=3),
)

FREE_TIPS = tuple(
    Variable(name, "float64", units, description, ("free_tip",), since=3)
    for name, units, description in (
        ("bulb_ratio", "", "Widest disc in a branch's end over the shaft behind it"),
        ("tip_swelling", "", "Log of an end's width over that of its shaft's usual bulges"),
        ("bulb_radius", "mm", "Radius of the widest disc in a branch's end"),
        ("tip_x", "mm", "Position of a tip along x"),
        ("tip_y", "mm", "Position of a tip along y"),
    )
)

MEASUREMENTS = (
    Variable("morphology", "str", "", "Class: " + ", ".join(CLASSES), since=3),
    Variable("paper_class", "str", "", "The paper's class: geographic or dendritic"),
    Variable("eligible", "int8", "", "1 where the run passes the paper's filter"),
    Variable("centred", "int8", "", "1 where the lesion has one focus and does not wrap"),
    Variable("central_radius", "float64", "px", "Distance to the edge at the central node"),
    Variable("root", "float64", "px", "Half-width of a branch at its root", ("branch",)),
    Variable("tip", "float64", "px", "Half-width of a branch near its tip", ("branch",)),
    Variable("branch_nodes", "int32", "", "Skeleton nodes along a branch", ("branch",)),
    Variable("profile", "float64", "px", "Half-width along a branch", ("branch", "node")),
    *DESCRIPTORS,
    Variable("free_tips", "int32", "", "Number of free tips, however short", since=3),
    *FREE_TIPS,
)
