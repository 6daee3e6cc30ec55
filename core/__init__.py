"""Quantimap without QGIS. Only `core.raster` needs GDAL; other packages load when first used.

The names below and the methods in `core.methods` are the public interface. Each is imported when
it is first asked for, so that the plugin loads, and can install SciPy, where SciPy is missing.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

#: The public names, by the module that defines them.
_PUBLIC = {
    "bounds": ("bounded",),
    "context": ("Context", "Feedback"),
    "data": ("Covariate", "Samples", "Sites"),
    "depth.spline": ("harmonise",),
    "errors": ("Cancelled", "InputError", "QuantimapError"),
    "jobs.make_map": ("MadeMap", "make_map"),
    "model": ("Method", "Model", "Prediction", "Query"),
    "saved_model.predictor": ("Predictor", "Request"),
    "saved_model.qmap": ("load_model", "save_model"),
    "transform": ("Transform",),
    "translation": ("set_language",),
    "validation.calibration": ("calibrated",),
    "validation.cross_validation": ("Design", "Plan", "Validation", "cross_validate"),
    "validation.scores": ("Scores",),
}
_NAMES_AT_HOME = {"load_model": "load", "save_model": "save"}
if find_spec("osgeo") is None:  # So that `import *` works without GDAL.
    del _PUBLIC["jobs.make_map"]

__all__ = sorted(name for names in _PUBLIC.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _PUBLIC.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), _NAMES_AT_HOME.get(name, name))
    if name == "make_map":
        raise ImportError("make_map needs GDAL's Python bindings (osgeo). Install them.")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
