import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quantimap.core import InputError
from quantimap.core.depth import horizons
from quantimap.core.depth.horizons import interval_suffix, parse_depths, sort_horizons
from quantimap.core.depth.spline import Spline, harmonise
from support.shared import DATA, SHARED, needs_shared

STANDARD = parse_depths("0,5,15,30,60,100,200")


@st.composite
def profiles(draw):
    gap = st.sampled_from([0, 0, 0.5, 7, 40])
    rows = draw(st.lists(st.tuples(gap, st.floats(0.5, 90), st.floats(-50, 50)), min_size=1))
    rows = np.array(rows)
    return rows[:, :2].cumsum().reshape(-1, 2), rows[:, 2]


def run(rows, depths="0,10,20,40", **settings):
    table = np.array([row[1:] for row in rows], float)
    names = [row[0] for row in rows]
    return harmonise(names, table[:, :2], table[:, 2], parse_depths(depths), **settings)


def text_of(result):
    return " ".join(note.text for note in result.notes)


@given(profiles())
def test_lambda_zero_preserves_each_horizons_mean(profile):
    depths, values = profile
    assert Spline.fit(depths, values, 0).means(depths) == pytest.approx(values, abs=1e-9)


@given(profiles(), st.floats(0, 100))
def test_curve_and_slope_are_continuous_and_the_average_is_kept(profile, smoothing):
    spline = Spline.fit(*profile, smoothing)
    knots = spline.curve.x[1:-1]
    for order in (0, 1):
        above, below = spline.curve(knots - 1e-9, order), spline.curve(knots + 1e-9, order)
        assert above == pytest.approx(below, abs=1e-5)
    assert spline.means(profile[0]).mean() == pytest.approx(profile[1].mean(), abs=1e-8)


def test_spline_minimises_the_penalised_misfit_on_a_fine_grid():
    depths, values = np.array([[0, 10], [10, 25], [40, 50], [50, 90.0]]), np.array([9, 4, 6, 1.0])
    step, smoothing = 0.25, 0.7
    grid = np.arange(step / 2, 90, step)
    inside = (depths[:, :1] < grid) & (grid < depths[:, 1:])
    average = inside / inside.sum(axis=1, keepdims=True)
    slope = np.diff(np.eye(len(grid)), axis=0)
    system = average.T @ average / 4 + smoothing / step * slope.T @ slope
    best = np.linalg.solve(system, average.T @ values / 4)
    assert Spline.fit(depths, values, smoothing).curve(grid) == pytest.approx(best, abs=2e-3)


def test_bounds_hold_the_curve_and_not_only_its_means():
    rows = [("a", 0, 10, 60), ("a", 10, 20, 1), ("a", 20, 40, 0.1)]
    free, held = run(rows, "0,10,17,25"), run(rows, "0,10,17,25", bounds=(0, 65))
    assert "overshoots" in text_of(free) and "overshoots" not in text_of(held)
    expected = [
        free.splines["a"].curve(np.linspace(top, bottom, 100_001)).clip(0, 65).mean()
        for top, bottom in parse_depths("0,10,17,25")
    ]
    assert held.means["a"] == pytest.approx(expected, abs=1e-3)


def test_unordered_rows_with_float_noise_equal_their_clean_twin():
    clean = run([("a", 0, 10, 5), ("a", 10, 30, 7), ("a", 30, 40, 6)])
    messy = run([("a", 29.9999976, 40, 6), ("a", 0, 10.00000015, 5), ("a", 10, 30.0000012, 7)])
    assert np.array_equal(messy.means["a"], clean.means["a"]) and len(messy.notes) == 1


def test_a_gap_is_bridged_and_nothing_is_given_below_the_profile():
    result = run([("a", 0, 10, 2), ("a", 10, 20, np.nan), ("a", 20, 30, 4)], "10,20,30,50")
    assert result.means["a"][0] == pytest.approx(3)
    assert np.isnan(result.means["a"][2])
    assert "bridged: a." in text_of(result)


