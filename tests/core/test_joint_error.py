"""Realisations, and the area means and changes that come from them, against known truths."""

import io
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from quantimap.core import Context, InputError, Query, Samples, Sites
from quantimap.core.area import sums
from quantimap.core.area.change import Change
from quantimap.core.area.errors import JointError
from quantimap.core.area.means import area_means
from quantimap.core.area.realisations import Realisations
from quantimap.core.area.zone import Zone
from quantimap.core.data import Covariate
from quantimap.core.geostat import Covariance, Family
from quantimap.core.grid import Extent
from quantimap.core.joint_error import draws
from quantimap.core.joint_error.noise import Noise, Stream
from quantimap.core.joint_error.process import metric_of
from quantimap.core.joint_error.simulator import CURVES, read_curves
from quantimap.core.joint_error.surrogate import Surrogate
from quantimap.core.joint_error.waves import Waves
from quantimap.core.methods.conditioned_forest import ConditionedForest
from quantimap.core.methods.gaussian_process import GaussianProcess3D, MeanKind
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.methods.regression_kriging import RegressionKriging
from quantimap.core.methods.spatial_regression import OrdinaryKriging, SpatialRegression
from quantimap.core.plane import Plane
from quantimap.core.raster.crs import on_plane
from quantimap.core.saved_model import qmap
from quantimap.core.saved_model.predictor import Request
from support.areas import (
    TRUTHS,
    ZONE_KINDS,
    Arrays,
    fitted,
    holds,
    square_grid,
    study_map,
    study_zones,
)
from support.fields import exponential, field_at
from support.profiles import as_samples, random_horizons
from support.saved import FIXTURES

ONE = Context(threads=1)
REALISATIONS = Request(("realisations",))
FOREST = QuantileForest(trees=60)


def realise(predictor, sites, count, seed=1):
    drawing = replace(predictor, companions=(Realisations(predictor, count, seed),))
    return drawing.evaluate(sites, REALISATIONS, ONE)["realisations"]


def surveyed(seed, kind="patchy", side=32, count=110):
    rng = np.random.default_rng(seed)
    world = study_map(rng, kind, side)
    return world, world.rows(rng, count, False), rng


def test_noise_is_normal_independent_and_as_correlated_with_a_partner_as_asked():
    first, keys = Noise(1, 501), np.arange(400)
    second = Noise(2, 501, first, {Stream.CELLS: 0.6})
    own = first.normal(Stream.CELLS, keys)
    assert (own.mean(), own.std(), np.mean(own > 1.645)) == pytest.approx((0, 1, 0.05), abs=0.006)
    others = [
        own[:, ::-1],
        np.roll(own, 1, 0),
        np.roll(own, 1, 1),
        first.normal(Stream.FIELD, keys),
    ]
    assert [np.mean(own * other) for other in others] == pytest.approx([0] * 4, abs=0.01)
    assert np.mean(own * second.normal(Stream.CELLS, keys)) == pytest.approx(0.6, abs=0.01)


@pytest.mark.parametrize("family", list(Family)[:4])
def test_waves_have_the_covariance_that_they_are_given(family):
    covariance = Covariance(family, 0.1, 2.0, 12.0, azimuth=30, ratio=0.4)
    xy = np.random.default_rng(0).uniform(0, 60, (150, 2))
    waves = Waves.around(Samples.from_arrays(xy, xy[:, 0]), metric_of(30, 0.4))
    amplitudes, rest = waves.amplitudes(covariance.at_offsets)
    basis = waves.field(xy, np.diag(amplitudes).astype(np.float32))
    errors = basis @ basis.T + rest * np.eye(150) - covariance.between(xy, xy)
    assert np.abs(errors.diagonal()).max() < 0.005 and errors.std() < 0.12
    assert abs(errors[cdist(xy, xy) < 4].mean()) < 0.02


