"""What a report shows of the samples themselves."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..analysis.description import SampleVariogram
from ..data import Samples
from ..findings import Note, Table
from ..translation import joined, tr
from .document import Part, Picture, Report, Section
from .drawing import BLUE, GREY, label


def histogram(samples: Samples, field: str) -> Picture:
    values = samples.values

    def draw(axes: Any) -> None:
        counts, edges = np.histogram(values, _edges(values))
        axes.hist(edges[:-1], edges, weights=counts, histtype="stepfilled", color=BLUE)
        axes.axvline(np.median(values), color="black", linewidth=0.9, linestyle="--")
        label(axes, field, tr("Samples"))

    return Picture(tr("Histogram"), tr("The samples' values. The line is their median."), draw)


def variogram(samples: Samples) -> Picture:
    def draw(axes: Any) -> None:
        found = SampleVariogram.of(samples)
        sizes = 10 + 40 * found.pairs / found.pairs.max(initial=1)
        axes.scatter(found.lags, found.semivariances, sizes, BLUE)
        axes.axhline(found.variance, color=GREY, linewidth=1.2, linestyle="--")
        top = found.semivariances.max(initial=found.variance)
        axes.set(xlim=(0, 1.05 * found.lags.max(initial=0) or 1), ylim=(0, 1.1 * top or 1))
        height = tr("Semivariance of the logarithms") if found.logarithmic else tr("Semivariance")
        label(axes, tr("Distance (map units)"), height)

    caption = tr(
        "How much two samples differ, by their distance apart. The line is the samples' variance. "
        "Where the dots lie well below it, neighbours help to predict."
    )
    return Picture(tr("Variogram of the samples"), caption, draw)


def _edges(values: np.ndarray) -> np.ndarray:
    """Bins that each hold as many steps of the values' rounding, lest that show as a comb."""
    distinct, wanted = np.unique(values), int(np.clip(2 * len(values) ** 0.4, 8, 40))
    if len(distinct) < 2:
        return distinct[0] + np.array([-0.5, 0.5]) * max(abs(distinct[0]), 1)
    span = distinct[-1] - distinct[0]
    step = max(np.diff(distinct).min(), span / 1e6)
    width = step * np.ceil(span / wanted / step)
    return distinct[0] - step / 2 + width * np.arange(int((span + step / 2) / width) + 2)


def samples_section(report: Report) -> Section:
    """Their values, those that were dropped, and their covariates."""
    subject, samples = report.subject, report.subject.samples
    if not samples:
        return Section("", ())
    shown = {picture.title for picture in report.glance}
    parts: list[Part] = []
    if not samples.classes:
        figures = (histogram(samples, subject.label or subject.field), variogram(samples))
        parts += [*(figure for figure in figures if figure.title not in shown), _summary(samples)]
    parts.append(subject.dropped or Note(tr("No sample was dropped.")))
    if samples.covariates:
        names = (
            tr("{name} (classes)").format(name=one.name) if one.categorical else one.name
            for one in samples.covariates
        )
        parts.append(Note(tr("Covariates: {names}.").format(names=joined(", ", names))))
    return Section(tr("Samples"), tuple(parts))


def _summary(samples: Samples) -> Table:
    names = (
        tr("Samples"), tr("Least"), tr("Lower quartile"), tr("Median"), tr("Upper quartile"),
        tr("Greatest"), tr("Mean"),
    )  # fmt: skip
    summary = (*np.quantile(samples.values, np.linspace(0, 1, 5)), samples.values.mean())
    at_limits = tr("Samples known only by a limit count as that limit here.")
    row = (len(samples), *map(float, summary))
    return Table(tr("Samples used"), names, (row,), at_limits if samples.censored.any() else "")
