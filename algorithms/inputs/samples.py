"""From INPUT and the covariates to the settings with which a job reads its samples."""

from __future__ import annotations

from ...core.jobs.reading import SurveySettings, check_field
from ...core.jobs.response import NumberField, ResponseReader
from ...core.jobs.workspace import Workspace
from ..framework.values import Values
from .points import PointReader, optional_reader
from .rasters import raster_settings


def survey_settings(
    values: Values, work: Workspace, response: ResponseReader | None = None
) -> SurveySettings:
    """By default the response is FIELD, as numbers.

    The algorithm need not have COVARIATE_FIELDS, PREDICT_AT, GROUP_FIELD or GAPS.
    """
    return SurveySettings(
        PointReader(values, "INPUT", work),
        response or NumberField(values.text("FIELD")),
        raster_settings(values, work),
        covariate_fields(values),
        optional_reader(values, "PREDICT_AT", work) if values.has("PREDICT_AT") else None,
        values.text("GROUP_FIELD") if values.has("GROUP_FIELD") else "",
        values.has("GAPS") and values.flag("GAPS"),
    )


def covariate_fields(values: Values) -> tuple[str, ...]:
    return tuple(values.fields("COVARIATE_FIELDS")) if values.has("COVARIATE_FIELDS") else ()


def has_covariates(values: Values) -> bool:
    """Whether any were chosen. The field to map is refused as one."""
    fields = covariate_fields(values)
    if values.has("FIELD"):
        check_field(values.text("FIELD"), fields)
    return bool(fields) or any(
        values.has(n) and values.given(n) for n in ("COVARIATES", "CATEGORICAL")
    )
