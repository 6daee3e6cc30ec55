import numpy as np
import pytest

from quantimap.core.grid import Grid
from quantimap.core.raster import ground
from quantimap.core.raster.crs import as_wkt, on_plane, plane_for, reproject

PLACES = {
    "EPSG:4326": (9, 60),
    "EPSG:3857": (9, 60),
    "EPSG:32667": (-81, 30),  # feet
    "EPSG:27572": (2.3, 47),  # its datum is in grads
    "+proj=sinu +datum=WGS84": (120, 45),
    "EPSG:32632": (9, 51),
}


def true_crs(crs, kind):
    longitude, latitude = PLACES[crs]
    return f"+proj={kind} +lon_0={longitude} +lat_0={latitude} +datum=WGS84"


@pytest.mark.parametrize("crs", PLACES)
def test_distances_are_those_on_the_ground(crs):
    metres = np.random.default_rng(0).uniform(-5000, 5000, (2, 30, 2))
    first, second = (reproject(part, true_crs(crs, "aeqd"), crs) for part in metres)
    expected = np.hypot(*(metres[0] - metres[1]).T)
    np.testing.assert_allclose(ground.distances(first, second, crs), expected, 1e-3)
    flat = [ground.flat_metres(part, crs, first) for part in (first, second)]
    np.testing.assert_allclose(np.hypot(*(flat[0] - flat[1]).T), expected, 1e-3)
    plane = plane_for(crs, first)
    sites = [on_plane(plane, part, crs) for part in (first, second)]
    flat = [ground.plane_metres(plane, part, sites[0]) for part in sites]
    np.testing.assert_allclose(np.hypot(*(flat[0] - flat[1]).T), expected, 1e-3)


@pytest.mark.parametrize("side", [20, 200])
@pytest.mark.parametrize("crs", PLACES)
def test_cells_add_up_to_the_area_in_an_equal_area_projection(crs, side):
    west, north = reproject(np.array([PLACES[crs]], float), "EPSG:4326", crs)[0]
    size = (1 if crs == "EPSG:4326" else 100_000) / side
    grid = Grid(as_wkt(crs), west, north, size, size, side, side)
    steps, edge = np.arange(side), np.full(side, side)
    rows = np.concatenate([0 * edge, steps, edge, side - steps]) - 0.5
    columns = np.concatenate([steps, edge, side - steps, 0 * edge]) - 0.5
    x, y = reproject(grid.centres(rows, columns), crs, true_crs(crs, "laea")).T
    expected = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    assert ground.cell_areas(grid, steps[:, None], steps).sum() == pytest.approx(expected, 1e-3)


def test_a_true_projection_and_an_unknown_one_are_taken_at_their_word():
    for crs in ("EPSG:32632", "", 'LOCAL_CS["site",UNIT["metre",1]]'):
        grid = Grid(crs, 500_000, 5_700_000, 10, 20, 5, 5)
        assert (ground.cell_metres(grid), ground.cell_hectares(grid)) == ((10, 20), 0.02)


def test_a_model_measures_on_the_ground_in_mercator_and_in_its_own_unit_in_feet():
    xy = np.array([[0, 8_399_738.0], [1000, 8_399_738]])  # at 60 degrees north
    flat = on_plane(plane_for("EPSG:3857", xy), xy, "EPSG:3857")
    assert np.hypot(*(flat[1] - flat[0])) == pytest.approx(501.3, abs=0.1)
    assert plane_for("EPSG:2263", np.array([[1e6, 2e5]])).centre is None
