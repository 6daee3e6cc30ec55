"""The evidence on predicted classes: proper scores, the sets' coverage, and who is confused."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ..class_answers import ENTRY_LEVELS, PROBABILITIES, brier, sets
from ..data import Samples
from ..model import Prediction
from ..validation.breakdown import regions
from ..validation.reliability import Reliability, reliability
from ..validation.sample_scores import LEVELS
from ..validation.sampling_error import chance_of_so_few, margin, share_range

#: The chance that any part is said to fail, for sets that hold everywhere.
_FALSE_ALARMS = 0.04
#: A part fails only where it misses this much more than it should: 17.5% in place of 10%.
_MORE_MISSES = 0.75


@dataclass(frozen=True, eq=False)
class ClassSampleScores:
    """(n,) each. brier: summed over the classes, so from 0 to 2. right: of the likeliest class."""

    log_loss: np.ndarray
    brier: np.ndarray
    right: np.ndarray
    inside: np.ndarray
    set_size: np.ndarray

    @classmethod
    def of(
        cls, labels: np.ndarray, answers: Sequence[Prediction], level: float
    ) -> ClassSampleScores:
        """Each sample's mean over the repeats."""
        own, repeats = (np.arange(len(labels)), labels), []
        for answer in answers:
            chances, held = answer.extras[PROBABILITIES], sets(answer, level)
            losses = -np.log(chances[own].clip(min=1e-15)), brier(answer, labels)
            repeats.append([*losses, answer.mean == labels, held[own], held.sum(axis=1)])
        return cls(*np.mean(repeats, axis=0))


@dataclass(frozen=True)
class ClassScores:
    """coverage_low, coverage_high: the 95% range of the share of samples inside their set."""

    log_loss: float
    brier: float
    accuracy: float
    coverage: float
    mean_set_size: float
    coverage_low: float
    coverage_high: float


@dataclass(frozen=True)
class Coverage:
    """Of the sets, among some of the samples. fails: it is too low by more than chance."""

    name: str
    samples: int
    coverage: float
    coverage_low: float
    coverage_high: float
    fails: bool


@dataclass(frozen=True, eq=False)
class ClassAssessment:
    """The answers of each repeat, beside those of a null model that knows only the frequencies.

    `clusters` (n,) are the sets of samples that count as independent.
    """

    samples: Samples
    level: float
    clusters: np.ndarray
    answers: tuple[Prediction, ...]
    null: ClassAssessment | None = None

    @cached_property
    def labels(self) -> np.ndarray:
        return self.samples.values.astype(int)

    @cached_property
    def each(self) -> ClassSampleScores:
        return ClassSampleScores.of(self.labels, self.answers, self.level)

    @cached_property
    def scores(self) -> ClassScores:
        means = [float(getattr(self.each, score.name).mean()) for score in fields(self.each)]
        return ClassScores(*[*means, *share_range(self.each.inside, self.clusters)])

    @property
    def has_skill(self) -> bool:
        """Whether its log loss is below the null model's by more than chance."""
        if self.null is None:
            return False
        gains = self.null.each.log_loss - self.each.log_loss
        return bool(gains.mean() > margin(gains, self.clusters, 0.9))

    @property
    def too_small(self) -> bool:
        """Whether the sets hold too few samples, by more than chance and enough to matter."""
        short = self.level - self.scores.coverage > 0.25 * (1 - self.level)
        return short and chance_of_so_few(self.each.inside, self.clusters, self.level) < 0.025

    @cached_property
    def confusion(self) -> np.ndarray:
        """(observed, likeliest) counts of samples, in the first repeat."""
        count = len(self.samples.classes)
        cells = self.labels * count + self.answers[0].mean.astype(int)
        return np.bincount(cells, minlength=count**2).reshape(count, count)

    @cached_property
    def reliability(self) -> Reliability | None:
        """Whether the likeliest class is right as often as its probability says."""
        first = self.answers[0]
        right = np.column_stack([first.mean == self.labels] * 2).astype(float)
        stated = first.extras[PROBABILITIES].max(axis=1)
        return reliability(right, stated[None], 0.5, self.clusters)

    @cached_property
    def by_level(self) -> np.ndarray:
        """(LEVELS,) the share of samples inside their set."""
        own = np.arange(len(self.labels)), self.labels
        entries = np.concatenate([answer.extras[ENTRY_LEVELS][own] for answer in self.answers])
        return (entries[:, None] < LEVELS).mean(axis=0)

    @cached_property
    def by_observed(self) -> tuple[Coverage, ...]:
        """Even perfect sets miss a rare class more often than their level allows."""
        return self._by_class(self.labels)

    @cached_property
    def by_likeliest(self) -> tuple[Coverage, ...]:
        return self._by_class(self.answers[0].mean)

    @cached_property
    def by_region(self) -> tuple[Coverage, ...]:
        return self._among([(name, rows) for _, name, _, rows in regions(self.samples.sites.xy)])

    def _by_class(self, labels: np.ndarray) -> tuple[Coverage, ...]:
        return self._among([(name, labels == at) for at, name in enumerate(self.samples.classes)])

    def _among(self, parts: Sequence[tuple[str, np.ndarray]]) -> tuple[Coverage, ...]:
        parts, found = [(name, rows) for name, rows in parts if rows.any()], []
        for name, rows in parts:
            inside, own = self.each.inside[rows], self.clusters[rows]
            short = self.level - inside.mean() >= min(_MORE_MISSES * (1 - self.level), 0.2)
            # Bonferroni's correction, also for there being two ways to part the map.
            sure = chance_of_so_few(inside, own, self.level) < _FALSE_ALARMS / (2 * len(parts))
            ends = share_range(inside, own) if len(inside) > 1 else (0.0, 1.0)
            found.append(
                Coverage(name, len(inside), float(inside.mean()), *ends, bool(short and sure))
            )
        return tuple(found)
