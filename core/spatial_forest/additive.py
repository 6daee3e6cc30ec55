"""A ridge regression on gentle curves of each covariate, with spatially correlated errors.

With very many covariates, regressions on the bases of `spectra` are averaged with it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ..blas import product
from ..context import Context
from ..geostat import Covariance
from ..geostat.whitening import Whitener
from ..stored import stored
from ..validation.folds import random_folds
from .spectra import PrincipalComponents, SmoothBasis, bases, leading
from .trees import rank_knots

#: The prior variances of a coefficient to try, over the errors' variance.
_PRIORS = np.logspace(-6, 3, 37)[:, None]
_FOLDS = 10
#: With this many samples for each coefficient, leaving one out changes nothing that matters.
_AMPLE = 100
#: More numbers than this make a table wide. No more than `_MOST_CURVES` of them get a curve.
_WIDE, _MOST_CURVES = 60, 250
#: A regression's share is its marginal likelihood to this power: none of them is the true model,
#: and their errors partly cancel.
_TEMPER = 1 / 4


@stored
@dataclass(frozen=True, eq=False)
class AdditiveCurves:
    """A sum of one broken line for each column of a table, level beyond the samples' range.

    A column may have no knots. In a wide table, `smooth` functions of the `components` are added.
    """

    knots: tuple[np.ndarray, ...]
    heights: tuple[np.ndarray, ...]
    components: PrincipalComponents | None = None
    smooth: tuple[SmoothBasis, ...] = ()
    constant: float = 0.0

    @property
    def spectral(self) -> bool:
        """Whether the table is wide, and a few components hold nearly all of its variance."""
        if self.components is None:
            return False
        variances = self.components.spreads**2
        return bool(variances[:5].sum() > 0.85 * variances.sum())

    def predict(self, table: np.ndarray) -> np.ndarray:
        total = np.full(len(table), self.constant)
        for column, knots, heights in zip(table.T, self.knots, self.heights):
            if len(knots):
                total += np.interp(column, knots, heights)
        if self.components is not None:
            scores = self.components.apply(table)
            total += sum(basis.apply(scores)[:, 0] for basis in self.smooth)
        return total


class Ridge:
    """Generalised least squares on a table (n, k), shrunk as far as the evidence says.

    A number enters both as it is and by its normal score, which tames a skewed one. The
    shrinkage maximises the marginal likelihood (MacKay 1992).
    """

    def __init__(self, table: np.ndarray, xy: np.ndarray, context: Context) -> None:
        self._whitener, self._context = Whitener.of(xy, context), context
        numbers = np.flatnonzero(((table != 0) & (table != 1)).any(axis=0))
        curved = np.ones(table.shape[1], bool)
        curved[numbers] = False
        curved[numbers[:: max(-(-len(numbers) // _MOST_CURVES), 1)]] = True
        self._curves = [(np.empty(0), np.empty((0, 0)))] * table.shape[1]
        for column, *scale in zip(np.flatnonzero(curved), *rank_knots(table[:, curved], 17)):
            self._curves[column] = _basis(table[:, column].astype(float), *scale)
        columns = [
            np.interp(column, knots, shape)
            for column, (knots, shapes) in zip(table.T, self._curves)
            for shape in shapes
        ]
        designs = [np.array(columns).reshape(-1, len(xy)).T]
        #: With more curves than samples, a rotation leaves no more columns than samples.
        self._rotation: np.ndarray | None = None
        if len(columns) > len(xy) and designs[0].any():
            vectors, roots = leading(product(designs[0], designs[0].T), len(xy))
            self._rotation, designs[0] = product(designs[0].T, vectors / roots), vectors * roots
        self._components: PrincipalComponents | None = None
        self._bases: list[SmoothBasis] = []
        if len(numbers) > _WIDE:
            self._components = PrincipalComponents.learn(table, numbers)
            scores = self._components.apply(table)
            self._bases = bases(self._components, scores)
            designs += [basis.apply(scores) for basis in self._bases]
        ends = np.cumsum([0, *(design.shape[1] for design in designs)])
        self._members = list(map(slice, ends[:-1], ends[1:]))
        self._design = np.hstack(designs)
        self._means = self._design.mean(axis=0)
        self._design -= self._means

    def solve(
        self, covariance: Covariance, targets: np.ndarray, rows: np.ndarray | slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each of `targets` (n, t): the slopes (columns, t), and -2 log likelihood (t,)."""
        kept = np.zeros(len(targets), bool)
        kept[rows] = True
        count = self._design.shape[1]
        joined = np.column_stack(
            [self._design, np.ones(len(kept)), targets - targets[kept].mean(0)]
        )
        squares = [np.zeros((own.stop - own.start,) * 2) for own in self._members]
        crosses = np.zeros((joined.shape[1], joined.shape[1] - count))
        for part, _ in self._whitener.parts(covariance, joined, self._context, kept):
            crosses += product(part.T, part[:, count:])
            for square, own in zip(squares, self._members):
                square += product(part[:, own].T, part[:, own])
        constant = crosses[:, 0] / crosses[count, 0] ** 0.5
        crosses = crosses[:, 1:] - np.outer(constant, constant[count + 1 :])
        total, freedom = crosses[count + 1 :].diagonal(), int(kept.sum()) - 1
        fits = [
            _shrunk(square - np.outer(constant[own], constant[own]), crosses[own], total, freedom)
            for square, own in zip(squares, self._members)
        ]
        deviances = np.array([deviance for _, deviance in fits])
        shares = np.exp(_TEMPER / 2 * (deviances.min(axis=0) - deviances))
        shares /= shares.sum(axis=0)
        slopes = np.vstack([slopes * share for (slopes, _), share in zip(fits, shares)])
        return slopes, deviances.min(axis=0)

    def fitted(self, slopes: np.ndarray) -> np.ndarray:
        return self._design @ slopes

    def held_out(
        self, covariance: Covariance, target: np.ndarray, units: np.ndarray, seed: int
    ) -> np.ndarray:
        """(n,) the fit at each sample, from folds that do not hold it."""
        if len(target) > _AMPLE * max(own.stop - own.start for own in self._members):
            return self.fitted(self.solve(covariance, target[:, None])[0][:, 0])
        folds = random_folds(units, _FOLDS, np.random.default_rng(seed))
        result = np.empty(len(target))
        for fold in np.unique(folds):
            slopes = self.solve(covariance, target[:, None], folds != fold)[0][:, 0]
            result[folds == fold] = self._design[folds == fold] @ slopes
        return result

    def model(self, slopes: np.ndarray) -> AdditiveCurves:
        curved, *others = (slopes[own] for own in self._members)
        if self._rotation is not None:
            curved = self._rotation @ curved
        parts = np.split(curved, np.cumsum([len(shapes) for _, shapes in self._curves])[:-1])
        return AdditiveCurves(
            tuple(knots for knots, _ in self._curves),
            tuple(part @ shapes for part, (_, shapes) in zip(parts, self._curves)),
            self._components,
            tuple(
                replace(b, mixing=b.mixing @ own[:, None]) for b, own in zip(self._bases, others)
            ),
            -float(self._means @ slopes),
        )


