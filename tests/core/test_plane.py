import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from quantimap.core.grid import Grid
from quantimap.core.plane import Plane
from quantimap.core.raster.crs import reproject
from quantimap.core.raster.ground import sample_cells


@given(st.floats(-180, 180), st.floats(-75, 75))
def test_degrees_are_projected_as_by_proj(longitude, latitude):
    degrees = (longitude, latitude) + np.random.default_rng(0).uniform(-6, 6, (20, 2))
    plane = Plane("EPSG:4326", (longitude, latitude))
    peer = f"+proj=aeqd +lat_0={latitude:.12f} +lon_0={longitude:.12f} +datum=WGS84"
    expected = reproject(degrees, "EPSG:4326", peer)
    np.testing.assert_allclose(plane.from_degrees(degrees), expected, 1e-4, 0.01)


def test_the_date_line_is_no_gap():
    degrees = np.array([[179.5, 0], [-179.5, 0]])
    xy = Plane.around("EPSG:4326", degrees).from_degrees(degrees)
    np.testing.assert_allclose(xy[1] - xy[0], (111_319.5, 0), atol=1)


def test_a_cells_radius_reaches_its_corners_but_never_a_neighbours_centre():
    square, tall = (
        sample_cells(Plane(), Grid("", 0, 0, 6, h, 9, 9), np.array([[7.0, -1]])) for h in (8, 20)
    )
    np.testing.assert_allclose(square, [[9, -4, 5]])
    assert 3 < tall[0, 2] < 6
