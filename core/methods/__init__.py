"""One file a method, and their registry."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from typing import Any

from ..errors import InputError
from ..model import Method
from ..translation import tr
from ..validation.calibration import calibrated
from ..wrapper import Wrapper

#: Each method's algorithm id, module and class. Only append: the order is that of an enum.
REGISTRY = {
    "spatialforest": ("spatial_forest", "SpatialForest"),
    "quantileforest": ("quantile_forest", "QuantileForest"),
    "regressionkriging": ("regression_kriging", "RegressionKriging"),
    "spatialregression": ("spatial_regression", "SpatialRegression"),
    "ordinarykriging": ("spatial_regression", "OrdinaryKriging"),
    "conditionedforest": ("conditioned_forest", "ConditionedForest"),
    "censoredforest": ("censored_forest", "CensoredForest"),
    "gaussianprocess3d": ("gaussian_process", "GaussianProcess3D"),
    "jackknife": ("jackknife", "Jackknife"),
    "ustatistic": ("u_statistic", "UStatistic"),
}
#: The methods that map classes. They cannot be compared with those above.
CLASS_METHODS = {"classforest": ("class_forest", "ClassForest")}


def method_class(name: str) -> type[Method]:
    """The registered method of that name. With no arguments it has its algorithm's defaults."""
    module, cls = {**REGISTRY, **CLASS_METHODS}[name]
    return getattr(import_module(f".{module}", __name__), cls)


def configured(method: str | Method, **settings: Any) -> Method:
    """A method, or the one of that id, with these settings. Any method takes `calibrate`."""
    if not isinstance(method, Method):
        if method not in (known := [*REGISTRY, *CLASS_METHODS]):
            text = tr("There is no method {name!r}. Choose one of: {names}.")
            raise InputError(text.format(name=method, names=", ".join(known)))
        method = method_class(method)()
    calibrate = settings.pop("calibrate", None)
    if isinstance(method, Wrapper):
        own = {name: settings.pop(name) for name in method.defaults() if name in settings}
        shared = {name: own.pop(name) for name in Method.defaults() if name in own}
        inner = configured(own.pop("method", method.method), **settings, **shared)
        method = replace(method, method=inner, **Method.defaults(), **own)
    elif unknown := sorted(set(settings) - set(method.defaults())):
        text = tr("{title} has no setting {name!r}. Its settings are: {names}.")
        names = ", ".join(method.defaults())
        raise InputError(text.format(title=method.title, name=unknown[0], names=names))
    else:
        method = replace(method, **settings)
    return method if calibrate is None else calibrated(method, calibrate)
