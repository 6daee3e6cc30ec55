"""Management zones: parts of a field that are alike in one or more maps, in workable patches."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.cluster.vq import vq
from scipy.ndimage import gaussian_filter

from ..context import Context
from ..errors import InputError
from ..translation import tr
from ..validation.neighbours import some_rows
from ..validation.scores import interval_ends
from .means import Estimates
from .patches import patches_of, without_small_patches

#: The numbers of zones that are compared, and the most that can be asked for.
COMPARED, MOST_ZONES = range(2, 8), 20
#: A further zone is advised only if it explains this much more of the maps' variance.
WORTHWHILE = 0.05
_FITTED_CELLS, _STARTS, _STEPS = 10_000, 4, 40


@dataclass(frozen=True, eq=False)
class Zoning:
    """labels: (rows, columns) from 1, rising with the first map's mean; 0 where not mapped.

    explained: the share of the standardised maps' variance that lies between the zones.
    """

    labels: np.ndarray
    explained: float

    @property
    def count(self) -> int:
        return int(self.labels.max())

    def patches(self) -> np.ndarray:
        """The cells in each connected patch."""
        return np.bincount(patches_of(self.labels)[0].ravel())[1:]


class Zoner:
    """Clusters maps (bands, rows, columns) by k-means, each standardised and so of equal weight.

    They are first smoothed over a part of the least patch, so that outlines are not ragged.
    """

    def __init__(self, maps: np.ndarray, least_cells: int, seed: int) -> None:
        self._mapped, self._least, self._seed = np.isfinite(maps).all(axis=0), least_cells, seed
        values = maps[:, self._mapped].astype(float)
        if not values.size or not np.ptp(values, axis=1).any():
            text = tr("The maps have no cells in common that vary, so there is nothing to zone.")
            raise InputError(text)
        low, high = np.quantile(values, [0.005, 0.995], axis=1, keepdims=True)
        values = np.where(high > low, values.clip(low, high), values)
        spreads = values.std(axis=1, keepdims=True)
        self._values = (values - values.mean(axis=1, keepdims=True)) / np.where(spreads, spreads, 1)
        reach, layer = least_cells**0.5 / 5, np.zeros(self._mapped.shape, np.float32)
        weights = gaussian_filter(self._mapped.astype(np.float32), reach)[self._mapped]
        self._smooth = np.empty(self._values.shape[::-1], np.float32)
        for column, band in zip(self._smooth.T, self._values):
            layer[self._mapped] = band
            column[:] = gaussian_filter(layer, reach)[self._mapped] / weights

    def zoning(self, count: int, context: Context) -> Zoning:
        """A zone that has no patch of the least size is lost, so there may be fewer."""
        rng = np.random.default_rng([self._seed, count])
        some = self._smooth[some_rows(len(self._smooth), _FITTED_CELLS, rng)]
        tries = (_k_means(some, count, rng, context) for _ in range(_STARTS))
        labels = np.zeros(self._mapped.shape, np.int32)
        labels[self._mapped] = vq(self._smooth, min(tries, key=lambda one: one[0])[1])[0] + 1
        labels = without_small_patches(labels, self._values, self._least, context)
        own = np.unique(labels[self._mapped], return_inverse=True)[1].ravel()
        sizes = np.bincount(own)
        means = np.array([np.bincount(own, band) / sizes for band in self._values])
        labels[self._mapped] = np.argsort(np.argsort(means[0], kind="stable"))[own] + 1
        return Zoning(labels, float((means**2 @ sizes).sum() / (self._values**2).sum()))


def _k_means(
    points: np.ndarray, count: int, rng: np.random.Generator, context: Context
) -> tuple[float, np.ndarray]:
    """The sum of squares and the centres, started as by Arthur and Vassilvitskii (2007)."""
    centres = points[rng.integers(len(points), size=1)]
    while len(centres) < count and (gaps := vq(points, centres)[1].astype(float) ** 2).any():
        centres = np.vstack([centres, points[rng.choice(len(points), p=gaps / gaps.sum())]])
    for _ in range(_STEPS):
        context.check()
        nearest, distances = vq(points, centres)
        sizes = np.bincount(nearest)
        sums = np.column_stack([np.bincount(nearest, column) for column in points.T])
        moved = (sums[sizes > 0] / sizes[sizes > 0, None]).astype(points.dtype)
        if np.array_equal(moved, centres):
            break
        centres = moved
    return float((distances**2).sum()), centres


@dataclass(frozen=True, eq=False)
class Contrasts:
    """The true means of some zones, by each of several models.

    means: for each model. differ: (zones, zones) where any model tells two apart.
    """

    means: tuple[Estimates, ...]
    differ: np.ndarray

    @classmethod
    def of(
        cls, zones: int, cells: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]], level: float
    ) -> Contrasts:
        """From each model's cells: their labels (n,), predictions (n,) and draws (n, count).

        The models share the chance of a false difference between them (Bonferroni's rule).
        """
        ends, means = interval_ends(1 - (1 - level) / len(cells)), []
        differ = np.zeros((zones, zones), bool)
        for labels, predictions, draws in cells:
            estimates, averages = Estimates.empty(zones, 1), {}
            for zone in np.unique(labels[labels > 0] - 1):
                inside = labels == zone + 1
                value, drawn = predictions[inside].mean(keepdims=True), draws[inside].mean(axis=0)
                averages[zone] = drawn - drawn.mean() + value
                estimates.fill(zone, value, averages[zone][None], level, None)
            for first, second in combinations(averages, 2):
                lower, upper = np.quantile(averages[first] - averages[second], ends)
                differ[first, second] |= lower > 0 or upper < 0
            means.append(estimates)
        return cls(tuple(means), differ | differ.T)

    @property
    def all_differ(self) -> bool:
        return bool((self.differ | np.eye(len(self.differ), dtype=bool)).all())

    def alike(self, zone: int) -> list[int]:
        """The other zones, numbered from 1, that the one at this index cannot be told from."""
        return [int(other) + 1 for other in np.flatnonzero(~self.differ[zone]) if other != zone]


def advised_count(zonings: Mapping[int, Zoning], contrasts: Mapping[int, Contrasts]) -> int:
    """Zones are added while each explains enough more, and all differ as far as is known."""
    advised, explained = 1, 0.0
    for count in COMPARED:
        zoning = zonings[count]
        distinct = count not in contrasts or contrasts[count].all_differ
        if zoning.count < count or zoning.explained < explained + WORTHWHILE or not distinct:
            break
        advised, explained = count, zoning.explained
    return advised
