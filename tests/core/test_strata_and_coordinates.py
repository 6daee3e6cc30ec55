"""Baake's two recommendations, on simulations where each must help."""

import numpy as np
import pytest

from quantimap.core import Context, InputError, Query, Samples
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.methods.regression_kriging import RegressionKriging, Stratification
from support.fields import exponential, field_at

ENDS, ONE = Query((0.05, 0.95)), Context(threads=1, shared={})


@pytest.fixture(scope="module")
def two_soils():
    """Errors on the second soil are four times those on the first."""
    rng = np.random.default_rng(0)
    xy, soil, slope = rng.uniform(0, 100, (1200, 2)), rng.integers(2, size=1200), rng.random(1200)
    errors = 0.6 * field_at(xy, exponential(6), rng) + 0.8 * rng.normal(size=1200)
    values = 3 * slope + 8 * soil + (1 + 3 * soil) * errors
    return Samples.from_arrays(xy, values, np.column_stack([slope, soil]), (1,))


def coverage_by_soil(samples, answer):
    inside = (answer.quantiles[:, 0] < samples.values) & (samples.values < answer.quantiles[:, 1])
    return [inside[samples.sites.covariates[:, 1] == soil].mean() for soil in (0, 1)]


def test_strata_give_each_soil_its_own_interval(two_soils):
    samples, truth = two_soils[:400], two_soils[400:]

    def coverage(strata):
        method = RegressionKriging(trees=60, mtry=2, node_size=20, strata=strata)
        model, held_out = method.fit_held_out(samples, ENDS, ONE)
        new = model.predict(truth.sites, ENDS, ONE)
        return coverage_by_soil(truth, new) + coverage_by_soil(samples, held_out)

    calm, wild, *_ = coverage(Stratification.NONE)
    assert calm > 0.99 and wild < 0.82
    assert coverage(Stratification.CLASSES) == pytest.approx([0.9] * 4, abs=0.06)
    assert coverage(Stratification.SPREAD) == pytest.approx([0.9] * 4, abs=0.085)


def test_strata_must_come_from_a_class_covariate(two_soils):
    method = RegressionKriging(strata=Stratification.CLASSES, strata_covariate="x1")
    with pytest.raises(InputError, match="Choose one of these: x2"):
        method.fit(two_soils)


def test_coordinates_let_the_forest_see_a_pattern_that_no_covariate_shows():
    rng = np.random.default_rng(1)
    xy = rng.uniform(0, 3, (500, 2))
    values = np.sin(2 * xy[:, 0]) + xy[:, 1] + 0.2 * rng.normal(size=500)
    cells = Samples.from_arrays(xy + 6e7, values, rng.random((500, 1)))

    def errors(coordinates):
        method = QuantileForest(trees=60, coordinates=coordinates)
        model, held_out = method.fit_held_out(cells[:300], ENDS, ONE)
        new = model.predict(cells[300:].sites, None, ONE)
        return np.std(new.mean - values[300:]), np.std(held_out.mean - values[:300])

    assert max(errors(True)) < 0.4 < 1 < min(errors(False))
