"""Coverage beneath the average: by region, predicted value, width and dissimilarity.

An interval can hold 90% of all samples and only 60% of those in one corner (Baake, 6.2.1). The
samples are parted by what is known before measuring, never by their values: even a perfect
interval misses most of the highest values.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

import numpy as np

from .sample_scores import SampleScores
from .sampling_error import chance_of_so_few, share_range

#: The chance that any part is said to fail, for an interval that holds everywhere.
_FALSE_ALARMS = 0.04
#: A part fails only where it misses this much more than it should: 17.5% in place of 10%.
_MORE_MISSES = 0.75
_LEAST_SAMPLES = 8
#: Each of nine regions, or of four quantile classes, should have about this many samples.
_ENOUGH = 30
#: By row from the south, and by column from the west.
_REGIONS = {
    2: ("south_west", "south_east", "north_west", "north_east"),
    3: (
        "south_west", "south", "south_east", "west", "centre", "east",
        "north_west", "north", "north_east",
    ),
}  # fmt: skip


class By(Enum):
    """The values are those of the metrics file."""

    REGION = "region"
    PREDICTION = "prediction"
    WIDTH = "width"
    DISSIMILARITY = "dissimilarity"


@dataclass(frozen=True)
class Subset:
    """The coverage among some of the samples.

    name: a region's, or else "lowest", "middle" or "highest". limits: a region's west, east, south
    and north, or else the least and greatest amount. independent: the clusters that it touches.
    fails: the coverage is too low by more than chance, allowing for the number of subsets.
    stands_out: likewise, it is below that of all samples.
    """

    by: By
    name: str
    limits: tuple[float, ...]
    samples: int
    independent: int
    coverage: float
    coverage_low: float
    coverage_high: float
    below: float
    above: float
    mean_width: float
    fails: bool
    stands_out: bool


_Part = tuple[By, str, tuple[float, ...], np.ndarray]


def break_down(
    xy: np.ndarray,
    each: SampleScores,
    clusters: np.ndarray,
    level: float,
    dissimilarity: np.ndarray | None = None,
) -> tuple[Subset, ...]:
    """For samples at `xy` (n, 2), of which only `clusters` (n,) are independent.

    `dissimilarity` (n,) is each sample's from those of the other folds, NaN where not known.
    """
    amounts = {By.PREDICTION: each.mean, By.WIDTH: each.width, By.DISSIMILARITY: dissimilarity}
    if np.quantile(each.width, 0.9) < 1.1 * np.quantile(each.width, 0.1):
        del amounts[By.WIDTH]  # Such widths differ only from fold to fold.
    parts: list[_Part] = []
    for way in (regions(xy), *(_classes(by, a) for by, a in amounts.items() if a is not None)):
        large = [part for part in way if part[3].sum() >= _LEAST_SAMPLES]
        parts += large if len(large) > 1 else []
    inside, subsets = each.inside, []
    for by, name, limits, rows in parts:
        coverage, own = float(inside[rows].mean()), clusters[rows]
        # Bonferroni's correction.
        fails, stands_out = (
            share - coverage >= min(_MORE_MISSES * (1 - share), 0.2)
            and chance_of_so_few(inside[rows], own, share) < _FALSE_ALARMS / len(parts)
            for share in (level, float(inside.mean()))
        )
        subsets.append(
            Subset(
                by, name, limits, int(rows.sum()), len(np.unique(own)), coverage,
                *share_range(inside[rows], own),
                float(each.below[rows].mean()), float(each.above[rows].mean()),
                float(each.width[rows].mean()), fails, stands_out,
            )
        )  # fmt: skip
    return tuple(subsets)


def regions(xy: np.ndarray) -> Iterator[_Part]:
    """Equal rectangles. A few outlying samples join the nearest, and do not stretch them."""
    side = 3 if len(xy) >= 9 * _ENOUGH else 2
    low, high = np.quantile(xy, [0.01, 0.99], axis=0)
    edges = np.linspace(low, high, side + 1)
    edges[0], edges[-1] = xy.min(axis=0), xy.max(axis=0)
    column, row = (np.searchsorted(edges[1:-1, axis], xy[:, axis]) for axis in (0, 1))
    for index, name in enumerate(_REGIONS[side]):
        north, east = divmod(index, side)
        limits = (*edges[east : east + 2, 0].tolist(), *edges[north : north + 2, 1].tolist())
        yield By.REGION, name, limits, (row == north) & (column == east)


def _classes(by: By, amounts: np.ndarray) -> Iterator[_Part]:
    """Quantile classes, which never part equal amounts."""
    known = np.isfinite(amounts)
    count = int(np.clip(known.sum() // _ENOUGH, 2, 4))
    shares = np.arange(1, count) / count
    if known.sum() >= 20 * _ENOUGH:  # Intervals fail soonest at the ends.
        shares = np.array([0.1, 0.35, 0.65, 0.9])
    edges = np.unique(np.quantile(amounts[known], shares))
    index = np.searchsorted(edges[edges < amounts[known].max()], amounts)
    if len(edges) and edges[-1] == amounts[known].max():
        index[amounts == edges[-1]] += 1
    present = np.unique(index[known])
    for number in present:
        rows = known & (index == number)
        name = {present[0]: "lowest", present[-1]: "highest"}.get(number, "middle")
        yield by, name, (float(amounts[rows].min()), float(amounts[rows].max())), rows
