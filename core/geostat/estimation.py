"""Estimating a covariance: whatever the user has not given, and the family if left open."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Callable

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from ..context import Context
from ..errors import InputError
from ..stored import stored
from ..translation import tr
from ..validation.neighbours import typical_spacing
from .covariance import Covariance, Family
from .least_squares import fit_with_pykrige
from .likelihood import DENSE_LIMIT, Likelihood, Regression
from .observations import Observations

#: Above this many samples the search runs on the approximate likelihood.
_EXACT_SEARCH = 400
#: A few parameters are known well enough from this many samples.
ESTIMATION_LIMIT = 10_000
#: A partial sill under this share of the sill is a pure nugget.
_NEGLIGIBLE = 1e-3
#: A sill of more than this many times the samples' variance is a guess at distances that were not
#: sampled. It hardly matters between the samples, but beyond them the map runs away, the more so
#: on a log scale. A family that needs one must win by this much AIC.
PLAUSIBLE_SILL, _HANDICAP = 2, 4


@stored
class CovarianceEstimator(IntEnum):
    REML = 0
    ML = 1
    LEAST_SQUARES = 2

    @property
    def title(self) -> str:
        return (
            tr("restricted maximum likelihood (REML)"),
            tr("maximum likelihood"),
            tr("PyKrige's least-squares fit to the variogram"),
        )[self]


@stored
@dataclass(frozen=True)
class CovarianceSettings:
    """What is known of a `Covariance`. Fields left at None are estimated.

    family: None takes the one with the least AIC, the pure nugget among them.
    estimator: None is REML, unless a method's paper has another.
    anisotropic: estimate an azimuth and a ratio, in place of those given here.
    exact_limit: with more samples than this, the approximate likelihood has the last word.
    """

    family: Family | None = None
    estimator: CovarianceEstimator | None = None
    nugget: float | None = None
    partial_sill: float | None = None
    range: float | None = None
    smoothness: float = 1.5
    anisotropic: bool = False
    azimuth: float = 0.0
    ratio: float = 1.0
    exact_limit: int = DENSE_LIMIT

    def __post_init__(self) -> None:
        if self.family is None and (self.range is not None or self.partial_sill is not None):
            raise InputError(
                tr(
                    "A given range or partial sill means something else in each covariance "
                    "family. Choose the family too."
                )
            )
        if self.anisotropic and self.ratio != 1:
            raise InputError(
                tr(
                    "The anisotropy is both given and to be estimated. Clear its ratio, or do not "
                    "ask for the estimate."
                )
            )
        self.template(Family.EXPONENTIAL if self.family is None else self.family, 1.0)
        some_given = any(v is not None for v in (self.nugget, self.partial_sill, self.range))
        if self.estimator is CovarianceEstimator.LEAST_SQUARES and (
            some_given or self.anisotropic or self.family is Family.MATERN
        ):
            raise InputError(
                tr(
                    "PyKrige's least-squares fit cannot hold a parameter fixed, estimate "
                    "anisotropy or fit the Matérn family. Choose REML."
                )
            )

    @classmethod
    def quick(cls) -> CovarianceSettings:
        """For kriging that only feeds another method: a tenth of a second for 335 samples."""
        return cls(Family.EXPONENTIAL, exact_limit=0)

    @property
    def complete(self) -> bool:
        """Whether nothing is left to estimate."""
        if self.family is Family.NUGGET:
            return self.nugget is not None
        return None not in (self.nugget, self.partial_sill, self.range) and not self.anisotropic

    def is_exact(self, count: int) -> bool:
        """Whether the exact likelihood is maximised for that many samples."""
        return count <= max(min(self.exact_limit, DENSE_LIMIT), _EXACT_SEARCH)

    def describe(self) -> str:
        """A sentence for the methods section of a paper."""
        estimator = (self.estimator or CovarianceEstimator.REML).title
        if self.family is None:
            text = tr("The covariance was fitted by {estimator}, and its family chosen by AIC.")
            if self.estimator is CovarianceEstimator.LEAST_SQUARES:
                text = tr("The covariance was fitted by {estimator}, and its family chosen by fit.")
            return text.format(estimator=estimator)
        text = tr("The {family} covariance was fitted by {estimator}.")
        text = tr("The {family} covariance was given.") if self.complete else text
        return text.format(family=self.family.title, estimator=estimator)

    def template(self, family: Family, variance: float) -> Covariance:
        """The given parameters, with stand-ins for the others."""
        spatial = 0.0 if family is Family.NUGGET else variance
        return Covariance(
            family,
            variance if self.nugget is None else self.nugget,
            spatial if self.partial_sill is None else self.partial_sill,
            1.0 if self.range is None else self.range,
            self.smoothness,
            self.azimuth,
            self.ratio,
        )

    def estimate(self, data: Observations, context: Context) -> Covariance:
        if self.family is not None and self.complete:
            return self.template(self.family, 1.0)
        data = thinned(data.without_copies())
        families = list(Family) if self.family is None else [self.family]
        if self.nugget == 0 and self.family is None:
            families.remove(Family.NUGGET)
        if self.family is not Family.NUGGET and not np.ptp(data.xy, axis=0).any():
            raise InputError(
                tr(
                    "All samples lie at one location, so they say nothing of how values change "
                    "with distance. Check the coordinates."
                )
            )
        if self.estimator is CovarianceEstimator.LEAST_SQUARES and self.family is not Family.NUGGET:
            templates = [self.template(family, 1.0) for family in families]
            return _simplified(fit_with_pykrige(data, templates, context))

        likelihood = Likelihood(data, len(data) <= _EXACT_SEARCH, context)
        searches = [CovarianceSearch(self, family, data) for family in families]
        found = []
        for search in searches:
            found.append(search.maximise(likelihood.regression))
            context.advance(len(found) / (len(searches) + 1))
        ceiling = PLAUSIBLE_SILL * np.mean(data.detrended() ** 2)
        search, best = min(
            zip(searches, found),
            key=lambda pair: pair[1].aic + _HANDICAP * (pair[1].covariance.sill > ceiling),
        )
        if len(data) > _EXACT_SEARCH and self.is_exact(len(data)):
            best = search.maximise(Likelihood(data, True, context).regression, best)
        given = self.nugget is not None or self.partial_sill is not None
        return best.covariance if given else _simplified(best.covariance)


@dataclass(frozen=True, eq=False)
class Optimum:
    """`aic` counts the covariance's parameters that were searched for, and not the trend's."""

    covariance: Covariance
    aic: float
    point: np.ndarray


class CovarianceSearch:
    """The bounded search for one family's free parameters, on logarithmic axes.

    Where nugget and partial sill are both free and there is no measurement error, their common
    factor has a closed form, and only their ratio is searched for.
    """

    def __init__(self, settings: CovarianceSettings, family: Family, data: Observations) -> None:
        floor = 1e-20 * float(np.mean(data.values**2)) or 1e-20
        self._template = settings.template(family, max(np.mean(data.detrended() ** 2), floor))
        self._restricted = settings.estimator is not CovarianceEstimator.ML
        self._profiled = (
            settings.nugget is None
            and settings.partial_sill is None
            and not data.error_variances.any()
        )
        spatial = family is not Family.NUGGET
        #: For each axis: the least and greatest value, then those to start from.
        axes: dict[str, Sequence[float]] = {}
        if settings.nugget is None and (spatial or not self._profiled):
            axes["nugget"] = (1e-6, 1e4, 0.15, 2.0)
        if spatial and settings.partial_sill is None and not self._profiled:
            axes["partial_sill"] = (1e-6, 1e4, 0.5)
        if spatial and settings.range is None:
            scaled = self._template.scaled(data.xy)
            spacing, extent = typical_spacing(scaled), float(np.hypot(*np.ptp(scaled, axis=0)))
            reach = 3.0 if family is Family.SPHERICAL else 1.0
            starts = reach * np.geomspace(spacing, extent / 3, 5)
            axes["range"] = (spacing / 10, 3 * reach * extent, *starts)
        if spatial and settings.anisotropic:
            axes["north"] = axes["north_east"] = (0.1, 10.0, 1.0)
        self._axes = {name: np.log(values) for name, values in axes.items()}

    def maximise(
        self, regress: Callable[[Covariance], Regression], start: Optimum | None = None
    ) -> Optimum:
        """From `start`, or else from the best point of a coarse grid."""
        visited: dict[bytes, Optimum] = {}

        def aic(point: np.ndarray) -> float:
            if point.tobytes() not in visited:
                visited[point.tobytes()] = self._evaluate(point.copy(), regress)
            return visited[point.tobytes()].aic

        grid = itertools.product(*(axis[2:] for axis in self._axes.values()))
        first = min(map(np.array, grid), key=aic) if start is None else start.point
        offset = aic(first)
        if self._axes:
            # With the offset taken off, the tolerance is one of AIC, in any unit of the values.
            minimize(
                lambda point: (aic(point) - offset) / 100,
                first,
                method="L-BFGS-B",
                bounds=[axis[:2] for axis in self._axes.values()],
                options={"eps": 1e-5, "ftol": 1e-7, "gtol": 5e-5, "maxfun": 300},
            )
        return min(visited.values(), key=lambda optimum: optimum.aic)

    def _evaluate(self, point: np.ndarray, regress: Callable[[Covariance], Regression]) -> Optimum:
        covariance = self._covariance(dict(zip(self._axes, point)))
        regression = regress(covariance)
        scale = regression.best_scale(self._restricted) if self._profiled else 1.0
        likelihood = regression.log_likelihood(self._restricted, scale)
        covariance = replace(
            covariance,
            nugget=float(scale * covariance.nugget),
            partial_sill=float(scale * covariance.partial_sill),
        )
        return Optimum(covariance, 2 * (len(point) + self._profiled - likelihood), point)

    def _covariance(self, logs: dict[str, float]) -> Covariance:
        template = self._template
        changes: dict[str, Any] = {
            name: getattr(template, name) * math.exp(logs[name])
            for name in ("nugget", "partial_sill", "range")
            if name in logs
        }
        if "north" in logs:
            # Elongation as a vector at twice the azimuth, which is smooth through isotropy.
            north, north_east = logs["north"], logs["north_east"]
            changes["ratio"] = math.exp(-math.hypot(north, north_east))
            changes["azimuth"] = math.degrees(math.atan2(north_east, north)) / 2 % 180
            if "range" in logs:
                changes["range"] /= math.sqrt(changes["ratio"])
        return replace(template, **changes)


def thinned(data: Observations) -> Observations:
    """At most `ESTIMATION_LIMIT` samples, as pairs of neighbours, which show the nugget."""
    if len(data) <= ESTIMATION_LIMIT:
        return data
    seeds = np.random.default_rng(0).choice(len(data), ESTIMATION_LIMIT // 2, replace=False)
    kept = data[np.unique(KDTree(data.xy).query(data.xy[seeds], 2)[1])]
    if not data.design.shape[1]:
        return kept
    # A rare class may have gone, and left its column empty.
    basis, strengths, _ = np.linalg.svd(kept.design, full_matrices=False)
    return replace(kept, design=basis[:, strengths > 1e-10 * strengths[0]])


def _simplified(covariance: Covariance) -> Covariance:
    if covariance.partial_sill < _NEGLIGIBLE * covariance.sill:
        return Covariance(Family.NUGGET, covariance.sill)
    return covariance
