"""quantimap:quantileforest"""

from __future__ import annotations

from typing import Any

from ...core.methods.quantile_forest import QuantileForest
from ..framework import builders as make
from ..framework.translation import tr
from ..framework.values import Values
from ..mapping import shared_parameters as common
from ..mapping.base import MappingAlgorithm


class QuantileForestAlgorithm(MappingAlgorithm):
    algorithm_id = "quantileforest"
    title = tr("Quantile regression forest")
    method_class = QuantileForest
    selects = True
    keywords = ("random forest", "qrf", "machine learning", "prediction interval")
    help_text = tr(
        "Maps a property and its prediction interval from sample points and covariate rasters. "
        "A random forest finds, for each cell, the samples whose covariates are most alike, and "
        "the interval is read from their values.\n"
        "It does not look at nearby samples, and cannot predict beyond the values sampled. The "
        "Spatial forest usually gives narrower intervals.\n"
        "Meinshausen (2006), with the settings of Baake (2018)."
    )

    def settings(self) -> list[Any]:
        help_text = tr(
            "Lets the trees split on x and y, so that they can follow a pattern that no covariate "
            "shows. The map may get straight edges."
        )
        coordinates = make.flag("COORDINATES", tr("Coordinates as covariates"), help_text, False)
        return [common.trees(), *common.tree_shape(), make.optional(coordinates)]

    def extra_outputs(self) -> list[Any]:
        return [common.driver_output()]

    def method_settings(self, values: Values) -> dict[str, Any]:
        return {
            "trees": values.integer("TREES"),
            "mtry": values.integer("MTRY") or None,
            "node_size": values.integer("NODE_SIZE"),
            "coordinates": values.flag("COORDINATES"),
        }