def _shrunk(
    squares: np.ndarray, crosses: np.ndarray, total: np.ndarray, freedom: int
) -> tuple[np.ndarray, np.ndarray]:
    """`Ridge.solve` from sums of products: of the design, of it and the targets, and of those."""
    strengths, axes = np.linalg.eigh(squares)
    strengths, along = strengths.clip(min=0), axes.T @ crosses
    gains = _PRIORS / (1 + _PRIORS * strengths)
    left = np.maximum(total - gains @ along**2, 1e-12 * np.abs(total) + 1e-300)
    deviance = freedom * np.log(left) + np.log1p(_PRIORS * strengths).sum(1)[:, None]
    return axes @ (gains[deviance.argmin(axis=0)].T * along), deviance.min(axis=0)


def _basis(
    values: np.ndarray, knots: np.ndarray, ranks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct knots (m,), and the heights there (shapes, m) of curves through them."""
    distinct = np.append(True, knots[1:] > knots[:-1])
    knots, ranks = knots[distinct], ranks[distinct]
    if len(knots) <= 2:
        shapes = [np.arange(len(knots), dtype=float)]
    else:
        standard = ((knots - values.mean()) / values.std()).clip(-4, 4)
        shapes = [0.85 * standard, 0.5 * ndtri(ranks)]
    return knots, np.array(shapes)