def test_a_single_horizon_speaks_only_for_its_own_depths():
    result = run([("lone", 12, 18, 5)])
    assert result.means["lone"] == pytest.approx([np.nan, 5, np.nan], nan_ok=True)
    assert "single horizon" in text_of(result) and "lone" in text_of(result)


@pytest.mark.parametrize(
    ("second", "reason"),
    [((5, 20), horizons.OVERLAP), ((0, 10), horizons.OVERLAP), ((20, 10), horizons.UPSIDE_DOWN)],
)
def test_a_faulty_profile_is_named_and_left_out(second, reason):
    result = run([("bad", 0, 10, 1), ("bad", *second, 2), ("good", 0, 40, 3)])
    assert list(result.means) == ["good"]
    assert list(result.horizons.dropped[reason]) == [0, 1]
    assert result.notes[1].warning and "bad (" in result.notes[1].text


def test_the_process_keeps_overlaps_and_points_but_names_the_overlaps():
    depths = np.array([[0, 30], [10, 20], [50, 50], [np.nan, 5], [0, 5]])
    result = sort_horizons(["a", "a", "a", "a", None], depths, disjoint=False)
    assert list(result.profiles["a"]) == [0, 1, 2]
    assert set(result.dropped) == {horizons.NO_DEPTH, horizons.NO_PROFILE}
    assert "overlap in 1 profiles: a" in text_of(result)


def test_swapped_fields_and_metres_are_pointed_out():
    with pytest.raises(InputError, match="swapped"):
        run([("a", 10, 0, 1), ("b", 30, 10, 2)])
    assert "as metres" in text_of(run([("a", 0, 0.1, 1), ("a", 0.1, 0.6, 2)]))
    assert "one unit" in text_of(run([("a", 0, 1, 1), ("a", 1, 4, 2)]))


def test_depths_are_read_as_boundaries_or_pairs():
    assert parse_depths(" 0; 2.5, 15").tolist() == [[0, 2.5], [2.5, 15]]
    assert parse_depths("0-30, 0 - 100").tolist() == [[0, 30], [0, 100]]
    assert interval_suffix((2.5, 15.0)) == "2_5_15"


@pytest.mark.parametrize(
    "text", ["", "30", "0,30,15", "0,5,5", "0,deep", "-5,0", "0,5-10", "nan,1"]
)
def test_other_depths_are_refused(text):
    with pytest.raises(InputError, match="not intervals"):
        parse_depths(text)


def columns(path):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    return {key: np.array([row[key] or "nan" for row in rows]) for key in rows[0]}


@needs_shared
def test_edgeroi_agrees_with_gsif():
    table = columns(DATA / "edgeroi/horizons.csv")
    depths = np.column_stack([table["UHDICM"], table["LHDICM"]]).astype(float)
    intervals = np.vstack([[0, 30], STANDARD])
    means = harmonise(list(table["SOURCEID"]), depths, table["PHIHO5"].astype(float), intervals)
    means = means.means
    assert len(means) == 337

    topsoil = columns(DATA / "edgeroi/topsoil.csv")
    expected = dict(zip(topsoil["SOURCEID"], topsoil["ph"].astype(float)))
    assert max(abs(row[0] - expected[name]) for name, row in means.items()) < 0.03

    gsif = columns(SHARED / "reference/edgeroi_splines_gsif.csv")
    rows = (gsif["property"] == "PHIHO5") & np.isin(gsif["SOURCEID"], list(means))
    theirs = np.column_stack(list(gsif.values())[2:]).astype(float)[rows]
    ours = np.array([means[name][1:] for name in gsif["SOURCEID"][rows]])
    assert np.nanmean(np.abs(ours - theirs)) < 0.01
    assert np.mean(np.isnan(ours) == np.isnan(theirs)) > 0.99
