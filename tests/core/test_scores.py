from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from quantimap.core import InputError, Prediction, Query, Samples
from quantimap.core.validation.assessment import check_map
from quantimap.core.validation.faults import Fault, find_faults
from quantimap.core.validation.null import Null, null_prediction
from quantimap.core.validation.sample_scores import PROBABILITIES, SampleScores
from quantimap.core.validation.sampling_error import margin, share_range, standard_error
from quantimap.core.validation.scores import GRID, LEVELS, crps, score, scoring_query
from support.forecasters import assess, normal_forecast, signal_and_samples

approx = pytest.approx


def at(values):
    return Samples.from_arrays(np.arange(2 * len(values)).reshape(-1, 2), values)


def even_normal(count=4000):
    return stats.norm.ppf((np.arange(count) + 0.5) / count)


def censored_below(samples, limit):
    low = samples.values < limit
    values = np.maximum(samples.values, limit)
    return replace(
        samples, values=values, limits=np.column_stack([np.where(low, -np.inf, values), values])
    )


def test_point_scores_by_hand():
    # Errors 1, 0, -1, 2. The samples' variance is 5, the predictions' 7.25, their covariance 5.5.
    scores = check_map(at([1, 3, 5, 7]), np.array([2.0, 3, 4, 9])).scores
    assert (scores.me, scores.mae) == (0.5, 1)
    assert scores.rmse == approx(1.5**0.5)
    assert scores.nrmse == approx(0.3**0.5)
    assert scores.r2 == approx(0.7)
    assert scores.ccc == approx(2 * 5.5 / (5 + 7.25 + 0.25))
    assert np.isnan([scores.coverage, scores.mean_width, scores.crps, scores.ad]).all()


def test_interval_scores_by_hand():
    # One sample inside, one on an end, one 1 below an interval 2 wide, one 3 above one 4 wide.
    ends = np.array([[0.0, 2], [3, 5], [6, 8], [0, 4]])
    checked = check_map(at([1, 3, 5, 7]), ends.mean(axis=1), ends, level=0.8)
    scores = checked.scores
    assert (scores.coverage, scores.below, scores.above) == (0.5, 0.25, 0.25)
    assert (scores.mean_width, scores.width_p10, scores.width_median) == (2.5, 2, 2)
    assert scores.width_p90 == approx(3.4)
    assert scores.interval_score == approx(2.5 + 10 * (1 + 3) / 4)
    assert checked.each.rmsnd.tolist() == [0, 0, 0.5, 0.75]
    assert checked.each.bias.tolist() == [0, 0, -1, 1]
    assert checked.null.scores.r2 == approx(0)
    assert checked.null.scores.mean_width == approx(6.4 - 1.6)


def test_outlier_measures_and_concordance_over_repeats():
    bounds, mean = np.array([[10.0, 10], [0, 0]]), np.array([7.0, 1])
    repeats = [
        SampleScores.of_intervals(bounds, mean, np.array([ends, [-1, 1]], float), 0.9)
        for ends in ([4, 8], [9, 11], [5, 6], [12, 14])
    ]
    each = SampleScores.average(repeats)
    assert each.rmsnd == approx([np.sqrt((0.5**2 + 0 + 4**2 + 1**2) / 4), 0])
    assert each.bias.tolist() == [0.25, 0]

    signal, samples = signal_and_samples(50)
    both = np.concatenate([signal, 1 - signal / 2])
    pooled = score(np.tile(samples.values, 2), normal_forecast(both, 1))
    repeated = assess(samples, *(normal_forecast(half, 1) for half in both.reshape(2, -1))).scores
    for name in ("me", "mae", "rmse", "r2", "ccc", "coverage", "crps", "ad", "theta_mean"):
        assert getattr(repeated, name) == approx(getattr(pooled, name))


@given(st.floats(-3, 3), st.floats(0.1, 10))
def test_crps_of_a_normal_has_its_closed_form(z, sd):
    exact = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    found = crps(np.full((1, 2), z * sd), sd * stats.norm.ppf(GRID)[None])
    assert found[0] == approx(exact, rel=0.006)


