import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quantimap.core.legend import round_breaks
from quantimap.core.map_summary import ColourScale


@pytest.mark.parametrize(
    ("scale", "breaks"),
    [
        ((0, 1), [0, 0.2, 0.4, 0.6, 0.8, 1]),
        ((4.63, 7.91), [4.5, 5, 5.5, 6, 6.5, 7, 7.5, 8]),
        ((-0.031, 0.012), [-0.04, -0.03, -0.02, -0.01, 0, 0.01, 0.02]),
        ((104, 1890, 2), [100, 200, 300, 500, 1000, 1500, 2000]),
    ],
)
def test_breaks_are_those_that_a_cartographer_would_choose(scale, breaks):
    assert round_breaks(ColourScale(*scale)) == breaks


@settings(max_examples=300)
@given(st.floats(-30, 30), st.floats(1, 10), st.integers(-8, 8), st.floats(1, 2.5))
def test_breaks_rise_span_the_scale_and_are_short(start, span, power, bend):
    low, high = start * 10.0**power, (start + span) * 10.0**power
    breaks = np.array(round_breaks(ColourScale(low, high, bend)))
    assert 5 <= len(breaks) <= 11
    assert (np.diff(breaks) > 0).all()
    assert breaks[0] < low + 0.05 * (high - low) and breaks[-1] > high - 0.15 * (high - low)
    assert low < 0 or breaks[0] >= 0
    assert [float(f"{value:.5g}") for value in breaks] == breaks.tolist()
