"""The designs of a first survey, and the estimates from a stratified one."""

from itertools import permutations

import numpy as np
import pytest
from scipy.spatial import cKDTree

from quantimap.core import Context, Samples
from quantimap.core.grid import Grid
from quantimap.core.raster.source import bands_of
from quantimap.core.raster.stack import Stack
from quantimap.core.sampling.coverage import spatial_coverage
from quantimap.core.sampling.frame import Frame
from quantimap.core.sampling.hypercube import latin_hypercube
from quantimap.core.sampling.stratified import compact_strata, stratified_random
from quantimap.core.sampling.waypoints import walking_order
from quantimap.core.validation.assessment import check_map
from quantimap.core.validation.faults import Fault, find_faults
from quantimap.core.validation.stratified import Stratified
from support.fields import grid_xy
from support.rasters import write_raster
from support.varied_maps import varied_map

ONE = Context(threads=1)


def mean_distance(xy, rows):
    return cKDTree(xy[rows]).query(xy)[0].mean()


@pytest.mark.parametrize("seed", range(3))
def test_the_hypercube_fills_slices_keeps_shares_and_covers_the_map(seed):
    rng = np.random.default_rng(seed)
    sites = varied_map(rng, covariates=4).sites
    table = sites.covariates.copy()
    table[:, 3] = np.digitize(table[:, 3], np.quantile(table[:, 3], (0.05, 0.4)))
    rows = latin_hypercube(sites.xy, table, np.arange(4) == 3, 40, rng, ONE)
    assert len(set(rows)) == 40
    slices = table[:, :3].argsort(axis=0).argsort(axis=0)[rows] * 40 // len(table)
    assert np.mean([len(set(column)) for column in slices.T]) >= 35  # Random sites fill 25.
    assert np.abs(np.bincount(table[rows, 3].astype(int)) - (2, 14, 24)).max() <= 1
    # A square lattice leaves a mean distance of 0.383 spacings, and random sites 0.52.
    assert mean_distance(sites.xy, rows) < 0.43 * 600 / 40**0.5


@pytest.mark.parametrize("count", [1, 7, 36, 150])
def test_spatial_coverage_is_as_even_as_a_lattice(count):
    xy = grid_xy(90)
    rows = spatial_coverage(xy, count, np.random.default_rng(count), ONE)
    assert len(set(rows)) == count and mean_distance(xy, rows) < 0.4 * 90 / count**0.5


@pytest.mark.parametrize("count", [1, 2, 9])
def test_every_design_works_on_as_few_cells_as_sites(count):
    rng, xy = np.random.default_rng(0), np.column_stack([np.arange(count), np.zeros(count)])
    for rows in (
        spatial_coverage(xy, count, rng, ONE),
        latin_hypercube(xy, np.ones((count, 2)), np.zeros(2, bool), count, rng, ONE),
        stratified_random(compact_strata(xy, count, rng, ONE), count, rng)[0],
    ):
        assert sorted(rows) == list(range(count))


def test_the_frame_draws_every_usable_cell_alike_and_knows_their_area(tmp_path):
    grid, values = Grid("EPSG:32632", 5e5, 5e6, 10, 10, 300, 600), np.ones((300, 600))
    values[:, 100:400] = np.nan
    stack = Stack(
        grid, tuple(bands_of(write_raster(tmp_path / "a.tif", values, grid.geotransform, grid.crs)))
    )
    candidates = Frame.read(stack, 6000, np.random.default_rng(0), ONE).candidates
    rows, columns = grid.locate(candidates.xy)
    assert len(candidates) == 6000 and candidates.hectares.sum() == pytest.approx(900)
    assert not np.isnan(values[rows, columns]).any()
    assert [(columns < 100).mean(), (rows >= 256).mean()] == pytest.approx(
        [1 / 3, 44 / 300], abs=0.02
    )


def test_the_walk_is_nearly_the_shortest():
    def length(points):
        return np.hypot(*np.diff(points, axis=-2).T).sum(axis=0)

    ratios = []
    for seed in range(10):
        points = np.random.default_rng(seed).random((7, 2))
        first, *rest = order = walking_order(points, ONE)
        assert sorted(order) == list(range(7))
        every = points[[(first, *others) for others in permutations(rest)]]
        ratios.append(length(points[order]) / length(every).min())
    assert np.mean(ratios) < 1.02


def test_the_standard_error_is_cochrans():
    """Strata of 30 and 10 ha: 0.75^2 * 4 / 3 + 0.25^2 * 8 / 2 = 1, with 3 degrees of freedom."""
    design = Stratified(np.array([10, 10, 10, 5, 5.0]), np.array([4, 4, 4, 9, 9]))
    values = np.array([1, 3, 5, 10, 14.0])
    assert design.mean(values) == pytest.approx(0.75 * 3 + 0.25 * 12)
    assert design.standard_error(values) == pytest.approx(1)
    assert design.margin(values) == pytest.approx(3.182, abs=0.001)


def test_stratified_estimates_are_unbiased_and_their_intervals_hold():
    rng = np.random.default_rng(0)
    strata = np.repeat(np.arange(9), [2840] + [20] * 8)
    errors = rng.normal(np.where(strata > 0, 4, 0), 1)
    inside, found = 1.0 * (np.abs(errors) < 1.7), []
    for _ in range(400):
        rows, shares = stratified_random(strata, 60, rng)
        design = Stratified(shares, strata[rows])
        low, high = design.share_range(inside[rows])
        miss = design.mean(errors[rows]) - errors.mean()
        held = abs(miss) < design.margin(errors[rows])
        found.append((miss, errors[rows].mean(), held, low < inside.mean() < high))
    bias, unweighted, *coverage = np.mean(found, axis=0)
    assert abs(bias) < 0.02 and unweighted > errors.mean() + 0.7
    assert min(coverage) > 0.92


def test_weights_score_as_repeated_samples_would_and_guide_the_verdict():
    rng = np.random.default_rng(0)
    weights, values = np.repeat([40, 1], 100), rng.normal(0, 3, 200)
    mean = values + rng.normal(np.repeat([0, 4], 100), 1)
    samples, ends = Samples.from_arrays(rng.random((200, 2)), values), mean[:, None] + (-1.7, 1.7)
    weighted = check_map(samples, mean, ends, design=Stratified(1.0 * weights, weights))
    rows = np.repeat(np.arange(200), weights)
    repeated = check_map(samples[rows], mean[rows], ends[rows]).scores
    for name in ("me", "mae", "rmse", "r2", "ccc", "coverage", "below", "interval_score"):
        assert getattr(weighted.scores, name) == pytest.approx(getattr(repeated, name))
    faults = {Fault.TOO_HIGH, Fault.TOO_NARROW}
    assert faults <= set(find_faults(check_map(samples, mean, ends)))
    assert not faults & set(find_faults(weighted))
