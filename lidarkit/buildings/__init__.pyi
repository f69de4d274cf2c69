from .outlines import outline
from .roofs import RoofPlanes, find_edges, find_planes
from .scoring import OutlineScore, score_edges, score_outlines

__all__ = [
    "OutlineScore",
    "RoofPlanes",
    "find_edges",
    "find_planes",
    "outline",
    "score_edges",
    "score_outlines",
]
