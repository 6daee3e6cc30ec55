"""One file a method, and their registry."""

from __future__ import annotations

from importlib import import_module

from ..model import Method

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
