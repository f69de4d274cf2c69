"""A Jupyter workbench for airborne LiDAR and hyperspectral surveys.

Names load on first use, so that importing the package is quick. `__init__.pyi` lists them.
"""

import importlib as _importlib
import sys as _sys

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"

if "ipykernel" in _sys.modules:
    _importlib.import_module("lidarkit.views.hooks").join()
