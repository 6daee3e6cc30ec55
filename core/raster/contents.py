"""What a band's values say that its file does not: that they are directions, or class codes."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..translation import tr
from .source import Band, Source

_DIRECTION = re.compile(
    r"aspe[ck]t|(?<![a-z])(asp|expo|dir|wdir)(?![a-z])|exposi[tcz]|azimut|orienta|direc[tc]|"
    r"richtung|bearing"
)
_CLASSES = re.compile(r"class|klass|land.?(use|cover)|lulc|corine|geolog|litho|soil.?(type|unit)")
#: The endings of the names of a direction's two parts.
_PARTS = {"north": "_northness", "east": "_eastness"}


def with_directions_split(bands: Sequence[Band]) -> tuple[tuple[Band, ...], list[str]]:
    """Each band of directions becomes its cosine and sine. Also what to tell the user."""
    split, notes, sources = [], [], {}
    for band in bands:
        if not (band.categorical or band.part):
            if band.path not in sources:
                sources[band.path] = Source(band.path, band.name)
            if _holds_directions(band.name, cells := sources[band.path].glimpse(band)):
                parts = [_part(band, part, cells) for part in _PARTS]
                text = tr(
                    '"{name}" holds directions, so it is treated as an angle: its cosine and sine '
                    'are the covariates "{north}" and "{east}".'
                )
                notes.append(text.format(name=band.name, north=parts[0].name, east=parts[1].name))
                split += parts
                continue
        split.append(band)
    return tuple(split), notes


def direction_of(name: str) -> tuple[str, str]:
    """The name of the band that a covariate would be a part of, and that part or ""."""
    part = next((part for part, ending in _PARTS.items() if name.endswith(ending)), "")
    return name.removesuffix(_PARTS.get(part, "")), part


def direction_part(band: Band, part: str) -> Band:
    return _part(band, part, Source(band.path, band.name).glimpse(band))


def looks_like_classes(name: str, cells: np.ndarray) -> bool:
    """Whether `Source.glimpse` shows a few whole numbers that do not behave as amounts."""
    known = cells[~np.isnan(cells)]
    if (known % 1).any():
        return False
    codes, counts = np.unique(known, return_counts=True)
    if not 3 <= len(codes) <= min(100, len(known) / 10):
        return False
    if len(codes) <= 10 or _CLASSES.search(_plain(name)):
        return True
    steps = np.diff(codes)
    if np.ptp(codes) > 4 * len(codes) * steps.min() and np.median(counts) >= 10:
        return True  # Such as 111, 112, 211, 311.
    # An amount passes through the values between. Classes border on any other, and form patches.
    jumps = _jumps(np.where(np.isnan(cells), np.nan, np.searchsorted(codes, cells)))
    ranks = np.arange(len(codes))
    weights = np.outer(counts, counts) * (ranks[:, None] != ranks)
    by_chance = np.average(np.abs(ranks[:, None] - ranks), weights=weights)
    borders = jumps[jumps > 0]
    return 0 < len(borders) < len(jumps) / 2 and borders.mean() - 1 > (by_chance - 1) / 2


def _holds_directions(name: str, cells: np.ndarray) -> bool:
    cells = np.where((cells == -1) | (cells <= -999), np.nan, cells)  # Flat ground.
    known = cells[~np.isnan(cells)]
    if not len(known) or known.min() < -180 or known.max() > 360:
        return False
    if _DIRECTION.search(_plain(name)):
        few = len(np.unique(known)) <= 17 and (known % 22.5).any()  # Codes of compass points.
        return not few and np.ptp(known) > (math.pi if _in_radians(known) else 90)
    if not (0 <= known.min() < 5 and known.max() > 355):
        return False
    jumps = _jumps(np.where(cells > 0, cells, np.nan))
    return bool((jumps > 300).sum() > 10 + 2 * (np.abs(jumps - 180) < 30).sum())


def _part(band: Band, part: str, cells: np.ndarray) -> Band:
    turn = 2 * math.pi if _in_radians(cells[cells > -999]) else 360.0
    return replace(band, name=band.name + _PARTS[part], part=part, turn=turn)


def _in_radians(known: np.ndarray) -> bool:
    return bool(len(known) and known.max() < 6.29 and (known % 1).any())


def _jumps(cells: np.ndarray) -> np.ndarray:
    """The differences between neighbours, without their signs."""
    jumps = np.abs(np.concatenate([np.diff(cells, axis=axis).ravel() for axis in (1, 2)]))
    return jumps[~np.isnan(jumps)]


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
