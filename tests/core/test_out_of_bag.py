"""What is called held out must owe nothing to the sample's own value, or to its twins'."""

import numpy as np
import pytest

from quantimap.core.forest.growing import unit_bags


def test_bags_hold_whole_units_and_leave_out_a_third_of_any_size():
    units = np.repeat(np.arange(30), np.arange(1, 31))
    bags = unit_bags(units, 2000, seed=1)
    firsts = bags[:, np.searchsorted(units, np.arange(30))]
    assert (bags == firsts[:, units]).all()
    assert (firsts.sum(axis=1) == 30).all()
    assert (firsts == 0).mean(axis=0) == pytest.approx((29 / 30) ** 30, abs=0.04)
