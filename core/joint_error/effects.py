"""A basis for the effects of covariates: slopes, curves, classes and interactions."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..data import Samples

#: Cosines of a covariate's rank. With variances that fall as 1 / k^2 they make a random walk,
#: which can follow a step as well as a bend.
_ORDERS = np.arange(1, 9, dtype=np.float32)
_MOST_SLOPES, _MOST_CURVES, _MOST_CLASSES = 150, 20, 60
#: For each kind of interaction, its terms and its typical frequency in turns across the ranks.
_INTERACTIONS = ((32, 0.45), (64, 1.1))


class Kind(IntEnum):
    CONSTANT = 0
    SLOPE = 1
    CURVE = 2
    CLASSES = 3
    INTERACTION = 4


@dataclass(frozen=True, eq=False)
class Effects:
    """The columns come in groups, each of which has a variance of about 1 between sites.

    numbers: the covariates that have a slope; the first `_MOST_CURVES` of them also have a curve.
    gaps: (numbers,) the value that stands for a missing one, or NaN.
    quantiles: (21, numbers) of those. classes: for other covariates, the column and its codes.
    relevance: (curves,) each curve's part in the interactions; None for no interactions.
    """

    names: tuple[str, ...]
    numbers: np.ndarray
    gaps: np.ndarray
    centres: np.ndarray
    scales: np.ndarray
    quantiles: np.ndarray
    classes: tuple[tuple[int, np.ndarray], ...]
    relevance: np.ndarray | None = None

    @classmethod
    def learn(cls, samples: Samples, scores: np.ndarray) -> Effects:
        """Of very many covariates, those most correlated with the response's `scores` (n,)."""
        table, classes = samples.sites.covariates.astype(float), []
        gaps = np.array([np.nan if one.gap is None else one.gap for one in samples.covariates])
        categorical = np.array([covariate.categorical for covariate in samples.covariates], bool)
        for column in np.flatnonzero(np.isfinite(gaps) & ~categorical):
            missing = table[:, column] == gaps[column]
            table[missing, column] = 0 if missing.all() else table[~missing, column].mean()
            classes.append((int(column), gaps[column, None]))
        numbers = np.flatnonzero((np.ptp(table, axis=0) > 0) & ~categorical)
        if len(numbers) > _MOST_CURVES:
            centred = table[:, numbers] - table[:, numbers].mean(axis=0)
            strength = np.abs(scores @ centred) / centred.std(axis=0)
            numbers = numbers[np.argsort(-strength, kind="stable")[:_MOST_SLOPES]]
        for column in np.flatnonzero(categorical):
            codes, counts = np.unique(table[:, column], return_counts=True)
            classes.append((int(column), codes[np.argsort(-counts, kind="stable")[:_MOST_CLASSES]]))
        chosen = table[:, numbers]
        quantiles = np.sort(chosen, axis=0)[np.linspace(0, len(table) - 1, 21).round().astype(int)]
        names = tuple(covariate.name for covariate in samples.covariates)
        moments = chosen.mean(axis=0), chosen.std(axis=0)
        return cls(names, numbers, gaps[numbers], *moments, quantiles, tuple(classes))

    def interacting(self, variances: np.ndarray) -> Effects:
        """With interactions among the covariates, led by those whose groups have most variance."""
        curves = min(len(self.numbers), _MOST_CURVES)
        if curves < 2:
            return self
        sizes = np.sqrt(
            variances[self.kinds == Kind.SLOPE][:curves] + variances[self.kinds == Kind.CURVE]
        )
        return replace(self, relevance=sizes / np.linalg.norm(sizes) * 2**0.5)

    def design(self, covariates: np.ndarray) -> np.ndarray:
        """(n, columns) float32."""
        count, chosen = len(covariates), covariates[:, self.numbers]
        chosen = np.where(chosen == self.gaps, self.centres, chosen)
        ranks = np.empty((count, min(len(self.numbers), _MOST_CURVES)), np.float32)
        for column, (knots, heights) in enumerate(self._rank_curves):
            ranks[:, column] = np.interp(chosen[:, column], knots, heights)
        curves = np.cos(ranks[:, :, None] * (np.float32(np.pi) * _ORDERS)) * (1.14 / _ORDERS)
        slopes = ((chosen - self.centres) / self.scales).clip(-8, 8)
        parts = [np.ones((count, 1)), slopes, curves.reshape(count, -1)]
        for column, codes in self.classes:
            known = covariates[:, column, None] == codes
            parts += [known, ~known.any(axis=1, keepdims=True)]
        for frequencies, phases in self._waves:
            angles = np.tile(phases, (count, 1))
            for rank, frequency in zip(ranks.T, frequencies):
                angles += rank[:, None] * frequency
            parts.append(np.cos(angles) * np.float32((2 / len(phases)) ** 0.5))
        return np.hstack([part.astype(np.float32, copy=False) for part in parts])

    @cached_property
    def kinds(self) -> np.ndarray:
        """(groups,)"""
        return np.array([kind for kind, _, _ in self._groups])

    @cached_property
    def groups(self) -> np.ndarray:
        """(columns,) the group of each."""
        return np.repeat(np.arange(len(self._groups)), [len(own) for _, _, own in self._groups])

    @cached_property
    def keys(self) -> np.ndarray:
        """(columns,) numbers that are the same for the same term in another survey's basis."""
        labels = (f"{kind} {name} {term}" for kind, name, own in self._groups for term in own)
        return np.array([zlib.crc32(label.encode()) for label in labels])

    @cached_property
    def _groups(self) -> list[tuple[int, str, list[float]]]:
        names = [self.names[column] for column in self.numbers]
        groups = [(Kind.CONSTANT, "", [0.0])]
        groups += [(Kind.SLOPE, name, [0.0]) for name in names]
        groups += [(Kind.CURVE, name, _ORDERS.tolist()) for name in names[:_MOST_CURVES]]
        groups += [(Kind.CLASSES, self.names[c], [*codes, np.nan]) for c, codes in self.classes]
        groups += [(Kind.INTERACTION, "", phases.tolist()) for _, phases in self._waves]
        return [(int(kind), name, terms) for kind, name, terms in groups]

    @cached_property
    def _rank_curves(self) -> list[tuple[np.ndarray, np.ndarray]]:
        curves = []
        for quantiles in self.quantiles.T[:_MOST_CURVES]:
            knots, place = np.unique(quantiles, return_inverse=True)
            heights = np.bincount(place, np.linspace(0, 1, len(place))) / np.bincount(place)
            curves.append((knots, heights))
        return curves

    @cached_property
    def _waves(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Random Fourier features of the ranks (Rahimi and Recht 2007): frequencies and phases."""
        if self.relevance is None:
            return []
        rng, waves = np.random.default_rng(0), []
        for terms, turns in _INTERACTIONS:
            phases = rng.uniform(0, 2 * np.pi, terms)
            frequencies = rng.normal(0, 2 * np.pi * turns, (len(self.relevance), terms))
            frequencies *= self.relevance[:, None]
            waves.append((frequencies.astype(np.float32), phases.astype(np.float32)))
        return waves
