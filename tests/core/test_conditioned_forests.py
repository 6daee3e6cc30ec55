from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quadprog import solve_qp
from scipy.stats import norm, truncnorm

from quantimap.core import Cancelled, Context, InputError, Query, Samples, Sites, Transform
from quantimap.core.conditioning import quadratic
from quantimap.core.conditioning.anchors import Anchors, cell_groups
from quantimap.core.conditioning.constraints import Constraints
from quantimap.core.conditioning.truncated import deviance, draw_within, regress
from quantimap.core.context import Silent
from quantimap.core.methods.censored_forest import CensoredForest
from quantimap.core.methods.conditioned_forest import ConditionedForest
from support.fouedjio import censor

ONE = Context(threads=1)
EVERYTHING = Query((0.05, 0.5, 0.95), 12.0, frozenset({"realisations", "iqr"}))


def survey(count, seed=0):
    rng = np.random.default_rng(seed)
    table = rng.random((count, 3))
    values = 10 + 4 * table[:, 0] + 2 * np.sin(6 * table[:, 1]) + 0.5 * rng.normal(size=count)
    return Samples.from_arrays(1000 * rng.random((count, 2)), values, table)


def in_cells(samples):
    return replace(samples, cells=np.column_stack([samples.sites.xy, np.ones(len(samples))]))


def limited(samples):
    """Left, right and interval censoring, with limits that differ by row."""
    censored = censor(samples, np.where(np.arange(len(samples)) % 2, 10.5, 11.0), 14.0)
    limits = censored.limits.copy()
    between = np.flatnonzero(~censored.censored)[::5]
    limits[between] = np.floor(limits[between]) + np.array([0, 1])
    return replace(censored, limits=limits)


@pytest.fixture(scope="module")
def conditioned():
    return ConditionedForest(trees=640, realisations=200).fit(survey(80), ONE)


@pytest.fixture(scope="module")
def censored():
    return CensoredForest(trees=640, realisations=200).fit(limited(survey(80)), ONE)


def literal_pca(model, grid):
    """Scores (trees, L) and factors (cells, L) of the matrix of trees by cells: Eq. 1."""
    ensemble = model.ensemble
    leaves = ensemble.forest.leaves(ensemble.encoding.apply(grid.sites.covariates), ONE)
    matrix = ensemble.centre + ensemble.scale * ensemble.leaf_values[leaves].astype(float)
    factors = np.linalg.svd(matrix, full_matrices=False)[2].T
    return matrix @ factors, factors


def test_the_streaming_form_equals_the_2020_papers_pca():
    grid = survey(400)
    samples = grid[:30]
    model = ConditionedForest(trees=200, calibrate=False).fit(samples, ONE)
    scores, factors = literal_pca(model, grid)
    mu, sigma, f = scores.mean(axis=0), np.cov(scores.T), factors[:30]
    gain = sigma @ f.T @ np.linalg.inv(f @ sigma @ f.T)
    mean = factors @ (mu + gain @ (samples.values - f @ mu))  # Eq. 6
    variance = np.diag(factors @ (sigma - gain @ f @ sigma) @ factors.T)  # Eq. 7

    answer = model.predict(grid.sites, Query((norm.cdf(1),)), ONE)
    np.testing.assert_allclose(answer.mean, mean, atol=2e-5)
    np.testing.assert_allclose((answer.quantiles[:, 0] - answer.mean) ** 2, variance, atol=2e-5)


@pytest.mark.parametrize("limit", [1000, 0], ids=["quadprog", "pivoting"])
def test_the_reduced_program_equals_the_2021_papers(limit, monkeypatch):
    monkeypatch.setattr(quadratic, "QUADPROG_LIMIT", limit)
    grid, trees = survey(400), 150
    samples = limited(grid[:36])
    method = CensoredForest(trees=trees, calibrate=False, as_published=True)
    model = method.fit(samples, ONE)
    scores, factors = literal_pca(model, grid)
    # PCA about the mean, whose scores are uncorrelated as Eq. 4 has them.
    matrix = scores @ factors.T
    centre = matrix.mean(axis=0)
    left, singular, right = np.linalg.svd(matrix - centre, full_matrices=False)
    scores, factors = (left * singular)[:, : trees - 1], right[: trees - 1].T
    precision = np.diag(1 / scores.var(axis=0, ddof=1))
    lower, upper = samples.bounds.T - centre[:36]
    exact = ~samples.censored
    low, high = ~exact & np.isfinite(lower), ~exact & np.isfinite(upper)
    rows = np.vstack([factors[:36][exact], factors[:36][low], -factors[:36][high]])
    needed = np.concatenate([lower[exact], lower[low], -upper[high]])

    free = np.random.default_rng(1).normal(size=(5, trees)).astype(np.float32) / (trees - 1) ** 0.5
    literal = [
        centre + factors @ solve_qp(precision, precision @ beta, rows.T, needed, exact.sum())[0]
        for beta in free @ scores
    ]
    constraints = Constraints.build(model.ensemble, samples.sites.covariates, samples.bounds, ONE)
    streamed = replace(model, draws=constraints.condition(free, ONE)).distribution(grid.sites, ONE)
    np.testing.assert_allclose(streamed.draws.T, literal, atol=5e-5)


