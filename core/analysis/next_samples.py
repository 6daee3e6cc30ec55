"""Where further samples would help most.

A place is poorly known if it lies far from any sample, on the map or among the covariates, and
that costs more where its interval is wide. Each new site is the one that most shortens those two
distances, summed over the map with the widths as weights. So a site serves many places like it,
where the widest or oddest cell alone would often serve none.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np

from ..context import Context
from ..data import Sites
from ..errors import InputError
from ..saved_model.predictor import Predictor, Request
from ..translation import tr
from ..validation.neighbours import Neighbours
from .applicability import Applicability

MOST_SITES = 2000


@dataclass(frozen=True, eq=False)
class Proposal:
    """The sites chosen, the most useful first. Each field is (k,).

    rows: among the candidates.
    prediction, width: the present model's; of a cube, the mean over its depths.
    distance (m), dissimilarity: from the existing samples. With no covariates the latter is NaN.
    benefit: the share of the map's present shortfall that the site removes, after those before it.
    """

    rows: np.ndarray
    prediction: np.ndarray
    width: np.ndarray
    distance: np.ndarray
    dissimilarity: np.ndarray
    benefit: np.ndarray


def propose_sites(
    predictor: Predictor, candidates: Sites, count: int, spacing: float = 0.0,
    context: Context | None = None, threshold: float | None = None, level: float = 0.9,
) -> Proposal:  # fmt: skip
    """Up to `count` of some thousands of `candidates`, which are spread evenly over the map.

    None is within `spacing` metres of a sample or another; fewer are returned if no more fit.
    With a `threshold`, they lie in and serve the cells whose interval at `level` holds it.
    """
    context, samples = context or Context(), predictor.samples
    if not 1 <= count <= MOST_SITES:
        raise InputError(
            tr("Ask for between 1 and {most_sites:,} new sites, not {count:,}.").format(
                most_sites=MOST_SITES, count=count
            )
        )
    if not len(candidates):
        raise InputError(tr("No cell has all covariates. Check the rasters and the area to map."))
    table = predictor.tabulate(candidates, Request(("prediction", "width"), level), context)
    prediction, width = (bands.mean(axis=1) for bands in np.split(table, 2, axis=1))
    weights = (
        width if threshold is None else _doubts(predictor, candidates, threshold, level, context)
    )

    sampled, places = (_metres(predictor, xy) for xy in (samples.sites.xy, candidates.xy))
    distance = Neighbours(sampled).distances(places, context)
    spaces = [_Space(places, distance, weights)]
    dissimilarity = np.full(len(candidates), np.nan)
    if area := _applicability(predictor, context):
        dissimilarity = area.index(candidates.covariates, context)
        spaces.append(_Space(area.embed(candidates.covariates), dissimilarity, weights))

    allowed = (distance >= spacing) & (distance > 0)
    if threshold is not None:
        allowed &= weights > 0
    if samples.cells is not None:
        from_sampled_cells = Neighbours(samples.cells[:, :2]).distances(candidates.xy, context)
        allowed &= from_sampled_cells > samples.cells[:, 2].min() / 2
    if not allowed.any():
        raise InputError(
            tr(
                "No part of the area lies that far from the existing samples. Give a smaller "
                "least spacing, or a larger area."
            )
        )
    rows, gains = _greedy(spaces, allowed, count, spacing, context)
    return Proposal(
        rows, prediction[rows], width[rows], distance[rows], dissimilarity[rows],
        gains / len(spaces),
    )  # fmt: skip


def _doubts(
    predictor: Predictor, candidates: Sites, threshold: float, level: float, context: Context
) -> np.ndarray:
    """(m,) the chance that the likelier side of the threshold is wrong; zero where decided."""
    if not predictor.offers("decision"):
        text = tr("This model maps classes, which have no threshold. Leave the threshold out.")
        raise InputError(text)
    request = Request(("exceedance", "decision"), level, threshold=threshold)
    above, decision = np.split(predictor.tabulate(candidates, request, context), 2, axis=1)
    doubts = (np.minimum(above, 1 - above).clip(min=1e-6) * (decision == 1)).mean(axis=1)
    if not doubts.any():
        text = tr(
            "No part of the map is undecided at {threshold:g}, so no sample is needed for that. "
            "Check the threshold's unit, or leave it out."
        )
        raise InputError(text.format(threshold=threshold))
    return doubts


def _metres(predictor: Predictor, xy: np.ndarray) -> np.ndarray:
    if not predictor.plane.crs:
        return xy
    from ..raster.ground import plane_metres

    return plane_metres(predictor.plane, xy, predictor.samples.sites.xy)


class _Space:
    """The candidates as `points` (m, d), with their `gaps` (m,) to the nearest site so far."""

    def __init__(self, points: np.ndarray, gaps: np.ndarray, weights: np.ndarray) -> None:
        self._points, self._gaps = points - points.mean(axis=0), gaps
        self._squares = np.einsum("ij,ij->i", self._points, self._points)
        weights = weights if weights.any() else np.ones(len(weights))
        self._weights = weights / (weights @ self._gaps or 1)

    def distances(self, row: int) -> np.ndarray:
        squared = self._squares + self._squares[row] - 2 * (self._points @ self._points[row])
        return np.sqrt(np.maximum(squared, 0))

    def gain(self, row: int) -> float:
        return float(self._weights @ np.maximum(self._gaps - self.distances(row), 0))

    def take(self, row: int) -> None:
        self._gaps = np.minimum(self._gaps, self.distances(row))


def _greedy(
    spaces: list[_Space], allowed: np.ndarray, count: int, spacing: float, context: Context
) -> tuple[np.ndarray, np.ndarray]:
    """The rows taken, and their gains. The first space is the map.

    A gain can only fall as sites are taken, so few need working out again (Minoux 1978).
    """
    queue = [(-np.inf, int(row), -1) for row in np.flatnonzero(allowed)]
    rows: list[int] = []
    gains: list[float] = []
    while queue and len(rows) < count:
        context.check()
        loss, row, taken_then = heapq.heappop(queue)
        if not allowed[row]:
            continue
        if taken_then < len(rows):
            heapq.heappush(queue, (-sum(space.gain(row) for space in spaces), row, len(rows)))
            continue
        rows.append(row)
        gains.append(-loss)
        allowed = allowed & (spaces[0].distances(row) >= spacing)
        for space in spaces:
            space.take(row)
        context.advance(len(rows) / count)
    return np.array(rows), np.array(gains)


def _applicability(predictor: Predictor, context: Context) -> Applicability | None:
    for companion in predictor.companions:
        if isinstance(companion, Applicability):
            return companion
    if not np.ptp(predictor.samples.sites.covariates, axis=0).any():
        return None
    return Applicability.learn(predictor.samples, context=context.muted(context.threads))
