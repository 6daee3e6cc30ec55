"""What the report says of a fitted Gaussian process."""

from __future__ import annotations

import numpy as np

from ..findings import Cell, Chart, Finding, Note, Series, Table
from ..translation import tr
from .process import DepthProcess
from .trend import DepthTrend


def process_findings(trend: DepthTrend, process: DepthProcess) -> list[Finding]:
    covariance, spread = process.covariance, trend.spread
    parts = np.array([covariance.variance, covariance.profile_variance, covariance.noise_variance])
    shares = (100 * parts / parts.sum()).tolist()
    rows: list[tuple[Cell, ...]] = [
        (tr("Horizontal length scale (map units)"), covariance.horizontal_scale),
        (tr("Variance shared with neighbours (%)"), shares[0]),
        (tr("Variance shared only within a profile (%)"), shares[1]),
        (tr("Noise (%)"), shares[2]),
        (tr("Power of the mean function's uncertainty in the variance"), spread.power),
    ]
    if trend.spacing is not None:
        rows.insert(1, (tr("Vertical length scale (depth units)"), covariance.vertical_scale))
        rows.insert(2, (tr("Vertical length scale within a profile"), covariance.profile_scale))
    caption = tr(
        "The {title} kernel. Its correlation falls to one half at {half_distance:.2f} length "
        "scales."
    ).format(title=covariance.kernel.title, half_distance=covariance.kernel.half_distance)
    if covariance.nested:
        caption = tr(
            "The {title} kernel, mixed over this horizontal scale, a third of it and a ninth, "
            "since the profiles do not show a smooth pattern at one scale."
        ).format(title=covariance.kernel.title)
    findings: list[Finding] = [
        Table(tr("Fitted covariance"), (tr("Parameter"), tr("Value")), tuple(rows), caption)
    ]
    if shares[0] < 2:
        text = tr(
            "What the mean function leaves shows almost no spatial pattern, so the map is that of "
            "the mean function. This is an ordinary result with good covariates or few profiles."
        )
        findings.append(Note(text))
    if len(spread.knots) > 1:
        typical = np.full(len(spread.knots), np.sqrt(np.prod(spread.limits)))
        findings.append(
            Chart(
                tr("Spread about the mean function"),
                tr("Depth"),
                tr("Standard deviation, on the fitting scale"),
                (Series(tr("Spread"), spread.knots, spread.at(spread.knots, typical)),),
                tr(
                    "For a site where the mean function is of middling certainty. Near profiles "
                    "the interval is narrower."
                ),
            )
        )
    return findings