@given(st.integers(0, 10**6), st.integers(1, 40), st.floats(0.01, 3))
def test_pivoting_finds_quadprogs_solution(seed, size, noise):
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=(size, 3))
    factor = np.linalg.cholesky(shared @ shared.T + noise * np.eye(size))
    bounds = np.sort(rng.normal(size=(size, 2)), axis=1)
    bounds[rng.random(size) < 0.3, 0], bounds[rng.random(size) < 0.3, 1] = -np.inf, np.inf
    point = factor @ rng.normal(size=size)
    expected = quadratic._Quadprog(factor, bounds, ONE)(point)
    np.testing.assert_allclose(quadratic._Pivoting(factor, bounds, ONE)(point), expected, atol=1e-7)


def test_the_weights_alone_honour_values_and_limits(conditioned, censored):
    for model, samples in ((conditioned, survey(80)), (censored, limited(survey(80)))):
        raw = model.distribution(samples.sites, ONE, realised=True)
        assert raw.draws.shape[1] >= 200
        off = raw.draws - raw.draws.clip(samples.bounds[:, :1], samples.bounds[:, 1:])
        assert np.abs(off).max() < 1e-5 * np.ptp(samples.values)


@settings(max_examples=5)
@given(st.integers(0, 1000), st.sampled_from(Transform), st.sampled_from([1e-9, 1, 1e7]))
def test_every_output_obeys_every_sample(seed, transform, unit):
    samples = limited(survey(36, seed))
    samples = replace(samples, values=samples.values * unit, limits=samples.limits * unit)
    model = CensoredForest(transform, trees=120).fit(samples, ONE)
    answer = model.predict(samples.sites, replace(EVERYTHING, threshold=11 * unit), ONE)
    lower, upper = samples.bounds.T
    for values in (answer.mean, *answer.quantiles.T, *answer.extras["realisations"].T):
        assert ((lower <= values) & (values <= upper)).all()
    assert (answer.extras["iqr"][~samples.censored] == 0).all()
    assert (answer.extras["iqr"][samples.censored] > 0).mean() > 0.5
    assert (answer.exceedance[upper <= 11 * unit] == 0).all()
    assert (answer.exceedance[lower > 11 * unit] == 1).all()


@pytest.mark.parametrize("name", ["conditioned", "censored"])
def test_calibrated_intervals_hold_fresh_samples_and_match_the_realisations(name, request):
    fresh = survey(1000, seed=1)
    query = Query((0.05, 0.25, 0.75, 0.95), 12.0, EVERYTHING.extras)
    answer = request.getfixturevalue(name).predict(fresh.sites, query, ONE)
    lower, first, third, upper = answer.quantiles.T
    assert 0.84 < np.mean((lower <= fresh.values) & (fresh.values <= upper)) < 0.98
    np.testing.assert_array_equal(answer.extras["iqr"][:, 0], third - first)
    draws = answer.extras["realisations"]
    assert np.mean(draws < lower[:, None]) == pytest.approx(0.05, abs=0.015)
    assert np.mean(draws > upper[:, None]) == pytest.approx(0.05, abs=0.015)
    assert np.abs((draws > 12).mean(axis=1) - answer.exceedance).mean() < 0.03


@pytest.mark.parametrize("name", ["conditioned", "censored"])
def test_a_site_gets_the_same_bits_in_any_company(name, request):
    model, sites = request.getfixturevalue(name), survey(1300, seed=1).sites
    rows = np.random.default_rng(0).permutation(1300)[:301]
    whole = model.predict(sites, EVERYTHING, Context(threads=2))[rows]
    part = model.predict(sites[rows], EVERYTHING, Context(threads=1, compiled=False))
    for key in ("mean", "quantiles", "exceedance"):
        np.testing.assert_array_equal(getattr(part, key), getattr(whole, key))
    np.testing.assert_array_equal(part.extras["realisations"], whole.extras["realisations"])


def test_threads_do_not_change_the_fit():
    method, samples = CensoredForest(trees=200, calibrate=False), limited(survey(40))
    one, two = (method.fit(samples, Context(threads=threads)).draws for threads in (1, 2))
    np.testing.assert_array_equal(one, two)


