"""quantimap:gaussianprocess3d"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.jobs.response import NumberField
from ...core.methods.gaussian_process import GaussianProcess3D, Kernel, MeanKind, Scaling
from ...core.translation import capitalised
from ..framework import builders as make
from ..framework.translation import tr
from ..framework.values import Values
from ..mapping import profiles
from ..mapping import shared_parameters as common
from ..mapping.base import MappingAlgorithm


class GaussianProcessAlgorithm(MappingAlgorithm):
    algorithm_id = "gaussianprocess3d"
    title = tr("3D Gaussian process")
    method_class = GaussianProcess3D
    keywords = ("depth", "cube", "horizon", "profile", "globalsoilmap", "kriging")
    help_text = tr(
        "Maps a property at several depths at once, straight from horizons: one point for each "
        "horizon, with its profile, top and bottom. Each raster has a band for each depth "
        "interval.\n"
        "A mean function learns from the covariates and depth. A Gaussian process adds what "
        "nearby profiles say, and gives the interval. Validation holds out whole profiles.\n"
        'For means over fields or blocks, save the model and run "Means and totals over areas".\n'
        "Haan (no date), with the sparse kernel of Melkumyan and Ramos (2009)."
    )

    def visible_settings(self) -> list[Any]:
        return [*profiles.profile_fields(), profiles.depths()]

    def settings(self) -> list[Any]:
        defaults = GaussianProcess3D()
        fitted = tr("Not set, it is fitted. The sparse kernels reach zero at this distance.")
        return [
            make.choice(
                "MEAN",
                tr("Mean function"),
                tr('Only the last three use covariates. "Compare methods" can rank them all.'),
                _titles(MeanKind),
                int(defaults.mean),
            ),
            make.choice(
                "KERNEL",
                tr("Kernel"),
                tr("How likeness fades with distance. The radial one is the slowest."),
                _titles(Kernel),
            ),
            make.number("HORIZONTAL_SCALE", tr("Horizontal length scale, in map units"), fitted),
            make.number("VERTICAL_SCALE", tr("Vertical length scale, in depth units"), fitted),
            common.error_field(),
            make.flag(
                "VARY_SPREAD",
                tr("Let the spread vary"),
                tr("The variance follows depth and the uncertainty of the mean function."),
                defaults.vary_spread,
            ),
            make.choice(
                "SCALING",
                tr("Scaling for the Bayesian regression"),
                tr("Yeo-Johnson also evens out skewed covariates."),
                _titles(Scaling),
            ),
            common.trees(defaults.trees),
        ]

    def method_settings(self, values: Values) -> dict[str, Any]:
        return {
            "mean": MeanKind(values.choice("MEAN")),
            "kernel": Kernel(values.choice("KERNEL")),
            "scaling": Scaling(values.choice("SCALING")),
            "trees": values.integer("TREES"),
            "horizontal_scale": values.number("HORIZONTAL_SCALE") or None,
            "vertical_scale": values.number("VERTICAL_SCALE") or None,
            "vary_spread": values.flag("VARY_SPREAD"),
        }

    def depths(self, values: Values) -> np.ndarray:
        return profiles.read_depths(values)

    def response(self, values: Values) -> NumberField:
        horizons = profiles.horizon_fields(values, self.depths(values))
        return NumberField(values.text("FIELD"), None, horizons, values.text("ERROR_FIELD"))


def _titles(options: Any) -> list[str]:
    return [capitalised(option.title) for option in options]
