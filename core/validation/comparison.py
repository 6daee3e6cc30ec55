"""Ranking methods that were cross-validated on the same folds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..data import Covariate, Samples
from ..translation import tr
from .assessment import Assessment
from .sampling_error import margin


@dataclass(frozen=True, eq=False)
class Standing:
    """One method's place.

    behind, margin: its mean loss less the best method's, and how much of that chance can explain.
    A method with no prediction interval has no rank, unless none has one.
    """

    name: str
    assessment: Assessment
    rank: int | None = None
    behind: float = np.nan
    margin: float = np.nan

    @property
    def within_noise(self) -> bool | None:
        """Whether it cannot be told from the best."""
        return None if self.rank is None else not self.behind > self.margin


@dataclass(frozen=True)
class Comparison:
    """Standings from the best down, by `criterion`: the CRPS, or the mean squared error."""

    criterion: str
    standings: tuple[Standing, ...]


def with_depth_as_covariate(samples: Samples) -> Samples:
    """For a method that knows no depth: horizons whose mid-depth is one more covariate."""
    sites = samples.sites
    if sites.depths is None:
        return samples
    table = np.column_stack([sites.covariates, sites.depths.mean(axis=1)])
    covariates = (*samples.covariates, Covariate("depth"))
    return replace(samples, sites=replace(sites, covariates=table), covariates=covariates)


def compare(assessments: Mapping[str, Assessment]) -> Comparison:
    """Ranks methods, by name, on the same samples and folds.

    Each is set against the best by a paired t-test on the samples' losses (Diebold and Mariano
    1995). The best is known only afterwards, so the 5% is shared among all pairs (Bonferroni).
    """
    losses = {name: one.each.crps for name, one in assessments.items() if one.has_interval}
    criterion = "CRPS" if losses else tr("mean squared error")
    losses = losses or {name: one.each.squared for name, one in assessments.items()}
    order = sorted(losses, key=lambda name: losses[name].mean())
    confidence = 1 - 0.05 / max(1, len(order) * (len(order) - 1) // 2)
    standings = []
    for rank, name in enumerate(order, 1):
        one, behind = assessments[name], losses[name] - losses[order[0]]
        noise = margin(behind, one.clusters, confidence)
        standings.append(Standing(name, one, rank, float(behind.mean()), noise))
    standings += [Standing(name, one) for name, one in assessments.items() if name not in losses]
    return Comparison(criterion, tuple(standings))
