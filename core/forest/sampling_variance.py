"""How much a forest's prediction would vary over other training samples, from its own bags.

The jackknives and the U-statistic's estimate are all |A d|^2, where d holds the trees' deviations
from their mean at a site and each row of A contrasts the trees by their use of one sample. With
finitely many trees, noise adds |A|^2 times the trees' variance, which is taken off again.

Departures from Baake (2018, Eq. 18-22, 29 and 30):

- The U-statistic's variance is (k^2 / n) zeta_1 + zeta_k / m. His Eq. 30 is that of the statistic
  times sqrt(m).
- zeta_1 uses every sample as a fixed point, less the noise within groups, times
  ((n - 1) / (n - k))^2: the plain estimate is mostly noise, and subsamples come from a finite pool.
- The after-bootstrap correction uses the actual bags. Eq. 20's e - 1 is only its limit.
- The jackknives also add zeta_k / m, because the mapped forest is finite too.
- Where all trees agree, one is taken to differ by the usual step between values: agreement does not
  prove a variance of zero.
- With a transform, trees are read on the original values, so the prediction stays a mean.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from ..blas import product
from ..context import Context
from ..stored import stored
from .blocks import squared_lengths


@stored
class VarianceEstimator(IntEnum):
    """The first three values are those of the jackknife's ESTIMATOR parameter."""

    MEAN = 0
    AFTER_BOOTSTRAP = 1
    INFINITESIMAL = 2
    U_STATISTIC = 3

    def contrasts(self, counts: np.ndarray) -> Contrasts:
        """A, from in-bag counts (trees, n)."""
        trees, size = counts.shape
        if self is VarianceEstimator.MEAN:
            parts = [
                estimator.contrasts(counts)
                for estimator in (VarianceEstimator(1), VarianceEstimator(2))
            ]
            scales = np.concatenate([part.scales for part in parts]) * np.sqrt(0.5)
            return Contrasts(np.vstack([part.rows for part in parts]), scales)
        if self is VarianceEstimator.INFINITESIMAL:  # Baake (2018), Eq. 21 and 22.
            return Contrasts(
                np.array(counts.T - 1, np.float32, order="C"), np.full(size, 1 / trees)
            )
        if self is VarianceEstimator.AFTER_BOOTSTRAP:  # Eq. 18 to 20.
            chosen, factor = counts == 0, np.sqrt((size - 1) / size)
        else:
            # Eq. 29 with each sample as the fixed point of all trees that hold it. Their mean
            # departs from the forest's by only (n - k) / (n - 1) of that sample's effect, since
            # the others come from a finite pool. The variance is then (k^2 / n) zeta_1.
            chosen, drawn = counts > 0, int(counts[0].sum())
            factor = drawn / np.sqrt(size * (size - 1)) * (size - 1) / (size - drawn)
        rows = np.array(chosen.T, np.float32, order="C")
        return Contrasts(rows, factor / chosen.sum(axis=0).clip(min=1))


