"""Quantimap without QGIS. Only `core.raster` needs GDAL; other packages load when first used."""

from .context import Context, Feedback
from .data import Covariate, Samples, Sites
from .errors import Cancelled, InputError, QuantimapError
from .model import Method, Model, Prediction, Query
from .transform import Transform

__all__ = [
    "Cancelled",
    "Context",
    "Covariate",
    "Feedback",
    "InputError",
    "Method",
    "Model",
    "Prediction",
    "QuantimapError",
    "Query",
    "Samples",
    "Sites",
    "Transform",
]
