import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from quantimap.core.raster.contents import looks_like_classes, with_directions_split
from quantimap.core.raster.placing import strays
from quantimap.core.raster.source import bands_of
from support.rasters import write_raster

RNG = np.random.default_rng(0)
SMOOTH = gaussian_filter(RNG.normal(size=(120, 120)), 6)
SMOOTH /= SMOOTH.std()
PATCHES = np.kron(RNG.integers(1, 30, (20, 20)), np.ones((6, 6)))
ASPECT = np.degrees(np.arctan2(*np.gradient(SMOOTH))) % 360


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (PATCHES, True),
        (100 * (PATCHES // 5) + PATCHES % 5, True),
        (np.digitize(SMOOTH, (-1, 0, 1)), True),
        (np.round(5 * SMOOTH), False),  # Whole metres of a plain.
        (50 * np.round(4 * SMOOTH), False),  # Rainfall from contours.
        (np.round(8 * SMOOTH + RNG.normal(0, 4, SMOOTH.shape)), False),
        (SMOOTH > 0, False),
        (PATCHES + 0.5, False),
    ],
)
def test_class_codes_are_told_from_whole_amounts(cells, expected):
    assert looks_like_classes("layer", cells[None].astype(float)) == expected


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("band3", ASPECT, True),
        ("wind_dir", ASPECT - 180, True),
        ("aspect", np.where(SMOOTH > 1, -1, ASPECT), True),
        ("aspect", np.round(ASPECT / 45) * 45, True),
        ("aspect_class", ASPECT // 45 + 1, False),
        ("cos_aspect", np.cos(ASPECT), False),
        ("flow_direction", 2 ** (ASPECT // 45), False),
        ("height", (SMOOTH - SMOOTH.min()) / np.ptp(SMOOTH) * 360, False),
        ("noise", RNG.uniform(0, 360, SMOOTH.shape), False),
    ],
)
def test_directions_are_known_by_name_or_by_their_leaps_at_north(tmp_path, name, cells, expected):
    path = write_raster(tmp_path / f"{name}.tif", cells, (0, 1, 0, 0, 0, -1))
    assert len(with_directions_split(bands_of(path))[0]) == 1 + expected


def test_strays_are_few_and_far_and_clusters_are_none():
    for seed in range(50):
        rng = np.random.default_rng(seed)
        centres = rng.uniform(0, 1000, (rng.integers(1, 9), 2))
        xy = 500_000 + rng.choice(centres, 60) + rng.normal(0, 20, (60, 2))
        assert not strays(xy, "").any()
        xy[3], xy[7, 1] = xy[3] * 10, 0
        assert np.flatnonzero(strays(xy, "")).tolist() == [3, 7]
    assert not strays((rng.normal(180, 0.01, (60, 2)) + 180) % 360 - (180, 0), "EPSG:4326").any()
