"""The columns of a linear trend: covariates as they are, transformed, or as classes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..data import Covariate
from ..stored import stored
from ..translation import tr


@stored
class TermKind(IntEnum):
    """With g a Box-Cox transformation, the column is:

    x; g(x); (g(x) - origin)^2; I(x != 0); g(x) I(x != 0); I(x = origin).
    """

    LINEAR = 0
    POWER = 1
    SQUARE = 2
    NONZERO = 3
    NONZERO_POWER = 4
    CLASS = 5


@stored
@dataclass(frozen=True)
class BoxCox:
    """Fox 2020, Eq. 10, of (x + shift) / unit.

    x is first held within `low` and `high`, the samples' range. So it cannot leave the domain,
    and a high power cannot run away where no sample has tested it.
    """

    power: float
    shift: float
    unit: float
    low: float
    high: float

    def __call__(self, values: np.ndarray) -> np.ndarray:
        logs = np.log((values.clip(self.low, self.high) + self.shift) / self.unit)
        return np.expm1(self.power * logs) / self.power if self.power else logs


@stored
@dataclass(frozen=True)
class TrendTerm:
    """One column, made from covariate number `column`.

    classes: the codes that the samples inform. Any other gets `share`, this class's part of the
    samples, and so the mean effect of them all.
    """

    column: int
    kind: TermKind = TermKind.LINEAR
    box_cox: BoxCox | None = None
    origin: float = 0.0
    classes: tuple[float, ...] = ()
    share: float = 0.0

    def __call__(self, covariates: np.ndarray) -> np.ndarray:
        """(n,) from covariates (n, p)."""
        values = covariates[:, self.column].astype(float)
        if self.kind is TermKind.CLASS:
            return np.where(np.isin(values, self.classes), values == self.origin, self.share)
        if self.box_cox is None:
            return (values != 0).astype(float) if self.kind is TermKind.NONZERO else values
        transformed = self.box_cox(values)
        if self.kind is TermKind.SQUARE:
            return (transformed - self.origin) ** 2
        return transformed if self.kind is TermKind.POWER else transformed * (values != 0)

    def title(self, covariate: Covariate) -> str:
        name = covariate.name
        if self.kind is TermKind.CLASS:
            return f"{name} = {covariate.label(self.origin)}"
        return (
            name,
            f"g({name})",
            tr("(g({name}) {value} {origin:.4g})²").format(
                name=name, value="-" if self.origin >= 0 else "+", origin=abs(self.origin)
            ),
            f"{name} ≠ 0",
            tr("g({name}) where ≠ 0").format(name=name),
        )[self.kind]


@stored
@dataclass(frozen=True, eq=False)
class LinearTrend:
    """An intercept, and terms that are standardised so that the algebra is well conditioned."""

    terms: tuple[TrendTerm, ...]
    centres: np.ndarray
    scales: np.ndarray
    #: (terms,) at which a Box-Cox term goes on beyond the samples: its least-squares line's.
    slopes: np.ndarray | None = None

    @classmethod
    def of(cls, terms: Sequence[TrendTerm], covariates: np.ndarray) -> LinearTrend:
        """Standardised over the samples' covariates (n, p). A constant term becomes zero."""
        table = _columns(terms, covariates)
        centres, scales = table.mean(axis=0), table.std(axis=0)
        scales, slopes = (
            np.where(scales > 1e-13 * abs(centres), scales, np.inf),
            np.zeros(len(terms)),
        )
        for index, term in enumerate(terms):
            values = covariates[:, term.column] - covariates[:, term.column].mean(dtype=float)
            if term.box_cox is not None and values.any():
                slopes[index] = values @ table[:, index] / (values @ values)
        return cls(tuple(terms), centres, scales, slopes)

    def design(self, covariates: np.ndarray) -> np.ndarray:
        """(n, 1 + terms)."""
        table = (_columns(self.terms, covariates) - self.centres) / self.scales
        return np.column_stack([np.ones(len(table)), table + self.beyond(covariates)])

    def beyond(self, covariates: np.ndarray) -> np.ndarray:
        """(n, terms) the part of the design that lies beyond the range of a Box-Cox term."""
        table = np.zeros((len(covariates), len(self.terms)))
        for index, term in enumerate(self.terms):
            if self.slopes is not None and term.box_cox is not None:
                values, low, high = covariates[:, term.column], term.box_cox.low, term.box_cox.high
                outside = (values - values.clip(low, high)).clip(2 * (low - high), 2 * (high - low))
                outside *= (values != 0) | (term.kind is not TermKind.NONZERO_POWER)
                table[:, index] = self.slopes[index] * outside / self.scales[index]
        return table

    def __getitem__(self, kept: np.ndarray) -> LinearTrend:
        """With the terms of these numbers."""
        terms = tuple(self.terms[i] for i in kept)
        slopes = None if self.slopes is None else self.slopes[kept]
        return LinearTrend(terms, self.centres[kept], self.scales[kept], slopes)

    def unstandardised(self, coefficients: np.ndarray) -> np.ndarray:
        """Coefficients (1 + terms, ...) of the design, as those of the terms themselves."""
        change = np.diag(np.concatenate([[1], 1 / self.scales]))
        change[0, 1:] = -self.centres / self.scales
        return change @ coefficients


def _columns(terms: Sequence[TrendTerm], covariates: np.ndarray) -> np.ndarray:
    return np.array([term(covariates) for term in terms]).reshape(len(terms), len(covariates)).T
