"""quantimap:spatialforest"""

from __future__ import annotations

from typing import Any

from ...core.methods.spatial_forest import SpatialForest
from .. import common
from ..mapping import MappingAlgorithm
from ..run import Run
from ..translation import tr


class SpatialForestAlgorithm(MappingAlgorithm):
    algorithm_id = "spatialforest"
    title = tr("Spatial forest (recommended)")
    method_class = SpatialForest
    keywords = ("random forest", "kriging", "interpolate", "conformal", "prediction interval")
    help_text = tr(
        "Maps a property and its prediction interval from sample points and, if you have them, "
        "covariate rasters. Start here: it combines forests, regression and kriging, and learns "
        "from your samples how far to trust each.\n"
        "Skewed values need no transform. The intervals are calibrated on held-out samples, and "
        "widened far from samples that are clustered."
    )

    def settings(self) -> list[Any]:
        return [common.trees()]

    def method_settings(self, run: Run) -> dict[str, Any]:
        return {"trees": run.integer("TREES")}
