"""What a terrain model says: morphometry, drainage, landforms and landslides."""

from lidarkit.core.public import attach as _attach

__getattr__, __dir__, __all__ = _attach(__name__, __file__)
