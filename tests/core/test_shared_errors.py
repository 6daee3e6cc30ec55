"""Recognising how a survey was made."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quantimap.core import Samples
from quantimap.core.geostat.preferential import find_preference, preference_warning
from quantimap.core.report.untried import untried_ranges
from quantimap.core.validation.designs import Plan, make_folds
from quantimap.core.validation.shared_errors import shared_error_findings, with_shared_errors
from support import datasets
from support.fields import grid_xy
from support.shared import needs_shared
from support.survey_kinds import Landscape, draw


def found(samples):
    shared = with_shared_errors(samples).shared
    return {name for name, labels in vars(shared).items() if labels is not None}


def agreement(labels, truth):
    """The share of the pairs joined by either labelling that both join."""
    ours, theirs = (np.triu(one[:, None] == one, 1) for one in (labels, truth))
    return (ours & theirs).sum() / (ours | theirs).sum()


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("plain", set()),
        ("hotspots", set()),
        ("zeros", set()),
        ("clusters", set()),
        ("composite", {"composites"}),
        ("duplicates", {"duplicates"}),
        ("tracks", {"passes"}),
    ],
)
def test_each_kind_is_recognised_and_no_other(kind, expected):
    for seed in range(50, 55):
        samples = draw(kind, seed).samples
        assert found(samples) == expected
        assert len(shared_error_findings(with_shared_errors(samples))) == len(expected)


@pytest.mark.parametrize("decimals", [0, 1])
def test_rounding_and_grids_are_no_composites_or_tracks(decimals):
    land = Landscape(np.random.default_rng(3), skew=0)
    for xy in (land.sites(600), grid_xy(25, 120), grid_xy(25, 120) * [1, 0.5]):
        assert not found(Samples.from_arrays(xy, (20 + 4 * land.measure(xy)).round(decimals)))


@pytest.mark.parametrize("spread", [10, 150])
def test_the_cores_of_a_composite_are_one_unit_in_any_order(spread):
    rng = np.random.default_rng(1)
    truth = rng.permutation(np.arange(64).repeat(6))
    xy = grid_xy(8, 400)[truth] + rng.uniform(-spread, spread, (len(truth), 2))
    samples = Samples.from_arrays(xy, rng.normal(6, 1, 64).round(2)[truth])
    assert agreement(with_shared_errors(samples).units, truth) > 0.9


@pytest.mark.parametrize("shuffled", [False, True])
def test_passes_are_found_through_turns_and_never_parted(shuffled):
    rng = np.random.default_rng(2)
    truth, along = np.divmod(np.arange(8 * 70), 70)
    xy = np.column_stack([60 * truth, 10 * np.where(truth % 2, along, 69 - along)])
    xy = (xy + rng.normal(0, 0.5, xy.shape)) @ [[0.8, 0.6], [-0.6, 0.8]]
    order = rng.permutation(len(xy)) if shuffled else slice(None)
    samples = Samples.from_arrays(xy, rng.normal(size=len(xy)))[order]
    assert agreement(with_shared_errors(samples).units, truth[order]) > 0.95
    assert agreement(make_folds(samples, Plan(8)).numbers[0], truth[order]) > 0.95


def test_groups_that_cross_the_passes_are_kept_as_the_user_gave_them():
    samples = draw("tracks", 50).samples
    grouped = replace(samples, groups=np.arange(len(samples)) % 6)
    assert with_shared_errors(grouped).units.max() == 5


@settings(max_examples=40)
@given(seed=st.integers(0, 10_000), count=st.integers(2, 200), side=st.sampled_from([2, 9, 1000]))
def test_any_samples_get_labels_that_follow_their_rows(seed, count, side):
    rng = np.random.default_rng(seed)
    xy = rng.integers(side, size=(count, 2)) * rng.integers(2, size=2)
    samples = with_shared_errors(Samples.from_arrays(xy, rng.integers(side, size=count)))
    rows = rng.permutation(count)
    same = samples.units[rows, None] == samples.units[rows]
    assert np.array_equal(same, samples[rows].units[:, None] == samples[rows].units)


@needs_shared
def test_real_sets():
    readings, passes = datasets.gartner()
    kept = passes % 4 == 0
    assert agreement(with_shared_errors(readings[kept]).units, passes[kept]) > 0.85
    assert found(readings) == {"passes"}
    for samples in (datasets.ebergoetzen("sand"), datasets.hunter(), datasets.cookfarm()):
        assert not found(samples)


def test_preferential_sampling_is_told_from_uneven_sampling():
    def warned(kind):
        return sum(bool(find_preference(draw(kind, seed).samples)) for seed in range(50, 58))

    assert warned("hotspots") >= 7
    assert warned("plain") == 0
    assert warned("clusters") + warned("one_sided") <= 1


def test_the_warning_says_which_way_the_map_errs():
    samples = draw("hotspots", 50).samples
    high, low = (
        preference_warning(find_preference(replace(samples, values=sign * samples.values)))
        for sign in (1, -1)
    )
    assert "preferential" in high.text
    assert "too high" in high.text
    assert "too low" in low.text
    assert high.undermines


def test_a_covariate_sampled_on_one_side_is_named_whatever_its_importance():
    for seed in range(50, 55):
        lopsided, plain = draw("one_sided", seed), draw("plain", seed)
        (note,) = untried_ranges(lopsided.samples, lopsided.truth.sites)
        assert '"x1"' in note.text
        assert note.undermines
        assert not untried_ranges(plain.samples, plain.truth.sites)
