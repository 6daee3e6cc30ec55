"""The scale on which a skewed response is kriged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..stored import stored

#: Offsets to try, as shares of the usual distance above the least value: mild warps first.
_OFFSETS = (10.0, 3.0, 1.0, 0.3, 0.1, 0.03)
#: Keeps `exp` finite, and within a Float32 raster.
_LARGEST_EXPONENT = 80.0


@stored
@dataclass(frozen=True)
class Warp:
    """log(1 + (value - least) / offset), or with no offset just value - least; then standardised.

    It is the same warp whatever the response's unit and origin, and takes zeros and negatives.
    """

    least: float
    offset: float | None
    centre: float = 0.0
    scale: float = 1.0

    @classmethod
    def candidates(cls, values: np.ndarray) -> list[Warp]:
        """No warp, and then ever stronger ones."""
        least = float(values.min())
        above = values[values > least] - least
        # Ties at the least value would make the likelihood favour any warp that isolates them.
        tied = 1 - (len(above) + 1) / len(values)
        offsets = [share * float(np.median(above)) for share in _OFFSETS if share >= tied / 2]
        warps = []
        for offset in (None, *offsets):
            warped = cls(least, offset).forward(values)
            warps.append(cls(least, offset, float(warped.mean()), float(warped.std())))
        return warps

    def forward(self, values: np.ndarray) -> np.ndarray:
        """What lies below the domain goes to minus infinity."""
        warped = values - self.least
        if self.offset is not None:
            with np.errstate(divide="ignore"):
                warped = np.log1p(np.maximum(warped / self.offset, -1))
        return (warped - self.centre) / self.scale

    def inverse(self, warped: np.ndarray) -> np.ndarray:
        warped = warped * self.scale + self.centre
        if self.offset is None:
            return warped + self.least
        return np.exp(np.minimum(warped, _LARGEST_EXPONENT)) * self.offset + (
            self.least - self.offset
        )

    def log_slope(self, values: np.ndarray) -> float:
        """The sum of the logarithms of `forward`'s derivative: the likelihood's Jacobian."""
        run = np.ones(len(values)) if self.offset is None else values - self.least + self.offset
        return float(-np.log(run * self.scale).sum())
