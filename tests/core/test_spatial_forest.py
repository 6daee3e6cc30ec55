import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from quantimap.core import Context, InputError, Query, Samples, Sites, Transform
from quantimap.core.forest.growing import Growth
from quantimap.core.geostat import Covariance, Family
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.methods.spatial_forest import SpatialForest
from quantimap.core.methods.spatial_regression import OrdinaryKriging
from quantimap.core.saved_model import qmap
from quantimap.core.saved_model.predictor import Predictor
from quantimap.core.spatial_forest.additive import Ridge
from quantimap.core.spatial_forest.surface import ResidualSurface
from quantimap.core.spatial_forest.trees import for_means, grow_on_ranks
from quantimap.core.spatial_forest.warp import Warp
from quantimap.core.validation.calibration import CalibratedModel, calibrated, uncalibrated
from quantimap.core.validation.scores import score, scoring_query
from support import datasets
from support.fields import exponential, field_at, grid_xy
from support.fouedjio import field_2020
from support.surveys import survey

ONE_THREAD = Context(threads=1)
QUICK = SpatialForest(trees=150)
INTERVAL = Query((0.05, 0.95))


@cache
def ingredients():
    """Places, covariates, a spatial field and noise at 1,200 sites."""
    rng = np.random.default_rng(1)
    xy = rng.random((1200, 2))
    field = field_at(xy, exponential(0.2), rng)
    return xy, rng.normal(size=(1200, 4)), field, rng.normal(size=1200)


def world(kind):
    xy, x, field, noise = ingredients()
    values = {
        "mixed": x[:, 0] + np.abs(x[:, 1]) + field + 0.3 * noise,
        "skewed": np.exp(0.6 * x[:, 0] + field + 0.3 * noise),
        "only spatial": field + 0.2 * noise,
        "only covariates": 2 * (x[:, 0] > 0) + np.where(x[:, 1] > 0, 1.5, 0.3) * noise,
        "noise": noise,
    }[kind]
    return Samples.from_arrays(xy, values, x)


@cache
def fitted(kind):
    return QUICK.fit(world(kind)[:320], ONE_THREAD)


def scores(model, samples):
    return score(samples.values, model.predict(samples.sites, scoring_query(0.9), ONE_THREAD))


@pytest.mark.parametrize(
    ("kind", "ratio"),
    [
        ("mixed", 0.7),
        ("skewed", 0.8),
        ("only spatial", 1.02),
        ("only covariates", 1),
        ("noise", 1.03),
    ],
)
def test_it_holds_and_matches_the_better_of_forest_and_kriging(kind, ratio):
    train, test = world(kind)[:320], world(kind)[320:]
    peers = [m.fit(train, ONE_THREAD) for m in (QuantileForest(trees=150), OrdinaryKriging())]
    ours = scores(fitted(kind), test)
    assert ours.crps <= ratio * min(scores(peer, test).crps for peer in peers)
    assert ours.coverage == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize("binary", [False, True])
def test_many_zeros_do_not_mislead_calibration(binary):
    samples = world("mixed")
    values = np.maximum(samples.values - np.quantile(samples.values, 0.66), 0)
    samples = replace(samples, values=np.sign(values) if binary else values)
    on, off = (calibrated(QUICK, on).fit(samples[:320], ONE_THREAD) for on in (True, False))
    assert scores(on, samples[320:]).crps < 1.05 * scores(off, samples[320:]).crps
    chances = on.predict(samples.sites[320:], Query(threshold=0.5)).exceedance
    assert chances.mean() == pytest.approx(np.mean(samples.values[320:] > 0.5), abs=0.05)


def test_the_width_follows_the_noise():
    sites = world("only covariates").sites[320:]
    width = np.diff(fitted("only covariates").predict(sites, INTERVAL).quantiles)[:, 0]
    noisy = sites.covariates[:, 1] > 0
    assert np.median(width[noisy]) > 2 * np.median(width[~noisy])


def test_only_a_skewed_response_is_warped_and_its_mean_is_unbiased():
    assert uncalibrated(fitted("mixed")).centre.warp.offset is None
    assert uncalibrated(fitted("skewed")).centre.warp.offset is not None
    given = replace(QUICK, transform=Transform.SQUARE_ROOT, trees=10).fit(world("skewed")[:320])
    assert uncalibrated(given).centre.warp.offset is None
    test = world("skewed")[320:]
    answer = fitted("skewed").predict(test.sites, Query((1e-6,)))
    assert answer.mean.mean() == pytest.approx(test.values.mean(), rel=0.1)
    assert answer.quantiles.min() >= 0


