from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.stats import ks_2samp, wasserstein_distance

from quantimap.core import Context, InputError, Samples
from quantimap.core.data import SharedErrors
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.validation.comparison import compare
from quantimap.core.validation.cross_validation import Design, Plan, cross_validate
from quantimap.core.validation.designs import make_folds
from quantimap.core.validation.knndm import Matcher
from quantimap.core.validation.neighbours import between_folds
from support.fields import clustered_rows, exponential, field_on_grid, grid_xy
from support.forecasters import Linear, LinearConfidence, Nearest, signal_and_samples

ONE = Context(threads=1)
MAP = grid_xy(60)


def on_map(xy, values=None):
    samples = Samples.from_arrays(xy, np.arange(len(xy)) if values is None else values)
    return replace(samples, targets=MAP[::3])


def clustered(seed, count=150):
    return MAP[clustered_rows(MAP, count, 12, 1.5, np.random.default_rng(seed))]


@given(st.integers(0, 1000), st.sampled_from(Design), st.integers(2, 12))
def test_no_design_parts_a_location_or_a_group(seed, design, count):
    rng = np.random.default_rng(seed)
    samples = on_map(clustered(seed, 40)[rng.integers(0, 40, 70)])
    samples = replace(samples, groups=np.minimum(np.arange(70), rng.integers(60, 64, 70)))
    plan = Plan(count, repeats=2, seed=seed, design=design)
    folds = make_folds(samples, plan, ONE)
    same = cdist(samples.sites.xy, samples.sites.xy) == 0
    same |= samples.groups[:, None] == samples.groups
    assert folds.numbers.shape == (2, 70)
    for row in folds.numbers:
        assert (row[:, None] == row)[same].all()
        assert 2 <= len(set(row)) <= count
    assert np.array_equal(folds.numbers, make_folds(samples, plan, ONE).numbers)


@given(st.integers(0, 1000), st.integers(2, 40), st.sampled_from([2, 7]))
def test_distances_between_folds_equal_brute_force(seed, count, dimensions):
    rng = np.random.default_rng(seed)
    points, folds = rng.normal(size=(60, dimensions)), rng.permutation(60) % count
    expected = np.where(folds[:, None] != folds, cdist(points, points), np.inf).min(axis=1)
    assert between_folds(points, folds, np.arange(60), ONE) == pytest.approx(expected)


def test_blocks_are_whole_squares_and_groups_are_balanced():
    samples = on_map(MAP)
    folds = make_folds(samples, Plan(4, design=Design.BLOCKS, block_size=15)).numbers[0]
    assert np.ptp(folds.reshape(4, 15, 4, 15), axis=(1, 3)).max() == 0
    assert np.bincount(folds).tolist() == [900] * 4
    groups = np.repeat(np.arange(63), [1000, 1000, 1000, *[10] * 60])
    folds = make_folds(replace(samples, groups=groups), Plan(3, design=Design.GROUPS)).numbers[0]
    assert np.bincount(folds).tolist() == [1200] * 3


def test_the_test_for_clustering_and_the_mismatch_agree_with_scipy():
    verdicts = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        xy = np.vstack([rng.uniform(0, 60, (100, 2)), clustered(seed, 8 * seed + 2)])
        matcher = Matcher(xy, np.arange(len(xy)), MAP[::3], rng, ONE)
        own = np.sort(cdist(xy, xy), axis=1)[:, 1]
        lead = ks_2samp(own, cdist(MAP[::3], xy).min(axis=1), "greater", "asymp").statistic
        verdicts.append(matcher.clustered())
        assert verdicts[-1] == (lead > 1.224 * np.sqrt(2 / len(xy) + 1 / 1200))
    assert set(verdicts) == {True, False}
    split = Matcher(clustered(0), np.arange(150), MAP, rng, ONE).best_splits(5, 1)[0]
    apart = np.where(split.folds[:, None] != split.folds, cdist(clustered(0), clustered(0)), np.inf)
    expected = wasserstein_distance(apart.min(axis=1), cdist(MAP, clustered(0)).min(axis=1))
    assert split.mismatch == pytest.approx(expected)


def test_knndm_is_nearer_the_true_error_under_clustering():
    misses = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        field = field_on_grid(60, exponential(8), rng).ravel()
        rows = clustered_rows(MAP, 150, 12, 1.5, rng)
        samples, method = on_map(MAP[rows], field[rows]), Nearest(neighbours=5)
        truth = method.fit(samples).predict(on_map(MAP).sites).mean - field
        knndm, random = (
            cross_validate([method], samples, Plan(design=design), ONE)[0]
            for design in (Design.KNNDM, Design.RANDOM)
        )
        assert knndm.split.design is Design.KNNDM
        assert np.bincount(knndm.folds[0]).max() <= 75
        misses.append([one.scores.rmse - np.sqrt(np.mean(truth**2)) for one in (knndm, random)])
    knndm, random = np.abs(misses).mean(axis=0)
    assert knndm < random / 2


