"""The mark of a raster that holds classes: their names, in its band's metadata.

GDAL keeps a GeoTIFF's own category names in a second file, which is lost when the raster is sent
to someone. Metadata stay inside it.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from osgeo import gdal

from ..translation import english, tr
from .library import gdal_errors, succeeded

_KEY = "QUANTIMAP_CLASS_NAMES"


def mark_classes(path: Path, labels: Sequence[str], categories: bool = False) -> None:
    """Says in a GeoTIFF of one band that its code i stands for `labels[i]`.

    categories: also in GDAL's second file, where other programs look.
    """
    labels = [english(label) for label in labels]
    cause = tr('"{path}" could not be finished').format(path=path)
    with gdal_errors(cause, tr("Free some space, or choose another folder.")):
        dataset = succeeded(gdal.Open(str(path), gdal.GA_Update))
        dataset.GetRasterBand(1).SetMetadataItem(_KEY, json.dumps(list(labels)))
        if categories:
            dataset.GetRasterBand(1).SetCategoryNames(list(labels))
        getattr(dataset, "Close", dataset.FlushCache)()


def class_names(band: Any) -> tuple[str, ...]:
    """What `mark_classes` wrote on a GDAL band. Without the mark there are none."""
    try:
        labels = json.loads(band.GetMetadataItem(_KEY) or "[]")
    except ValueError:
        return ()
    return tuple(map(str, labels)) if isinstance(labels, list) else ()
