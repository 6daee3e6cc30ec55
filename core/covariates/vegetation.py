"""The normalised difference vegetation index of an image (Rouse et al. 1974)."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..raster.source import Band
from ..translation import joined, tr

#: Landsat's B4 is red on one satellite and near infrared on another, so it is never guessed.
_WORDS = (
    r"(.* )?(red|rojo|vermelho)( band)?",
    r"(.* )?(nir(08)?|near ?infra ?red|near ir)( band)?",
)
_SENTINEL = (r"(.* )?b0?4", r"(.* )?b0?8")
_ONLY_SENTINEL = r"(.* )?(b08|b8a|b12)"


def red_and_infrared(bands: Sequence[Band], red: str = "", infrared: str = "") -> tuple[Band, Band]:
    """The bands of these names or numbers; where none is given, that whose name says what it is."""
    names = [joined(" ", re.findall("[a-z0-9]+", band.name.lower())) for band in bands]
    sentinel = any(re.fullmatch(_ONLY_SENTINEL, name) for name in names)
    chosen = []
    for given, words, code in zip((red.strip(), infrared.strip()), _WORDS, _SENTINEL):
        if given:
            found = [b for b in bands if given.lower() == b.name.lower()]
            found = found or [b for b in bands if given == str(b.number)]
        else:
            pattern = f"{words}|{code}" if sentinel else words
            found = [
                band
                for band, name in zip(bands, names)
                if re.fullmatch(pattern, name) and not re.search("infra red|swir", name)
            ]
        if len(found) != 1 or found[0] in chosen:
            text = tr(
                "NDVI needs one red band and one near-infrared band. Enter the name or number of "
                "each. The image has: {bands}."
            )
            listed = joined(
                ", ",
                [
                    tr("{number} ({name})").format(number=band.number, name=band.name)
                    for band in bands
                ],
            )
            raise InputError(text.format(bands=listed))
        chosen.append(found[0])
    return chosen[0], chosen[1]


def ndvi(red: np.ndarray, infrared: np.ndarray) -> np.ndarray:
    """Within -1 to 1, and NaN where the bands reflect no light."""
    total = infrared + red
    return ((infrared - red) / np.where(total > 0, total, np.nan)).clip(-1, 1)
