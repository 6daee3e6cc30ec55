"""quantimap:spatialforest"""

from __future__ import annotations

from typing import Any

from ...core.methods.spatial_forest import SpatialForest
from ..framework.translation import tr
from ..framework.values import Values
from ..mapping import shared_parameters as common
from ..mapping.base import MappingAlgorithm


class SpatialForestAlgorithm(MappingAlgorithm):
    algorithm_id = "spatialforest"
    title = tr("Spatial forest (recommended)")
    method_class = SpatialForest
    selects = True
    keywords = ("random forest", "kriging", "interpolate", "conformal", "prediction interval")
    help_text = tr(
        "Maps a property and its prediction interval from sample points and, if you have them, "
        "covariate rasters. Start here: it combines forests, regression and kriging, and learns "
        "from your samples how far to trust each.\n"
        "Skewed values need no transform. The intervals are calibrated on held-out samples, and "
        "widened far from samples that are clustered.\n"
        "Built on the quantile forest of Meinshausen (2006) and the conformal prediction of "
        "Chernozhukov et al. (2021)."
    )

    def settings(self) -> list[Any]:
        return [common.trees()]

    def method_settings(self, values: Values) -> dict[str, Any]:
        return {"trees": values.integer("TREES")}

    def extra_outputs(self) -> list[Any]:
        return [common.driver_output()]
