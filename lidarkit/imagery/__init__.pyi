from . import atmosphere, change, plume, pushbroom, spectra
from .accuracy import MapAccuracy, score_map, score_matrix
from .classification import Classifier, classify, read_classifier, train_classifier
from .comparison import Comparison, compare_polygons, compare_sources
from .contextual import Contextual
from .labels import clump, rasterize_labels, split_labels
from .likelihood import MaximumLikelihood
from .moi2012 import Moi2012
from .objects import classify_polygons
from .transforms import MNF, PCA

__all__ = [
    "MNF",
    "PCA",
    "Classifier",
    "Comparison",
    "Contextual",
    "MapAccuracy",
    "MaximumLikelihood",
    "Moi2012",
    "atmosphere",
    "change",
    "classify",
    "classify_polygons",
    "clump",
    "compare_polygons",
    "compare_sources",
    "plume",
    "pushbroom",
    "rasterize_labels",
    "read_classifier",
    "score_map",
    "score_matrix",
    "spectra",
    "split_labels",
    "train_classifier",
]
