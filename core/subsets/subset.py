"""A model that was fitted to some of the covariates, and is asked with all of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..context import Context
from ..data import Covariate, Samples, Sites
from ..findings import Finding
from ..model import Method, Model, Prediction, Product, Query
from ..stored import stored


@stored
@dataclass(frozen=True, eq=False)
class SubsetModel(Model):
    """`model` reads these `columns`, which have these `names`, and learnt from `count` samples.

    origin: where a method that needs covariates was left with none, it was given the coordinates,
    measured from here.
    """

    model: Model
    columns: tuple[int, ...]
    names: tuple[str, ...]
    count: int
    origin: tuple[float, float] | None = None

    @classmethod
    def fit(
        cls, method: Method, samples: Samples, columns: Sequence[int], context: Context
    ) -> SubsetModel:
        """Of the `columns`, those that do not vary among these samples are left out too."""
        kept = tuple(
            int(column) for column in columns if np.ptp(samples.sites.covariates[:, column])
        )
        covariates = tuple(replace(samples.covariates[column], gap=None) for column in kept)
        names, origin = tuple(covariate.name for covariate in covariates), None
        if method.needs_covariates and not kept:
            x, y = samples.sites.xy.mean(axis=0).tolist()
            covariates, origin = (Covariate("x"), Covariate("y")), (x, y)
        narrowed = replace(
            samples, sites=_narrowed(samples.sites, kept, origin), covariates=covariates
        )
        own = context if context.shared is None else replace(context, shared={})
        return cls(method.fit(narrowed, own), kept, names, len(samples), origin)

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        return self.model.predict(_narrowed(sites, self.columns, self.origin), query, context)

    def value_range(self) -> tuple[float, float]:
        return self.model.value_range()

    def calibrated_by(self) -> Any:
        return self.model.calibrated_by()

    def extras(self) -> dict[str, Product]:
        return self.model.extras()

    def findings(self) -> tuple[Finding, ...]:
        return self.model.findings()


def _narrowed(sites: Sites, columns: Sequence[int], origin: tuple[float, float] | None) -> Sites:
    table = sites.covariates[:, list(columns)] if origin is None else sites.xy - origin
    return replace(sites, covariates=np.ascontiguousarray(table))