@pytest.mark.parametrize("sd", [0.5, 1, 2])
def test_scores_of_a_normal_with_the_wrong_spread_have_their_closed_forms(sd):
    values = even_normal()
    assessed = assess(at(values), normal_forecast(0 * values, sd))
    scores, curves, z = assessed.scores, assessed.curves, stats.norm.ppf((1 + LEVELS) / 2)
    accuracy = 2 * stats.norm.cdf(sd * z) - 1
    assert curves.accuracy == approx(accuracy, abs=1e-3)
    assert curves.width == approx(2 * sd * z)
    below = stats.norm.cdf(sd * stats.norm.ppf(PROBABILITIES))
    assert curves.quantile_coverage == approx(below, abs=1e-3)
    tenths = stats.norm.cdf(sd * stats.norm.ppf(np.linspace(0, 1, 11)))
    assert curves.pit == approx(np.diff(tenths), abs=1e-3)
    assert scores.ad == approx(np.abs(accuracy - LEVELS).mean(), abs=1e-3)
    if sd != 1:
        assert (scores.po, scores.pu) == ((1, 0) if sd > 1 else (0, 1))
    assert scores.theta_mean == approx(sd**-2, rel=1e-3)
    assert scores.theta_median == approx(stats.chi2.median(1) / sd**2, rel=1e-2)
    end = sd * z[-2]
    overshoot = stats.norm.pdf(end) - end * stats.norm.sf(end)
    assert scores.interval_score == approx(2 * end + 40 * overshoot, rel=2e-3)
    assert scores.crps == approx(np.sqrt(2 * (1 + sd**2) / np.pi) - sd / np.pi**0.5, rel=3e-3)


def test_error_bars_over_repeats_are_students():
    signal, samples = signal_and_samples(200)
    forecasts = [normal_forecast(signal, sd) for sd in (0.8, 1, 1.3)]
    shares = [score(samples.values, forecast).coverage for forecast in forecasts]
    bars = assess(samples, *forecasts).curves.accuracy_margin
    assert bars[-2] == approx(stats.t.ppf(0.975, 2) * stats.sem(shares))
    assert np.isnan(assess(samples, forecasts[0]).curves.accuracy_margin).all()


def test_sampling_error_is_wilsons_and_counts_a_cluster_once():
    inside = np.arange(1000) < 900
    wilson = stats.binomtest(900, 1000).proportion_ci(method="wilson")
    assert share_range(1.0 * inside, np.arange(1000)) == approx(tuple(wilson), abs=1e-4)
    assert share_range(np.ones(1000), np.arange(1000))[0] == approx(1 - 3.84 / 1004, abs=1e-4)

    assert share_range(np.array([0, 1, 1.0]), np.zeros(3)) == (0, 1)

    terms = np.random.default_rng(0).normal(size=30)
    copies = np.repeat(terms, 5), np.repeat(np.arange(30), 5)
    assert standard_error(*copies) == approx(stats.sem(terms))
    assert margin(*copies) == approx(stats.t.ppf(0.975, 29) * stats.sem(terms))


def test_the_null_model_never_sees_its_own_fold():
    null = null_prediction(np.array([0.0, 2, 10, 30]), np.array([0, 0, 1, 1]), 0.5)
    assert null.mean.tolist() == [20, 20, 1, 1]
    assert null.quantiles[:, -2:].tolist() == [[15, 25], [15, 25], [0.5, 1.5], [0.5, 1.5]]
    samples = at(np.arange(10))
    everywhere = Null().fit(samples).predict(samples.sites[:2], Query(threshold=6))
    assert (everywhere.mean.tolist(), everywhere.exceedance.tolist()) == ([4.5] * 2, [0.3] * 2)


@pytest.mark.parametrize(
    ("shift", "sd", "expected"),
    [
        (0, 1, set()),
        (0, 0.5, {Fault.TOO_NARROW}),
        (0, 2, {Fault.TOO_WIDE}),
        (0.35, 1.06, {Fault.TOO_HIGH}),
        (-1, 1, {Fault.TOO_LOW, Fault.TOO_NARROW}),
    ],
)
@pytest.mark.parametrize("limit", [-np.inf, 0])
def test_faults_are_called_out_with_or_without_detection_limits(shift, sd, expected, limit):
    signal, samples = signal_and_samples(3000)
    assessed = assess(censored_below(samples, limit), normal_forecast(signal + shift, sd))
    assert set(find_faults(assessed)) == expected
    if not expected:
        assert assessed.scores.ad < 0.012
        assert assessed.scores.coverage == approx(0.9, abs=0.012)


def test_a_calibrated_forecaster_is_seldom_accused():
    accused = 0
    for seed in range(100):
        signal, samples = signal_and_samples(150, seed)
        accused += bool(find_faults(assess(samples, normal_forecast(signal, 1))))
    assert accused <= 10


