"""What the report says of a linear trend: its coefficients and transformations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..data import Covariate
from ..findings import Cell, Table
from ..translation import tr
from .kriging import Kriging
from .terms import LinearTrend, TermKind

_FORMS = {
    (TermKind.POWER,): tr("linear in g"),
    (TermKind.SQUARE,): tr("square of g"),
    (TermKind.POWER, TermKind.SQUARE): tr("quadratic in g"),
    (TermKind.NONZERO,): tr("zero or not"),
    (TermKind.NONZERO_POWER,): tr("g where not zero"),
    (TermKind.NONZERO, TermKind.NONZERO_POWER): tr("zero or not, and g where not zero"),
}


def trend_tables(
    trend: LinearTrend, kriging: Kriging, covariates: Sequence[Covariate]
) -> Iterator[Table]:
    estimates = trend.unstandardised(kriging.coefficients)
    errors = np.linalg.norm(trend.unstandardised(kriging.trend_root), axis=1)
    names = [tr("Intercept"), *(term.title(covariates[term.column]) for term in trend.terms)]
    t_values = estimates / errors
    order = [0, *(1 + np.argsort(-np.abs(t_values[1:]), kind="stable"))]
    yield Table(
        tr("Coefficients"),
        (tr("Term"), tr("Estimate"), tr("Standard error"), "t"),
        tuple((names[i], float(estimates[i]), float(errors[i]), float(t_values[i])) for i in order),
        tr(
            "On the fitting scale, the strongest first. A class is compared with those not "
            "listed. Where terms were chosen from these same samples, their t-values overstate "
            "the evidence."
        ),
    )

    rows: list[tuple[Cell, ...]] = []
    for column, covariate in enumerate(covariates):
        terms = [term for term in trend.terms if term.column == column]
        form = _FORMS.get(tuple(term.kind for term in terms))
        if form is not None:
            g = terms[-1].box_cox
            numbers = (None,) * 5 if g is None else (g.power, g.shift, g.unit, g.low, g.high)
            rows.append((covariate.name, form, *numbers))
    if rows:
        yield Table(
            tr("Transformations of the covariates"),
            (tr("Covariate"), tr("Form"), tr("Power"), tr("Shift"), tr("Unit"), tr("From"), "To"),
            tuple(rows),
            tr(
                "g(x) = (u^power - 1) / power, or log u for a power of 0, where u = (x + shift) / "
                "unit. Outside the samples' range, from and to, x is held at the nearer end."
            ),
        )
