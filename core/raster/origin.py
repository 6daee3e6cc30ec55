"""The mark by which a raster tells which samples it was made from.

It holds no coordinates and no values, only hashes of some of the samples. Those with the least
hashes are kept (Broder 1997), which shows the overlap with any other set of samples, whatever its
order, its CRS or the name of its field.
"""

from __future__ import annotations

import json
from dataclasses import dataclass

import numpy as np
from osgeo import gdal

from ..data import Samples
from ..errors import QuantimapError
from ..plane import Plane
from .crs import on_plane
from .library import gdal_errors, succeeded

KEY = "QUANTIMAP_ORIGIN"
_KEPT = 64


@dataclass(frozen=True)
class Overlap:
    """Of some samples with a raster's: about how many places they share, and whether the values."""

    field: str
    places: float
    same_values: bool


def origin_mark(field: str, samples: Samples, plane: Plane) -> dict[str, str]:
    """The metadata of a raster that was made from these samples."""
    xy = samples.sites.xy
    step = 10.0 ** np.floor(np.log10(np.ptp(xy, axis=0).max() or 1) - 4)
    places, both = _hashes(xy, samples.values, step)
    distinct, first = np.unique(places, return_index=True)
    mark = {
        "field": field,
        "crs": plane.crs,
        "centre": plane.centre,
        "stretched": plane.stretched,
        "step": step,
        "count": len(distinct),
        "places": distinct[:_KEPT].tolist(),
        "samples": both[first[:_KEPT]].tolist(),
    }
    return {KEY: json.dumps(mark, separators=(",", ":"))}


def overlap(path: str, xy: np.ndarray, crs: str, values: np.ndarray) -> Overlap | None:
    """None unless the raster is ours, and was made from samples at some of `xy` (n, 2)."""
    try:
        with gdal_errors("", ""):
            mark = json.loads(succeeded(gdal.Open(path)).GetMetadataItem(KEY) or "{}")
        plane = Plane(mark["crs"], mark["centre"] and tuple(mark["centre"]), mark["stretched"])
        places, both = _hashes(on_plane(plane, xy, crs or plane.crs), values, mark["step"])
        shared = np.isin(mark["places"], places)
        if shared.sum() < min(3, mark["count"]):
            return None
        # Two fields can have many zeros in common, and one field may have had a value corrected.
        same = np.isin(mark["samples"], both).sum() >= 0.9 * shared.sum()
        return Overlap(mark["field"], float(shared.mean() * mark["count"]), bool(same))
    except (QuantimapError, KeyError, TypeError, ValueError):
        return None


def _hashes(xy: np.ndarray, values: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """(n,) of each place, and of each place with its value to about six digits."""
    # The odd offset keeps round coordinates away from the edges of the steps.
    nodes = np.floor(np.nan_to_num(xy / step).clip(-1e18, 1e18) + 0.382).astype(np.int64)
    digits = values.clip(-1e38, 1e38).astype(np.float32).view(np.uint32) >> np.uint32(3)
    places = _mixed(_mixed(nodes[:, 0].astype(np.uint64)) ^ nodes[:, 1].astype(np.uint64))
    both = _mixed(places ^ digits.astype(np.uint64))
    return (places >> np.uint64(24)).astype(np.int64), (both >> np.uint64(40)).astype(np.int64)


def _mixed(numbers: np.ndarray) -> np.ndarray:
    """SplitMix64's finaliser (Steele et al. 2014)."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        numbers = (numbers ^ numbers >> np.uint64(shift)) * np.uint64(factor)
    return numbers ^ numbers >> np.uint64(31)
