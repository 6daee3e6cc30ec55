"""quantimap:conditionedforest"""

from __future__ import annotations

from ...core.methods.conditioned_forest import ConditionedForest
from ..framework.translation import tr
from ..mapping.conditioning import HonouringAlgorithm


class ConditionedForestAlgorithm(HonouringAlgorithm):
    algorithm_id = "conditionedforest"
    title = tr("Conditioned forest")
    method_class = ConditionedForest
    keywords = ("random forest", "exact", "conditional simulation", "realisations")
    help_text = tr(
        "A random forest whose map shows every measurement in its own cell, with an interval of "
        "no width there. Samples that share a cell are averaged. It can also write realisations: "
        "equally likely maps that each honour the samples.\n"
        "It needs about eight trees for each sample, so it is slower than the other forests, and "
        "takes up to 5,000 samples. Uncalibrated, its intervals are too narrow.\n"
        "Fouedjio (2020)."
    )