def test_far_beyond_the_samples_it_returns_to_what_is_usual():
    meuse = datasets.meuse()
    model = QUICK.fit(Samples.from_arrays(meuse.sites.xy, meuse.values), ONE_THREAD)
    around = meuse.sites.xy.mean(axis=0) + grid_xy(40, 500) - 10_000
    answer = model.predict(Sites(around, np.empty((1600, 0))), Query((0.5,)))
    assert answer.mean.max() < 2 * meuse.values.max()
    assert answer.quantiles[0, 0] == pytest.approx(np.median(meuse.values), rel=0.25)


def test_repeats_and_many_classes_do_not_flatter_it():
    xy, _, _, noise = ingredients()
    classes = np.random.default_rng(2).integers(40, size=(1200, 1))
    samples = Samples.from_arrays(xy, noise, classes, categorical=(0,))
    result = scores(QUICK.fit(samples[np.arange(100).repeat(4)], ONE_THREAD), samples[100:])
    assert result.r2 > -0.1
    assert result.coverage > 0.84


def test_unit_and_origin_do_not_matter():
    samples = world("skewed")[:320]
    sites = Sites(1000 * samples.sites.xy + 5e6, samples.sites.covariates)
    moved = QUICK.fit(replace(samples, sites=sites, values=samples.values * 1e-6), ONE_THREAD)
    expected = fitted("skewed").predict(samples.sites, INTERVAL).quantiles
    assert np.median(np.abs(moved.predict(sites, INTERVAL).quantiles * 1e6 / expected - 1)) < 0.02


