"""A quick search for the likeliest nugget and range, by Fisher scoring.

The likelihood is a product of each sample's density given earlier ones. Changes in those
conditional means and deviations give the information matrix, so a step costs three passes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..blas import product
from ..context import Context
from ..validation.neighbours import typical_spacing
from .covariance import Covariance, Family
from .whitening import Whitener

#: The nugget over the partial sill: its bounds, and where the search starts.
_RATIOS, _FIRST_RATIO = (1e-4, 1e3), 0.6
#: On logarithmic axes: the step that gives slopes, and the longest move.
_PROBE, _REACH = 0.04, 2.0
#: A fall in -2 log likelihood that is not worth another step.
_ENOUGH = 0.02
#: The same, for a covariance that only weights a regression.
ROUGHLY = 1.5
_MOST_STEPS = 25


@dataclass(frozen=True, eq=False)
class Fit:
    """deviance: -2 restricted log likelihood, less a constant.

    point: (2,) the logarithms of the nugget's ratio and of the range.
    errors, deviations: (n,) each sample's given the earlier ones, for a partial sill of one.
    """

    covariance: Covariance
    deviance: float
    point: np.ndarray
    errors: np.ndarray
    deviations: np.ndarray


class Reml:
    """For `values` (n,) at `xy` (n, 2), about an unknown constant and `trend` (n, k) columns."""

    def __init__(
        self, xy: np.ndarray, values: np.ndarray, context: Context, trend: np.ndarray | None = None
    ) -> None:
        self._whitener, self._context = Whitener.of(xy, context), context
        design = [np.ones(len(xy))] if trend is None else [np.ones(len(xy)), trend]
        self._columns = np.column_stack([*design, values - values.mean()])
        self._floor = 1e-20 * float(np.mean(values**2)) or 1e-20
        self._spacing, self._extent = typical_spacing(xy), float(np.hypot(*np.ptp(xy, axis=0)))
        self._bounds = np.log([_RATIOS, (self._spacing / 10, 3 * self._extent)]).T

    def exponential(self, enough: float = _ENOUGH) -> Fit:
        """The likeliest, or the pure nugget if that is as likely."""
        ranges = np.geomspace(self._spacing, self._extent / 3, 5)
        starts = (self._at(Family.EXPONENTIAL, np.log([_FIRST_RATIO, one])) for one in ranges)
        best = self._climb(min(starts, key=lambda fit: fit.deviance), enough)
        nugget = self._at(Family.NUGGET, np.zeros(2))
        return nugget if nugget.deviance < best.deviance + _ENOUGH else best

    def smooth(self, rough: Fit) -> Fit:
        """The likeliest Matérn 3/2, sought from near the likeliest exponential."""
        ratio, reach = np.exp(rough.point)
        points = np.log([(1.3 * ratio + 0.02, reach / 2.5), (ratio + 1e-3, reach / 8)])
        starts = (self._at(Family.MATERN, point) for point in points)
        return self._climb(min(starts, key=lambda fit: fit.deviance))

    def _climb(self, fit: Fit, enough: float = _ENOUGH) -> Fit:
        family, (low, high) = fit.covariance.family, self._bounds
        for _ in range(_MOST_STEPS):
            slope, information = self._derivatives(fit)
            free = ~((fit.point <= low) & (slope > 0) | (fit.point >= high) & (slope < 0))
            damping, better = 1e-3, None
            while better is None:
                step = np.zeros(2)
                system = information[np.ix_(free, free)] + damping * np.eye(free.sum())
                step[free] = -np.linalg.solve(system, slope[free])
                damping *= 4
                if np.abs(step).max() > _REACH:
                    continue
                if not -slope @ step > enough:
                    return fit
                trial = self._at(family, fit.point + step)
                better = trial if trial.deviance < fit.deviance else None
                damping = max(damping, float(-slope @ step / (step @ step)))
            if enough > _ENOUGH and fit.deviance - better.deviance < 2 * enough:
                return better
            fit = better
        return fit

    def _derivatives(self, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
        """The deviance's slope (2,) and its expected curvature (2, 2)."""
        steps = np.where(fit.point + _PROBE > self._bounds[1], -_PROBE, _PROBE)
        probes = [self._at(fit.covariance.family, fit.point + step) for step in np.diag(steps)]
        spreads = np.log([probe.deviations / fit.deviations for probe in probes]) / steps[:, None]
        spreads -= spreads.mean(axis=1, keepdims=True)
        means = np.array([probe.errors - fit.errors for probe in probes]) / steps[:, None]
        means /= fit.deviations * fit.covariance.partial_sill**0.5
        curvature = 4 * spreads @ spreads.T + 2 * means @ means.T
        slope = np.array([probe.deviance - fit.deviance for probe in probes]) / steps
        return slope - curvature.diagonal() * steps / 2, curvature

    def _at(self, family: Family, point: np.ndarray) -> Fit:
        point = point.clip(*self._bounds) if family is not Family.NUGGET else point
        ratio, reach = map(float, np.exp(point))
        spatial = float(family is not Family.NUGGET)
        if spatial:
            covariance = Covariance(family, ratio, 1.0, reach)
            parts = self._whitener.parts(covariance, self._columns, self._context)
            whitened, deviations = map(np.concatenate, zip(*parts))
        else:
            whitened, deviations = self._columns, np.ones(len(self._columns))
        design, values = whitened[:, :-1], whitened[:, -1]
        squares, freedom = product(design.T, design), len(design) - design.shape[1]
        squares.flat[:: len(squares) + 1] *= 1 + 1e-12
        errors = values - design @ np.linalg.solve(squares, values @ design)
        scale = max(float(errors @ errors) / freedom, self._floor)
        deviance = freedom * np.log(scale) + 2 * np.log(deviations).sum()
        deviance += np.linalg.slogdet(squares)[1]
        covariance = Covariance(family, ratio * scale, spatial * scale, reach)
        return Fit(covariance, float(deviance), point, errors * deviations, deviations)