def test_curves_are_read_between_knots_and_keep_the_mass_of_a_tie():
    knots, scores = ndtri(CURVES.probabilities), ndtri((np.arange(4000) + 0.5) / 4000)[None]
    lines = np.array([3 + 2 * knots, (knots - 0.31).clip(min=0), (knots + 0.53).clip(max=0)])
    values = read_curves(lines, np.repeat(scores, 3, axis=0).astype(np.float32))
    assert values[0] == pytest.approx(3 + 2 * scores[0].clip(-3.4, 3.4), abs=1e-5)
    assert (values[1:] == 0).mean(axis=1) == pytest.approx([0.6217, 0.7019], abs=0.001)


def test_the_surrogate_finds_the_covariance_its_direction_and_what_a_unit_shares():
    rng = np.random.default_rng(3)
    xy, x = rng.uniform(0, 100, (390, 2)), rng.normal(size=(390, 1))
    units, metric = np.arange(390) // 13, metric_of(60, 0.25)
    values = 2 * x[:, 0] + field_at(xy @ metric, exponential(10), rng)
    values += rng.normal(0, 0.7, 30)[units] + rng.normal(0, 0.3, 390)
    process = Surrogate.learn(
        replace(Samples.from_arrays(xy, values, x), groups=units), True, ONE
    ).process
    along, across = 8 * np.array([[0.866, 0.5], [0.5, -0.866]])
    correlations = process.stationary(np.array([along, across])) / process.partial_sill
    assert correlations == pytest.approx(np.exp([-0.4, -1.6]), abs=0.17)
    assert process.unit_noise > process.noise[0]


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize("method", [OrdinaryKriging(), SpatialRegression()])
def test_realisations_of_kriging_agree_with_its_exact_variance(method, local, monkeypatch):
    monkeypatch.setattr(draws, "_DENSE", 0 if local else 1000)
    world, rows, rng = surveyed(1, "linear", count=220)
    predictor, (zones, weights) = fitted(method, world.survey(rows)), study_zones(world, rng)
    exact = area_means(predictor, zones, world.rasters, context=ONE).means
    means = weights @ realise(predictor, world.sites(), 600)
    ratios = means.std(axis=1) / exact.sd[:, 0]
    assert ratios == pytest.approx(1, abs=0.16) and ratios.mean() == pytest.approx(1, abs=0.04)
    assert (np.abs(means.mean(axis=1) - exact.value[:, 0]) < 0.2 * exact.sd[:, 0]).all()


def test_realisations_of_a_cube_agree_with_its_exact_variance_and_join_its_depths():
    world, _, rng = surveyed(2, "linear")
    horizons = random_horizons(rng, 50, size=(32, 32))
    place = world.rasters.grid.locate(horizons.xy)
    values = world.field[place] + horizons.depths[:, 1] / 50 + rng.normal(0, 0.2, 200)
    samples = as_samples(horizons, values, world.rasters.values[:, place[0], place[1]].T)
    depths, (zones, weights) = np.array([[0.0, 10], [10, 30]]), study_zones(world, rng)
    predictor = fitted(GaussianProcess3D(mean=MeanKind.CONSTANT), samples, depths=depths)
    exact = area_means(predictor, zones, world.rasters, context=ONE).means
    means = (weights @ realise(predictor, world.sites(), 500)).reshape(-1, 2, 500)
    ratios = means.std(axis=2) / exact.sd
    assert ratios == pytest.approx(1, abs=0.2) and ratios.mean() == pytest.approx(1, abs=0.06)
    assert np.mean([np.corrcoef(zone)[0, 1] for zone in means]) > 0.6


