from dataclasses import dataclass

import numpy as np
import pytest

from quantimap.core import Context, Covariate, Model, Prediction, Sites, Transform
from quantimap.core.analysis.drivers import Drivers

ONE_THREAD = Context(threads=1)
COVARIATES = (Covariate("idle"), Covariate("slope"), Covariate("rock", categorical=True))


@dataclass(frozen=True)
class Known(Model):
    """Its mean follows the first covariate; its spread the others, and the east."""

    strength: float = 1.0

    def _predict(self, sites, query, context):
        idle, slope, rock = sites.covariates.T
        sd = 1 + self.strength * (4 * slope + 2 * (rock == 1) + sites.xy[:, 0])
        return Prediction.normal(100 * idle, sd, query, Transform.NONE)


def learn(model):
    rng = np.random.default_rng(1)
    table = np.column_stack([rng.random((2000, 2)), rng.integers(3, size=2000)])
    return Drivers.learn(model, COVARIATES, Sites(rng.random((2000, 2)), table), 0.9, ONE_THREAD)


def test_the_ranking_is_that_of_the_true_effects():
    (ranking,) = learn(Known()).findings()
    assert ranking.names == ("slope", "rock", "Location (the samples nearby)")
    mean_sd = 1 + 2 + 2 / 3 + 0.5
    assert ranking.values == pytest.approx(100 * np.array([1, 8 / 9, 0.25]) / mean_sd, rel=0.1)


def test_each_cell_names_what_widens_it():
    drivers = learn(Known())
    xy = np.array([[0.1, 0], [0.1, 0], [0.9, 0], [0.1, 0]])
    sites = Sites(xy, np.array([[1, 1, 1], [1, 0.6, 1], [1, 0.4, 0], [1, 0.2, 2]]))
    codes = drivers.compute(sites, Known(), 0.9, ONE_THREAD)["driver"][:, 0].astype(int)
    names = [drivers.products()["driver"].classes[code].split()[0] for code in codes]
    assert names == ["slope", "rock", "Location", "No"]


def test_an_even_width_has_no_driver():
    drivers = learn(Known(strength=0))
    sites = Sites(np.zeros((2, 2)), np.ones((2, 3)))
    assert not drivers.findings()
    (code,) = np.unique(drivers.compute(sites, Known(strength=0), 0.9, ONE_THREAD)["driver"])
    assert drivers.products()["driver"].classes[int(code)] == "No single cause"
