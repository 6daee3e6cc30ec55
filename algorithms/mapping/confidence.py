"""What the confidence methods share."""

from __future__ import annotations

from typing import Any

from ..framework import builders as make
from ..framework.base import Group
from ..framework.translation import tr
from .forests import ForestAlgorithm


class ConfidenceAlgorithm(ForestAlgorithm):
    section = Group.CONFIDENCE
    keywords = ("random forest", "standard error", "confidence interval")

    def definitions(self) -> list[Any]:
        labels = {
            "LEVEL": (
                tr("Confidence level"),
                tr("Of the forest's expected prediction. It is no share of new samples."),
            ),
            "OUTPUT_LOWER": (
                tr("Lower confidence bound"),
                tr("The lower end of the confidence interval: not a prediction interval."),
            ),
            "OUTPUT_UPPER": (
                tr("Upper confidence bound"),
                tr("The upper end of the confidence interval: not a prediction interval."),
            ),
            "OUTPUT_WIDTH": (
                tr("Width of the confidence interval"),
                tr("How much the map would change with other samples."),
            ),
            "OUTPUT_SD": (
                tr("Standard deviation of the fit"),
                tr("The spread of the forest's expected prediction, not of a single value."),
            ),
            "THRESHOLD": (
                tr("Threshold to exceed"),
                tr("Maps the confidence that the fit, not a single value, lies above this."),
            ),
        }
        definitions = super().definitions()
        for definition in definitions:
            if definition.name() in labels:
                definition.setDescription(labels[definition.name()][0])
                definition.setHelp(labels[definition.name()][1])
        return definitions

    def extra_outputs(self) -> list[Any]:
        return [
            make.raster_output(
                "OUTPUT_STANDARD_ERROR",
                tr("Standard error of the fit"),
                tr("How much the prediction would vary over other sets of samples."),
                True,
            )
        ]


NOT_FOR_PREDICTION = tr(
    "The bounds are a confidence interval for the forest's expected prediction, not a prediction "
    "interval: most measurements may lie outside them. To bound a value at a place, use the "
    "Spatial forest."
)
