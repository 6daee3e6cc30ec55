"""Selecting covariates as a part of the fit, so that every fold makes its own selection."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, cast

from ..context import Context
from ..data import Samples, Sites
from ..findings import Finding, Note
from ..model import Method, Model, Prediction, Product, Query
from ..stored import stored
from ..translation import joined, tr
from ..validation.calibration import Calibrated, calibrated, uncalibrated
from ..wrapper import Wrapper
from .screening import relevant_columns
from .subset import SubsetModel

KURSA_2010 = (
    "Kursa, M. B. and Rudnicki, W. R. (2010). Feature selection with the Boruta package. Journal "
    "of Statistical Software 36(11)."
)
_MOST_NAMED = 40


@stored
@dataclass(frozen=True, eq=False)
class SelectedModel(Model):
    """`kept` is fitted to the covariates selected from so many `offered`."""

    kept: SubsetModel
    offered: int

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        return self.kept.predict(sites, query, context)

    def value_range(self) -> tuple[float, float]:
        return self.kept.value_range()

    def calibrated_by(self) -> Any:
        return self.kept.calibrated_by()

    @property
    def bounds(self) -> tuple[float, float]:
        """The inner model's, which a calibration of this one must keep to."""
        return getattr(uncalibrated(self.kept.model), "bounds", (-math.inf, math.inf))

    def extras(self) -> dict[str, Product]:
        return self.kept.extras()

    def findings(self) -> tuple[Finding, ...]:
        names = self.kept.names
        listed = joined(", ", [*names[:_MOST_NAMED], *["…"] * (len(names) > _MOST_NAMED)])
        text = tr("Selection kept {kept} of the {offered} covariates: {names}.")
        note = Note(text.format(kept=len(names), offered=self.offered, names=listed))
        return (*([note] if names else []), *self.kept.findings())


@stored
@dataclass(frozen=True)
class Selected(Wrapper):
    """`method`, on the covariates that do better than chance. Make one with `selecting`."""

    def _fit(self, samples: Samples, context: Context) -> SelectedModel:
        columns = relevant_columns(samples, self.seed, context.part(0, 0.3))
        kept = SubsetModel.fit(self.method, samples, columns.tolist(), context.part(0.3, 1))
        return SelectedModel(kept, len(samples.covariates))

    def describe(self) -> str:
        return _described() + " " + self.method.describe()

    def describe_fit(self, model: Model) -> str:
        return _described() + " " + self.method.describe_fit(cast(SelectedModel, model).kept.model)

    def references(self) -> tuple[str, ...]:
        return (KURSA_2010, *self.method.references())


@stored
@dataclass(frozen=True)
class Recalibrated(Calibrated):
    """Selection around a method that calibrates itself, whose intervals this may only widen.

    Such a method widens for what random folds cannot show, such as the distance to a cluster.
    """

    def _fit(self, samples: Samples, context: Context) -> Model:  # type: ignore[override]
        model = super()._fit(samples, context)
        return model if model.calibration.stretch() > 1 else model.model

    def describe(self) -> str:
        return self.method.describe()

    def describe_fit(self, model: Model) -> str:
        return self.method.describe_fit(uncalibrated(model))


def selecting(method: Method) -> Method:
    """The method with selection. If it is calibrated, it is so on folds that select for themselves.

    The samples that chose the covariates fit them too well, even out of bag, and would calibrate
    the interval too narrow.
    """
    if isinstance(method, Calibrated):
        return Calibrated(method=Selected(method=method.method))
    if isinstance(method, Wrapper):
        return replace(method, method=selecting(method.method))
    selected = Selected(method=method)
    return selected if calibrated(method, False) == method else Recalibrated(method=selected)


def _described() -> str:
    return tr(
        "Covariates were kept if, in a third of ten random forests, they lowered the error more "
        "than nine tenths of their shuffled copies did (after Kursa and Rudnicki 2010). The "
        "selection was made anew in every fold."
    )
