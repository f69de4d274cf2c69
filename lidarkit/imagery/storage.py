"""The file of a trained classifier: NumPy's .npz, with a JSON text that says what its arrays are.

A pickle would run whatever its author put in it. This file can only name the kinds of object that
are listed here, and give them numbers and text as attributes.
"""

import json
import zipfile
import zlib
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sklearn
from sklearn import (
    decomposition,
    discriminant_analysis,
    ensemble,
    linear_model,
    naive_bayes,
    pipeline,
    preprocessing,
    svm,
    tree,
)

from lidarkit.core.files import PathLike, existing_file, note_input, replacing
from lidarkit.errors import LidarkitError
from lidarkit.imagery import committee, contextual
from lidarkit.imagery.components import Components
from lidarkit.imagery.fingerprint import Fingerprint
from lidarkit.imagery.forests import Forest
from lidarkit.imagery.likelihood import MaximumLikelihood
from lidarkit.imagery.moi2012 import Moi2012, _Projected
from lidarkit.imagery.training import cell_by_cell
from lidarkit.imagery.transforms import MNF, PCA
from lidarkit.io.history_writing import history_member

FORMAT, FORMAT_VERSION = "lidarkit classifier", 1
_TREES = (
    ensemble.RandomForestClassifier,
    ensemble.ExtraTreesClassifier,
    tree.DecisionTreeClassifier,
    tree.ExtraTreeClassifier,
)
_SCIKIT = (
    *_TREES,
    svm.SVC,
    svm.LinearSVC,
    linear_model.LogisticRegression,
    discriminant_analysis.LinearDiscriminantAnalysis,
    discriminant_analysis.QuadraticDiscriminantAnalysis,
    naive_bayes.GaussianNB,
    pipeline.Pipeline,
    preprocessing.StandardScaler,
    preprocessing.MinMaxScaler,
    preprocessing.RobustScaler,
    decomposition.PCA,
)
# These names, and the attributes of our classes, are the format. A change needs a new version.
_KINDS: dict[str, Any] = {f"sklearn.{kind.__name__}": kind for kind in _SCIKIT} | {
    "Contextual": contextual.Contextual,
    "Moi2012": Moi2012,
    "MaximumLikelihood": MaximumLikelihood,
    "PCA": PCA,
    "MNF": MNF,
    "contextual": contextual._Trained,
    "describer": contextual._Describer,
    "components": Components,
    "committee": committee.Committee,
    "linear": committee.Linear,
    "kernel": committee.Kernel,
    "trees": committee.Trees,
    "forest": Forest,
    "projected": _Projected,
    "fingerprint": Fingerprint,
}
_NAME_OF = {kind: name for name, kind in _KINDS.items()}
_DAMAGE = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    EOFError,
    RuntimeError,
    OSError,
    zipfile.BadZipFile,
    zlib.error,
)


def write(content: dict[str, Any], path: PathLike, inputs: Iterable[PathLike]) -> Path:
    """Save the parts of a classifier."""
    arrays: dict[str, Any] = {}
    head = {"format": FORMAT, "format_version": FORMAT_VERSION, "scikit-learn": sklearn.__version__}
    head["content"] = _encoded(content | {"answers": _answers(content)}, arrays)
    head |= history_member()
    with replacing(path, inputs) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, head=np.frombuffer(json.dumps(head).encode(), np.uint8), **arrays)
    return Path(path).expanduser()


def read(path: PathLike) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The parts of a saved classifier, and its `sources`."""
    path, head = existing_file(path), {}
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            head = dict(json.loads(arrays["head"].tobytes()))
            if (head["format"], head["format_version"]) != (FORMAT, FORMAT_VERSION):
                raise ValueError("it is of another format")
            content = _decoded(head["content"], arrays)
        if not set(content) >= {"method", "cells", "mapper", "use", "labels", "bands"}:
            raise ValueError("a part is missing")
        if not np.array_equal(_answers(content), content["answers"]):
            raise ValueError("it answers otherwise than when it was saved")
    except _DAMAGE as error:
        raise LidarkitError(f"{path} {_cause(head, error)}") from error
    return content, note_input(path)


def _cause(head: dict[str, Any], error: Exception) -> str:
    if head.get("format") != FORMAT:
        return (
            "is not a whole file of Classifier.save. Copy it again, or train and save again. A "
            "pickle is never read, since it can run code."
        )
    if (version := head.get("format_version")) != FORMAT_VERSION:
        return f"has format version {version}, and this lidarkit reads {FORMAT_VERSION}. Update it."
    if (saved := head.get("scikit-learn")) != sklearn.__version__:
        return (
            f"cannot be used ({error}). It was saved with scikit-learn {saved}, and this is "
            f"{sklearn.__version__}. Install that one, or train again."
        )
    return f"is damaged ({error}). Copy it again, or train again."


def _answers(content: dict[str, Any]) -> np.ndarray:
    """An estimator's classes for some cells, which show whether it was read back as it was."""
    mapper, bands = content["mapper"], content["bands"]
    if not (isinstance(mapper, partial) and bands and len(bands.cells)):
        return np.zeros(0)
    return mapper.args[0].predict(bands.cells.astype(float))


def _encoded(value: Any, arrays: dict[str, Any]) -> Any:
    """JSON's own values stay. Anything else becomes {kind: parts}, with its arrays set aside."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
        arrays[name := f"array{len(arrays)}"] = value
        return {"array" if isinstance(value, np.ndarray) else "scalar": name}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [_encoded(item, arrays) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _encoded(list(value), arrays)}
    if isinstance(value, dict):
        return {"dict": [_encoded(list(pair), arrays) for pair in value.items()]}
    if isinstance(value, slice):
        return {"slice": _encoded([value.start, value.stop, value.step], arrays)}
    if isinstance(value, partial) and value.func is cell_by_cell:
        return {"cell_by_cell": _encoded(value.args[0], arrays)}
    if type(value) in _TREES and hasattr(value, "classes_"):
        value = Forest.of(value)
    if type(value) not in _NAME_OF:
        raise LidarkitError(
            f"A {type(value).__name__} cannot be saved without its code, which a file from someone "
            f"else could misuse. Use a method of lidarkit's, or of scikit-learn's "
            f"{', '.join(kind.__name__ for kind in _SCIKIT)}. For your own use alone, pickle.dump "
            "stores any classifier."
        )
    return {_NAME_OF[type(value)]: {k: _encoded(v, arrays) for k, v in vars(value).items()}}


def _decoded(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return [_decoded(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, parts),) = value.items()
    if kind in ("array", "scalar"):
        return arrays[parts] if kind == "array" else arrays[parts][()]
    plain: dict[str, Any] = {"tuple": tuple, "dict": dict, "slice": lambda ends: slice(*ends)}
    plain["cell_by_cell"] = lambda model: partial(cell_by_cell, model)
    if kind in plain:
        return plain[kind](_decoded(parts, arrays))
    if kind not in _KINDS:
        raise ValueError(f"it holds a {kind!r}, which no classifier does")
    made = object.__new__(_KINDS[kind])
    if kind.startswith("sklearn."):  # A later version may have more parameters, with defaults.
        made = pipeline.Pipeline([]) if isinstance(made, pipeline.Pipeline) else _KINDS[kind]()
    vars(made).update({name: _decoded(part, arrays) for name, part in parts.items()})
    if isinstance(made, Forest):
        made.check()
    return made
