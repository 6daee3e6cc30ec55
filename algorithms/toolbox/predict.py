"""quantimap:predict"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...core.jobs.predicting import NewSamples, PredictSettings, predict
from ...core.jobs.workspace import Workspace
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.points import optional_reader
from ..inputs.rasters import raster_settings
from ..mapping import shared_parameters as common
from ..mapping.detection_limits import limit_fields, limit_settings
from ..outputs.destinations import Outputs
from ..outputs.files import OutputFiles
from ..outputs.maps import check_outputs, draw_settings, present_maps
from ..outputs.predicted_points import point_writer
from .class_forest import ClassForestAlgorithm
from .conditioned_forest import ConditionedForestAlgorithm
from .jackknife import JackknifeAlgorithm
from .spatial_forest import SpatialForestAlgorithm


class PredictAlgorithm(Algorithm):
    algorithm_id = "predict"
    title = tr("Predict with a saved model")
    section = Group.USE
    has_folder = True
    keywords = ("apply", "qmap", "dask", "cluster")
    help_text = tr(
        "Applies a saved model to its own rasters, to others or to features, with no fitting. "
        "Covariates are matched by name, in any order. The model knows which are classes.\n"
        "A long run that was cancelled or killed resumes when it is started again with the same "
        "inputs and output files."
    )

    def definitions(self) -> list[Any]:
        return [
            common.model(),
            *common.covariates(),
            common.gaps(),
            common.level(),
            *common.distribution(),
            *common.grid(visible=True),
            common.predict_at(),
            *_new_sample_settings(),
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
            *common.applicability_outputs(),
            *_method_outputs(),
            *ClassForestAlgorithm().main_outputs(),
            make.file_output(
                "OUTPUT_MODEL",
                tr("Saved model with the new samples"),
                tr("The model that made these maps."),
                common.MODEL_FILES,
            ),
        ]

    def check(self, values: Values, outputs: Outputs) -> None:
        check_outputs(values, outputs, ())

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        points = point_writer(values, outputs, work)
        new = optional_reader(values, "NEW_SAMPLES", work)
        draw = draw_settings(values, outputs, points)
        settings = PredictSettings(
            values.text("MODEL"),
            raster_settings(values, work),
            replace(draw, scheduler=values.text("SCHEDULER").strip()),
            optional_reader(values, "PREDICT_AT", work),
            NewSamples(new, values.text("NEW_FIELD"), limit_fields(values)) if new else None,
            gaps=values.flag("GAPS"),
        )
        predictor, drawn = predict(settings, OutputFiles(outputs), work)
        outputs.arrival.group = f"{predictor.response}: {predictor.method.title}"
        if points is not None:
            points.present(predictor.response)
        present_maps(drawn, predictor.response, outputs, work, predictor.label)
        return {}


def _new_sample_settings() -> list[Any]:
    return [
        make.features(
            "NEW_SAMPLES",
            tr("New samples to honour"),
            tr(
                "For a conditioned or censored forest: the map honours these as well as the "
                "model's own. No tree is grown again."
            ),
            optional=True,
            advanced=True,
        ),
        make.field(
            "NEW_FIELD",
            tr("Field of the new samples"),
            tr("By default, the one that has the name of the model's field."),
            "NEW_SAMPLES",
        ),
        *limit_settings("NEW_SAMPLES"),
    ]


def _method_outputs() -> list[Any]:
    """The rasters that only some methods' models give."""
    outputs = []
    for algorithm, methods in (
        (SpatialForestAlgorithm, tr("the spatial and quantile forests")),
        (ConditionedForestAlgorithm, tr("the conditioned and censored forests")),
        (JackknifeAlgorithm, tr("the jackknife and the U-statistic")),
    ):
        for output in algorithm().extra_outputs():
            output.setCreateByDefault(False)
            text = tr("{help} For models of {methods}.").format(help=output.help(), methods=methods)
            outputs.append(make.described(output, text))
    return outputs
