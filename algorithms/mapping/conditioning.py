"""What the conditioned and censored forests share."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...core.conditioning.anchors import cell_groups
from ...core.methods.conditioned_forest import MOST_REALISATIONS, ConditionedForest
from ..framework import builders as make
from ..framework.run import Run
from ..framework.translation import tr
from ..inputs.samples import Inputs
from .forests import ForestAlgorithm


class HonouringAlgorithm(ForestAlgorithm):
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