@pytest.mark.parametrize(
    ("bounds", "merged"),
    [
        ([(2, 2), (5, 5)], (3.5, 3.5)),
        ([(0.1, 0.1)] * 3, (0.1, 0.1)),
        ([(0, 10), (0, 5)], (0, 5)),
        ([(8, 8), (9, 9), (0, 10)], (8.5, 8.5)),
        ([(14, 14), (0, 10)], (7, 12)),
        ([(-np.inf, 5), (100, np.inf)], (-np.inf, np.inf)),
    ],
)
def test_merging_by_hand(bounds, merged):
    count = len(bounds)
    samples = Samples.from_arrays(np.eye(count, 2), np.ones(count), np.ones((count, 1)))
    anchors = Anchors.merge(replace(samples, limits=np.array(bounds, float)))
    assert anchors.bounds.tolist() == [list(merged)]


def test_a_cell_shows_its_own_samples_and_only_sampled_cells_have_no_width():
    samples = in_cells(survey(40))
    covariates, xy, cells = samples.sites.covariates, samples.sites.xy, samples.cells
    covariates[1:3] = covariates[0]  # Sample 1 shares the cell, and sample 2 only the covariates.
    cells[1], xy[1] = cells[0], xy[0] + 0.3
    model = ConditionedForest(trees=320).fit(samples, ONE)
    places = np.array([cells[0, :2], cells[2, :2], cells[0, :2] + (1.42, 0)])
    answer = model.predict(Sites(places, covariates[:3]), Query((0.05, 0.95)), ONE)
    values = samples.values
    np.testing.assert_allclose(answer.mean, [values[:2].mean(), values[2], values[:3].mean()], 1e-6)
    assert (np.diff(answer.quantiles)[:, 0] > 0).tolist() == [False, False, True]
    warning, table, alike = model.findings()[:3]
    assert warning.warning
    assert warning.text.startswith("2 samples share a cell")
    assert table.rows[0][2:4] == (2, pytest.approx(abs(values[0] - values[1])))
    assert alike.text.startswith("2 sampled cells have the same covariates")
    groups = cell_groups(samples)
    assert groups[0] == groups[1] != groups[2]


def test_a_new_sample_that_the_trees_cannot_part_from_an_old_one_spoils_nothing(conditioned):
    samples = survey(80)[np.r_[:80, 0]]
    samples.sites.covariates[-1] += 1e-6
    samples.values[-1] += 3
    updated, sites = conditioned.with_samples(samples, ONE), survey(300, seed=1).sites
    np.testing.assert_array_equal(updated.predict(samples.sites, None, ONE).mean, samples.values)
    change = updated.predict(sites, None, ONE).mean - conditioned.predict(sites, None, ONE).mean
    assert np.abs(change).mean() < 0.2


def test_new_samples_are_honoured_by_the_same_trees(conditioned, censored):
    more = survey(80)[np.r_[:80, :20]]
    new = survey(20, seed=2)
    more.sites.covariates[80:], more.values[80:] = new.sites.covariates, new.values
    for model, samples in ((conditioned, more), (censored, limited(more))):
        updated = model.with_samples(samples, ONE)
        assert updated.ensemble is model.ensemble
        assert updated.spread is model.spread
        draws = updated.distribution(samples.sites, ONE, realised=True).draws
        assert np.abs(draws - draws.clip(*samples.bounds.T[..., None])).max() < 1e-4
    with pytest.raises(InputError, match="too few to honour 300 sites. Fit a new model"):
        conditioned.with_samples(survey(300), ONE)
    with pytest.raises(InputError, match="Use the Censored forest"):
        conditioned.with_samples(limited(more), ONE)


def test_tied_values_and_classes_are_honoured():
    samples = survey(60)
    table = np.column_stack([samples.sites.covariates, np.arange(60) % 4])
    values = np.where(table[:, 0] < 0.6, 0, samples.values.round())
    tied = Samples.from_arrays(samples.sites.xy, values, table, categorical=(3,))
    model = ConditionedForest(trees=480, mtry=4, calibrate=False).fit(tied, ONE)
    np.testing.assert_allclose(model.distribution(tied.sites, ONE).mean, values, atol=1e-4)


def test_imputed_trees_see_below_the_limit():
    samples, fresh = censor(survey(120), 12.0), survey(600, seed=1)
    low = fresh[fresh.values < 11]

    def error(as_published):
        method = CensoredForest(trees=500, calibrate=False, as_published=as_published)
        return np.abs(method.fit(samples, ONE).predict(low.sites, None, ONE).mean - low.values)

    assert error(False).mean() < 0.75 * error(True).mean()