@dataclass(frozen=True, eq=False)
class Contrasts:
    """A, as float32 whole numbers (k, trees), each row less its mean and times its scale (k,)."""

    rows: np.ndarray
    scales: np.ndarray

    def ratios(self, deviations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From d (trees, sites), which it overwrites: the variance over the trees', and theirs.

        Each d is first rounded to whole numbers, as finely as lets every partial sum be exact in
        single precision. The product is then twice as fast as in double precision, and does not
        depend on the order in which BLAS adds.
        """
        trees, squares = len(deviations), squared_lengths(deviations)
        length = 0.95 * 2**24 / np.sqrt(max(self._squares.max(), trees))
        factor = (length / np.sqrt(squares.clip(min=1e-30))).astype(np.float32)
        whole = np.rint(np.multiply(deviations, factor, out=deviations), out=deviations)
        sums = np.outer(-self._means, whole.sum(axis=0))
        sums += product(self.rows, whole)
        sums *= self.scales[:, None]
        return squared_lengths(sums) * trees / length**2 - self.trace, squares / trees

    @cached_property
    def trace(self) -> float:
        """|A|^2."""
        return float(self.scales**2 @ (self._squares - self.rows.shape[1] * self._means**2))

    def gram_times(self, vectors: np.ndarray) -> np.ndarray:
        """A'A times float32 vectors (trees, m)."""
        images = product(self.rows, vectors - vectors.mean(axis=0)) * self.scales[:, None] ** 2
        result = product(self.rows.T, images.astype(np.float32))
        return result - result.mean(axis=0)

    @cached_property
    def _means(self) -> np.ndarray:
        return self.rows.mean(axis=1, dtype=float)

    @cached_property
    def _squares(self) -> np.ndarray:
        return squared_lengths(self.rows.T)


@stored
@dataclass(frozen=True, eq=False)
class Shrinkage:
    """An empirical-Bayes cure for noisy, and so sometimes negative, variances.

    It works on the ratio of a variance to the trees' own variance at the site, whose noise
    follows from A alone. The prior is log-normal, and `mended` is the posterior mean, always
    positive, at each of the `observed` ratios. `noise` is the standard deviation of a typical
    estimate, over its value.
    """

    observed: np.ndarray
    mended: np.ndarray
    noise: float

    @classmethod
    def learn(
        cls, ratios: np.ndarray, contrasts: Contrasts, rng: np.random.Generator, context: Context
    ) -> Shrinkage:
        """From estimated ratios at a few hundred sites, and the A that gave them."""
        from scipy.optimize import minimize

        constant, slope = _noise_terms(contrasts, rng)
        top = 2 * max(ratios.max(initial=0), 0) + 8 * np.sqrt(constant)
        truth = np.geomspace(top / 5000, top, 400)
        variance = constant + slope * truth

        def log_likelihood(values: np.ndarray) -> np.ndarray:
            return -((values[:, None] - truth) ** 2 / variance + np.log(variance)) / 2

        def log_prior(parameters: np.ndarray) -> np.ndarray:
            density = -(((np.log(truth) - parameters[0]) / parameters[1]) ** 2) / 2
            return density - logsumexp(density)

        def deviance(parameters: np.ndarray) -> float:
            context.check()
            return -np.log(seen @ np.exp(log_prior(parameters)) + 1e-300).sum()

        seen = np.exp(log_likelihood(ratios))
        # The prior may not sink far below what the noise can resolve, nor shrink to a point:
        # either would turn "cannot tell" into a confident, small variance.
        limits = [(np.log(np.sqrt(constant) / 4), np.log(top)), (0.4, 1.5)]
        start = np.log(max(ratios.sum() / max(len(ratios), 1), np.sqrt(constant)))
        best = minimize(deviance, [start, 0.7], method="L-BFGS-B", bounds=limits).x

        observed = np.linspace(-4 * np.sqrt(constant), top / 2, 400)
        posterior = log_likelihood(observed) + log_prior(best)
        mended = np.exp(posterior - logsumexp(posterior, axis=1, keepdims=True)) @ truth
        typical = np.exp(best[0])
        noise = float(np.sqrt(constant + slope * typical) / typical)
        return cls(observed, np.maximum.accumulate(mended), noise)

    def apply(self, ratios: np.ndarray) -> np.ndarray:
        """The positive ratios that these estimates stand for."""
        beyond = (ratios - self.observed[-1]).clip(min=0)
        return np.interp(ratios, self.observed, self.mended) + beyond


def _noise_terms(contrasts: Contrasts, rng: np.random.Generator) -> tuple[float, float]:
    """(a, b) such that the estimate of a ratio r has the variance a + b r.

    That is the variance of a quadratic form in normal noise. It needs the trace of (A'A)^2,
    which a few random probes give without the matrix.
    """
    trees, trace = contrasts.rows.shape[1], contrasts.trace
    probes = rng.standard_normal((trees, 64), np.float32)
    rest = contrasts.gram_times(probes) - trace / trees * probes
    spread = float(np.square(rest, dtype=float).sum() / 64)
    return 2 * spread, 4 * (spread / trace + trace / trees)
