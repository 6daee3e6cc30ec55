"""What the kriging algorithms share: the covariance, measurement errors and bounds."""

from __future__ import annotations

from typing import Any

from ...core.geostat import CovarianceEstimator, CovarianceSettings, Family
from ...core.geostat.kriging import LARGEST_WINDOW
from ...core.jobs.response import NumberField
from ..framework import builders as make
from ..framework.translation import tr
from ..framework.values import Values
from ..outputs.destinations import Outputs
from . import shared_parameters as common
from .base import MappingAlgorithm


class KrigingAlgorithm(MappingAlgorithm):
    """For a `KrigingMethod`. A subclass adds its own settings to these."""

    def settings(self) -> list[Any]:
        return [
            common.error_field(),
            *_covariance_settings(),
            *_neighbourhood_settings(),
        ]

    def method_settings(self, values: Values) -> dict[str, Any]:
        family, estimator = values.choice("COVARIANCE"), values.choice("COVARIANCE_ESTIMATOR")
        shape = {
            "smoothness": values.number("SMOOTHNESS"),
            "azimuth": values.number("AZIMUTH"),
            "ratio": values.number("RANGE_RATIO"),
        }
        given: dict[str, Any] = {name: value for name, value in shape.items() if value is not None}
        covariance = CovarianceSettings(
            Family(family - 1) if family else None,
            CovarianceEstimator(estimator - 1) if estimator else None,
            values.number("NUGGET"),
            values.number("PARTIAL_SILL"),
            values.number("RANGE"),
            anisotropic=values.flag("ANISOTROPY"),
            **given,
        )
        return {
            "covariance": covariance,
            "neighbours": values.integer("NEIGHBOURS") or None,
        }

    def check(self, values: Values, outputs: Outputs) -> None:
        super().check(values, outputs)
        if values.choice("COVARIANCE_ESTIMATOR") - 1 == CovarianceEstimator.LEAST_SQUARES:
            self.require(("pykrige",))

    def response(self, values: Values) -> NumberField:
        return NumberField(values.text("FIELD"), errors=values.text("ERROR_FIELD"))


def _covariance_settings() -> list[Any]:
    variance = tr("In the field's unit squared, after any transform. Not set, it is estimated.")
    return [
        make.choice(
            "COVARIANCE",
            tr("Variogram model"),
            tr("How likeness fades with distance. Automatic takes the one that fits best."),
            [
                tr("Automatic"),
                tr("Exponential"),
                tr("Spherical"),
                tr("Gaussian"),
                tr("Matérn"),
                tr("Pure nugget"),
            ],
        ),
        make.choice(
            "COVARIANCE_ESTIMATOR",
            tr("Variogram fitted by"),
            tr("The default is REML, or maximum likelihood in Fox's regression kriging."),
            [tr("Default"), tr("REML"), tr("Maximum likelihood"), tr("Least squares (PyKrige)")],
        ),
        make.number(
            "NUGGET",
            tr("Nugget"),
            tr("The variance that even the closest samples do not share.") + " " + variance,
            least=0,
        ),
        make.number(
            "PARTIAL_SILL",
            tr("Partial sill"),
            tr("The spatially correlated variance: the sill less the nugget.") + " " + variance,
            least=0,
        ),
        make.number(
            "RANGE",
            tr("Range"),
            tr(
                "As in gstat: the exponential correlation is exp(-distance / range). In the unit "
                "of the grid's CRS, or metres for degrees and Mercator. Not set, it is estimated."
            ),
            least=0,
        ),
        make.number(
            "SMOOTHNESS",
            tr("Matérn smoothness"),
            tr("0.5 is the exponential model; larger values give a smoother field."),
            1.5,
            0.1,
            10,
        ),
    ]


def _neighbourhood_settings() -> list[Any]:
    return [
        make.flag(
            "ANISOTROPY",
            tr("Estimate anisotropy"),
            tr("Finds a direction in which samples stay alike for longer, as along a valley."),
            False,
        ),
        make.number(
            "AZIMUTH",
            tr("Direction of longest range"),
            tr("For anisotropy that you know: degrees clockwise from north."),
            0,
            0,
            360,
        ),
        make.number(
            "RANGE_RATIO",
            tr("Shortest range over longest"),
            tr("For anisotropy that you know. 1 is the same range in every direction."),
            1,
            0.001,
            1,
        ),
        make.integer(
            "NEIGHBOURS",
            tr("Nearest samples to krige from"),
            tr(
                "The classical moving window, which leaves small steps in the map. Not set, all "
                "samples are used, or above 3,000 of them, neighbourhoods that blend smoothly."
            ),
            None,
            1,
            LARGEST_WINDOW,
        ),
    ]
