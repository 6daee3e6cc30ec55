"""Methods that go through gaps, or select their covariates."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from quantimap.core import Context, Method, Model, Prediction, Query, Samples
from quantimap.core.methods.spatial_forest import SpatialForest
from quantimap.core.subsets.gaps import ThroughGaps, stand_in
from quantimap.core.subsets.patterns import Patterns
from quantimap.core.subsets.screening import relevant_columns
from quantimap.core.subsets.selection import Recalibrated, Selected, selecting
from quantimap.core.validation.calibration import Calibrated, calibrated
from quantimap.core.validation.held_out import predict_held_out

ONE, INTERVAL = Context(threads=1), Query((0.05, 0.95))


@dataclass(frozen=True)
class Line(Method):
    """Least squares, whose right answers are known."""

    title = "Line"

    def _fit(self, samples, context):
        table = np.column_stack([np.ones(len(samples)), samples.sites.covariates])
        slopes = np.linalg.lstsq(table, samples.values, rcond=None)[0]
        return LineModel(slopes, np.std(samples.values - table @ slopes, ddof=len(slopes)), self)

    def describe(self):
        return "A line."


@dataclass(frozen=True, eq=False)
class LineModel(Model):
    slopes: np.ndarray
    sd: float
    method: Method

    def _predict(self, sites, query, context):
        mean = self.slopes[0] + sites.covariates @ self.slopes[1:]
        return Prediction.normal(mean, np.full(len(mean), self.sd), query, self.method.transform)


def linear(count, slopes, rng, missing=0.0):
    """With noise of 1. `missing` is each covariate's share of gaps."""
    table = rng.normal(size=(count, len(slopes)))
    samples = Samples.from_arrays(
        rng.random((count, 2)), table @ slopes + rng.normal(size=count), table
    )
    covariates = list(samples.covariates)
    for column, gaps in enumerate((rng.random(table.shape) < missing).T):
        if gaps.any():
            table[gaps, column] = gap = stand_in(covariates[column], table[~gaps, column])
            covariates[column] = replace(covariates[column], gap=gap)
    return replace(samples, covariates=tuple(covariates))


def test_each_gap_widens_the_interval_by_what_its_covariate_would_have_told():
    samples = linear(6000, [3, 2, 1], np.random.default_rng(0), (0.3, 0.3, 0))
    model = ThroughGaps(method=Line(), omissions=(("x1",), ("x2",))).fit(samples, ONE)
    lower, upper = model.predict(samples.sites, INTERVAL, ONE).quantiles.T
    first, second = (samples.sites.covariates[:, i] == samples.covariates[i].gap for i in (0, 1))
    np.testing.assert_allclose(upper - lower, 3.29 * np.sqrt(1 + 9 * first + 4 * second), rtol=0.04)
    for rows in (first, second, first & second, ~first & ~second):
        inside = (lower < samples.values) & (samples.values < upper)
        assert inside[rows].mean() == pytest.approx(0.9, abs=0.025)


@pytest.mark.parametrize("slopes, used", [([8, 1], True), ([0, 4], False)])
def test_a_covariate_that_few_samples_have_is_used_only_if_it_pays(slopes, used):
    samples = linear(200, slopes, np.random.default_rng(0), (0.85, 0))
    model = ThroughGaps(method=Line()).fit(samples, ONE)
    assert ("x1" in model.parts[0].names) == used
    assert any("were not used" in getattr(one, "text", "") for one in model.findings()) != used


@pytest.mark.parametrize("seed", range(5))
def test_any_pattern_of_gaps_is_counted_and_served_by_covariates_that_it_has(seed):
    rng = np.random.default_rng(seed)
    samples = linear(
        300, rng.normal(size=11), rng, rng.choice([0, 0.02, 0.2], 11) + 0.01 * (seed % 2)
    )
    gaps = samples.sites.covariates == [c.gap for c in samples.covariates]
    names = [covariate.name for covariate in samples.covariates]
    patterns = Patterns.count(names, np.array_split(gaps, 4))
    expected = {name: share for name, share in zip(names, gaps.mean(axis=0)) if share}
    assert patterns.missing_shares() == pytest.approx(expected)

    model = ThroughGaps(method=Line(), omissions=patterns.omissions()).fit(samples, ONE)
    assert 2 < len(model.parts) <= 6
    serving = model.serving(samples.sites.covariates)
    assert not any(
        gaps[row, list(model.parts[part].columns)].any() for row, part in enumerate(serving)
    )
    together = model.predict(samples.sites, None, ONE).mean
    alone = [model.predict(samples.sites[row : row + 1], None, ONE).mean[0] for row in range(20)]
    np.testing.assert_allclose(together[:20], alone)


def test_the_commonest_gaps_get_models_of_their_own():
    rows = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)]
    missing = np.repeat(np.array(rows, bool), [5000, 3000, 2000, 1, 9000], axis=0)
    patterns = Patterns.count("abc", [missing])
    assert patterns.omissions() == (("a",), ("b",))
    assert patterns.missing_shares()["a"] == pytest.approx(0.3, abs=0.001)


@pytest.mark.parametrize("classes", [False, True])
def test_selection_keeps_what_matters_and_drops_most_noise(classes):
    samples = linear(250, [2, 1.5, 1] + [0] * 30, np.random.default_rng(1))
    if classes:
        samples = replace(samples, values=1.0 * (samples.values > 0), classes=("low", "high"))
    kept = relevant_columns(samples, 1, ONE)
    assert list(kept[:3]) == [0, 1, 2] and len(kept) < 10


def test_selection_inside_the_folds_finds_no_skill_in_noise():
    samples, folds = linear(60, [0] * 200, np.random.default_rng(0)), np.arange(60) % 5

    def correlation(method, samples):
        (held_out,) = predict_held_out([method], samples, folds, Query(), ONE)
        return np.corrcoef(held_out.mean, samples.values)[0, 1]

    chosen = samples.sites.covariates[:, relevant_columns(samples, 1, ONE)]
    assert correlation(Line(), Samples.from_arrays(samples.sites.xy, samples.values, chosen)) > 0.3
    assert correlation(Selected(method=Line()), samples) < 0.2


def test_calibration_lies_outside_selection_and_inside_the_gaps():
    assert selecting(Line()) == Selected(method=Line())
    assert selecting(calibrated(Line())) == Calibrated(method=Selected(method=Line()))
    assert selecting(SpatialForest()) == Recalibrated(method=Selected(method=SpatialForest()))
    assert calibrated(ThroughGaps(method=Line())) == ThroughGaps(method=calibrated(Line()))
    assert ThroughGaps(method=SpatialForest(seed=4)).seed == 4
    assert Selected(method=SpatialForest()).max_samples == SpatialForest.max_samples


@pytest.mark.parametrize("factor, width", [(0.5, 3.29), (2, 6.58)])
def test_a_second_calibration_widens_and_never_narrows(factor, width):
    class Misjudged(Line):
        def _fit(self, samples, context):
            model = super()._fit(samples, context)
            return replace(model, sd=factor * model.sd)

    samples = linear(2000, [1], np.random.default_rng(0))
    model = Recalibrated(method=Selected(method=Misjudged())).fit(samples, ONE)
    ends = model.predict(samples.sites[:1], INTERVAL, ONE).quantiles
    assert np.ptp(ends) == pytest.approx(width, rel=0.05)
