"""quantimap:predict"""

from __future__ import annotations

from typing import Any

from ...core.analysis.extrapolation import transfer_notes
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.run import Run
from ..framework.translation import tr
from ..inputs.saved_model import load_model, matched_stack, save_model
from ..mapping import applicability
from ..mapping import shared_parameters as common
from ..mapping.new_samples import update_settings, updated
from ..outputs.maps import check_outputs, write_maps
from ..outputs.predicted_points import overview_of
from .conditioned_forest import ConditionedForestAlgorithm
from .jackknife import JackknifeAlgorithm
from .spatial_forest import SpatialForestAlgorithm


class PredictAlgorithm(Algorithm):
    algorithm_id = "predict"
    title = tr("Predict with a saved model")
    section = Group.USE
    keywords = ("apply", "qmap", "dask", "cluster")
    help_text = tr(
        "Applies a saved model to other rasters or to features, with no fitting. Covariates are "
        "matched by name, in any order, and the model knows which of them are classes.\n"
        "A long run that was cancelled or killed resumes when it is started again with the same "
        "inputs and output files."
    )

    def definitions(self) -> list[Any]:
        return [
            common.model(),
            *common.covariates(),
            common.level(),
            *common.distribution(),
            *common.grid(),
            common.predict_at(),
            *update_settings(),
            common.threads(),
            make.text(
                "SCHEDULER",
                tr("Dask scheduler"),
                tr(
                    "An address such as tcp://host:8786, on a network that you trust. Its workers "
                    "compute the tiles. Left empty, this computer does."
                ),
            ),
            common.cloud_optimised(),
            *common.map_outputs(),
            *common.further_outputs(),
            *applicability.outputs(),
            *_method_outputs(),
            make.file_output(
                "OUTPUT_MODEL",
                tr("Saved model with the new samples"),
                tr("The model that made these maps."),
                common.MODEL_FILES,
            ),
        ]

    def check(self, run: Run) -> None:
        check_outputs(run, ())

    def execute(self, run: Run) -> dict[str, Any]:
        if run.given("SCHEDULER"):
            self.require(("distributed",))
        predictor = load_model(run)
        stack = matched_stack(run, predictor, run.given("PREDICT_AT"))
        predictor = updated(run, predictor, stack, run.fast.part(0, 0.02))
        overview = overview_of(run, predictor.samples.covariates, stack, predictor.plane)
        run.tell([] if overview is None else transfer_notes(predictor, overview, run.core))
        save_model(run, predictor)
        write_maps(run, predictor, stack, run.fast.part(0.02, 1))
        return {}


def _method_outputs() -> list[Any]:
    """The rasters that only some methods' models give."""
    outputs = []
    for algorithm, methods in (
        (SpatialForestAlgorithm, tr("the spatial forest")),
        (ConditionedForestAlgorithm, tr("the conditioned and censored forests")),
        (JackknifeAlgorithm, tr("the jackknife and the U-statistic")),
    ):
        for output in algorithm().extra_outputs():
            output.setCreateByDefault(False)
            text = tr("{help} For models of {methods}.").format(help=output.help(), methods=methods)
            outputs.append(make.described(output, text))
    return outputs
