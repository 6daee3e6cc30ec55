"""Probabilities above a threshold, for values that were recorded in coarse steps."""

from dataclasses import replace

import numpy as np
import pytest

from quantimap.core import Context
from quantimap.core.area.means import area_means
from quantimap.core.area.zone import Zone
from quantimap.core.methods.regression_kriging import RegressionKriging
from quantimap.core.methods.spatial_forest import SpatialForest
from quantimap.core.rounding import Steps
from quantimap.core.saved_model.predictor import Request
from support.areas import fitted, study_map

ONE = Context(threads=1)


@pytest.mark.parametrize("kind", [np.float32, float])
def test_a_threshold_moves_to_the_middle_of_its_step_within_the_samples(kind):
    steps = Steps.of(np.repeat([6.1, 6.2, 6.3, 6.6], 5).astype(kind).astype(float))
    moved = [steps.between(one) for one in (6.1, 6.3, 6.39, 6.4, 6.09, 6.6, 9)]
    assert moved == pytest.approx([6.15, 6.45, 6.45, 6.45, 6.09, 6.6, 9], abs=1e-4)
    assert steps.between(None) is None


@pytest.mark.parametrize(
    "values",
    [
        np.arange(10.0),
        np.repeat(np.arange(100.0), 5),
        np.append(np.linspace(0, 3, 60), np.full(40, 5.0)),
        np.ones(9),
        np.empty(0),
    ],
    ids=["no ties", "fine steps", "a step elsewhere", "constant", "all censored"],
)
def test_other_values_leave_it_alone(values):
    assert Steps.of(values).between(1) == 1


@pytest.mark.parametrize("method", [SpatialForest(trees=40), RegressionKriging(trees=40)])
def test_the_share_above_a_score_is_that_of_the_higher_scores(method):
    errors = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        world = study_map(rng, "linear", 32)
        scores, rows = np.round(world.truth.ravel() / 1.3), world.rows(rng, 150, False)
        predictor = fitted(method, replace(world.survey(rows), values=scores[rows]))
        request = Request(("exceedance",), threshold=0)
        mapped = predictor.evaluate(world.sites(), request, ONE)["exceedance"].mean()
        whole = [Zone.rectangle(world.rasters.grid.extent)]
        found = area_means(predictor, whole, world.rasters, context=ONE, threshold=0).shares
        assert found.value[0, 0] == pytest.approx(mapped, abs=1e-4)
        errors.append(mapped - (scores > 0).mean())
    assert abs(np.mean(errors)) < 0.04  # Half of the zeros would add about 0.15.
