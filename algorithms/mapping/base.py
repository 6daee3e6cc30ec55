"""What every mapping algorithm does: read, fit, validate, map, report."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from ...core.context import Context, single_threaded_blas
from ...core.errors import InputError
from ...core.findings import Finding
from ...core.model import Method, Model
from ...core.saved_model.companion import Companion
from ...core.saved_model.predictor import HeldOutErrors, Predictor
from ...core.tables.survey import Points, Response
from ...core.transform import Transform
from ...core.validation.calibration import calibrated
from ...core.validation.cross_validation import Validation
from ..framework.base import Algorithm, Group
from ..framework.run import Run
from ..framework.translation import tr
from ..inputs.samples import Inputs, plain_response, read_inputs
from ..inputs.saved_model import save_model
from ..outputs import report as reporting
from ..outputs.maps import check_outputs, write_maps
from . import applicability
from . import shared_parameters as common
from . import validation as evidence


class MappingAlgorithm(Algorithm):
    """A subclass names its method and its settings, and overrides whichever hooks it needs."""

    section = Group.MAP
    method_class: ClassVar[type[Method]]

    def visible_settings(self) -> list[Any]:
        """Parameters that follow FIELD."""
        return []

    def settings(self) -> list[Any]:
        """The method's own advanced parameters."""
        return []

    def method_settings(self, run: Run) -> dict[str, Any]:
        """The method's fields, but for its transform, seed and calibration."""
        return {}

    def extra_outputs(self) -> list[Any]:
        """A raster OUTPUT_NAME for each extra or companion product "name"."""
        return []

    def response(self, run: Run, points: Points) -> Response:
        return plain_response(run, points)

    def inputs(self, run: Run) -> Inputs:
        return read_inputs(run, self.response)

    def depths(self, run: Run) -> np.ndarray | None:
        """(k, 2) the depth intervals of a cube."""
        return None

    def companions(
        self, run: Run, inputs: Inputs, model: Model, context: Context
    ) -> tuple[Companion, ...]:
        return ()

    def further_findings(
        self, run: Run, inputs: Inputs, predictor: Predictor, validation: Validation | None,
        context: Context,
    ) -> tuple[Finding, ...]:  # fmt: skip
        """For the report, beside the model's and the companions' own."""
        return ()

    def definitions(self) -> list[Any]:
        calibrate = getattr(self.method_class, "calibrate", False)
        return [
            *common.samples(),
            *self.visible_settings(),
            *common.covariates(),
            common.level(),
            common.transform(),
            *common.distribution(),
            *common.grid(),
            common.covariate_fields(),
            common.predict_at(),
            *self.settings(),
            *([common.calibrate(calibrate)] if self.method_class.interval == "prediction" else []),
            *evidence.settings(),
            common.seed(),
            common.threads(),
            common.cloud_optimised(),
            *common.map_outputs(),
            *evidence.main_outputs(),
            *self.extra_outputs(),
            *common.further_outputs(),
            *evidence.further_outputs(),
            common.model_output(),
        ]

    def number_outputs(self) -> dict[str, str]:
        return {**reporting.SAMPLES_USED, **reporting.NUMBERS}

    def packages(self) -> tuple[str, ...]:
        return self.method_class.packages

    def method(self, run: Run) -> Method:
        method = self.method_class(
            transform=Transform(run.choice("TRANSFORM")),
            seed=run.integer("SEED"),
            **self.method_settings(run),
        )
        return calibrated(method, run.flag("CALIBRATE"))

    def check(self, run: Run) -> None:
        if not evidence.has_covariates(run) and self.method(run).needs_covariates:
            text = tr(
                '{title} needs covariates. Choose some rasters, or use "Spatial regression", '
                "which without them is ordinary kriging."
            )
            raise InputError(text.format(title=self.title))
        self.depths(run)
        check_outputs(run, run.fields("COVARIATE_FIELDS"))
        evidence.check(run)

    def execute(self, run: Run) -> dict[str, Any]:
        method, inputs = self.method(run), self.inputs(run)
        survey = inputs.survey
        method.check(survey.samples)
        context = run.fast
        # BLAS rounds differently on several threads, and results must not depend on them.
        with single_threaded_blas():
            run.log.step(tr("Fitting"))
            model = method.fit(survey.samples, context.part(0.02, 0.1))
            run.tell(model.findings())
            validation = evidence.validate(run, method, inputs, context.part(0.1, 0.45))
            companions = (
                *applicability.companions(run, inputs, validation, context.part(0.45, 0.47)),
                *self.companions(run, inputs, model, context.part(0.47, 0.49)),
            )
            held_out = None if validation is None else HeldOutErrors.of(validation)
            predictor = Predictor(
                survey.response, method, model, survey.samples, survey.plane, self.depths(run),
                companions, held_out, inputs.stack.grid,
                inputs.fields, inputs.unused,
            )  # fmt: skip
            run.tell(finding for companion in companions for finding in companion.findings())
            run.tell(
                self.further_findings(run, inputs, predictor, validation, context.part(0.49, 0.5))
            )
        save_model(run, predictor)
        reported = run.outputs.wanted("OUTPUT_REPORT")
        drawn = write_maps(run, predictor, inputs.stack, context.part(0.5, 0.97), reported)
        numbers = evidence.publish(run, inputs, predictor, validation, drawn, context.part(0.97, 1))
        return {"SAMPLES_USED": len(survey.samples), **numbers}
