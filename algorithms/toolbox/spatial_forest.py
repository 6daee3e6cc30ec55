"""quantimap:spatialforest"""

from __future__ import annotations

from typing import Any

from ...core.analysis.drivers import Drivers
from ...core.context import Context
from ...core.findings import Finding
from ...core.methods.spatial_forest import SpatialForest
from ...core.model import Model
from ...core.saved_model.companion import Companion
from ...core.saved_model.predictor import Predictor
from ...core.validation.cross_validation import Validation
from ..framework import builders as make
from ..framework.run import Run
from ..framework.translation import tr
from ..inputs.samples import Inputs
from ..mapping import shared_parameters as common
from ..mapping.base import MappingAlgorithm
from ..outputs.maps import requested
from ..outputs.report import reported

#: Fewer places to predict than this do not show what is typical; the samples then stand in.
_FEWEST_SITES = 30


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
        "widened far from samples that are clustered.\n"
        "Built on the quantile forest of Meinshausen (2006) and the conformal prediction of "
        "Chernozhukov et al. (2021)."
    )

    def settings(self) -> list[Any]:
        return [common.trees()]

    def method_settings(self, run: Run) -> dict[str, Any]:
        return {"trees": run.integer("TREES")}

    def extra_outputs(self) -> list[Any]:
        help_text = tr(
            "In each cell, the covariate that does most to make its interval wider than usual. "
            "It takes about 20 times as long as the other maps."
        )
        return [make.raster_output("OUTPUT_DRIVER", tr("Why it is uncertain"), help_text)]

    def companions(
        self, run: Run, inputs: Inputs, model: Model, context: Context
    ) -> tuple[Companion, ...]:
        if not run.outputs.wanted("OUTPUT_DRIVER"):
            return ()
        return (_drivers(run, inputs, model, context),)

    def further_findings(
        self, run: Run, inputs: Inputs, predictor: Predictor, validation: Validation | None,
        context: Context,
    ) -> tuple[Finding, ...]:  # fmt: skip
        """The ranking alone is cheap, so a report has it without the raster too."""
        if predictor.offers("driver") or not reported(run) or not predictor.samples.covariates:
            return ()
        return _drivers(run, inputs, predictor.model, context).findings()


def _drivers(run: Run, inputs: Inputs, model: Model, context: Context) -> Drivers:
    run.log.step(tr("Finding what drives the width"))
    samples, overview = inputs.survey.samples, inputs.survey.overview
    sites = overview if overview is not None and len(overview) >= _FEWEST_SITES else samples.sites
    return Drivers.learn(model, samples.covariates, sites, requested(run).level, context)
