from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from quantimap.core import Context, InputError, Method, Model, Prediction, Query, Samples, Transform
from quantimap.core.findings import Note
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.model import Product
from quantimap.core.validation.calibration import (
    Calibrated,
    calibrated,
    level_warnings,
    uncalibrated,
)

ONE_THREAD = Context(threads=1)


@dataclass(frozen=True)
class StatedModel(Model):
    """Normal, with the first covariate as its mean and the second as its standard deviation."""

    transform: Transform

    def _predict(self, sites, query, context):
        answer = Prediction.normal(*sites.covariates.T, query, self.transform)
        return replace(answer, extras=dict.fromkeys(query.extras, sites.covariates))

    def extras(self):
        return {"stated": Product("Stated", ("mean", "sd"), "value")}

    def findings(self):
        return (Note("As stated."),)


@dataclass(frozen=True)
class Stated(Method):
    title = "Stated"
    reads_limits = True
    max_samples = 9000

    def _fit(self, samples, context):
        return StatedModel(self.transform)

    def describe(self):
        return "Stated."


def draw(count, seed, too_narrow=1.0, bias=0.0):
    rng = np.random.default_rng(seed)
    mean, sd = rng.normal(size=count), rng.uniform(0.5, 2, count)
    values = mean + sd * (bias + too_narrow * rng.normal(size=count))
    return Samples.from_arrays(rng.random((count, 2)), values, np.column_stack([mean, sd]))


def fit(samples, **settings):
    return Calibrated(method=Stated(**settings)).fit(samples, ONE_THREAD)


def at_standard_site(model, query):
    return model.predict(Samples.from_arrays([[0, 0]], [0], [[0, 1]]).sites, query)


def test_the_ends_are_the_conformal_order_statistics():
    samples = draw(39, 1, too_narrow=3)
    mean, sd = samples.sites.covariates.T
    scores = np.sort((samples.values - mean) / sd)
    answer = at_standard_site(fit(samples), Query((0.05, 0.5, 0.95)))
    assert answer.quantiles[0] == pytest.approx(scores[[1, 19, 37]])


@pytest.mark.parametrize(("too_narrow", "bias"), [(0.3, 0), (1, 1), (8, 0)])
def test_it_finds_the_true_quantiles(too_narrow, bias):
    probabilities = (0.05, 0.25, 0.5, 0.9)
    model = fit(draw(8000, 2, too_narrow, bias))
    found = at_standard_site(model, Query(probabilities)).quantiles[0]
    assert found == pytest.approx(norm(bias, too_narrow).ppf(probabilities), abs=0.07 * too_narrow)
    assert model.calibration.stretch() == pytest.approx(too_narrow, rel=0.04)


def test_coverage_holds_on_average_with_few_samples():
    query = Query((0.05, 0.95))
    ends = [at_standard_site(fit(draw(25, seed, 2)), query).quantiles[0] for seed in range(300)]
    assert np.diff(norm(0, 2).cdf(ends)).mean() == pytest.approx(0.9, abs=0.012)


@given(st.integers(0, 1000), st.integers(13, 80), st.floats(0.1, 10), st.sampled_from(Transform))
def test_quantiles_rise_and_exceedance_inverts_them(seed, count, too_narrow, transform):
    samples = draw(count, seed, too_narrow)
    samples.sites.covariates[:, 0] += 100
    samples = replace(samples, values=transform.inverse(samples.values + 100))
    model, sites = fit(samples, transform=transform), samples.sites[:3]
    probabilities = (0.001, 0.02, 0.3, 0.31, 0.8, 0.999)
    quantiles = model.predict(sites, Query(probabilities)).quantiles
    assert (np.diff(quantiles) >= 0).all()
    for probability, quantile in zip(probabilities, quantiles[0]):
        alone = model.predict(sites, Query((probability,)))
        assert alone.quantiles[0, 0] == quantile
        exceedance = model.predict(sites, Query(threshold=quantile)).exceedance[0]
        limits = model.calibration.floor, model.calibration.ceiling
        if not any(transform.forward(quantile) == pytest.approx(limit) for limit in limits):
            assert exceedance == pytest.approx(1 - probability, abs=1e-6)


