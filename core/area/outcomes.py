"""What is averaged over zones: a model's values, with draws of what they may truly be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..context import Context
from ..data import Sites
from ..joint_error.simulator import CURVES, Simulator, read_curves
from ..model import Query
from ..raster.crs import on_plane
from ..saved_model.predictor import Predictor
from .errors import at_depth, layers_of

#: Fields drawn for a zone's interval. Each is used twice, as it is and turned over.
ZONE_DRAWS = 400


@dataclass(frozen=True, eq=False)
class Outcome:
    """mean, exceedance: (n,) at all sites. draws: (m, count) at some of them."""

    mean: np.ndarray
    exceedance: np.ndarray | None
    draws: np.ndarray


class Outcomes(Protocol):
    def at(
        self, sites: Sites, drawn: np.ndarray, keys: np.ndarray, context: Context
    ) -> Sequence[Outcome]:
        """For each depth interval, at sites whose coordinates are the grid's.

        drawn: (m,) the rows to make draws at. keys: (m,) those that share one share their nugget.
        """


@dataclass(frozen=True, eq=False)
class ModelOutcomes:
    """`crs` is the grid's."""

    predictor: Predictor
    simulators: Sequence[Simulator]
    crs: str
    threshold: float | None = None

    def at(
        self, sites: Sites, drawn: np.ndarray, keys: np.ndarray, context: Context
    ) -> list[Outcome]:
        predictor, query = self.predictor, Query(CURVES.probabilities, self.threshold)
        sites = Sites(on_plane(predictor.plane, sites.xy, self.crs), sites.covariates)
        outcomes = []
        for interval, simulator in zip(layers_of(predictor), self.simulators):
            answer = predictor.model.predict(at_depth(sites, interval), query, context)
            draws = np.empty((0, 2 * simulator.draws.world.noise.count), np.float32)
            if len(drawn):
                curves = answer.quantiles[drawn]
                scores = simulator.scores(sites[drawn], curves, context, keys)
                draws = read_curves(curves, np.hstack([scores, -scores]))
            outcomes.append(Outcome(answer.mean, answer.exceedance, draws))
        return outcomes
