"""quantimap:spatialregression"""

from __future__ import annotations

from typing import Any

from ...core.methods.spatial_regression import SpatialRegression
from ..framework import builders as make
from ..framework.translation import tr
from ..framework.values import Values
from ..mapping.kriging import KrigingAlgorithm


class SpatialRegressionAlgorithm(KrigingAlgorithm):
    algorithm_id = "spatialregression"
    title = tr("Spatial regression")
    method_class = SpatialRegression
    keywords = ("ordinary kriging", "universal kriging", "variogram", "interpolation", "linear")
    help_text = tr(
        "Maps a property and its prediction interval by a linear model with spatially correlated "
        "errors (universal kriging). It transforms each covariate, keeps those that help, and "
        "reports their coefficients and the variogram.\n"
        "With no covariates it is ordinary kriging, and needs only the points. For skewed values "
        "choose the log transform.\n"
        "Fox, Ver Hoef and Olsen (2020)."
    )

    def settings(self) -> list[Any]:
        return [
            make.flag(
                "BOX_COX",
                tr("Transform the covariates"),
                tr("Finds the power, curve or zero indicator that best straightens each one."),
                True,
            ),
            make.flag(
                "SELECTION",
                tr("Select the covariates"),
                tr("Drops terms that do not improve the fit (by AIC). Off, all are kept."),
                True,
            ),
            make.flag(
                "SPATIAL_SELECTION",
                tr("Select again in the spatial model"),
                tr("After selection, also drops terms that only mimic the spatial correlation."),
                True,
            ),
            make.number(
                "MAX_CORRELATION",
                tr("Greatest correlation between covariates"),
                tr(
                    "Of two covariates more alike than this, one is left out. Not set, it is 0.75 "
                    "when selecting among more than 30, and otherwise none is left out."
                ),
                least=0.01,
                most=1,
            ),
            make.flag(
                "SPATIAL",
                tr("Model spatial correlation"),
                tr("Off, this is an ordinary linear regression, with no kriging."),
                True,
            ),
            *super().settings(),
        ]

    def method_settings(self, values: Values) -> dict[str, Any]:
        return {
            "transformations": values.flag("BOX_COX"),
            "selection": values.flag("SELECTION"),
            "spatial_selection": values.flag("SPATIAL_SELECTION"),
            "spatial": values.flag("SPATIAL"),
            "max_correlation": values.number("MAX_CORRELATION"),
            **super().method_settings(values),
        }
