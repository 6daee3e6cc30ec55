"""How far horizons stray from the mean function, by depth and by that function's uncertainty."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ..stored import stored

_KNOT_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
#: The prior precision of the step in log variance from one knot to the next.
_STIFFNESS = 2.0


@stored
@dataclass(frozen=True, eq=False)
class DepthSpread:
    """log variance = a broken line in depth + power * log(the mean function's uncertainty).

    Haan (2.2) makes the noise alone proportional to that uncertainty. Here it scales the noise
    and the process together, and the data choose the power, from 0 to 1.

    knots, levels: (k,) the line. limits: the uncertainty is held within them.
    """

    knots: np.ndarray
    levels: np.ndarray
    power: float = 0.0
    limits: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def constant(cls, variance: float) -> DepthSpread:
        return cls(np.zeros(1), np.log([variance]))

    @classmethod
    def fit(
        cls, residuals: np.ndarray, errors: np.ndarray, depth: np.ndarray, uncertainty: np.ndarray
    ) -> DepthSpread:
        """By penalised likelihood, from held-out residuals and their errors of measurement."""
        knots = np.unique(np.quantile(depth, _KNOT_QUANTILES))
        low, high = np.quantile(uncertainty, [0.02, 0.98]) + 1e-3 * np.mean(residuals**2)
        logs = np.log(uncertainty.clip(low, high))
        hats = [np.interp(depth, knots, row) for row in np.eye(len(knots))]
        design = np.column_stack([*hats, logs - logs.mean()])
        steps = np.diff(np.eye(len(knots) + 1)[:-1], axis=0)
        prior = _STIFFNESS * steps.T @ steps

        def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
            own = np.exp(design @ point)
            total = own + errors**2
            ratio = residuals**2 / total
            value = (np.sum(np.log(total) + ratio) + point @ prior @ point) / 2
            return value, design.T @ ((1 - ratio) * own / total) / 2 + prior @ point

        level = np.log(np.mean(residuals**2))
        start = np.append(np.full(len(knots), level), 0)
        bounds = [(level - 7, level + 5)] * len(knots) + [(0, 1)]
        *levels, power = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds).x
        shifted = np.array(levels) - power * logs.mean()
        return cls(knots, shifted, float(power), (float(low), float(high)))

    def at(self, depth: np.ndarray, uncertainty: np.ndarray) -> np.ndarray:
        """(n,) standard deviations."""
        line = np.interp(depth, self.knots, self.levels)
        return np.exp((line + self.power * np.log(uncertainty.clip(*self.limits))) / 2)
