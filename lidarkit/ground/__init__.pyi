from .adaptive.method import Adaptive
from .classify import classify_ground
from .doubt import map_doubt
from .edits import Edits
from .noise import classify_noise
from .objects import classify_objects
from .ptd import PTD
from .scoring import GroundScore, score
from .smrf import SMRF
from .tuning import Tuning, tune

__all__ = [
    "PTD",
    "SMRF",
    "Adaptive",
    "Edits",
    "GroundScore",
    "Tuning",
    "classify_ground",
    "classify_noise",
    "classify_objects",
    "map_doubt",
    "score",
    "tune",
]
