"""What the log and the report say of a kriging: its variogram, parameters and cautions."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import pdist

from ..findings import Cell, Chart, Finding, Note, Series, Table
from ..transform import Transform
from ..translation import tr
from .covariance import Covariance, Family
from .empirical import empirical_variogram
from .estimation import ESTIMATION_LIMIT, PLAUSIBLE_SILL, CovarianceEstimator, CovarianceSettings
from .kriging import Kriging
from .patches import PATCH_SIZE

_MOST_SAMPLES = 2500


def kriging_findings(
    kriging: Kriging, settings: CovarianceSettings, transform: Transform, subject: str
) -> tuple[Finding, ...]:
    """`subject` names what was kriged, in the plural."""
    scale = (
        "" if transform is Transform.NONE else tr(" ({title} scale)").format(title=transform.title)
    )
    return (
        *_notes(kriging, settings, subject),
        _variogram(
            kriging,
            tr("Variogram of the {subject}").format(subject=subject),
            tr("Semivariance{scale}").format(scale=scale),
        ),
        _parameters(
            kriging,
            settings,
            tr("Covariance of the {subject}{scale}").format(subject=subject, scale=scale),
        ),
    )


def describe_covariance(covariance: Covariance) -> str:
    """A sentence for the methods section of a paper."""
    if not covariance.partial_sill:
        return tr("It was a pure nugget of {nugget:.3g}.").format(nugget=covariance.nugget)
    return tr(
        "It was {family}, with a nugget of {nugget:.3g}, a partial sill of {sill:.3g} and a range "
        "of {range:.4g} map units."
    ).format(
        family=covariance.family.title,
        nugget=covariance.nugget,
        sill=covariance.partial_sill,
        range=covariance.range,
    )


def _notes(kriging: Kriging, settings: CovarianceSettings, subject: str) -> Iterator[Note]:
    covariance, data = kriging.covariance, kriging.data
    if not covariance.partial_sill:
        text = (
            tr(
                "The {subject} were taken to have no spatial correlation (a pure nugget), so "
                "nearby samples add nothing to a prediction, and the interval does not narrow "
                "near them."
            )
            if settings.family is Family.NUGGET
            else tr(
                "The {subject} show no spatial correlation (a pure nugget), so nearby samples "
                "add nothing to a prediction, and the interval does not narrow near them."
            )
        )
        yield Note(text.format(subject=subject))
    elif settings.range is None and covariance.sill > PLAUSIBLE_SILL * data.detrended().var():
        yield Note(
            tr(
                "The variogram does not level off within the sampled area, so its range and sill "
                "are poorly known. That matters little between the samples, but far from them the "
                "map can reach values that no sample has. Limit the area to map, or add a "
                "covariate that follows the regional trend."
            )
        )
    if covariance.family is Family.GAUSSIAN and covariance.nugget < 1e-7 * covariance.sill:
        yield Note(
            tr(
                "A Gaussian variogram with no nugget makes the map swing far beyond the samples, "
                "with intervals that are too narrow. Give a nugget, or have REML estimate it."
            ),
            warning=True,
        )
    if len(np.unique(data.xy, axis=0)) < len(data):
        yield Note(
            tr(
                "Differences between samples at the same location count as nugget or measurement "
                "error, so the map passes between their values."
            )
        )
    if data.error_variances.any():
        yield Note(
            tr(
                "Samples with a larger measurement error weigh less. The interval is for a value "
                "without that error, so it covers fewer of the measured values than its level "
                "says."
            )
        )
    by_likelihood = (
        not settings.complete and settings.estimator is not CovarianceEstimator.LEAST_SQUARES
    )
    if by_likelihood and covariance.partial_sill and not settings.is_exact(len(data)):
        text = (
            tr(
                "With {count:,} samples, the covariance was fitted by an approximate likelihood "
                "(Vecchia 1988), on up to {most:,} of them."
            )
            if len(data) > ESTIMATION_LIMIT
            else tr(
                "With {count:,} samples, the covariance was fitted by an approximate likelihood "
                "(Vecchia 1988)."
            )
        )
        yield Note(text.format(count=len(data), most=ESTIMATION_LIMIT))
    if kriging.local and kriging.neighbours is None and covariance.partial_sill:
        yield Note(
            tr(
                "With {count:,} samples, each site is kriged from local neighbourhoods of about "
                "{patch_size} samples, which overlap and are blended."
            ).format(count=len(data), patch_size=PATCH_SIZE)
        )


def _variogram(kriging: Kriging, title: str, y_label: str) -> Chart:
    covariance, data = kriging.covariance, kriging.data
    rows = np.random.default_rng(0).permutation(len(data))[:_MOST_SAMPLES]
    distances = pdist(covariance.scaled(data.xy[rows]) * covariance.range)
    halves = pdist(kriging.residuals[rows, None], "sqeuclidean") / 2
    longest = float(distances.max()) or 1.0
    cutoff = np.clip(2 * covariance.effective_range() or longest / 3, longest / 10, longest / 2)
    lags, semivariances, _ = empirical_variogram(distances, halves, cutoff)
    semivariances -= data.error_variances[rows].mean()
    curve = np.linspace(0, cutoff, 121)
    caption = tr(
        "Half the mean squared difference between samples, by their distance apart. The height at "
        "which the line starts is the nugget, and that at which it levels off is the sill."
    )
    if covariance.ratio < 1:
        caption += tr(" Distances across the direction of longest range are stretched to match it.")
    if data.error_variances.any():
        caption += tr(" Measurement error has been taken off.")
    series = (
        Series(tr("Pairs of samples"), lags, semivariances, "points"),
        Series(
            tr("Model: {title}").format(title=covariance.family.title),
            curve,
            covariance.semivariance(curve),
        ),
    )
    return Chart(title, tr("Distance (map units)"), y_label, series, caption)


def _parameters(kriging: Kriging, settings: CovarianceSettings, title: str) -> Table:
    covariance = kriging.covariance

    def source(given: object) -> str:
        return tr("estimated") if given is None else tr("given")

    rows: list[tuple[Cell, ...]] = [
        (
            tr("Family"),
            covariance.family.title,
            tr("given") if settings.family is covariance.family else tr("chosen"),
        ),
        (tr("Nugget"), covariance.nugget, source(settings.nugget)),
    ]
    if covariance.partial_sill:
        rows += [
            (tr("Partial sill"), covariance.partial_sill, source(settings.partial_sill)),
            (tr("Range"), covariance.range, source(settings.range)),
        ]
        if covariance.family is Family.MATERN:
            rows.append((tr("Smoothness"), covariance.smoothness, tr("given")))
        if covariance.ratio < 1:
            origin = tr("estimated") if settings.anisotropic else tr("given")
            rows += [
                (tr("Direction of longest range (degrees from north)"), covariance.azimuth, origin),
                (tr("Shortest range over longest"), covariance.ratio, origin),
            ]
    rows += [
        (tr("Sill"), covariance.sill, tr("derived")),
        (tr("Nugget over sill"), covariance.nugget / covariance.sill, tr("derived")),
        (tr("Effective range"), covariance.effective_range(), tr("derived")),
    ]
    caption = tr(
        "{settings} Samples further apart than the effective range have a correlation under 0.01. "
        "Ranges are in map units."
    ).format(settings=settings.describe())
    return Table(title, (tr("Parameter"), tr("Value"), tr("Source")), tuple(rows), caption)