@pytest.mark.parametrize("method", [FOREST, RegressionKriging(trees=60)])
def test_cells_keep_their_distribution_and_zones_agree_with_the_realisations(method, monkeypatch):
    world, rows, rng = surveyed(3, "skewed")
    predictor, sites = fitted(method, world.survey(rows)), world.sites()
    values, probabilities = realise(predictor, sites, 500), (0.05, 0.25, 0.5, 0.75, 0.95)
    quantiles = predictor.model.predict(sites, Query(probabilities), ONE).quantiles
    below = (values[:, None] < quantiles[:, :, None]).mean(axis=(0, 2))
    assert below == pytest.approx(probabilities, abs=0.015)
    zones, weights = study_zones(world, rng)
    found = area_means(predictor, zones, world.rasters, context=ONE, threshold=1.5)
    assert found.means.value[:, 0] == pytest.approx(weights @ predictor.model.predict(sites).mean)
    # Half of a share's draws are the surrogate's own, so it agrees less closely than a mean.
    for estimates, drawn, gap in ((found.means, values, 0.08), (found.shares, values > 1.5, 0.2)):
        ratios = estimates.sd[:, 0] / (weights @ drawn).std(axis=1)
        assert np.median(ratios) == pytest.approx(1, abs=gap)
    monkeypatch.setattr(Surrogate, "cut", lambda *_: None)  # Leaves the model's own draws alone.
    own = area_means(predictor, zones, world.rasters, context=ONE, threshold=1.5).shares
    ratios = own.sd[:, 0] / (weights @ (values > 1.5)).std(axis=1)
    assert np.median(ratios) == pytest.approx(1, abs=0.08)


def test_a_cell_gets_the_same_bits_in_any_company_and_after_saving():
    world, rows, rng = surveyed(4, "rugged")
    predictor, sites = fitted(RegressionKriging(trees=20), world.survey(rows)), world.sites()
    some, whole = rng.permutation(len(sites))[:77], realise(predictor, sites, 7)
    file = io.BytesIO()
    qmap.save(replace(predictor, companions=(Realisations(predictor, 7),)), file)
    again = qmap.load(io.BytesIO(file.getvalue())).evaluate(sites[some], REALISATIONS, ONE)
    np.testing.assert_array_equal(again["realisations"], whole[some])
    assert np.mean(realise(predictor, sites[some], 7, seed=2) == whole[some]) < 0.01


def test_intervals_hold_for_zones_that_follow_a_covariate():
    hits = []
    for seed in range(8):
        world, rows, rng = surveyed(seed, TRUTHS[seed % 4])
        (zones, weights), predictor = study_zones(world, rng), fitted(FOREST, world.survey(rows))
        found = area_means(predictor, zones[:17], world.rasters, context=ONE)
        hits.append(holds(found.means, weights[:17] @ world.truth.ravel()))
    assert (
        0.83 < np.mean(hits) < 0.98 and np.mean(hits, axis=0)[ZONE_KINDS["covariate"]].mean() > 0.83
    )


def test_shares_hold_where_the_model_takes_skewed_values_for_normal():
    hits = []
    for seed in range(30):
        world, rows, rng = surveyed(seed, "skewed")
        zones, weights = study_zones(world, rng)
        predictor = fitted(RegressionKriging(trees=60), world.survey(rows))
        limit = float(np.quantile(world.truth, 0.7))
        found = area_means(predictor, zones[12:], world.rasters, context=ONE, threshold=limit)
        hits.append(holds(found.shares, weights[12:] @ (world.truth.ravel() > limit)))
    assert np.mean(hits) > 0.8  # The model's own draws alone hold about half.


def test_no_share_is_above_a_limit_that_the_model_cannot_reach():
    world, rows, rng = surveyed(0)
    samples = world.survey(rows)
    predictor, zones = fitted(FOREST, samples), study_zones(world, rng)[0]
    for limit, share in ((samples.values.max(), 0), (samples.values.min() - 0.01, 1)):
        found = area_means(predictor, zones, world.rasters, context=ONE, threshold=limit).shares
        np.testing.assert_allclose([found.lower, found.upper], share, atol=1e-9)


def test_block_means_of_the_conditioned_forest_hold_and_its_samples_are_honoured():
    hits, query = [], Query(extras=frozenset({"realisations"}))
    for seed in range(3):
        world, rows, _ = surveyed(seed, "linear", count=70)
        model = ConditionedForest(trees=400, realisations=100).fit(world.survey(rows), ONE)
        model = replace(model, samples=None) if seed else model  # As older files have it.
        values = model.predict(world.sites(), query, ONE).extras["realisations"]
        assert (values[rows] == world.truth.ravel()[rows, None]).all()
        blocks = values.reshape(4, 8, 4, 8, -1).mean(axis=(1, 3))
        lower, upper = np.quantile(blocks, [0.05, 0.95], axis=2)
        truth = world.truth.reshape(4, 8, 4, 8).mean(axis=(1, 3))
        hits.append((lower <= truth) & (truth <= upper))
    assert np.mean(hits) > 0.78