def test_a_concentration_is_never_negative_and_no_limits_mean_the_conditioned_forest():
    samples, sites = survey(40), survey(300, seed=1).sites
    skewed = censor(replace(samples, values=np.exp(samples.values - 12)), 0.3)
    answer = CensoredForest(trees=160).fit(skewed, ONE).predict(sites, EVERYTHING, ONE)
    assert min(answer.quantiles.min(), answer.extras["realisations"].min()) == 0
    one, other = (
        kind(trees=160, calibrate=False).fit(samples, ONE).predict(sites, None, ONE).mean
        for kind in (CensoredForest, ConditionedForest)
    )
    np.testing.assert_array_equal(one, other)


def test_truncated_normals_against_scipy():
    bounds = np.array([[1.0, 1.0], [-np.inf, 0], [19, np.inf], [2, 3]])
    chances = [norm.cdf(0, 1, 2), norm.sf(19, 1, 2), norm.cdf(3, 1, 2) - norm.cdf(2, 1, 2)]
    expected = -np.log([norm.pdf(1, 1, 2) * np.sqrt(2 * np.pi), *chances]).mean()
    assert deviance(bounds, np.ones(4), 2.0) == pytest.approx(expected)
    draws = draw_within(bounds[1:].repeat(4000, 0), np.ones(12000), 2.0, np.random.default_rng(0))
    means = truncnorm.mean(*(bounds[1:].T - 1) / 2, loc=1, scale=2)
    np.testing.assert_allclose(draws.reshape(3, -1).mean(axis=1), means, atol=0.06)


def test_imputation_recovers_a_hidden_tail():
    rng = np.random.default_rng(0)
    guide = rng.normal(size=4000)
    values = 5 + 0.8 * guide + rng.normal(size=4000)
    hidden = values < 5.5
    bounds = np.where(hidden[:, None], [-np.inf, 5.5], values[:, None])
    drawn = draw_within(bounds, *regress(bounds, guide), rng)
    np.testing.assert_array_equal(drawn[~hidden], values[~hidden])
    assert drawn[hidden].mean() == pytest.approx(values[hidden].mean(), abs=0.08)
    assert drawn[hidden].std() == pytest.approx(values[hidden].std(), abs=0.08)


def test_the_number_of_trees_follows_the_samples():
    model = ConditionedForest(calibrate=False).fit(survey(251), ONE)
    assert model.ensemble.trees == 8 * 251
    assert not model.findings()[0].warning
    assert ConditionedForest(trees=130, calibrate=False).fit(survey(40), ONE).findings()[0].warning


def coarse(samples):
    return replace(samples, sites=Sites(samples.sites.xy, samples.sites.covariates.round()))


@pytest.mark.parametrize(
    ("method", "samples", "message"),
    [
        (ConditionedForest(trees=96), survey(80), "96 trees are too few .* at least 240"),
        (ConditionedForest(), survey(12), "at least 20 usable samples"),
        (ConditionedForest(), survey(5001), "at most 5,000 samples.*Spatial forest"),
        (ConditionedForest(), coarse(survey(80)), "only 8 kinds of site"),
        (ConditionedForest(), limited(survey(80)), "Use the Censored forest"),
        (CensoredForest(), censor(survey(80), 99), "Only 0 samples have a measured value"),
        (CensoredForest(), replace(survey(30), limits=np.tile([2.0, 1], (30, 1))), "lower limit"),
    ],
)
def test_refusals(method, samples, message):
    with pytest.raises(InputError, match=message):
        method.fit(samples, ONE)


@pytest.mark.parametrize("at", [0.1, 0.5])
def test_progress_only_rises_and_cancelling_stops_the_fit(at):
    class Watcher(Silent):
        def __init__(self):
            self.seen = [0.0]

        def progress(self, fraction):
            self.seen.append(fraction)

        def cancelled(self):
            return self.seen[-1] >= at

    watcher = Watcher()
    with pytest.raises(Cancelled):
        CensoredForest(trees=160).fit(limited(survey(40)), Context(watcher, threads=1))
    assert np.diff(watcher.seen).min() > -1e-9
    assert watcher.seen[-1] < at + 0.05


def test_a_sketch_gives_nearly_the_exact_spread_and_none_at_the_samples(monkeypatch):
    samples, fresh = survey(60), survey(300, seed=1).sites
    method = ConditionedForest(trees=600, calibrate=False)
    exact = method.fit(samples, ONE)
    monkeypatch.setattr("quantimap.core.methods.conditioned_forest._MANY_SITES", 50)
    sketched = exact.with_samples(samples, ONE)
    assert sketched.basis is None
    ratios = sketched.distribution(fresh, ONE).sd / exact.distribution(fresh, ONE).sd
    assert np.abs(ratios - 1).max() < 0.15
    assert ratios.mean() == pytest.approx(1, abs=0.02)
    assert not sketched.distribution(samples.sites, ONE).sd.any()
