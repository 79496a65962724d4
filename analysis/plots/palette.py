"""The colours of every figure, all of which colour-blind readers can tell apart."""

# Text, lesser text, lines, and the ground of a picture.
INK, FAINT, RULE, WASH = "#1B2430", "#5A6675", "#D9DEE5", "#F3F5F8"

# From Okabe and Ito's palette.
CLASS_COLOURS = {
    "geographic": "#E69F00",
    "tailed": "#CC79A7",
    "dendritic": "#0072B2",
    "arrested": "#999999",
}
ROOT_COLOUR = "#56B4E9"
TIP_COLOUR = "#D55E00"
BRANCH_COLOURS = ("#009E73", "#CC79A7", "#333333", "#E69F00", "#0072B2")
LINE_COLOUR = "#0072B2"
TREATMENT_COLOUR = "#D55E00"
HEALED_COLOUR = "#C3CBD6"
LIMBAL_COLOUR = "#000000"
# Okabe and Ito's again, then four of Paul Tol's.
GROUP_COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#333333"),
    *("#882255", "#999933", "#332288", "#BBBBBB"),
)

# A dark line in a light halo shows on any cell.
BOUNDARY_COLOUR = "#111111"
HALO_COLOUR = "#FFFFFF"
EMPTY_OUTLINE = "#BBBBBB"

# Matplotlib's names, which HoloViews reads too. The keys are the kinds of quantity.
COLOUR_MAPS = {"probability": "cividis", "number": "viridis", "signed": "RdBu_r"}
CYTOKINE_MAP = "magma"
INFECTION_TIME_MAP = "viridis"
