"""quantimap:ordinarykriging"""

from __future__ import annotations

from ...core.methods.spatial_regression import OrdinaryKriging
from ..framework.translation import tr
from ..mapping.kriging import KrigingAlgorithm


class OrdinaryKrigingAlgorithm(KrigingAlgorithm):
    algorithm_id = "ordinarykriging"
    title = tr("Ordinary kriging")
    method_class = OrdinaryKriging
    keywords = ("interpolate", "interpolation", "variogram", "geostatistics", "krige")
    help_text = tr(
        "Maps a property and its prediction interval from sample points alone. The variogram is "
        "fitted for you, and shown in the report; under Advanced you can give your own.\n"
        "The interval narrows near samples. For skewed values choose the log transform. If you "
        "have covariate rasters, the Spatial forest usually gives a better map."
    )
    omitted = frozenset(
        {"COVARIATES", "CATEGORICAL", "COVARIATE_FIELDS", "GAPS"}
        | {"OUTPUT_APPLICABILITY", "OUTPUT_DISSIMILARITY"}
    )