def test_no_width_stays_no_width():
    samples = draw(200, 3, too_narrow=6)
    samples.sites.covariates[:20, 1] = 0
    model, site = fit(samples), Samples.from_arrays([[0, 0]], [0], [[4, 0]]).sites
    assert model.predict(site, Query((0.001, 0.5, 0.999))).quantiles.tolist() == [[4, 4, 4]]
    assert [model.predict(site, Query(threshold=t)).exceedance[0] for t in (3, 4, 5)] == [1, 0, 0]
    assert "20 samples" in model.findings()[-1].text


def test_censored_samples_count_as_intervals():
    samples = draw(6000, 4, too_narrow=2)
    below = samples.values < -0.5
    values = np.where(below, -0.5, samples.values)
    limits = np.column_stack([np.where(below, -np.inf, values), values])
    model = fit(replace(samples, values=values, limits=limits))
    found = at_standard_site(model, Query((0.25, 0.5, 0.95))).quantiles[0]
    assert found == pytest.approx(norm(0, 2).ppf([0.25, 0.5, 0.95]), abs=0.12)


def test_a_forest_on_many_zeros_keeps_them_and_holds():
    rng = np.random.default_rng(5)
    covariates = rng.normal(size=(2600, 3))
    values = np.maximum(covariates[:, 0] + rng.normal(size=2600), 0)
    samples = Samples.from_arrays(rng.random((2600, 2)), values, covariates)
    model = calibrated(QuantileForest(trees=100)).fit(samples[:600], ONE_THREAD)
    quantiles = model.predict(samples.sites[600:], Query((0.0001, 0.05, 0.95))).quantiles
    assert quantiles.min() == 0
    assert np.mean(values[600:] <= quantiles[:, 2]) == pytest.approx(0.95, abs=0.025)


def test_a_model_is_kept_within_its_bounds():
    @dataclass(frozen=True)
    class Bounded(StatedModel):
        bounds = (-4.0, 5.0)

    model = replace(fit(draw(200, 8, too_narrow=6)), model=Bounded(Transform.NONE))
    assert at_standard_site(model, Query((0.05, 0.95))).quantiles.tolist() == [[-4, 5]]
    assert [at_standard_site(model, Query(threshold=t)).exceedance[0] for t in (-4.1, 5)] == [1, 0]


def test_one_outlier_among_few_samples_is_warned_of_and_sets_no_absurd_bound():
    samples = draw(25, 9)
    samples.values[3] = 5000
    model, site = fit(samples), Samples.from_arrays([[0, 0]], [0], [[0, 100]]).sites
    assert model.predict(site, Query((0.95,))).quantiles < 10_010
    assert model.predict(site, Query(threshold=10_010)).exceedance == 0
    assert model.findings()[-1].warning


def test_it_warns_of_a_level_beyond_the_samples():
    assert not level_warnings(fit(draw(19, 6)), (0.05, 0.95))
    (note,) = level_warnings(fit(draw(18, 6)), (0.05, 0.95))
    assert note.warning
    assert "takes 19 separate locations or groups, and there are 18" in note.text


def test_the_wrapped_method_shows_through():
    method = Calibrated(method=Stated(seed=7))
    assert (method.title, method.seed, method.reads_limits) == ("Stated", 7, True)
    with pytest.raises(InputError, match="Stated takes at most 9,000"):
        method.fit(draw(9001, 7))
    model = method.fit(draw(30, 7))
    answer = at_standard_site(model, Query(extras=frozenset(model.extras())))
    assert answer.extras["stated"].tolist() == [[0, 1]]
    assert model.findings()[0].text == "As stated."
    assert isinstance(uncalibrated(model), StatedModel)


def test_switching_on_and_off():
    assert calibrated(Stated(), False) == Stated()
    assert calibrated(calibrated(Stated())) == Calibrated(method=Stated())
    assert calibrated(calibrated(Stated()), False) == Stated()
    with pytest.raises(InputError, match="Give the transform to the method"):
        Calibrated(method=Stated(), transform=Transform.LOG)
