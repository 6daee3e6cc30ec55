"""The mean of a map over each zone, its total, and its share above a limit, with intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..bounds import unbounded
from ..context import Context, single_threaded_blas
from ..errors import InputError
from ..findings import Note
from ..grid import Grid
from ..model import Query
from ..raster.ground import cell_metres, plane_metres
from ..saved_model.predictor import Predictor, Request
from ..translation import tr
from ..validation.calibration import CalibratedModel
from ..validation.neighbours import typical_spacing
from ..validation.scores import interval_ends
from .cells import Rasters
from .errors import JointError, doubts, layers_of
from .exact import distribution, exact_moments
from .lattice import MOST_BINS
from .outcomes import ZONE_DRAWS, ModelOutcomes
from .sums import Sizes, zone_draws
from .zone import Area

#: The exact sum gathers a large zone's cells into bins, which its parts must fill to this share.
_LEAST_FILL = 0.25


@dataclass(frozen=True, eq=False)
class Estimates:
    """Of a mean or a share, each (zones, depth intervals); NaN for a zone with no mapped cell.

    above: the probability that it is above the threshold.
    """

    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    sd: np.ndarray
    above: np.ndarray

    @classmethod
    def empty(cls, zones: int, depths: int) -> Estimates:
        return cls(*np.full((5, zones, depths), np.nan))

    def fill(
        self, zone: int, value: np.ndarray, draws: np.ndarray, level: float, threshold: float | None
    ) -> None:
        """From the expected `value` (depths,) and equally likely ones (depths, count)."""
        self.value[zone], self.sd[zone] = value, draws.std(axis=1)
        self.lower[zone], self.upper[zone] = np.quantile(draws, interval_ends(level), axis=1)
        if threshold is not None:
            self.above[zone] = (draws > threshold).mean(axis=1)


@dataclass(frozen=True, eq=False)
class AreaMeans:
    """means, shares: the last is of the area above the threshold, if there is one.

    together: the same two for all the zones as one; None for a single zone or if not simulated.
    notes: on the intervals.
    """

    means: Estimates
    shares: Estimates | None
    sizes: Sizes
    together: tuple[Estimates, Estimates] | None
    notes: tuple[Note, ...]

    def layers(self, factor: float = 1.0) -> dict[str, np.ndarray]:
        """(zones, depth intervals) each, by the names of their fields."""
        means, hectares = self.means, self.sizes.hectares[:, None]
        layers = {"prediction": means.value, "lower": means.lower, "upper": means.upper}
        layers.update(width=means.upper - means.lower, sd=means.sd)
        layers.update(_with_ends("total", means, factor * hectares))
        if self.shares is not None:
            layers["p_mean_above"] = means.above
            layers.update(_with_ends("share_above", self.shares, np.ones(1)))
            layers.update(_with_ends("hectares_above", self.shares, hectares))
        return layers


def _with_ends(name: str, of: Estimates, times: np.ndarray) -> dict[str, np.ndarray]:
    ends = {"": of.value, "_lower": of.lower, "_upper": of.upper}
    return {name + suffix: times * values for suffix, values in ends.items()}


def area_means(
    predictor: Predictor,
    zones: Sequence[Area],
    rasters: Rasters,
    level: float = 0.9,
    nugget_range: float = 0.0,
    context: Context | None = None,
    threshold: float | None = None,
    seed: int = 1,
) -> AreaMeans:
    """Each cell counts by the area that the zone covers of it. Zones may overlap.

    The nugget is independent from cell to cell, or with a `nugget_range` has an exponential
    correlation that falls to 5% at that distance.
    """
    check_nugget_range(nugget_range)
    context, grid = context or Context(), rasters.grid
    context, level = replace(context, map_cells=grid.cells), Request(level=level).level
    shape = len(zones), len(layers_of(predictor))
    with single_threaded_blas():
        error = JointError.of(predictor, context)
        sizes = Sizes.of(zones, rasters, predictor.samples, context.part(0.02, 0.1))
        exact = np.array(
            [not error.surrogates and _compact(z, grid, sizes, i) for i, z in enumerate(zones)]
        )
        simulated = threshold is not None or not exact.all()
        means, shares, together = Estimates.empty(*shape), Estimates.empty(*shape), None
        split = 0.1 if not simulated else 0.7 if exact.any() else 1.0
        if simulated:
            step = context.part(0.1, split)
            simulators = error.simulators(error.world(seed, ZONE_DRAWS), step, nugget_range)
            outcomes = ModelOutcomes(predictor, simulators, grid.crs, threshold)
            together = _simulate(outcomes, zones, rasters, sizes, level, means, shares, step)
        if exact.any():
            chosen = [zone for zone, wanted in zip(zones, exact) if wanted]
            mean, sd = exact_moments(
                predictor, chosen, rasters, nugget_range, context.part(split, 1)
            )
            _fill_exact(means, exact, predictor, mean, sd, Query(interval_ends(level), threshold))
    nugget = nugget_notes(error, grid, sizes, nugget_range)
    notes = (error.note, *doubts(predictor, context), *sizes.class_notes, *nugget)
    return AreaMeans(means, None if threshold is None else shares, sizes, together, notes)


def check_nugget_range(nugget_range: float) -> None:
    if not 0 <= nugget_range < np.inf:
        text = tr("The nugget's range must be zero or more, not {range:g}.")
        raise InputError(text.format(range=nugget_range))


def _compact(zone: Area, grid: Grid, sizes: Sizes, index: int) -> bool:
    window = zone.window(grid)
    box = 0 if window is None else window.rows * window.columns
    return box <= MOST_BINS or sizes.cells[index] >= _LEAST_FILL * box


def _simulate(
    outcomes: ModelOutcomes, zones: Sequence[Area], rasters: Rasters, sizes: Sizes, level: float,
    means: Estimates, shares: Estimates, context: Context,
) -> tuple[Estimates, Estimates] | None:  # fmt: skip
    """Fills in `means` and `shares`, and returns them for all zones together."""
    samples, threshold = outcomes.predictor.samples, outcomes.threshold
    sums = [np.zeros(1)] * 4
    for one in zone_draws(outcomes, zones, rasters, sizes, len(samples), context):
        values = centred(one.means, one.mean).clip(*samples.possible)
        means.fill(one.zone, one.mean, values, level, threshold)
        above = one.shares.round(9)
        if threshold is not None:
            above[:, outcomes.own] = centred_shares(above[:, outcomes.own], one.share)
        shares.fill(one.zone, one.share, above, level, None)
        weight = sizes.hectares[one.zone] / sizes.hectares.sum()
        sums = [a + weight * b for a, b in zip(sums, (one.mean, values, one.share, above))]
    if np.count_nonzero(sizes.cells) < 2:
        return None
    mean, share = (Estimates.empty(1, len(sums[0])) for _ in range(2))
    mean.fill(0, sums[0], sums[1], level, threshold)
    share.fill(0, sums[2], sums[3], level, None)
    return mean, share


def centred(draws: np.ndarray, value: np.ndarray) -> np.ndarray:
    """Draws (k, count) moved so that their mean is `value` (k,). Positive ones stay positive."""
    mean = draws.mean(axis=1, keepdims=True)
    positive = (draws.min(axis=1, keepdims=True) >= 0) & (mean > 0) & (value[:, None] >= 0)
    scaled = draws * (value[:, None] / np.where(positive, mean, 1))
    return np.where(positive, scaled, draws + (value[:, None] - mean))


def centred_shares(draws: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Moved by a ratio of odds, which leaves a share of 0 or 1 as it is."""
    draws = draws.round(9).clip(0, 1)
    wanted, found = (p.clip(1e-4, 1 - 1e-4)[:, None] for p in (share, draws.mean(axis=1)))
    odds = draws * (wanted / (1 - wanted) * (1 - found) / found)
    return odds / (odds + (1 - draws))


