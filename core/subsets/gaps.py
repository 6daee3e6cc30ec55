"""Predicting where covariates are missing, from models that never had them.

A value filled in would be taken for a known one, and give too narrow an interval. A model fitted
and calibrated without the covariate has the interval that its absence calls for (Fletcher Mercaldo
and Blume 2020). A gap is marked by its covariate's `gap`, so that tables stay finite.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ..context import Context
from ..data import Covariate, Samples, Sites
from ..errors import InputError
from ..findings import Finding, Note, Table
from ..model import Model, Prediction, Product, Query
from ..stored import stored
from ..translation import joined, tr
from ..wrapper import Wrapper
from .screening import worth_fewer_samples
from .subset import SubsetModel

FLETCHER_MERCALDO_2020 = (
    "Fletcher Mercaldo, S. and Blume, J. D. (2020). Missing data and prediction: the pattern "
    "submodel. Biostatistics 21(2), 236-252."
)
#: A model that is left with under half of the samples, or under this many, must prove its worth.
_FEW_SAMPLES = 30
_NO_CLASS = -999_983.0


def stand_in(covariate: Covariate, known: np.ndarray) -> float:
    """A value for the gaps that is none of the `known` ones (n,).

    For numbers it lies just beside their median, so that it misleads no summary of them.
    """
    if covariate.categorical:
        return _NO_CLASS
    value = np.median(known) + 0.001237 * (np.ptp(known) or 1)
    single = float(np.float32(value))
    return float(value) if single in known else single


def gaps_in(table: np.ndarray, covariates: Sequence[Covariate]) -> np.ndarray:
    """(n, p) true where a table of these covariates has a gap."""
    return table == np.array([covariate.gap for covariate in covariates], float)


@stored
@dataclass(frozen=True, eq=False)
class GapModel(Model):
    """A site is predicted by the first of the `parts` whose covariates it has."""

    parts: tuple[SubsetModel, ...]
    covariates: tuple[Covariate, ...]

    def serving(self, table: np.ndarray) -> np.ndarray:
        """(n,) the part for each row of covariates (n, p)."""
        gaps = gaps_in(table, self.covariates)
        return np.argmin([gaps[:, list(part.columns)].any(axis=1) for part in self.parts], axis=0)

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        serving = self.serving(sites.covariates)
        answers = [
            self.parts[index].predict(sites[serving == index], query, context)
            for index in np.unique(serving)
        ]
        return Prediction.join(answers)[np.argsort(np.argsort(serving, kind="stable"))]

    def calibrated_by(self) -> Any:
        """That of the part with the fewest samples, which vouches for the least."""
        return min(self.parts, key=lambda part: part.count).calibrated_by()

    def extras(self) -> dict[str, Product]:
        offered = [part.extras() for part in self.parts]
        return {
            name: product
            for name, product in offered[0].items()
            if all(other.get(name) == product for other in offered)
        }

    def findings(self) -> tuple[Finding, ...]:
        gappy = [covariate.name for covariate in self.covariates if covariate.gap is not None]
        omitted = [[name for name in gappy if name not in part.names] for part in self.parts]
        table = Table(
            tr("Models for the gaps"),
            (tr("Does without"), tr("Samples")),
            tuple(
                (joined(", ", names) if names else tr("nothing"), part.count)
                for names, part in zip(omitted, self.parts)
            ),
            tr(
                "Each place is predicted by the first model whose covariates it has. The other "
                "details of the fit are the first model's."
            ),
        )
        unused = [name for name in gappy if all(name in names for names in omitted)]
        text = tr(
            "These covariates have gaps and were not used, since the samples that have them are "
            "too few to do better than all samples do without them: {names}."
        )
        notes = [Note(text.format(names=joined(", ", unused)), True)] if unused else []
        return (*self.parts[0].findings(), *notes, table)


@stored
@dataclass(frozen=True)
class ThroughGaps(Wrapper):
    """`method`, fitted with all covariates, without each set of `omissions`, and without all that
    have gaps. Each fit takes the samples that have its covariates.
    """

    omissions: tuple[tuple[str, ...], ...] = ()

    def _fit(self, samples: Samples, context: Context) -> GapModel:
        return self.completed((), samples, context)

    def completed(
        self, fitted: Sequence[SubsetModel], samples: Samples, context: Context
    ) -> GapModel:
        """The model, of which some parts are already `fitted` to these samples."""
        covariates = samples.covariates
        gaps = gaps_in(samples.sites.covariates, covariates)
        varied = np.ptp(samples.sites.covariates, axis=0) > 0
        sure = np.flatnonzero(varied & [covariate.gap is None for covariate in covariates])
        wanted = [
            tuple(np.flatnonzero(varied & [c.name not in names for c in covariates]).tolist())
            for names in ((), *self.omissions)
        ]
        parts = {part.columns: part for part in fitted}
        wanted = [c for c in dict.fromkeys([*wanted, tuple(sure.tolist())]) if c not in parts]
        for index, columns in enumerate(wanted):
            step = context.part(index / len(wanted), (index + 1) / len(wanted))
            rows = np.flatnonzero(~gaps[:, list(columns)].any(axis=1))
            if len(rows) == len(samples):
                parts[columns] = SubsetModel.fit(self.method, samples, columns, step)
            elif self._earns_a_model(samples, rows, np.array(columns), sure, step):
                try:
                    parts[columns] = SubsetModel.fit(self.method, samples[rows], columns, step)
                except InputError:
                    continue  # These samples alone cannot be fitted; a later part serves them.
        ordered = sorted(parts.values(), key=lambda part: (-len(part.columns), -part.count))
        return GapModel(tuple(ordered), covariates)

    def _earns_a_model(
        self, samples: Samples, rows: np.ndarray, columns: np.ndarray, sure: np.ndarray,
        context: Context,
    ) -> bool:  # fmt: skip
        if len(rows) >= max(len(samples) / 2, _FEW_SAMPLES):
            return True
        enough = len(rows) >= self.min_samples
        return enough and worth_fewer_samples(samples, rows, columns, sure, self.seed, context)

    def describe(self) -> str:
        return self.method.describe() + " " + _described()

    def describe_fit(self, model: Model) -> str:
        return self.method.describe_fit(cast(GapModel, model).parts[0].model) + " " + _described()

    def references(self) -> tuple[str, ...]:
        return (*self.method.references(), FLETCHER_MERCALDO_2020)


def _described() -> str:
    return tr(
        "Places that lacked covariates were predicted by models of the same kind, fitted without "
        "those covariates (Fletcher Mercaldo and Blume 2020)."
    )
