"""Normal random numbers that are a function of a key, so that any tile can ask for its own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache

import numpy as np
from scipy.special import ndtri

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Stream(IntEnum):
    """What the numbers are for. Streams are independent of each other."""

    FIELD = 0
    TREND = 1
    SAMPLES = 2
    UNITS = 3
    CELLS = 4
    PATCHES = 5
    COMMON = 6


@dataclass(frozen=True, eq=False)
class Noise:
    """`count` realisations of white noise.

    Each stream in `correlations` has that correlation with the same stream of `partner`.
    """

    seed: int
    count: int
    partner: Noise | None = None
    correlations: Mapping[Stream, float] = field(default_factory=dict)

    def normal(self, stream: Stream, keys: np.ndarray) -> np.ndarray:
        """(n, count) float32, for integer keys (n,)."""
        salt = mix(mix(np.array([self.seed % 2**64], np.uint64)) + np.uint64(stream))
        steps = np.arange(-(-self.count // 4), dtype=np.uint64) * _GOLDEN
        bits = mix(mix(keys.astype(np.uint64) + salt)[:, None] + steps)
        own = _normal_table().take(bits.view(np.uint16)[:, : self.count])
        shared = self.correlations.get(stream, 0.0)
        if self.partner is None or not shared:
            return own
        return np.float32((1 - shared**2) ** 0.5) * own + np.float32(shared) * self.partner.normal(
            stream, keys
        )


def place_keys(xy: np.ndarray) -> np.ndarray:
    """(n,) a key for each place (n, 2)."""
    keys = np.zeros(len(xy), np.uint64)
    # Coordinates are rounded far more coarsely than arithmetic could move them, and off the
    # round numbers that grids have.
    for axis in np.floor(xy.T * 16384 + 0.37).astype(np.int64):
        keys = mix(keys) + axis.astype(np.uint64)
    return mix(keys)


def sample_keys(places: np.ndarray) -> np.ndarray:
    """(n,) distinct keys for samples, some of which share the key (n,) of their place."""
    order = np.argsort(places, kind="stable")
    earlier = np.empty(len(places), np.uint64)
    earlier[order] = np.arange(len(places)) - np.searchsorted(places[order], places[order])
    return places + earlier


def mix(bits: np.ndarray) -> np.ndarray:
    """The SplitMix64 hash (Steele, Lea and Flood 2014)."""
    bits = bits + _GOLDEN
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    bits ^= bits >> np.uint64(31)
    return bits


@cache
def _normal_table() -> np.ndarray:
    return ndtri((np.arange(2**16) + 0.5) / 2**16).astype(np.float32)
