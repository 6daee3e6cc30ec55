"""What the conditioned forests' algorithms share, and what the confidence methods' do."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..core.conditioning.anchors import cell_groups
from ..core.methods.conditioned_forest import MOST_REALISATIONS, ConditionedForest
from . import common
from . import parameters as make
from .base import Group
from .mapping import MappingAlgorithm
from .run import Run
from .surveying import Inputs
from .translation import tr


class _ForestAlgorithm(MappingAlgorithm):
    """A forest that chooses its own number of trees."""

    def settings(self) -> list[Any]:
        return [common.trees(None), *common.tree_shape()]

    def method_settings(self, run: Run) -> dict[str, Any]:
        return {
            "trees": run.integer("TREES") or None,
            "mtry": run.integer("MTRY") or None,
            "node_size": run.integer("NODE_SIZE"),
        }


class HonouringAlgorithm(_ForestAlgorithm):
    def settings(self) -> list[Any]:
        realisations = make.integer(
            "REALISATIONS",
            tr("Number of realisations"),
            tr("The bands of the realisations raster, if that is asked for."),
            ConditionedForest.realisations,
            1,
            MOST_REALISATIONS,
        )
        return [*super().settings(), realisations]

    def method_settings(self, run: Run) -> dict[str, Any]:
        return {**super().method_settings(run), "realisations": run.integer("REALISATIONS")}

    def extra_outputs(self) -> list[Any]:
        return [
            make.raster_output(
                "OUTPUT_REALISATIONS",
                tr("Realisations"),
                tr("A band for each of several equally likely maps, all honouring the samples."),
            ),
            make.raster_output(
                "OUTPUT_IQR",
                tr("Interquartile range"),
                tr("The 75% quantile less the 25% one."),
            ),
        ]

    def inputs(self, run: Run) -> Inputs:
        """Cross-validation keeps the samples of one cell in one fold."""
        inputs = super().inputs(run)
        samples = inputs.survey.samples
        grouped = replace(samples, groups=cell_groups(samples))
        return replace(inputs, survey=replace(inputs.survey, samples=grouped))


class ConfidenceAlgorithm(_ForestAlgorithm):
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
