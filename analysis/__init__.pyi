# The public names. Each is imported when it is first used.

from .clinical.batch import measure_images as measure_images
from .clinical.comparison import compare_with_study as compare_with_study
from .clinical.tip_comparison import compare_tips as compare_tips
from .ensemble.bulbs import bulb_table as bulb_table
from .ensemble.correlations import rank_correlations as rank_correlations
from .ensemble.phases import phase_boundaries as phase_boundaries
from .ensemble.phases import phase_table as phase_table
from .ensemble.root_tip import root_tip_table as root_tip_table
from .ensemble.sensitivity import sobol_indices as sobol_indices
from .inference.inferring import infer as infer
from .plots.lesion import plot_lesion as plot_lesion
from .plots.phases import phase_diagram as phase_diagram
from .plots.phases import plot_phase_diagram as plot_phase_diagram
from .shape.outlines import outline as outline
