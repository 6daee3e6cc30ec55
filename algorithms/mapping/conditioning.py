"""What the conditioned and censored forests share."""

from __future__ import annotations

from typing import Any

from ...core.methods.conditioned_forest import MOST_REALISATIONS, ConditionedForest
from ..framework import builders as make
from ..framework.translation import tr
from ..framework.values import Values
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

    def method_settings(self, values: Values) -> dict[str, Any]:
        return {**super().method_settings(values), "realisations": values.integer("REALISATIONS")}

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
