"""Simulated horizons, whose covariance is known."""

from dataclasses import replace

import numpy as np

from quantimap.core import Samples
from quantimap.core.gaussian_process.covariance import DepthResiduals


def random_horizons(rng, profiles, horizons=4, size=(1000, 1000)):
    """`DepthResiduals` of white noise, in profiles that reach about 100 down."""
    edges = rng.uniform(20, 180, (profiles, horizons)).cumsum(axis=1).round() / horizons
    depths = np.column_stack([np.c_[np.zeros(profiles), edges[:, :-1]].ravel(), edges.ravel()])
    profile = np.repeat(np.arange(profiles), horizons)
    xy, count = rng.uniform(0, size, (profiles, 2))[profile], len(profile)
    values = rng.normal(size=count)
    return DepthResiduals(xy, depths, profile, values, np.zeros(count), np.ones((count, 1)))


def draw(covariance, horizons, rng):
    """Values for the horizons from that covariance."""
    return np.linalg.cholesky(covariance.matrix(horizons)) @ rng.normal(size=len(horizons))


def as_samples(horizons, values, covariates=None, categorical=()):
    samples = Samples.from_arrays(horizons.xy, values, covariates, categorical)
    sites = replace(samples.sites, depths=horizons.depths)
    return replace(samples, sites=sites, groups=horizons.profiles)