def test_totals_and_hectares_by_hand_and_a_thinned_zone_as_a_whole_one(monkeypatch):
    world, rows, _ = surveyed(5, side=48)
    samples = world.survey(rows)
    samples = replace(samples, sites=replace(samples.sites, xy=50 * samples.sites.xy), cells=None)
    predictor, rasters = fitted(FOREST, samples), replace(world.rasters, grid=square_grid(48, 50))
    zones = [Zone.rectangle(Extent(0, 0, 2400, 2400)), Zone.rectangle(Extent(25, 0, 525, 200))]
    found = area_means(predictor, zones, rasters, context=ONE, threshold=0.5)
    layers = {name: values[:, 0] for name, values in found.layers(factor=3).items()}
    assert found.sizes.hectares == pytest.approx([576, 10])
    assert layers["total_upper"] == pytest.approx(layers["upper"] * [1728, 30])
    assert layers["hectares_above"] == pytest.approx(layers["share_above"] * [576, 10])
    chances = predictor.model.predict(world.sites(), Query(threshold=0.5), ONE).exceedance
    assert layers["share_above"][0] == pytest.approx(chances.mean())
    assert layers["share_above_lower"][0] < chances.mean() < layers["share_above_upper"][0]
    at_lower = area_means(predictor, zones, rasters, threshold=layers["lower"][1])
    assert at_lower.means.above[1, 0] == pytest.approx(0.95, abs=0.002)

    monkeypatch.setattr(sums, "_DRAWN_CELLS", 1500)
    monkeypatch.setattr(sums, "_DRAWN_A_SAMPLE", 1)
    thinned = area_means(predictor, zones, rasters, context=ONE, threshold=0.5)
    assert thinned.means.value == pytest.approx(found.means.value)
    assert thinned.means.sd[0] != found.means.sd[0]
    assert thinned.means.sd == pytest.approx(found.means.sd, rel=0.1)


def test_a_speck_is_as_uncertain_as_a_cell_and_a_patchy_nugget_widens_a_field():
    world, rows, _ = surveyed(6)
    predictor = fitted(RegressionKriging(trees=40), world.survey(rows))
    boxes = (6.2, 7.2, 6.3, 7.3), (4, 4, 12, 12), (5.9, 6.9, 6.1, 7.1)
    zones = [Zone.rectangle(Extent(*box)) for box in boxes]
    plain, patchy = (
        area_means(predictor, zones, world.rasters, 0.9, r, ONE).means for r in (0, 12)
    )
    ends = predictor.model.predict(world.sites()[[24 * 32 + 6]], Query((0.05, 0.95))).quantiles
    assert plain.upper[0] - plain.lower[0] == pytest.approx(np.diff(ends[0]), rel=0.1)
    assert plain.sd[2] > 0.7 * plain.sd[0]  # Four cells with their own nuggets would give half.
    assert patchy.sd[1] > 1.15 * plain.sd[1]


