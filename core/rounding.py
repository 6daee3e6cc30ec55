"""Values that many samples repeat: counts, scores, pH to one decimal, a texture class's middle."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

#: A value is a step if this share of the samples have it, and at least so many.
_SHARE, _FEWEST = 0.03, 4


@dataclass(frozen=True, eq=False)
class Steps:
    """The gaps from `lower` (k,) to `upper` (k,) that lie between a step and the next value.

    They are in single precision, in which a file may have held the samples.
    """

    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> Steps:
        distinct, counts = np.unique(single_precision(values), return_counts=True)
        steps = counts >= max(_SHARE * len(values), _FEWEST)
        beside = steps[:-1] | steps[1:]
        return cls(distinct[:-1][beside], distinct[1:][beside])

    def between(self, threshold: float | None) -> float | None:
        """What a smooth distribution must exceed, for the recorded value to exceed the threshold.

        A count is above 3 if it is 4 or more, but half of what stands for 3 lies above 3 too.
        """
        if threshold is None:
            return None
        at = single_precision(np.array(threshold))
        gaps = np.flatnonzero((self.lower <= at) & (at < self.upper))
        return float(self.lower[gaps[0]] / 2 + self.upper[gaps[0]] / 2) if len(gaps) else threshold


def single_precision(values: np.ndarray) -> np.ndarray:
    """As a file may have held them, so that equal values compare equal."""
    return values.clip(-1e38, 1e38).astype(np.float32)
