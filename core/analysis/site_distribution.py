"""The whole predictive distribution at single sites (Baake 2018, Figure 3.1)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..context import Context
from ..data import Sites
from ..model import Prediction, Query
from ..saved_model.predictor import Predictor, Request
from ..validation.scores import interval_ends

#: The probabilities of a `SiteDistribution`'s curve. Each stands for an equal share.
CURVE = (np.arange(200) + 0.5) / 200


@dataclass(frozen=True, eq=False)
class SiteDistribution:
    """answer: of one site; for numbers, the quantiles are the interval's ends and then `CURVE`.

    depth: its top and bottom, for a model of depths.
    """

    name: str
    answer: Prediction
    depth: tuple[float, float] | None = None

    @property
    def ends(self) -> np.ndarray:
        return self.answer.quantiles[0, :2]

    @property
    def curve(self) -> np.ndarray:
        return self.answer.quantiles[0, 2:]


def site_distributions(
    predictor: Predictor, sites: Sites, names: list[str], request: Request, context: Context
) -> list[SiteDistribution]:
    """One for each site, and for each of the model's depths."""
    limit = predictor.samples.steps.between(request.threshold)
    query = Query((*interval_ends(request.level), *CURVE.tolist()), limit)
    found = []
    for row, name in enumerate(names):
        for depth in [None] if predictor.depths is None else predictor.depths.tolist():
            site = (
                sites[[row]] if depth is None else replace(sites[[row]], depths=np.array([depth]))
            )
            answer = predictor.model.predict(site, query, context)
            found.append(SiteDistribution(name, answer, depth and (depth[0], depth[1])))
    return found