def test_a_gap_in_a_covariate_is_no_outlier():
    world, rows, _ = surveyed(7)
    samples = world.survey(rows)
    table = samples.sites.covariates.copy()
    table[:15, 1] = -1e30
    names = (samples.covariates[0], Covariate("x2", gap=-1e30), samples.covariates[2])
    gapped = replace(samples, sites=Sites(samples.sites.xy, table), covariates=names)
    design = Surrogate.learn(gapped, True, ONE).process.design(gapped.sites, ONE)
    assert design[15:, 2].std() > 0.9 and not design[:15, 2].any()


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("format_1/*.qmap")), ids=lambda p: p.stem)
def test_every_released_model_is_simulated_or_refused_with_a_remedy(path):
    predictor = qmap.load(path)
    if predictor.method.interval == "confidence":
        with pytest.raises(InputError, match=r"confidence interval.*Spatial forest"):
            JointError.of(predictor, ONE)
        return
    sites = predictor.samples.sites[:20]
    sites = Sites(sites.xy + 0.3 * sites.xy.std(), sites.covariates)
    values = realise(predictor, sites, 100).reshape(20, -1, 100)
    bounds = predictor.evaluate(sites, Request(("lower", "upper")), ONE)
    inside = (bounds["lower"][..., None] <= values) & (values <= bounds["upper"][..., None])
    # A quantile forest's values are tied, also with its bounds.
    on_bounds = sum(np.isclose(values, bound[..., None]) for bound in bounds.values()) > 0
    assert inside.mean() > 0.86 and (inside & ~on_bounds).mean() < 0.94


def change_of(world, later, rows, later_rows, method=FOREST):
    before, after = fitted(method, world.survey(rows)), fitted(method, later.survey(later_rows))
    both = Arrays(world.rasters.grid, np.vstack([world.rasters.values] * 2))
    return Change(before, after, both.grid), both


def test_revisited_sites_share_their_errors_so_a_small_gain_shows():
    world, rows, rng = surveyed(8, "linear")
    later = replace(world, trend=world.trend + 0.12 + rng.normal(0, 0.15, world.trend.shape))
    whole, method = [Zone.rectangle(world.rasters.grid.extent)], SpatialRegression()
    change, both = change_of(world, later, rows, rows, method)
    paired = change.over(whole, both, 0.9, ONE)
    change, both = change_of(world, later, rows, world.rows(rng, 110, False), method)
    apart = change.over(whole, both, 0.9, ONE).changes
    # A paired test of the samples has the standard error 0.15 / sqrt(110).
    assert 0.012 < paired.changes.sd[0, 0] < 0.03 < apart.sd[0, 0] / 1.5
    assert holds(paired.changes, 0.12) and paired.changes.above[0, 0] > 0.99
    assert paired.layers()["detectable"] == pytest.approx(2.486 * paired.changes.sd, rel=1e-3)


def test_the_change_in_cells_holds_and_does_not_depend_on_the_models_planes():
    world, rows, rng = surveyed(9, "linear")
    later = world.later(rng, changed=True)
    change, both = change_of(world, later, rows, rows, RegressionKriging(trees=60))
    sites = Sites(world.sites().xy, both.values.reshape(6, -1).T)
    layers, truth = (
        change.compute(sites, None, 0.9, ONE),
        (later.truth - world.truth).reshape(-1, 1),
    )
    inside = (layers["change_lower"] <= truth) & (truth <= layers["change_upper"])
    assert 0.82 < inside.mean() < 0.97
    assert ((layers["gain"] > 0.95) == (layers["change_lower"] > 0)).all()

    grid = replace(both.grid, west=10, north=60.032, cell_width=0.001, cell_height=0.001)
    links = []
    for centre in ((10.0, 60.0), (10.5, 60.3)):
        surveys = []
        for one, plane in ((world, Plane("", (10.0, 60.0))), (later, Plane("", centre))):
            samples = one.survey(rows)
            xy = on_plane(plane, samples.sites.xy / 1000 + (10, 60), "")
            samples = Samples.from_arrays(xy, samples.values, samples.sites.covariates)
            surveys.append(fitted(SpatialRegression(), samples, plane=plane))
        links.append(Change(*surveys, grid).link(ONE))
    assert len(links[1].revisits) == 110 and links[1].field == pytest.approx(
        links[0].field, abs=0.01
    )


def test_surveys_of_different_depths_and_too_many_realisations_are_refused():
    cube, flat = (
        qmap.load(FIXTURES / f"format_1/{n}.qmap") for n in ("gaussianprocess3d", "spatialforest")
    )
    with pytest.raises(InputError, match="same depths"):
        Change(flat, cube, square_grid(3))
    with pytest.raises(InputError, match="another seed"):
        Realisations(cube, 1000)
