"""quantimap:mapfields"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputFile, QgsProcessingOutputHtml

from ...core.bounds import bounded
from ...core.errors import InputError
from ...core.jobs.drawing import DrawSettings
from ...core.jobs.fields import FieldsSettings, check_parts, map_fields
from ...core.jobs.mapping import MapSettings
from ...core.jobs.response import LimitFields, NumberField
from ...core.jobs.workspace import Workspace
from ...core.methods import REGISTRY, configured, method_class
from ...core.model import Method
from ...core.saved_model.predictor import Request
from ...core.transform import Transform
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.samples import has_covariates, survey_settings
from ..mapping import shared_parameters as common
from ..mapping.detection_limits import limit_settings
from ..mapping.folds import check_folds, fold_settings, plan_of
from ..outputs.destinations import Outputs
from ..outputs.maps import present_fields
from ..outputs.run_folder import FOLDER, folder_output


class MapFieldsAlgorithm(Algorithm):
    algorithm_id = "mapfields"
    title = tr("Map several fields")
    section = Group.MAP
    keywords = ("batch", "properties", "texture", "usda", "composition", "sand", "silt", "clay")
    help_text = tr(
        "Maps several properties of the same samples into one folder, with one report that ranks "
        "them by how far each map can be trusted. Each map is the same as from a run of its own, "
        "and a field that fails does not stop the others.\n"
        "If the fields are parts of a whole, give their sum. The predictions then add up to it, "
        "and no bound passes it. For fields named sand, silt and clay, the likeliest USDA texture "
        "class and its probability are mapped too."
    )

    def definitions(self) -> list[Any]:
        return [
            common.samples()[0],
            make.field(
                "FIELDS",
                tr("Fields to map"),
                tr("The measured properties. Each uses all the samples that have a value of it."),
                several=True,
                optional=False,
                advanced=False,
            ),
            *common.covariates(),
            make.choice(
                "METHOD",
                tr("Method"),
                tr("Every field is mapped by it, with its default settings."),
                [method_class(name).title for name in REGISTRY],
                advanced=False,
            ),
            make.number(
                "SUM_TO",
                tr("The fields add up to"),
                tr("Such as 100 for sand, silt and clay. Not set, they are mapped apart."),
                advanced=False,
            ),
            common.gaps(),
            common.level(),
            common.transform(),
            *common.distribution(),
            *common.grid(visible=True),
            *common.bounds(),
            make.integer(
                "TREES", tr("Trees"), tr("Not set, each method has its own number."), None, 1
            ),
            *limit_settings()[:2],
            *fold_settings(optional=True),
            common.seed(),
            common.threads(),
            common.cloud_optimised(),
            folder_output(
                tr("Gets the report, and files such as ph_prediction.tif for each field."), False
            ),
        ]

    def number_outputs(self) -> dict[str, str]:
        return {"FIELDS_MAPPED": tr("Fields mapped"), "FIELDS_FAILED": tr("Fields that failed")}

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputHtml("OUTPUT_REPORT", tr("Report")))
        self.addOutput(QgsProcessingOutputFile("OUTPUT_METRICS", tr("Metrics")))

    def check(self, values: Values, outputs: Outputs) -> None:
        method = _method(values)
        if not values.fields("FIELDS"):
            raise InputError(tr("Choose at least one field to map."))
        if method.needs_covariates and not has_covariates(values):
            text = tr("{title} needs covariates. Choose some rasters, or another method.")
            raise InputError(text.format(title=method.title))
        if (total := values.number("SUM_TO")) is not None:
            check_parts(values.fields("FIELDS"), total, method)
        _request(values)
        check_folds(values)

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        fields, method = tuple(values.fields("FIELDS")), _method(values)
        work.require(method.packages)
        each = MapSettings(
            survey_settings(values, work, NumberField(fields[0])),
            method,
            DrawSettings(_request(values), cloud_optimised=values.flag("COG")),
            plan_of(values),
            bool(values.integer("FOLDS")),
        )
        limits = LimitFields(
            detection_limit=values.number("DETECTION_LIMIT"),
            negative_is_limit=values.flag("NEGATIVE_IS_LIMIT"),
        )
        labels = {one.name(): one.alias() for one in values.source("INPUT").fields()}
        settings = FieldsSettings(each, fields, values.number("SUM_TO"), limits, labels)
        result = map_fields(settings, outputs.path(FOLDER, required=True), work)
        outputs.arrival.group = f"{self.title}: {method.title}"
        present_fields(result.maps, labels, outputs, work)
        written = [name for name in ("report", "metrics") if name in result.paths]
        return {
            **{f"OUTPUT_{name.upper()}": str(result.paths[name]) for name in written},
            "FIELDS_MAPPED": len(result.maps),
            "FIELDS_FAILED": len(result.failures),
        }


def _method(values: Values) -> Method:
    name = list(REGISTRY)[values.choice("METHOD")]
    settings = {"transform": Transform(values.choice("TRANSFORM")), "seed": values.integer("SEED")}
    if values.given("TREES") and "trees" in method_class(name).defaults():
        settings["trees"] = values.integer("TREES")
    return bounded(configured(name, **settings), values.number("MINIMUM"), values.number("MAXIMUM"))


def _request(values: Values) -> Request:
    request = Request((), values.level(), values.numbers("QUANTILES"), values.number("THRESHOLD"))
    return request.with_usual_products()
