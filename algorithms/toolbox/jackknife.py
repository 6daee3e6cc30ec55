"""quantimap:jackknife"""

from __future__ import annotations

from typing import Any

from ...core.forest.sampling_variance import VarianceEstimator
from ...core.methods.jackknife import Jackknife
from ..framework import builders as make
from ..framework.translation import tr
from ..framework.values import Values
from ..mapping.confidence import NOT_FOR_PREDICTION, ConfidenceAlgorithm


class JackknifeAlgorithm(ConfidenceAlgorithm):
    algorithm_id = "jackknife"
    title = tr("Jackknife confidence interval")
    method_class = Jackknife
    help_text = tr(
        "Maps a random forest's prediction and its standard error: how much the map would change "
        "with another set of samples. It is estimated from how the trees differ with the samples "
        "that each was given.\n{caution}\n"
        "Wager et al. (2014); Baake (2018)."
    ).format(caution=NOT_FOR_PREDICTION)

    def settings(self) -> list[Any]:
        estimator = make.choice(
            "ESTIMATOR",
            tr("Estimator"),
            tr("The after-bootstrap one runs high, the infinitesimal one low."),
            [tr("Mean of both"), tr("Jackknife-after-bootstrap"), tr("Infinitesimal jackknife")],
        )
        return [estimator, *super().settings()]

    def method_settings(self, values: Values) -> dict[str, Any]:
        return {
            **super().method_settings(values),
            "estimator": VarianceEstimator(values.choice("ESTIMATOR")),
        }
