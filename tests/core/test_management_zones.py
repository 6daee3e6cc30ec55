import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import label

from quantimap.core import Context, InputError
from quantimap.core.area.management import COMPARED, Contrasts, Zoner, advised_count
from quantimap.core.area.patches import patches_of, without_small_patches

ONE = Context(threads=1)


def test_a_small_patch_joins_the_likest_neighbour_and_not_the_largest():
    labels = np.array([[1, 1, 1, 1, 1, 2, 3, 3, 3, 0, 2]])
    values = np.array([[0.0, 0, 0, 0, 0, 8, 9, 9, 9, 8]])
    merged = without_small_patches(labels, values, 2, ONE)
    assert merged.tolist() == [[1, 1, 1, 1, 1, 3, 3, 3, 3, 0, 2]]


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 1000), st.integers(1, 40), st.integers(2, 5))
def test_only_islands_stay_small_and_large_patches_keep_their_zone(seed, least, count):
    rng = np.random.default_rng(seed)
    labels = rng.integers(1, count + 1, (14, 17)) * (rng.random((14, 17)) > 0.2)
    merged = without_small_patches(labels, rng.normal(size=(2, (labels > 0).sum())), least, ONE)

    def sizes(patches):
        return np.bincount(patches.ravel())[patches][labels > 0]

    after, islands = sizes(patches_of(merged)[0]), sizes(label(labels > 0)[0])
    assert ((merged > 0) == (labels > 0)).all() and (after >= np.minimum(least, islands)).all()
    assert (merged == labels)[labels > 0][sizes(patches_of(labels)[0]) >= least].all()


def test_three_soils_under_noise_are_found_advised_and_numbered_by_the_first_map():
    rng = np.random.default_rng(0)
    soils = np.tile(np.digitize(np.arange(60), [15, 40]), (50, 1))
    maps = np.array([[5.0, 1, 3], [0, 0, 900]])[:, soils] + rng.normal(size=(2, 50, 60)) * [
        [[0.7]],
        [[150]],
    ]
    maps[0, :5, :5] = np.nan
    zoner = Zoner(maps, 30, 1)
    zonings = {count: zoner.zoning(count, ONE) for count in COMPARED}
    assert advised_count(zonings, {}) == 3 and not zonings[3].labels[:5, :5].any()
    assert np.mean(zonings[3].labels == np.array([3, 1, 2])[soils]) > 0.97
    with pytest.raises(InputError, match="nothing to zone"):
        Zoner(np.ones((1, 5, 5)), 2, 1)


def test_an_error_that_zones_share_does_not_hide_their_difference():
    rng, labels = np.random.default_rng(1), np.array([1, 2, 3])
    predictions, shared = np.array([0, 1, 1.05]), rng.normal(0, 5, 800)
    draws = predictions[:, None] + shared + rng.normal(0, 0.1, (3, 800))
    found = Contrasts.of(3, [(labels, predictions, draws)], 0.9)
    assert [found.alike(zone) for zone in range(3)] == [[], [3], [2]]
    assert found.means[0].upper[0] > found.means[0].lower[2]
