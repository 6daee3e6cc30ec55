"""What is mapped of classes, in rasters and at points."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..class_answers import PROBABILITIES, set_names, sets
from ..model import Prediction, Product
from ..translation import tr

CLASS_PRODUCTS = ("class", "probabilities", "set_size")
#: A Float32 raster holds whole numbers of so many digits exactly.
_CODE = re.compile(r"0|[1-9][0-9]{0,6}")
#: ColorBrewer's YlOrBr.
_ORANGES = ("#fff7bc", "#fee391", "#fec44f", "#fe9929", "#ec7014", "#cc4c02", "#993404", "#662506")


def raster_codes(names: Sequence[str]) -> tuple[int, ...]:
    """Classes that are whole numbers keep them. Others have none, and are numbered from 0."""
    codes = [int(name) for name in names if _CODE.fullmatch(name)]
    own = len(codes) == len(names) and codes == sorted(codes)
    return tuple(codes) if own else ()


def class_products(names: tuple[str, ...], level: float) -> dict[str, Product]:
    percent = f"{100 * level:g}%"
    size = tr("number of classes in the {percent} set").format(percent=percent)
    sizes = tuple(range(1, len(names) + 1))
    return {
        "class": Product(
            tr("likeliest class"),
            (tr("likeliest class"),),
            "classes",
            names,
            codes=raster_codes(names),
        ),
        "probabilities": Product(
            tr("probabilities"),
            tuple(tr("probability of {name}").format(name=name) for name in names),
            "probability",
        ),
        "set_size": Product(
            size,
            (size,),
            "classes",
            tuple(map(str, sizes)),
            tr("set size ({percent})").format(percent=percent),
            _size_colours(len(names)),
            sizes,
        ),
    }


def _size_colours(count: int) -> tuple[str, ...]:
    """From pale for one class to dark for many."""
    places = np.linspace(0, len(_ORANGES) - 1, np.clip(count, 3, len(_ORANGES)))
    return tuple(_ORANGES[int(places[min(at, len(places) - 1)])] for at in range(count))


def class_layers(
    prediction: Prediction, names: tuple[str, ...], level: float
) -> dict[str, np.ndarray]:
    return {
        "class": np.array(raster_codes(names) or range(len(names)), float)[
            prediction.mean.astype(int)
        ],
        "probabilities": prediction.extras[PROBABILITIES],
        "set_size": sets(prediction, level).sum(axis=1, dtype=float),
    }


def class_columns(names: Sequence[str]) -> dict[str, type]:
    """The fields of `class_table`. Those that differ only in letter case are numbered."""
    columns: dict[str, type] = {"class": str, "classes": str, "set_size": int}
    for name in field_stems(names):
        columns[f"p_{name}"] = float
    return columns


def field_stems(names: Sequence[str]) -> list[str]:
    """The names, made to differ in more than letter case, which GeoPackage fields must."""
    stems: list[str] = []
    for name in names:
        taken = {stem.casefold() for stem in stems}
        tries = (name, *(f"{name}_{number}" for number in range(2, len(names) + 2)))
        stems.append(next(stem for stem in tries if stem.casefold() not in taken))
    return stems


def class_table(prediction: Prediction, names: tuple[str, ...], level: float) -> np.ndarray:
    """(sites, columns) of the type `object`."""
    table = np.empty((len(prediction.mean), 3 + len(names)), object)
    table[:, 0] = np.array(names, object)[prediction.mean.astype(int)]
    table[:, 1] = set_names(prediction, level, names)
    table[:, 2] = sets(prediction, level).sum(axis=1)
    table[:, 3:] = prediction.extras[PROBABILITIES]
    return table