def test_faults_that_coverage_hides():
    signal, samples = signal_and_samples(3000)
    probabilities = np.array(scoring_query(0.9).probabilities)

    def faults(warped):
        quantiles = signal[:, None] + stats.norm.ppf(warped)
        return find_faults(assess(samples, Prediction(signal, quantiles)))

    lopsided = np.interp(probabilities, [0, 0.05, 0.5, 0.95, 1], [0, 0.005, 0.5, 0.905, 1])
    assert faults(lopsided) == (Fault.ONE_SIDED,)
    knots = [0, 0.05, 0.25, 0.75, 0.95, 1]
    assert faults(np.interp(probabilities, knots, [0, 0.05, 0.4, 0.6, 0.95, 1])) == (
        Fault.WRONG_SHAPE,
    )
    flat = normal_forecast(0 * signal, samples.values.std())
    assert find_faults(assess(samples, flat)) == (Fault.NO_SKILL,)


def test_ties_do_not_make_a_right_forecaster_look_wrong():
    signal, samples = signal_and_samples(3000)
    forecast = normal_forecast(signal, 1)
    rounded = replace(samples, values=samples.values.round().clip(min=0))
    quantiles = forecast.quantiles.round().clip(min=0)
    assessed = assess(rounded, Prediction(quantiles.mean(axis=1), quantiles))
    assert assessed.scores.coverage > 0.97
    assert assessed.scores.ad < 0.012
    assert assessed.curves.pit == approx(0.1, abs=0.015)
    assert find_faults(assessed) == ()


def test_a_censored_sample_is_an_interval():
    bounds = np.array([[-np.inf, 0], [-np.inf, -3], [-0.5, 0.5], [4, np.inf], [-9, -9], [9, 9]])
    each = SampleScores.of_distributions(bounds, normal_forecast(np.zeros(6), 1), 0.9)
    assert each.error.tolist() == [0, 3, 0, -4, 9, -9]
    # Below the median, 5% of 50% lies under the lower end.
    assert each.inside == approx([0.9, 0, 1, 0, 0, 0], abs=2e-3)
    assert each.bias == approx([-0.1, -1, 0, 1, -1, 1], abs=2e-3)
    scores = score(bounds, normal_forecast(np.zeros(6), 1))
    assert np.isnan([scores.ccc, scores.theta_mean]).all()


def test_crps_does_not_reward_hiding_at_the_detection_limit():
    signal, samples = signal_and_samples(2000)
    bounds, true = censored_below(samples, 0).bounds, normal_forecast(signal, 1)
    hiding = Prediction(true.mean, true.quantiles.clip(min=0))
    assert score(bounds, true).crps == score(bounds, hiding).crps
    assert score(bounds, true).crps < score(bounds, normal_forecast(signal + 0.2, 1)).crps


def test_scores_by_depth_part_the_samples_by_mid_depth():
    depths = np.repeat([[0.0, 10], [20, 30], [150, 350]], 3, axis=0)
    samples = at(np.arange(9.0))
    samples = replace(samples, sites=replace(samples.sites, depths=depths))
    table = check_map(samples, samples.values + np.repeat([1, 2, 3], 3)).by_depth
    rows = [(row.top, row.bottom, row.samples, row.scores.rmse) for row in table]
    assert rows == [(5, 15, 3, 1), (15, 30, 3, 2), (200, 350, 3, 3)]


@given(st.integers(0, 1000), st.floats(0.01, 100), st.floats(-100, 100))
def test_scores_follow_a_change_of_unit(seed, factor, offset):
    signal, samples = signal_and_samples(40, seed)
    plain = score(samples.values, normal_forecast(signal, 1))
    moved = score(
        factor * samples.values + offset, normal_forecast(factor * signal + offset, factor)
    )
    for name in ("r2", "ccc", "coverage", "ad", "theta_mean"):
        assert getattr(moved, name) == approx(getattr(plain, name))
    for name in ("rmse", "mean_width", "interval_score", "crps"):
        assert getattr(moved, name) == approx(factor * getattr(plain, name))


def test_a_check_refuses_swapped_bounds_and_too_few_samples():
    with pytest.raises(InputError, match="swapped"):
        check_map(at([1, 2, 3]), np.ones(3), np.tile([2.0, 1], (3, 1)))
    with pytest.raises(InputError, match="at least 3"):
        check_map(at([1, 2]), np.ones(2))
