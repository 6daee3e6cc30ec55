"""Quantimap without QGIS. Only `core.raster` needs GDAL; other packages load when first used.

The names below and the methods in `core.methods` are the public interface.
"""

from .context import Context, Feedback
from .data import Covariate, Samples, Sites
from .depth.spline import harmonise
from .errors import Cancelled, InputError, QuantimapError
from .model import Method, Model, Prediction, Query
from .saved_model.predictor import Predictor, Request
from .saved_model.qmap import load as load_model
from .saved_model.qmap import save as save_model
from .transform import Transform
from .validation.calibration import calibrated
from .validation.cross_validation import Design, Plan, Validation, cross_validate
from .validation.scores import Scores

__all__ = [
    "Cancelled",
    "Context",
    "Covariate",
    "Design",
    "Feedback",
    "InputError",
    "Method",
    "Model",
    "Plan",
    "Prediction",
    "Predictor",
    "QuantimapError",
    "Query",
    "Request",
    "Samples",
    "Scores",
    "Sites",
    "Transform",
    "Validation",
    "calibrated",
    "cross_validate",
    "harmonise",
    "load_model",
    "save_model",
]
