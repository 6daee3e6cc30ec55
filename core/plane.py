"""The flat coordinates in which a model measures distance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .stored import stored

# WGS 84. No other ellipsoid in use changes a distance by more than a part in ten thousand.
_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 0.00669437999014


@stored
@dataclass(frozen=True)
class Plane:
    """A projected CRS as it is, or any CRS with the centre of a local projection in metres.

    That projection is azimuthal and equidistant: 1,000 km from its centre, lengths are true
    within 0.5%. It serves a CRS in degrees, and one that is `stretched`: projected, but far from
    true, as Mercator is.
    """

    crs: str = ""
    centre: tuple[float, float] | None = None
    stretched: bool = False

    @classmethod
    def around(cls, crs: str, degrees: np.ndarray) -> Plane:
        """For longitudes and latitudes (n, 2), which may straddle the date line."""
        x, y, z = _verticals(degrees).mean(axis=0)
        longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return cls(crs, (float(longitude), float(latitude)))

    def from_degrees(self, xy: np.ndarray) -> np.ndarray:
        """(n, 2) from longitudes and latitudes. From any other CRS, use `raster.crs.on_plane`."""
        centre = np.array([self.centre])
        up = _verticals(centre)[0]
        east = np.array([-np.sin(np.radians(centre[0, 0])), np.cos(np.radians(centre[0, 0])), 0])
        chords = positions(xy) - positions(centre)
        flat = np.column_stack([(chords * axis).sum(axis=1) for axis in (east, np.cross(up, east))])
        sine = np.hypot(*flat.T).clip(min=1e-9) / _RADIUS
        angle = np.arctan2(sine, 1 + (chords * up).sum(axis=1) / _RADIUS)
        return flat * (angle / sine)[:, None]


def arcs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(n,) metres along the surface between longitudes and latitudes (n, 2), within 0.2%."""
    chords = np.linalg.norm(positions(first) - positions(second), axis=1)
    angles = 2 * np.arcsin(np.linalg.norm(_verticals(first) - _verticals(second), axis=1) / 2)
    return chords / np.sinc(angles / (2 * np.pi))


def _verticals(degrees: np.ndarray) -> np.ndarray:
    longitude, latitude = np.radians(degrees).T
    across = np.cos(latitude)
    return np.column_stack(
        [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    )


def positions(degrees: np.ndarray) -> np.ndarray:
    """(n, 3) metres from the Earth's centre."""
    verticals = _verticals(degrees)
    radius = _RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * verticals[:, 2:] ** 2)
    return radius * verticals * (1, 1, 1 - _ECCENTRICITY_SQUARED)
