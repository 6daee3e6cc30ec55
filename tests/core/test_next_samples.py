from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from quantimap.core import Context, InputError, Model, Prediction, Samples, Sites, Transform
from quantimap.core.analysis.next_samples import propose_sites
from quantimap.core.methods.spatial_forest import SpatialForest
from quantimap.core.saved_model.predictor import Predictor
from support.fields import grid_xy

ONE_THREAD = Context(threads=1)
CELLS = Sites(grid_xy(20), np.empty((400, 0)))


@dataclass(frozen=True)
class WideInTheEast(Model):
    factor: float = 1.0

    def _predict(self, sites, query, context):
        sd = np.where(sites.xy[:, 0] > 10, self.factor, 1.0)
        return Prediction.normal(np.zeros(len(sites)), sd, query, Transform.NONE)


def propose(samples, count, spacing=0.0, factor=1.0, cells=CELLS):
    predictor = Predictor("y", SpatialForest(), WideInTheEast(factor), samples)
    return propose_sites(predictor, cells, count, spacing, ONE_THREAD)


def scattered(seed, count=12):
    xy = 20 * np.random.default_rng(seed).random((count, 2))
    return Samples.from_arrays(xy, xy[:, 0])


@given(st.integers(0, 1000), st.floats(0, 4), st.floats(1, 5))
def test_each_site_is_the_best_that_the_spacing_allows(seed, spacing, factor):
    samples = scattered(seed)
    proposal = propose(samples, 6, spacing, factor)
    weights, between = np.where(CELLS.xy[:, 0] > 10, factor, 1), cdist(CELLS.xy, CELLS.xy)
    gaps = cdist(CELLS.xy, samples.sites.xy).min(axis=1)
    total = weights @ gaps
    for row, benefit in zip(proposal.rows, proposal.benefit):
        gains = (gaps - np.minimum(gaps, between)) @ weights / total
        assert gaps[row] >= spacing
        assert (benefit, benefit) == pytest.approx((gains[row], gains[gaps >= spacing].max()))
        gaps = np.minimum(gaps, between[row])


def test_wide_intervals_draw_the_sites():
    east = CELLS.xy[propose(scattered(1, 30), 20, factor=10).rows, 0] > 10
    assert east.mean() >= 0.75


def test_a_kind_of_land_that_no_sample_has_comes_first():
    rng = np.random.default_rng(2)
    height = rng.random((400, 1)) + 5 * (rng.random((400, 1)) < 0.1)
    low = rng.choice(np.flatnonzero(height < 1), 40, replace=False)
    samples = Samples.from_arrays(CELLS.xy[low], height[low, 0], height[low])
    proposal = propose(samples, 3, cells=Sites(CELLS.xy, height))
    assert height[proposal.rows[0]] > 5
    assert proposal.dissimilarity[0] > 5
    assert not np.isin(proposal.rows, low).any()


def test_a_sampled_cell_is_not_proposed():
    samples = scattered(4)
    centres = np.floor(samples.sites.xy) + 0.5
    proposal = propose(replace(samples, cells=np.column_stack([centres, [0.7] * 12])), 400)
    assert len(proposal.rows) == 400 - len(np.unique(centres, axis=0))


def test_too_wide_a_spacing_gives_fewer_sites_or_a_message():
    proposal = propose(scattered(3), 50, spacing=4)
    assert 2 <= len(proposal.rows) < 50
    assert pdist(CELLS.xy[proposal.rows]).min() >= 4
    with pytest.raises(InputError, match="smaller least spacing"):
        propose(scattered(3), 5, spacing=40)