def test_knndm_falls_back_to_random_folds_for_random_samples():
    for seed in range(40):
        samples = on_map(np.random.default_rng(seed).uniform(0, 60, (150, 2)))
        folds = make_folds(samples, Plan())
        assert folds.design is Design.RANDOM
    assert np.array_equal(folds.numbers, make_folds(samples, Plan(design=Design.RANDOM)).numbers)


def test_knndm_does_its_best_for_a_map_far_beyond_the_samples():
    folds = make_folds(on_map(np.random.default_rng(0).random((100, 2))), Plan())
    assert folds.design is Design.KNNDM and folds.clusters.max() < 20


def test_knndm_matches_distances_past_the_size_of_wards_tree_and_varies_its_repeats():
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 60, (100, 2)).repeat(60, axis=0) + rng.normal(0, 0.2, (6000, 2))
    folds = make_folds(on_map(xy), Plan(repeats=2))
    ratio = np.median(folds.fold_distances) / np.median(folds.map_distances)
    assert ratio == pytest.approx(1, abs=0.3)
    assert len(np.unique(folds.numbers, axis=1).T) > 20


@pytest.mark.parametrize("design", Design)
def test_pure_noise_has_no_skill_though_locations_repeat(design):
    rng = np.random.default_rng(1)
    xy, values, covariates = clustered(1), rng.normal(size=150), rng.normal(size=(150, 3))
    covariates[:, 2] = rng.integers(0, 50, 150)
    rows = np.arange(150).repeat(3)
    samples = Samples.from_arrays(xy[rows], values[rows], covariates[rows], categorical=(2,))
    samples = replace(samples, targets=MAP, groups=rows // 2 if design is Design.GROUPS else None)
    methods = [QuantileForest(trees=30), Nearest()]
    for validation in cross_validate(methods, samples, Plan(5, design=design), ONE):
        assert validation.scores.r2 <= 0.05
    # Moved a hair, the repeats are near duplicates. Unrecognised they leak, so this test can fail.
    moved = replace(samples.sites, xy=xy[rows] + rng.normal(0, 1e-6, (450, 2)))
    near = replace(samples, sites=moved, groups=None, targets=None)
    assert cross_validate([Nearest()], near, Plan(5), ONE)[0].scores.r2 <= 0.05
    leaky = replace(near, shared=SharedErrors())
    assert cross_validate([Nearest()], leaky, Plan(5), ONE)[0].scores.r2 > 0.8


def test_predictions_return_in_the_samples_order_whatever_the_threads_and_shuffles():
    _, samples = signal_and_samples(30)
    (plain,) = cross_validate([Linear()], samples, Plan(folds=99), ONE)
    assert plain.split.count == 30
    # Leaving one out of least squares has a closed form.
    design = np.column_stack([np.ones(30), samples.sites.covariates])
    hat = design @ np.linalg.pinv(design)
    expected = (hat @ samples.values - samples.values) / (1 - np.diag(hat))
    assert plain.assessment.each.error == pytest.approx(expected)
    (other,) = cross_validate([Linear()], samples, Plan(folds=99, shuffles=1), Context(threads=2))
    assert np.array_equal(other.predictions[0].quantiles, plain.predictions[0].quantiles)


def test_a_confidence_interval_is_not_scored():
    _, samples = signal_and_samples(100)
    usual, narrow = cross_validate([Linear(), LinearConfidence(spread=0.1)], samples)
    assert narrow.scores.rmse == usual.scores.rmse
    assert not narrow.assessment.has_interval and narrow.assessment.curves is None
    for name in ("coverage", "mean_width", "crps", "interval_score", "ad", "theta_mean"):
        assert np.isnan(getattr(narrow.scores, name))


def test_the_ranking_says_which_differences_are_noise():
    methods = {
        "blind": Nearest(),
        "twin": Linear(spread=1.03),
        "confidence": LinearConfidence(),
        "right": Linear(),
        "vague": Linear(spread=3),
    }
    validations = cross_validate(list(methods.values()), signal_and_samples(300)[1])
    assessments = {name: one.assessment for name, one in zip(methods, validations)}
    standings = compare(assessments).standings
    assert {one.name for one in standings[:2]} == {"right", "twin"}
    assert [one.name for one in standings[2:]] == ["vague", "blind", "confidence"]
    assert [one.rank for one in standings] == [1, 2, 3, 4, None]
    assert [one.within_noise for one in standings] == [True, True, False, False, None]
    alone = compare({"confidence": assessments["confidence"]})
    assert (alone.criterion, alone.standings[0].rank) == ("mean squared error", 1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"folds": 1}, "at least 2 folds"),
        ({"repeats": 0}, "at least 1 repeat"),
        ({"level": 90}, "Write 0.9"),
        ({"design": Design.GROUPS}, "need a group field"),
        ({"design": Design.BLOCKS, "block_size": 1e6}, "smaller block size"),
        ({"block_size": -1}, "above zero"),
        ({"folds": 2}, "With one fold held out, the 6 samples"),
    ],
)
def test_bad_plans_are_refused_with_a_remedy(settings, message):
    with pytest.raises(InputError, match=message):
        cross_validate([Linear()], signal_and_samples(12)[1], Plan(**settings))
