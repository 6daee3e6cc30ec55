import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quantimap.core import Sites
from quantimap.core.gross_values import gross_values
from quantimap.core.plane import Plane
from quantimap.core.tables.survey import Points, Response, make_survey
from support.clean_values import SHAPES, clean_survey, smooth_field


def found(values, xy=None):
    return np.flatnonzero(gross_values(values, xy)).tolist()


def test_at_most_one_clean_survey_in_fifty_raises_an_alarm():
    rng = np.random.default_rng(1)
    surveys = [clean_survey(shape, n, rng) for shape in SHAPES for n in (15, 40, 100, 300) * 8]
    assert np.mean([bool(found(values, xy)) for xy, values in surveys]) <= 0.02


@pytest.mark.parametrize("count", [12, 60, 600])
@pytest.mark.parametrize("wrong", [999, -9999, -99, 0, 3.4e38, 2150, 20_400, 0.0213])
def test_a_code_or_a_slip_is_found_and_no_other_sample(count, wrong):
    xy, values = clean_survey("normal", count, np.random.default_rng(count))
    values[5] = wrong
    assert found(values, xy) == found(values) == [5]


def test_mistakes_do_not_hide_each_other():
    xy, values = clean_survey("skewed", 200, np.random.default_rng(0))
    values[:4] = -9999, 999, 14_000, 2.5e7
    values[4:40] = -9999
    assert found(values, xy) == list(range(40))


def test_a_code_within_the_range_is_known_by_recurring():
    xy, values = clean_survey("very skewed", 200, np.random.default_rng(0))
    values[0] = 999
    assert values.max() > 999 and not found(values, xy)
    values[:12] = 999
    assert found(values, xy) == list(range(12))


@pytest.mark.parametrize("factor", [10, 1000, 0.001])
def test_a_batch_in_another_unit_is_found(factor):
    xy, values = clean_survey("normal", 150, np.random.default_rng(0))
    values[:30] *= factor
    assert found(values, xy) == list(range(30))


def test_a_patch_of_peat_is_no_mistake():
    xy, values = clean_survey("normal", 150, np.random.default_rng(0))
    values[np.hypot(*xy.T) < 0.35] *= 10
    assert found(values) and not found(values, xy)


def test_neighbours_show_a_slip_that_the_whole_survey_hides():
    rng = np.random.default_rng(0)
    xy = rng.random((500, 2))
    values = np.exp(1.5 * smooth_field(xy, rng, 0.4) + 0.1 * rng.normal(size=500))
    low = np.argsort(values)[25]
    values[low] *= 30
    assert not found(values) and found(values, xy) == [low]


@given(st.lists(st.floats(-1e300, 1e300) | st.sampled_from([0.0, 1.0, 999.0]), max_size=50))
def test_order_does_not_matter_and_some_values_are_always_left(numbers):
    values = np.array(numbers)
    gross = gross_values(values)
    assert (gross_values(values[::-1])[::-1] == gross).all()
    assert not len(values) or not gross.all()


def test_the_warning_names_the_sample_and_its_value_and_drops_nothing():
    xy, values = clean_survey("normal", 40, np.random.default_rng(0))
    values[[2, 30]] = np.nan, 999
    cells = {"depth": [5] * 40, "Sample ID": [f"S{i}" for i in range(40)]}
    points = Points("layer", "", xy, np.arange(40), cells)
    sites = Sites(xy, np.empty((40, 0)))
    survey = make_survey(points, Response("clay", values), sites, (), Plane(), ())
    (warning,) = (note for note in survey.findings if getattr(note, "warning", False))
    assert "999 in sample S30 (row 31)" in warning.text and warning.undermines
    assert len(survey.samples) == 39 and survey.samples.values.max() == 999
