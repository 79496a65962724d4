"""Measurements, statistics and plots of lesions and of ensembles of them."""

from typing import TYPE_CHECKING

import lazy_loader

__all__ = [
    "bulb_table",
    "compare_tips",
    "compare_with_study",
    "infer",
    "measure_images",
    "outline",
    "phase_boundaries",
    "phase_diagram",
    "phase_table",
    "rank_correlations",
    "root_tip_table",
    "sobol_indices",
]

if TYPE_CHECKING:
    from analysis.clinical.batch import measure_images
    from analysis.clinical.comparison import compare_with_study
    from analysis.clinical.tip_comparison import compare_tips
    from analysis.ensemble.bulbs import bulb_table
    from analysis.ensemble.correlations import rank_correlations
    from analysis.ensemble.phases import phase_boundaries, phase_table
    from analysis.ensemble.root_tip import root_tip_table
    from analysis.ensemble.sensitivity import sobol_indices
    from analysis.inference.inferring import infer
    from analysis.plots.phases import phase_diagram
    from analysis.shape.outlines import outline
else:
    __getattr__, __dir__, _ = lazy_loader.attach(
        __name__,
        submod_attrs={
            "clinical.batch": ["measure_images"],
            "clinical.comparison": ["compare_with_study"],
            "clinical.tip_comparison": ["compare_tips"],
            "ensemble.bulbs": ["bulb_table"],
            "ensemble.correlations": ["rank_correlations"],
            "ensemble.phases": ["phase_boundaries", "phase_table"],
            "ensemble.root_tip": ["root_tip_table"],
            "ensemble.sensitivity": ["sobol_indices"],
            "inference.inferring": ["infer"],
            "plots.phases": ["phase_diagram"],
            "shape.outlines": ["outline"],
        },
    )
