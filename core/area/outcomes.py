"""What is averaged over zones: a model's values, with draws of what they may truly be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..context import Context
from ..data import Sites
from ..joint_error.simulator import CURVES, Simulator, once, read_curves
from ..model import Query
from ..raster.crs import on_plane
from ..saved_model.predictor import Predictor
from .errors import at_depth, layers_of

#: Fields drawn for a zone's interval. Each is used twice, as it is and turned over.
ZONE_DRAWS = 400


@dataclass(frozen=True, eq=False)
class Outcome:
    """mean: (n,) at all sites. draws: (m, count) at some of them.

    above: the same two for being above a threshold, if there is one.
    """

    mean: np.ndarray
    draws: np.ndarray
    above: Outcome | None = None


class Outcomes(Protocol):
    def at(
        self, sites: Sites, drawn: np.ndarray, keys: np.ndarray, context: Context
    ) -> Sequence[Outcome]:
        """For each depth interval, at sites whose coordinates are the grid's.

        drawn: (m,) the rows to make draws at. keys: (m,) those that share one share their nugget.
        """


@dataclass(frozen=True, eq=False)
class ModelOutcomes:
    """`crs` is the grid's.

    A share above a threshold hangs on the shape of the cells' distributions, and an error in that
    shape does not average out. So where there is a surrogate, the second half of the draws of
    `Outcome.above` are the surrogate's own.
    """

    predictor: Predictor
    simulators: Sequence[Simulator]
    crs: str
    threshold: float | None = None

    def at(
        self, sites: Sites, drawn: np.ndarray, keys: np.ndarray, context: Context
    ) -> list[Outcome]:
        predictor, limit = self.predictor, self._limit
        query = Query(CURVES.probabilities, limit)
        sites = Sites(on_plane(predictor.plane, sites.xy, self.crs), sites.covariates)
        outcomes = []
        cuts = once(self, "_cuts", lambda: [self._cut(one, context) for one in self.simulators])
        for interval, simulator, cut in zip(layers_of(predictor), self.simulators, cuts):
            answer = predictor.model.predict(at_depth(sites, interval), query, context)
            curves, count = answer.quantiles[drawn], simulator.draws.world.noise.count
            draws, opinion = np.empty((0, 2 * count), np.float32), None
            if len(drawn):
                scores, opinion = simulator.scores(sites[drawn], curves, context, keys, cut)
                draws = read_curves(curves, np.hstack([scores, -scores]))
            above = None
            if limit is not None and answer.exceedance is not None:
                above = Outcome(answer.exceedance, draws > np.float32(limit))
                if opinion is not None:
                    # A surrogate knows no bounds: it has no say where the model leaves no doubt.
                    doubtful = (curves[:, 0] <= limit) & (limit < curves[:, -1])
                    above.draws[doubtful, count:] = opinion[doubtful]
            outcomes.append(Outcome(answer.mean, draws, above))
        return outcomes

    @property
    def own(self) -> slice:
        """Which draws of `Outcome.above` are the model's own."""
        first = self.simulators[0]
        return slice(first.draws.world.noise.count if first.surrogate else None)

    @property
    def _limit(self) -> float | None:
        return self.predictor.samples.steps.between(self.threshold)

    def _cut(self, simulator: Simulator, context: Context) -> float | None:
        if self._limit is None or simulator.surrogate is None:
            return None
        return simulator.surrogate.cut(self._limit, context)
