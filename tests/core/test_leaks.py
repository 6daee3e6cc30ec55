from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import cKDTree

from quantimap.core import Context, Samples
from quantimap.core.methods import method_class
from quantimap.core.validation.leaks import leaking_covariates
from support.survey_kinds import KINDS, draw


def with_covariate(survey, at_samples, on_map):
    """The samples and the map's covariates, each with one more."""
    samples = survey.samples
    table = np.column_stack([samples.sites.covariates, at_samples])
    mapped = np.column_stack([survey.truth.sites.covariates, on_map])
    return Samples.from_arrays(samples.sites.xy, samples.values, table), mapped


def forest(samples, sites):
    model = method_class("regressionkriging")(trees=40).fit(samples, Context(threads=1))
    return model.predict(sites).mean


def inverse_distance(samples, sites):
    """In another unit, and read at the centres of cells."""
    distances, near = cKDTree(samples.sites.xy).query(sites.xy // 30 * 30 + 15, 12)
    weights = 1 / distances**2
    return 10 * (weights * samples.values[near]).sum(axis=1) / weights.sum(axis=1)


@pytest.mark.parametrize("earlier", [forest, inverse_distance])
def test_most_maps_made_from_the_samples_are_found(earlier):
    found = []
    for survey in (draw("plain", seed) for seed in range(6)):
        values = [earlier(survey.samples, one.sites) for one in (survey.samples, survey.truth)]
        samples, mapped = with_covariate(survey, *values)
        found.append(leaking_covariates(samples, mapped) == [len(samples.covariates) - 1])
    assert sum(found) >= 5


def test_honest_covariates_are_not_blamed():
    for kind in KINDS:
        for seed in range(3):
            survey = draw(kind, seed)
            assert not leaking_covariates(survey.samples, survey.truth.sites.covariates)


@pytest.mark.parametrize("seed", range(5))
def test_a_good_independent_map_or_sensor_in_the_same_unit_is_not_blamed(seed):
    rng = np.random.default_rng(seed)
    known = rng.normal(20, 3, 2200)
    values = known + rng.normal(0, 1.2, 2200)
    table = np.column_stack([known, values + rng.normal(0, 1.2, 2200)])
    samples = Samples.from_arrays(rng.random((200, 2)), values[:200], table[:200])
    assert not leaking_covariates(samples, table[200:])


def test_a_noisy_copy_of_mostly_zeros_is_found():
    samples = draw("zeros", 0).samples
    copy = samples.values + np.random.default_rng(0).normal(0, 1e-3, len(samples))
    sites = replace(samples.sites, covariates=copy[:, None])
    assert leaking_covariates(replace(samples, sites=sites, covariates=samples.covariates[:1])) == [
        0
    ]
