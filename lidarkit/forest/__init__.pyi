from .canopy import find_tree_tops, make_chm
from .circles import Circle, fit_circle
from .gaps import GapChange, Gaps, compare_gaps, find_gaps
from .heights import normalize_heights
from .penetration import PenetrationFit, penetration_index, regress_penetration
from .scoring import StemScore, score_stems
from .stand import estimate_carbon, label_trees, summarize_stand, thin_stand
from .stems import Stems, fit_stems, measure_stems
from .weibull import WeibullFit, fit_weibull

__all__ = [
    "Circle",
    "GapChange",
    "Gaps",
    "PenetrationFit",
    "StemScore",
    "Stems",
    "WeibullFit",
    "compare_gaps",
    "estimate_carbon",
    "find_gaps",
    "find_tree_tops",
    "fit_circle",
    "fit_stems",
    "fit_weibull",
    "label_trees",
    "make_chm",
    "measure_stems",
    "normalize_heights",
    "penetration_index",
    "regress_penetration",
    "score_stems",
    "summarize_stand",
    "thin_stand",
]
