"""quantimap:ustatistic"""

from __future__ import annotations

from typing import Any

from ...core.methods.u_statistic import UStatistic
from ..framework import builders as make
from ..framework.translation import tr
from ..framework.values import Values
from ..mapping.confidence import NOT_FOR_PREDICTION, ConfidenceAlgorithm


class UStatisticAlgorithm(ConfidenceAlgorithm):
    algorithm_id = "ustatistic"
    title = tr("U-statistic confidence interval")
    method_class = UStatistic
    help_text = tr(
        "Maps the prediction and standard error of a forest whose trees each see a small "
        "subsample. Such a forest is smoother than the usual one, and its prediction is known to "
        "be about normal over sets of samples.\n{caution}\n"
        "Mentch and Hooker (2016); Baake (2018)."
    ).format(caution=NOT_FOR_PREDICTION)

    def settings(self) -> list[Any]:
        subsample = make.integer(
            "SUBSAMPLE",
            tr("Samples for each tree"),
            tr("At most half of all. Not set, it is their number to the power 0.7."),
            None,
            2,
        )
        return [subsample, *super().settings()]

    def method_settings(self, values: Values) -> dict[str, Any]:
        return {**super().method_settings(values), "subsample": values.integer("SUBSAMPLE") or None}
