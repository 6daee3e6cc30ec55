"""Transformations of the response. Methods fit on this scale and answer on the original one."""

from __future__ import annotations

from enum import IntEnum

import numpy as np
from scipy.special import ndtr

from .errors import InputError
from .stored import stored
from .translation import tr


@stored
class Transform(IntEnum):
    """The values are those of the TRANSFORM parameter.

    >>> Transform.SQUARE_ROOT.forward(np.array([4.0, 9.0])).tolist()
    [2.0, 3.0]
    """

    NONE = 0
    LOG = 1
    SQUARE_ROOT = 2

    @property
    def title(self) -> str:
        return (tr("none"), tr("log"), tr("square root"))[self]

    def check(self, values: np.ndarray) -> None:
        """Refuses values outside the domain."""
        if self is Transform.LOG and (values <= 0).any():
            raise InputError(
                tr(
                    "The log transform needs values above zero, but {count} samples are zero or "
                    "less (the least is {values:g}). Choose no transform, or the square root if "
                    "none is negative."
                ).format(count=(values <= 0).sum(), values=values.min())
            )
        if self is Transform.SQUARE_ROOT and (values < 0).any():
            raise InputError(
                tr(
                    "The square root needs values of zero or more, but {count} samples are "
                    "negative (the least is {values:g}). Choose no transform."
                ).format(count=(values < 0).sum(), values=values.min())
            )

    def forward(self, values: np.ndarray | float) -> np.ndarray:
        """Onto the fitting scale. What lies below the domain goes to minus infinity."""
        values = np.asarray(values, float)
        if self is Transform.NONE:
            return values
        with np.errstate(divide="ignore", invalid="ignore"):
            result = np.log(values) if self is Transform.LOG else np.sqrt(values)
        return np.where(values < 0, -np.inf, result)

    def inverse(self, values: np.ndarray) -> np.ndarray:
        """Back to the original unit, never decreasing, so that quantiles stay quantiles."""
        if self is Transform.NONE:
            return values
        return np.exp(values) if self is Transform.LOG else np.maximum(values, 0) ** 2

    def slope(self, values: np.ndarray) -> np.ndarray:
        """The derivative of `forward`, which carries a small error onto the fitting scale."""
        if self is Transform.NONE:
            return np.ones_like(values)
        floored = np.maximum(values, values[values > 0].min())
        return 1 / floored if self is Transform.LOG else 0.5 / np.sqrt(floored)

    def normal_mean(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """The mean, in the original unit, of what is normal on the fitting scale."""
        if self is Transform.NONE:
            return mean
        if self is Transform.LOG:
            return np.exp(mean + sd**2 / 2)
        # The second moment of a normal variable whose negative part is set to zero.
        z = np.clip(mean / np.maximum(sd, 1e-150), -40, 40)
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return (mean**2 + sd**2) * ndtr(z) + mean * sd * density