def _fill_exact(
    means: Estimates, rows: np.ndarray, predictor: Predictor, mean: np.ndarray, sd: np.ndarray,
    query: Query,
) -> None:  # fmt: skip
    model = unbounded(predictor.model)
    if isinstance(model, CalibratedModel):
        # Heavy tails let calibration narrow a cell's interval, but they average out over an area.
        sd = sd * max(model.calibration.stretch(query.probabilities[1] - query.probabilities[0]), 1)
    answer, possible = distribution(predictor, mean, sd, query), predictor.samples.possible
    means.value[rows], means.sd[rows] = mean.clip(*possible), sd
    means.lower[rows], means.upper[rows] = answer.quantiles.clip(*possible).T.reshape(2, *sd.shape)
    if answer.exceedance is not None:
        means.above[rows] = np.where(np.isnan(mean), np.nan, answer.exceedance.reshape(sd.shape))


def nugget_notes(error: JointError, grid: Grid, sizes: Sizes, nugget_range: float) -> list[Note]:
    """What was assumed of the nugget. It is a warning where much hangs on it."""
    if nugget_range:
        text = tr("The nugget was taken to be shared by cells up to {range:g} map units apart.")
        return [Note(text.format(range=nugget_range))]
    if not (sizes.cells > 1).any():
        return []
    predictor = error.predictor
    xy, share = predictor.samples.sites.xy, error.nugget_share
    spacing = typical_spacing(xy)
    cells = typical_spacing(plane_metres(predictor.plane, xy)) / np.prod(cell_metres(grid)) ** 0.5
    if cells <= 1:
        text = tr(
            "{share:.0%} of the model's variance is nugget, which is taken to average out from one "
            "cell to the next."
        )
        return [Note(text.format(share=share))]
    text = tr(
        "{share:.0%} of the model's variance is nugget, which is taken to average out from one "
        "cell to the next. Samples some {spacing:,.0f} map units apart cannot confirm that. If "
        "the ground is patchy over shorter distances, the intervals are too narrow: for a cautious "
        "result, set the range of the nugget to that spacing."
    )
    return [Note(text.format(share=share, spacing=spacing), bool(share > 0.3 and cells > 4))]
