"""Bounds and standard deviations, against closed forms."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from quantimap.core import (
    Context,
    InputError,
    Model,
    Prediction,
    Query,
    Samples,
    Sites,
    Transform,
    bounded,
    calibrated,
)
from quantimap.core.bounds import BoundedModel
from quantimap.core.methods.spatial_regression import OrdinaryKriging
from quantimap.core.moments import NODES, standard_deviation
from quantimap.core.validation.null import Null

SITE = Sites(np.zeros((1, 2)), np.zeros((1, 0)))


@dataclass(frozen=True)
class Normal(Model):
    centre: float
    sd: float
    transform: Transform = Transform.NONE

    def _predict(self, sites, query, context):
        return Prediction.normal(np.r_[self.centre], np.r_[self.sd], query, self.transform)


@given(st.floats(-30, 130), st.floats(0.1, 40))
def test_the_mean_is_that_of_the_clipped_distribution(centre, sd):
    model = BoundedModel(Normal(centre, sd), (0, 100))
    answer = model.predict(SITE, Query((0.001, 0.5, 0.999), 100), Context(threads=1))
    fine = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000, centre, sd)
    assert answer.mean[0] == pytest.approx(fine.clip(0, 100).mean(), abs=0.004 * sd)
    expected = stats.norm.ppf([0.001, 0.5, 0.999], centre, sd).clip(0, 100)
    assert answer.quantiles[0] == pytest.approx(expected)
    assert answer.exceedance[0] == 0


def test_a_skewed_mean_is_lowered_by_a_maximum_and_left_alone_far_from_it():
    model = Normal(3.0, 0.8, Transform.LOG)
    fine = np.exp(stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000, 3.0, 0.8))
    near, far = (BoundedModel(model, (0, high)).predict(SITE).mean[0] for high in (50, 1e4))
    assert near == pytest.approx(fine.clip(max=50).mean(), rel=0.002)
    assert far == model.predict(SITE).mean[0]


@pytest.mark.parametrize(
    ("truth", "tolerance"),
    [(stats.norm(5, 2), 0.001), (stats.uniform(0, 3), 0.001), (stats.lognorm(0.7), 0.01)],
)
def test_the_standard_deviation_comes_from_quantiles(truth, tolerance):
    quantiles = np.array([truth.ppf(NODES), np.full(len(NODES), 0.1)])
    assert standard_deviation(quantiles).tolist() == [pytest.approx(truth.std(), tolerance), 0]


def test_kriging_keeps_its_own_exact_bounds_also_when_calibrated():
    method = bounded(calibrated(OrdinaryKriging()), 0, 1)
    assert method == calibrated(OrdinaryKriging(minimum=0, maximum=1))
    assert method.possible == (0, 1)


def test_impossible_samples_and_crossed_bounds_are_refused():
    samples = Samples.from_arrays(np.arange(40).reshape(20, 2), np.arange(20) * 6)
    with pytest.raises(InputError, match="3 samples lie outside .* run from 0 to 114"):
        bounded(Null(), 0, 100).fit(samples)
    with pytest.raises(InputError, match="must be below the greatest"):
        bounded(Null(), 5, 5)
