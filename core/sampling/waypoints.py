"""Sites in the order of a walk, and as a file for a GPS.

The few lines of GPX are written as text, which is shorter than driving GDAL's driver.
"""

from __future__ import annotations

import html
from collections.abc import Sequence

import numpy as np

from ..context import Context


def walking_order(flat: np.ndarray, context: Context) -> np.ndarray:
    """(n,) rows of the points (n, 2) along a short path that begins in the north-west.

    It goes to the nearest point each time, and is then shortened by reversing stretches.
    """
    points = flat[:, 0] + 1j * flat[:, 1]
    order, left = [int((flat[:, 0] - flat[:, 1]).argmin())], np.ones(len(flat), bool)
    for _ in range(len(flat) - 1):
        context.check()
        left[order[-1]] = False
        order.append(int(np.where(left, np.abs(points - points[order[-1]]), np.inf).argmin()))
    path = np.array(order)
    for first in [*range(1, len(path) - 1)] * 3:
        context.check()
        before, rest = points[path[first - 1]], points[path[first:]]
        savings = np.abs(rest[0] - before) - np.abs(rest - before)
        savings[:-1] += np.abs(np.diff(rest)) - np.abs(rest[1:] - rest[0])
        stretch = slice(first, first + int(savings.argmax()) + 1)
        path[stretch] = path[stretch][::-1]
    return path


def gpx(names: Sequence[str], degrees: np.ndarray) -> str:
    """GPX 1.1 waypoints, from longitudes and latitudes (n, 2) on WGS 84."""
    points = [
        f'  <wpt lat="{latitude:.7f}" lon="{longitude:.7f}"><name>{html.escape(name)}</name></wpt>'
        for name, (longitude, latitude) in zip(names, degrees)
    ]
    head = '<gpx version="1.1" creator="Quantimap" xmlns="http://www.topografix.com/GPX/1/1">'
    return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', head, *points, "</gpx>", ""])
