"""Supervised classification of rasters, by any method."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lidarkit.core.classes import legend
from lidarkit.core.files import PathLike, inputs_of
from lidarkit.core.history import provenance
from lidarkit.errors import LidarkitError
from lidarkit.imagery import storage
from lidarkit.imagery.contextual import Contextual
from lidarkit.imagery.fingerprint import Fingerprint
from lidarkit.imagery.labels import class_map, clump, names_of
from lidarkit.imagery.likelihood import MaximumLikelihood
from lidarkit.imagery.moi2012 import Moi2012
from lidarkit.imagery.samples import SampleError
from lidarkit.imagery.stack import Stack
from lidarkit.imagery.training import Mapper, at_most, fit_estimator, gather
from lidarkit.plotting.display import Card, Result

_NAMED = {"contextual": Contextual, "moi2012": Moi2012, "maximum_likelihood": MaximumLikelihood}


@dataclass(frozen=True, eq=False, repr=False)
class Classifier(Result):
    """A method that has been trained. `train_classifier` makes one.

    Attributes
    ----------
    method
        The method, as it was given.
    cells : dict
        The number of training cells of each class, by its name.
    """

    method: Any
    cells: dict[str, int]
    _mapper: Mapper = field(kw_only=True)
    _use: list[np.ndarray] = field(kw_only=True)
    _labels: xr.DataArray = field(kw_only=True)  # Empty, and kept for its attributes.
    _bands: Fingerprint | None = field(kw_only=True, default=None)

    def apply(self, features: Any, *, check_bands: bool = True) -> xr.Dataset:
        """Classify rasters of the kinds that the training had, here or elsewhere.

        Parameters
        ----------
        check_bands : bool
            Refuse bands that differ from the training's in name, order, wavelength, unit or
            scale. Where they state none of these, their values are compared.

        Returns
        -------
        xarray.Dataset
            `classes`, as `classify` returns them, and `confidence`: the method's probability of
            the class that it chose before any clumping, or NaN if it gives none.
        """
        stack = Stack(features, self._use)
        if check_bands and self._bands:
            self._bands.require_same(stack, "The classifier")
        classes, confidence = self._map(stack, confidence=True)
        return xr.Dataset({"classes": classes, "confidence": confidence})

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write a file for `read_classifier`, such as "landcover.npz". It holds no code.

        All of lidarkit's methods can be saved, and scikit-learn's forests, trees, SVCs and linear
        classifiers, also in a pipeline. Others are refused by name.
        """
        content = {
            "method": self.method,
            "cells": self.cells,
            "mapper": self._mapper,
            "use": self._use,
            "labels": self._labels.attrs,
            "bands": self._bands,
        }
        return storage.write(content, path, inputs_of(self._labels, overwrite))

    def _map(self, stack: Stack, *, confidence: bool) -> tuple[xr.DataArray, xr.DataArray]:
        stack.attrs = provenance(stack, self._labels)
        key = legend(names_of(self._labels), self._labels.attrs.get("colors"))
        codes = np.zeros(stack.shape, np.min_scalar_type(max(key["classes"])))
        sure = np.empty(stack.shape, np.float32)  # Takes no memory unless it is written.
        for window, chosen, probability in self._mapper(stack, confidence):
            codes[window] = chosen
            if confidence:
                sure[window] = probability
        classes = stack.raster(codes, "classes", **key)
        if isinstance(self.method, Moi2012):
            classes = clump(classes, size=self.method.clump)
        return classes, stack.raster(sure, "confidence", cmap="cividis", units="")

    def _card(self) -> Card:
        facts = {name: f"{count:,} cells" for name, count in self.cells.items()}
        simulated = "simulated" in self._labels.attrs
        return Card(f"Trained: {self.method!r}", facts, simulated=simulated)


def train_classifier(features: Any, labels: xr.DataArray, method: Any = None) -> Classifier:
    """Train a method, to map confidence too or to classify other rasters.

    The arguments are those of `classify`.
    """
    method = _method(method)
    stack = Stack(features)
    labels = class_map(labels, "labels", stack.first)
    names = names_of(labels)
    key = legend(names, labels.attrs.get("colors"))
    training = gather(stack, labels, names)
    try:
        own = isinstance(method, Contextual | Moi2012)
        mapper = method._fit(stack, training) if own else fit_estimator(method, training)
    except SampleError as error:
        told = ", ".join(f"{code} is {name}" for code, name in names.items() if name != str(code))
        raise LidarkitError(f"{error} (Class {told}.)" if told else str(error)) from error
    codes, counts = np.unique(training.codes, return_counts=True)
    return Classifier(
        method,
        {names[code]: int(count) for code, count in zip(codes, counts, strict=True)},
        _mapper=mapper,
        _use=stack.use,
        _labels=xr.DataArray(np.zeros(0, int), attrs=key | provenance(stack, labels)),
        _bands=Fingerprint.of(stack, training.values[at_most(training.codes, 200)]),
    )


def read_classifier(path: PathLike) -> Classifier:
    """Read a classifier that `Classifier.save` wrote. Nothing in the file is run as code."""
    content, files = storage.read(path)
    # The files that it was trained on may be on another machine. This one stands for them.
    labels = xr.DataArray(np.zeros(0, int), attrs=content["labels"] | {"sources": files})
    return Classifier(
        content["method"],
        content["cells"],
        _mapper=content["mapper"],
        _use=content["use"],
        _labels=labels,
        _bands=content["bands"],
    )


def classify(features: Any, labels: xr.DataArray, method: Any = None) -> xr.DataArray:
    """Map classes from labelled cells.

    Parameters
    ----------
    features : xarray.DataArray, or a list of them
        Rasters on (band, y, x) or (y, x), such as `[cube, lidar]`. They may be lazy, and are
        read in strips. Later ones, and the labels, are brought onto the first one's grid, from
        any CRS. Bands whose `good_band` is false are left out.
    labels : xarray.DataArray
        Class codes from 1 up on (y, x); 0 is unlabelled. See `rasterize_labels`.
    method : optional
        `Contextual()`, the default; `Moi2012()`, the report's; or any scikit-learn classifier,
        such as `MaximumLikelihood()`, of which a copy is fitted. The names "contextual",
        "moi2012" and "maximum_likelihood" stand for those three.

    Returns
    -------
    xarray.DataArray
        Codes on (y, x), with the labels' legend. A cell that lacks a value in some band is 0.
    """
    trained = train_classifier(features, labels, method)
    return trained._map(Stack(features, trained._use), confidence=False)[0]


def _method(method: Any) -> Any:
    method = _NAMED.get(method, method) if isinstance(method, str) else method
    method = Contextual if method is None else method
    method = method() if isinstance(method, type) else method
    if isinstance(method, Contextual | Moi2012) or all(
        hasattr(method, name) for name in ("fit", "predict", "get_params")
    ):
        return method
    raise LidarkitError(
        f"method must be one of {', '.join(map(repr, _NAMED))}, or a scikit-learn classifier, "
        f"not {method!r}."
    )
