"""The evidence on one set of predictions, from cross-validation or from independent samples."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data import Samples
from ..depth.horizons import STANDARD_DEPTHS
from ..errors import InputError
from ..translation import tr
from .breakdown import Subset, break_down
from .reliability import Reliability
from .sample_scores import LEVELS, SampleScores, between_ends
from .sampling_error import margin, share_range
from .scores import Scores, accuracy, interval_ends
from .stratified import Stratified, weighted_quantiles

_LEAST_CHECK_POINTS = 3


@dataclass(frozen=True, eq=False)
class Curves:
    """Calibration and sharpness at all levels.

    accuracy, width: (LEVELS,). accuracy_range: (LEVELS, 2) its 95% range from the sampling error.
    accuracy_margin: (LEVELS,) half its 95% interval over repeats, NaN with one (Baake, 4.2.2).
    quantile_coverage: (PROBABILITIES,) the share of samples below each quantile.
    pit: (10,) the share of samples in each tenth of their predicted distribution.
    """

    accuracy: np.ndarray
    accuracy_range: np.ndarray
    accuracy_margin: np.ndarray
    width: np.ndarray
    quantile_coverage: np.ndarray
    pit: np.ndarray


@dataclass(frozen=True)
class DepthScores:
    """The scores of the samples whose mid-depth lies from `top` to just above `bottom`."""

    top: float
    bottom: float
    samples: int
    scores: Scores


@dataclass(frozen=True, eq=False)
class Assessment:
    """Each sample's scores in each repeat, beside those of a null model.

    The null model knows the samples' distribution and nothing of place (Schmidinger and Heuvelink
    2023). `clusters` (n,) are the sets of samples that count as independent. `dissimilarity` (n,)
    is how unlike the samples of the other folds each one is, where that is known.
    """

    samples: Samples
    level: float
    clusters: np.ndarray
    repeats: tuple[SampleScores, ...]
    null: Assessment | None = None
    reliability: Reliability | None = None
    dissimilarity: np.ndarray | None = None
    #: Of a stratified random sample, whose weights the scores and the faults then follow.
    design: Stratified | None = None

    @cached_property
    def each(self) -> SampleScores:
        """Each sample's mean over the repeats."""
        return SampleScores.average(self.repeats)

    @cached_property
    def scores(self) -> Scores:
        return Scores.summarise(self.samples.bounds, self.each, self.clusters, self.design)

    def mean(self, terms: np.ndarray) -> float:
        """Of an amount (n,) at each sample."""
        return self.design.mean(terms) if self.design else float(terms.mean())

    def margin(self, terms: np.ndarray, confidence: float) -> float:
        """Half the width of a confidence interval for `mean`."""
        if self.design:
            return self.design.margin(terms, confidence)
        return margin(terms, self.clusters, confidence)

    @property
    def has_interval(self) -> bool:
        """False where only the prediction is scored."""
        return not np.isnan(self.scores.coverage)

    def sample_table(self) -> dict[str, np.ndarray]:
        """Columns (n,) by name, as means over the repeats."""
        each = self.each
        columns = {"observed": self.samples.values, "prediction": each.mean, "error": each.error}
        if self.has_interval:
            names = ("lower", "upper", "width", "inside", "rmsnd", "bias")
            columns.update({name: getattr(each, name) for name in names})
        if self.samples.censored.any():
            columns["censored"] = self.samples.censored.astype(float)
        return columns

    @cached_property
    def curves(self) -> Curves | None:
        """None unless whole distributions were scored."""
        pit, widths = self.each.pit, self.each.widths
        if pit is None or widths is None:
            return None
        by_repeat = np.array([accuracy(repeat) for repeat in self.repeats])
        margins = np.full(len(LEVELS), np.nan)
        if len(by_repeat) > 1:
            margins[:] = [margin(shares, np.arange(len(shares))) for shares in by_repeat.T]
        below = pit.mean(axis=0)
        return Curves(
            accuracy(self.each),
            np.array([share_range(inside, self.clusters) for inside in between_ends(pit).T]),
            margins,
            widths.mean(axis=0),
            below,
            np.diff([0, *below[3::4], 1]),
        )

    @cached_property
    def subsets(self) -> tuple[Subset, ...]:
        """The coverage in each region, and in classes of prediction, width and dissimilarity."""
        if not self.has_interval:
            return ()
        xy = self.samples.sites.xy
        return break_down(xy, self.each, self.clusters, self.level, self.dissimilarity)

    @cached_property
    def by_depth(self) -> tuple[DepthScores, ...]:
        """Scores within the standard depths that hold at least three samples."""
        depths = self.samples.sites.depths
        if depths is None:
            return ()
        middle = depths.mean(axis=1)
        edges = np.array([min(depths.min(), 0), *STANDARD_DEPTHS, depths.max()], float)
        layer = np.searchsorted(edges[1:-1], middle, side="right")
        table = []
        for index in np.flatnonzero(np.bincount(layer) >= 3):
            rows = layer == index
            scores = Scores.summarise(
                self.samples.bounds[rows], self.each[rows], self.clusters[rows]
            )
            top, bottom = map(float, edges[index : index + 2])
            table.append(DepthScores(top, bottom, int(rows.sum()), scores))
        return tuple(table)


def check_map(
    samples: Samples, mean: np.ndarray, ends: np.ndarray | None = None, level: float = 0.9,
    design: Stratified | None = None,
) -> Assessment:  # fmt: skip
    """Scores a map's values (n,), and its lower and upper bounds (n, 2), at independent samples."""
    if len(samples) < _LEAST_CHECK_POINTS:
        text = tr(
            "A check needs at least {least} samples on the map, and there are {count}. Add "
            "samples, or see in the log why some were dropped."
        )
        raise InputError(text.format(least=_LEAST_CHECK_POINTS, count=len(samples)))
    bounds, weights = samples.bounds, None if design is None else design.weights
    constant = np.full(len(samples), np.average(samples.values, weights=weights))
    if ends is None:
        each, null = (SampleScores.of_points(bounds, values) for values in (mean, constant))
    else:
        if crossed := int((ends[:, 0] > ends[:, 1]).sum()):
            text = tr(
                "The lower bound lies above the upper bound at {crossed} of {count} samples. See "
                "whether the two rasters were swapped."
            )
            raise InputError(text.format(crossed=crossed, count=len(samples)))
        usual = weighted_quantiles(samples.values, interval_ends(level), weights)
        everywhere = np.tile(usual, (len(samples), 1))
        each = SampleScores.of_intervals(bounds, mean, ends, level)
        null = SampleScores.of_intervals(bounds, constant, everywhere, level)
    baseline = Assessment(samples, level, samples.units, (null,), design=design)
    return Assessment(samples, level, samples.units, (each,), baseline, design=design)
