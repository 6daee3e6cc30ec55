"""What every mapping algorithm shares: its parameters, and the settings that they make."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from ...core.bounds import bounded
from ...core.errors import InputError
from ...core.jobs import applicability
from ...core.jobs.mapping import MapResult, MapSettings, map_samples
from ...core.jobs.reading import check_field
from ...core.jobs.response import NumberField, ResponseReader
from ...core.jobs.workspace import Workspace
from ...core.model import Method
from ...core.transform import Transform
from ...core.validation.calibration import calibrated
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.samples import covariate_fields, has_covariates, survey_settings
from ..outputs import report as reporting
from ..outputs.destinations import Outputs
from ..outputs.files import OutputFiles
from ..outputs.maps import check_outputs, draw_settings, present_maps, requested
from ..outputs.predicted_points import point_writer
from ..outputs.validation_points import validation_output, write_outliers
from . import shared_parameters as common
from .folds import check_folds, fold_settings, plan_of


class MappingAlgorithm(Algorithm):
    """A subclass names its method and its settings, and overrides whichever hooks it needs."""

    section = Group.MAP
    has_folder = True
    method_class: ClassVar[type[Method]]
    #: Whether it offers to select covariates.
    selects: ClassVar[bool] = False
    #: The shared parameters that it has no use for.
    omitted: ClassVar[frozenset[str]] = frozenset()

    def visible_settings(self) -> list[Any]:
        """Parameters that follow FIELD."""
        return []

    def settings(self) -> list[Any]:
        """The method's own advanced parameters."""
        return []

    def method_settings(self, values: Values) -> dict[str, Any]:
        """The method's fields, but for its transform, seed and calibration."""
        return {}

    def main_outputs(self) -> list[Any]:
        return common.map_outputs()

    def extra_outputs(self) -> list[Any]:
        """A raster OUTPUT_NAME for each extra or companion product "name"."""
        return []

    def response(self, values: Values) -> ResponseReader:
        return NumberField(values.text("FIELD"))

    def depths(self, values: Values) -> np.ndarray | None:
        """(k, 2) the depth intervals of a cube."""
        return None

    def definitions(self) -> list[Any]:
        calibrate = self.method_class.defaults().get("calibrate", False)
        errors = tr(
            "Each sample with the prediction made without it, and how far it fell outside its "
            "interval."
        )
        definitions = [
            *common.samples(),
            *self.visible_settings(),
            *common.covariates(),
            common.gaps(),
            common.level(),
            common.transform(),
            *common.distribution(),
            *common.grid(visible=True),
            *common.bounds(),
            common.covariate_fields(),
            common.predict_at(),
            *self.settings(),
            *([common.selection()] if self.selects else []),
            *([common.calibrate(calibrate)] if self.method_class.interval == "prediction" else []),
            *fold_settings(optional=True),
            common.seed(),
            common.threads(),
            common.cloud_optimised(),
            *self.main_outputs(),
            reporting.report_output(),
            validation_output(errors),
            *self.extra_outputs(),
            *common.further_outputs(),
            *common.applicability_outputs(),
            reporting.metrics_output(),
            common.model_output(),
        ]
        return [one for one in definitions if one.name() not in self.omitted]

    def number_outputs(self) -> dict[str, str]:
        return {**reporting.SAMPLES_USED, **reporting.NUMBERS}

    def packages(self) -> tuple[str, ...]:
        return self.method_class.packages

    def method(self, values: Values) -> Method:
        method = self.method_class(
            transform=Transform(values.has("TRANSFORM") and values.choice("TRANSFORM")),
            seed=values.integer("SEED"),
            **self.method_settings(values),
        )
        method = calibrated(method, values.has("CALIBRATE") and values.flag("CALIBRATE"))
        if not values.has("MINIMUM"):
            return method
        return bounded(method, values.number("MINIMUM"), values.number("MAXIMUM"))

    def check(self, values: Values, outputs: Outputs) -> None:
        if self.method(values).needs_covariates and not has_covariates(values):
            text = tr('{title} needs covariates. Choose some rasters, or use "Ordinary kriging".')
            raise InputError(text.format(title=self.title))
        check_field(values.text("FIELD"), covariate_fields(values))
        self.depths(values)
        check_outputs(values, outputs, covariate_fields(values))
        check_folds(values)
        if not values.integer("FOLDS") and outputs.named("OUTPUT_VALIDATION"):
            raise InputError(
                tr("The samples' errors come from cross-validation. Give 2 or more folds, not 0.")
            )
        if set(applicability.PRODUCTS) & set(requested(values, outputs).products):
            if not has_covariates(values):
                raise InputError(
                    tr("The area of applicability compares covariates. Choose some, or skip it.")
                )
            self.require(applicability.PACKAGES)

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        points = point_writer(values, outputs, work)
        settings = MapSettings(
            survey_settings(values, work, self.response(values)),
            self.method(values),
            draw_settings(values, outputs, points),
            plan_of(values),
            bool(values.integer("FOLDS")),
            self.depths(values),
            label=values.alias("FIELD", "INPUT"),
            select=self.selects and values.flag("SELECT_COVARIATES"),
        )
        result = map_samples(settings, OutputFiles(outputs), work)
        survey = result.fitted.inputs.survey
        outputs.arrival.group = f"{survey.response}: {settings.method.title}"
        numbers = self.present_validation(result, outputs, work)
        if points is not None:
            points.present(survey.response)
        present_maps(result.drawn, survey.response, outputs, work, settings.label)
        return {"SAMPLES_USED": len(survey.samples), **numbers}

    def present_validation(
        self, result: MapResult, outputs: Outputs, work: Workspace
    ) -> dict[str, Any]:
        """Writes OUTPUT_VALIDATION, and returns the scores."""
        survey, validation = result.fitted.inputs.survey, result.fitted.validation
        if validation is None:
            return {}
        write_outliers(survey, validation.assessment, outputs, work, validation.folds[0], False)
        return reporting.score_numbers(validation.scores)