def test_results_depend_on_no_thread_kernel_chunk_or_saving(tmp_path):
    samples, model = world("mixed")[:320], fitted("mixed")
    sites, query = world("mixed").sites[320:], Query((0.05, 0.5), threshold=1.0)
    qmap.save(Predictor("y", QUICK, model, samples), tmp_path / "model.qmap", ONE_THREAD)
    expected = model.predict(sites, query, ONE_THREAD)
    for other, rows, context in (
        (QUICK.fit(samples, Context(threads=3)), np.arange(880), ONE_THREAD),
        (model, np.arange(700, 3, -7), Context(compiled=False)),
        (qmap.load(tmp_path / "model.qmap", ONE_THREAD).model, np.array([5]), ONE_THREAD),
        (pickle.loads(pickle.dumps(model)), np.arange(70), ONE_THREAD),
    ):
        found = other.predict(sites[rows], query, context)
        assert np.array_equal(found.quantiles, expected.quantiles[rows])
        assert np.array_equal(found.exceedance, expected.exceedance[rows])
        assert found.mean == pytest.approx(expected.mean[rows], abs=1e-12)


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10_000),
    count=st.integers(10, 40),
    columns=st.sampled_from([0, 1, 3, 50]),
    kind=st.sampled_from(["plain", "two values", "outlier", "exact", "line"]),
    transform=st.sampled_from(Transform),
    calibrate=st.booleans(),
)
def test_awkward_samples_give_sound_answers(seed, count, columns, kind, transform, calibrate):
    rng = np.random.default_rng(seed)
    xy, x, values = rng.random((count, 2)), rng.random((count, columns)), 1 + rng.random(count)
    if kind == "two values":
        values = 1.0 + (np.arange(count) % 3 == 0)
    elif kind == "outlier":
        values[0] = 1e6
    elif kind == "exact":
        values = 1 + (x[:, 0] if columns else xy[:, 0])
    elif kind == "line":
        xy = np.column_stack([np.arange(count) // 2, np.zeros(count)])
    method = SpatialForest(transform=transform, trees=30, calibrate=calibrate)
    model = method.fit(Samples.from_arrays(xy, values, x), ONE_THREAD)
    sites = Sites(3 * rng.random((20, 2)), 3 * rng.random((20, columns)))
    answer = model.predict(sites, Query((0.01, 0.3, 0.7, 0.99), threshold=1.5))
    assert np.isfinite(answer.mean).all()
    assert (np.diff(answer.quantiles) >= 0).all()
    assert (answer.quantiles >= 0).all()
    assert (answer.exceedance[answer.quantiles[:, 1] > 1.5] >= 0.7 - 1e-9).all()
    assert (answer.exceedance[answer.quantiles[:, 2] < 1.5] <= 0.3 + 1e-9).all()
    assert model.findings()


def test_the_lattice_changes_kriging_by_next_to_nothing():
    xy, _, field, _ = (part[:100] for part in ingredients())
    exact = ResidualSurface(Covariance(Family.EXPONENTIAL, 0.01, 1.0, 0.2), xy - 0.5, field)
    quick, sites = replace(exact, step=0.016), np.vstack([xy, grid_xy(250, 0.004)]) - 0.5
    found, truth = (np.array(one.predict(sites, ONE_THREAD)) for one in (quick, exact))
    assert np.array_equal(found[:, :100], truth[:, :100])
    assert 0 < (np.abs(found - truth) / truth[1]).max() < 0.04
    assert np.array_equal(quick.predict(sites[::-997], ONE_THREAD), found[:, ::-997])


def test_clustered_samples_widen_far_intervals_until_they_hold():
    coverages = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        samples, check = survey(field_2020(rng), 200, rng, clusters=12)
        model = QUICK.fit(samples, ONE_THREAD)
        plain = replace(model, model=replace(model.model, widening=None))
        coverages.append([scores(one, check).coverage for one in (model, plain)])
        at_samples = [one.predict(samples.sites, INTERVAL).quantiles for one in (model, plain)]
        assert at_samples[0] == pytest.approx(at_samples[1])
    assert np.mean(coverages, axis=0)[1] < 0.87 < np.mean(coverages, axis=0)[0] < 0.96


def test_calibration_is_its_own_switch():
    assert isinstance(fitted("noise"), CalibratedModel)
    assert calibrated(QUICK, False) == SpatialForest(trees=150, calibrate=False)
    with pytest.raises(InputError, match="at least one tree"):
        SpatialForest(trees=0)


@given(st.lists(st.integers(-1000, 1000), min_size=5, unique=True))
def test_warps_invert_and_know_their_slope(values):
    values = np.array(values, float)
    for warp in Warp.candidates(values):
        assert warp.inverse(warp.forward(values)) == pytest.approx(values, abs=1e-7)
        slopes = (warp.forward(values + 1e-6) - warp.forward(values)) / 1e-6
        assert warp.log_slope(values) == pytest.approx(np.log(slopes).sum(), abs=1e-2)


def test_the_regression_finds_a_slope_and_shrinks_noise_away():
    xy, x, _, noise = (part[:300] for part in ingredients())
    ridge, white = Ridge(x, xy, ONE_THREAD), Covariance(Family.NUGGET, 1.0)
    slopes = ridge.solve(white, np.column_stack([3 * x[:, 0] + 0.1 * noise, noise]))[0]
    steps = np.outer(norm.ppf([0.2, 0.8]), [1, 0, 0, 0])
    assert np.diff(ridge.model(slopes[:, 0]).predict(steps)) == pytest.approx(5.05, abs=0.06)
    assert ridge.model(slopes[:, 0]).predict(x) == pytest.approx(ridge.fitted(slopes[:, 0]))
    assert ridge.fitted(slopes[:, 1]).std() < 0.1


def test_trees_grown_on_ranks_read_the_table_as_it_is():
    _, x, _, noise = (part[:200] for part in ingredients())
    table, units = np.exp(3 * x).astype(np.float32), np.arange(200) // 4
    forest = grow_on_ranks(table, noise, units, Growth(20, extra_random=True), ONE_THREAD)
    leaf_of_member = np.repeat(np.arange(len(forest.leaf_means)), np.diff(forest.first_member))
    reached = forest.leaves(table, ONE_THREAD)[forest.leaf_trees[leaf_of_member], forest.member]
    assert np.array_equal(reached, leaf_of_member)
    assert not np.ptp(forest.in_bag_counts().reshape(20, 50, 4), axis=2).any()
    means = for_means(forest).predict(table, Query(), ONE_THREAD).mean
    assert means == pytest.approx(forest.tree_predictions(table, ONE_THREAD).mean(0), abs=1e-4)
