"""Values that were recorded in coarse steps, such as counts, scores, or pH to one decimal."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

#: Steps finer than this share of the standard deviation move a probability too little to matter.
_COARSE = 0.1
#: In steps. Single precision moves a recorded value by less.
_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Steps:
    """Values from `least` to `most` are a whole number of `size` apart. Zero if they are not."""

    least: float = 0.0
    most: float = 0.0
    size: float = 0.0

    @classmethod
    def of(cls, values: np.ndarray) -> Steps:
        distinct = np.unique(values)
        if not 2 <= len(distinct) <= len(values) / 2:
            return cls()
        size = float(np.diff(distinct).min())
        counts = np.diff(distinct) / size
        if size < _COARSE * values.std() or np.abs(counts - counts.round()).max() > _TOLERANCE:
            return cls()
        return cls(float(distinct[0]), float(distinct[-1]), size)

    def between(self, threshold: float | None) -> float | None:
        """What a smooth distribution must exceed, for the recorded value to exceed the threshold.

        A count is above 3 if it is 4 or more, but half of what stands for 3 lies above 3 too.
        """
        if threshold is None or not self.size:
            return threshold
        whole = math.floor((threshold - self.least) / self.size + _TOLERANCE)
        middle = self.least + (whole + 0.5) * self.size
        return middle if self.least < middle < self.most else threshold
