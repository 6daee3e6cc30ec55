"""The spatial linear model (Fox et al. 2020, 2), and ordinary kriging, its simplest case.

Departures from the paper:

- Misprints: the term with the smallest |t| is dropped, Eq. 9 has S'S, and the exponent under Eq. 7
  is negative.
- Near twins are thinned out, because their large opposite coefficients fail at new sites.
- Powers are of the covariate over its median, so that the choice does not depend on its unit.
- A form that rests on one sample is passed over: it fits an outlier, and is wild elsewhere.
- Beyond the samples' range a transformed covariate goes on in a straight line, as a power could run
  away. The interval widens there, as no sample says that the effect goes on.
- A class with under 3 samples gets the mean effect, so that the map stays complete.
- Selection starts from at most one term for 4 samples, and so works with more covariates than
  samples.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..context import Context
from ..data import Covariate, Samples, Sites
from ..errors import InputError
from ..findings import Finding, Note
from ..geostat import CovarianceSettings, Family, Observations, selection
from ..geostat.model import KrigingMethod, KrigingModel
from ..geostat.summary import kriging_findings
from ..geostat.terms import LinearTrend, TrendTerm
from ..geostat.transformations import LEAST_IN_CLASS, class_terms, transformed_terms
from ..geostat.trend_summary import trend_tables
from ..model import Method, Model, Prediction, Query
from ..references import FOX_2020
from ..stored import stored
from ..translation import joined, tr

#: Selection starts from at most one term for this many samples; from more, AIC keeps noise.
_SAMPLES_A_TERM = 4
#: Among many covariates, near twins get large opposite coefficients that fail at new sites.
_MANY, _USUAL_CORRELATION = 30, 0.75
#: Beyond the samples, this share of the trend's further change is one standard deviation.
_DOUBTED = 0.6


@stored
@dataclass(frozen=True)
class OrdinaryKriging(KrigingMethod):
    """Ignores any covariates."""

    title = tr("Ordinary kriging")
    needs_covariates = False

    def references(self) -> tuple[str, ...]:
        return (FOX_2020,)


@stored
@dataclass(frozen=True, eq=False)
class SpatialRegressionModel(KrigingModel):
    linear_trend: LinearTrend
    covariates: tuple[Covariate, ...]
    notes: tuple[Note, ...]

    def trend(self, sites: Sites, context: Context) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(len(sites)), self.linear_trend.design(sites.covariates)

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        design = self.trend(sites, context)[1]
        mean, variance = self.kriging.predict(sites.xy, context, design)
        answer = self._distribution(mean, np.sqrt(variance), query)
        beyond = self.linear_trend.beyond(sites.covariates)
        if not beyond.any():
            return answer
        # No sample says whether the effect goes on so, and the interval must allow for that.
        doubt = _DOUBTED * np.einsum("ij,j->i", beyond, self.kriging.coefficients[1:])
        return replace(
            self._distribution(mean, np.sqrt(variance + doubt**2), query), mean=answer.mean
        )

    def findings(self) -> tuple[Finding, ...]:
        subject = tr("residuals") if self.linear_trend.terms else tr("values")
        return (
            *self.notes,
            *kriging_findings(self.kriging, self.settings, self.transform, subject),
            *trend_tables(self.linear_trend, self.kriging, self.covariates),
        )


@stored
@dataclass(frozen=True)
class SpatialRegression(KrigingMethod):
    """By default Fox's SLM-TF. Without `transformations` it is his SLM, without `spatial` his
    LM-TF, and without both his LM.

    selection: drop terms by AIC in the ordinary linear model.
    spatial_selection: after that, drop more in the spatial one.
    max_correlation: before all that, drop covariates until no two correlate more than this. None
    is 0.75 when selecting among over 30 numeric covariates, and otherwise 1, which drops none.
    """

    transformations: bool = True
    selection: bool = True
    spatial_selection: bool = True
    spatial: bool = True
    max_correlation: float | None = None

    title = tr("Spatial regression")
    needs_covariates = False

    def _fit(self, samples: Samples, context: Context) -> SpatialRegressionModel:
        trend, notes = self.choose_trend(samples, context.part(0, 0.5))
        data = Observations.from_samples(samples, self.transform)
        data = replace(data, design=trend.design(samples.sites.covariates))
        fitted = self._krige(data, context.part(0.5, 1))
        return SpatialRegressionModel(*fitted, trend, samples.covariates, notes)

    def fit_held_out(
        self, samples: Samples, query: Query, context: Context
    ) -> tuple[Model, Prediction]:
        if samples.covariates and (self.transformations or self.selection):
            # The closed form would keep terms that were chosen with the sample in view.
            return Method.fit_held_out(self, samples, query, context)
        return super().fit_held_out(samples, query, context)

    def check(self, samples: Samples) -> None:
        super().check(samples)
        if self.max_correlation is not None and not 0 < self.max_correlation <= 1:
            raise InputError(
                tr(
                    "The greatest correlation between covariates must be above 0 and at most 1, "
                    "not {max_correlation:g}."
                ).format(max_correlation=self.max_correlation)
            )
        given = self.covariance
        if not self.spatial and (given.partial_sill is not None or given.range is not None):
            raise InputError(
                tr(
                    "A partial sill or a range is given, but spatial correlation is switched off. "
                    "Clear them, or switch it on."
                )
            )

    def choose_trend(
        self, samples: Samples, context: Context
    ) -> tuple[LinearTrend, tuple[Note, ...]]:
        """The transformed and selected terms, and what the user should know of those left out."""
        table = samples.sites.covariates
        data = Observations.from_samples(samples, self.transform)
        trend, notes = self._candidates(samples, data.values, context)

        def observed() -> Observations:
            return replace(data, design=trend.design(table))

        most = len(samples) // _SAMPLES_A_TERM
        if self.selection and len(trend.terms) > most:
            notes.append(
                Note(
                    tr(
                        "{count} terms are too many for {count_2} samples. Selection started from "
                        "the {most} that correlate most with the values."
                    ).format(count=len(trend.terms), count_2=len(samples), most=most)
                )
            )
            trend = trend[selection.strongest_columns(observed(), most)[1:] - 1]
        trend = _without_collinear(trend, samples, notes, context)
        offered = len(trend.terms)
        if offered > len(samples) - 5:
            raise InputError(
                tr(
                    "{count} samples are too few for the {offered} or more terms that these "
                    "covariates give. Switch selection on, or use fewer covariates."
                ).format(count=len(samples), offered=offered)
            )
        if self.selection and offered:
            trend = trend[selection.backward_selection(observed(), context)[1:] - 1]
            linear = len(trend.terms)
            text = tr("Of {offered} terms, selection kept {linear} in the linear model.")
            if self.spatial_selection and self._settings.family is not Family.NUGGET:
                kept = selection.spatial_selection(observed(), self._settings, context)
                trend = trend[kept[1:] - 1]
                text = tr(
                    "Of {offered} terms, selection kept {linear} in the linear model and then "
                    "{spatial} in the spatial model."
                )
            said = text.format(offered=offered, linear=linear, spatial=len(trend.terms))
            notes.append(Note(said))
        if not trend.terms and self.spatial:
            notes.append(Note(tr("With no covariate in the model, this is ordinary kriging.")))
        return trend, tuple(notes)

    def _candidates(
        self, samples: Samples, target: np.ndarray, context: Context
    ) -> tuple[LinearTrend, list[Note]]:
        table, notes = samples.sites.covariates, []
        classes: list[TrendTerm] = []
        numbers = []
        for column, covariate in enumerate(samples.covariates):
            if not covariate.categorical:
                numbers.append(TrendTerm(column))
                continue
            classes += class_terms(table, column)
            rare = (np.unique(table[:, column], return_counts=True)[1] < LEAST_IN_CLASS).sum()
            if rare:
                notes.append(
                    Note(
                        tr(
                            "In {name}, classes with fewer than {least_in_class} samples ({rare} "
                            "of them) get the mean effect of the other classes."
                        ).format(name=covariate.name, least_in_class=LEAST_IN_CLASS, rare=rare)
                    )
                )
        plain = self._screened(LinearTrend.of(numbers, table), samples, notes)
        numbers = list(plain.terms)
        if self.transformations:
            if len(numbers) < len(samples) // 2:
                # Transformed, a sum of other covariates would only seem to add something.
                plain = _without_collinear(plain, samples, notes, context)
            numbers = []
            for term in plain.terms:
                context.check()
                numbers += transformed_terms(table, term.column, target)
        return LinearTrend.of(numbers + classes, table), notes

    def _screened(self, plain: LinearTrend, samples: Samples, notes: list[Note]) -> LinearTrend:
        """Without covariates that nearly repeat others, which it names in `notes`."""
        limit = self.max_correlation
        if limit is None:
            limit = _USUAL_CORRELATION if self.selection and len(plain.terms) > _MANY else 1
        if limit == 1:
            return plain
        kept = selection.distinct_columns(plain.design(samples.sites.covariates), limit)[1:] - 1
        if len(kept) < len(plain.terms):
            notes.append(
                Note(
                    tr(
                        "Left out so that no two covariates have a correlation above {limit:g}: "
                        "{plain}."
                    ).format(limit=limit, plain=_dropped(plain, kept, samples))
                )
            )
        return plain[kept]

    @property
    def _settings(self) -> CovarianceSettings:
        if self.spatial:
            return self.covariance
        return CovarianceSettings(Family.NUGGET, nugget=self.covariance.nugget)

    def _describe_trend(self, model: KrigingModel | None) -> Iterator[str]:
        if self.spatial:
            yield tr("A spatial linear model was fitted (Fox et al. 2020).")
        else:
            yield tr("A linear model with independent errors was fitted (Fox et al. 2020).")
        fit = cast("SpatialRegressionModel | None", model)
        if fit is None or fit.covariates:
            yield from self._describe_terms(None if fit is None else fit.covariates)
        if fit is not None:
            text = tr("Terms in the trend, beside the intercept: {count}.")
            yield text.format(count=len(fit.linear_trend.terms))
        if self.spatial:
            yield tr("Values were predicted by universal kriging.")

    def _describe_terms(self, covariates: tuple[Covariate, ...] | None) -> Iterator[str]:
        limit = self.max_correlation
        if limit is None and self.selection:
            if covariates is None:
                yield tr(
                    "Sets of more than {count} numeric covariates were thinned until no two had a "
                    "correlation above {limit:g}."
                ).format(count=_MANY, limit=_USUAL_CORRELATION)
            elif sum(not covariate.categorical for covariate in covariates) > _MANY:
                limit = _USUAL_CORRELATION
        if limit not in (None, 1):
            yield tr(
                "Numeric covariates were thinned until no two had a correlation above {limit:g}."
            ).format(limit=limit)
        if self.transformations:
            yield tr(
                "Each numeric covariate was given the Box-Cox transformation, linear, quadratic "
                "or zero-inflated, with the least AIC."
            )
        if self.selection:
            yield tr(
                "Terms were dropped by backward selection on AIC in the ordinary linear model."
            )
            if self.spatial and self.spatial_selection:
                yield tr("More were dropped by their t-values in a reduced-rank spatial model.")

    def references(self) -> tuple[str, ...]:
        return (FOX_2020,)


def _without_collinear(
    trend: LinearTrend, samples: Samples, notes: list[Note], context: Context
) -> LinearTrend:
    """Adds to `notes` if it drops a term."""
    kept = selection.independent_columns(trend.design(samples.sites.covariates), context)[1:] - 1
    if len(kept) < len(trend.terms):
        names = _dropped(trend, kept, samples)
        notes.append(
            Note(
                tr(
                    "Left out as collinear: {names}. At the samples, each is constant or follows "
                    "from other covariates, so its effect cannot be told from theirs."
                ).format(names=names)
            )
        )
    return trend[kept]


def _dropped(trend: LinearTrend, kept: np.ndarray, samples: Samples) -> str:
    terms = (term for index, term in enumerate(trend.terms) if index not in kept)
    return joined(", ", (term.title(samples.covariates[term.column]) for term in terms))
