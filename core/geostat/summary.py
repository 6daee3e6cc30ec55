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
    scale = "" if transform is Transform.NONE else f" ({transform.title} scale)"
    return (
        *_notes(kriging, settings, subject),
        _variogram(kriging, f"Variogram of the {subject}", f"Semivariance{scale}"),
        _parameters(kriging, settings, f"Covariance of the {subject}{scale}"),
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
        found = "were taken to have" if settings.family is Family.NUGGET else "show"
        yield Note(
            f"The {subject} {found} no spatial correlation (a pure nugget), so nearby samples add "
            "nothing to a prediction, and the interval does not narrow near them."
        )
    elif settings.range is None and covariance.sill > PLAUSIBLE_SILL * data.detrended().var():
        yield Note(
            "The variogram does not level off within the sampled area, so its range and sill are "
            "poorly known. That matters little between the samples, but far from them the map can "
            "reach values that no sample has. Limit the area to map, or add a covariate that "
            "follows the regional trend."
        )
    if covariance.family is Family.GAUSSIAN and covariance.nugget < 1e-7 * covariance.sill:
        yield Note(
            "A Gaussian variogram with no nugget makes the map swing far beyond the samples, with "
            "intervals that are too narrow. Give a nugget, or have REML estimate it.",
            warning=True,
        )
    if len(np.unique(data.xy, axis=0)) < len(data):
        yield Note(
            "Differences between samples at the same location count as nugget or measurement "
            "error, so the map passes between their values."
        )
    if data.error_variances.any():
        yield Note(
            "Samples with a larger measurement error weigh less. The interval is for a value "
            "without that error, so it covers fewer of the measured values than its level says."
        )
    by_likelihood = (
        not settings.complete and settings.estimator is not CovarianceEstimator.LEAST_SQUARES
    )
    if by_likelihood and covariance.partial_sill and not settings.is_exact(len(data)):
        among = f", on up to {ESTIMATION_LIMIT:,} of them" if len(data) > ESTIMATION_LIMIT else ""
        yield Note(
            f"With {len(data):,} samples, the covariance was fitted by an approximate likelihood "
            f"(Vecchia 1988){among}."
        )
    if kriging.local and kriging.neighbours is None and covariance.partial_sill:
        yield Note(
            f"With {len(data):,} samples, each site is kriged from local neighbourhoods of about "
            f"{PATCH_SIZE} samples, which overlap and are blended."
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
    caption = (
        "Half the mean squared difference between samples, by their distance apart. The height at "
        "which the line starts is the nugget, and that at which it levels off is the sill."
    )
    if covariance.ratio < 1:
        caption += " Distances across the direction of longest range are stretched to match it."
    if data.error_variances.any():
        caption += " Measurement error has been taken off."
    series = (
        Series("Pairs of samples", lags, semivariances, "points"),
        Series(f"Model: {covariance.family.title}", curve, covariance.semivariance(curve)),
    )
    return Chart(title, "Distance (map units)", y_label, series, caption)


def _parameters(kriging: Kriging, settings: CovarianceSettings, title: str) -> Table:
    covariance = kriging.covariance

    def source(given: object) -> str:
        return "estimated" if given is None else "given"

    rows: list[tuple[Cell, ...]] = [
        (
            "Family",
            covariance.family.title,
            "given" if settings.family is covariance.family else "chosen",
        ),
        ("Nugget", covariance.nugget, source(settings.nugget)),
    ]
    if covariance.partial_sill:
        rows += [
            ("Partial sill", covariance.partial_sill, source(settings.partial_sill)),
            ("Range", covariance.range, source(settings.range)),
        ]
        if covariance.family is Family.MATERN:
            rows.append(("Smoothness", covariance.smoothness, "given"))
        if covariance.ratio < 1:
            origin = "estimated" if settings.anisotropic else "given"
            rows += [
                ("Direction of longest range (degrees from north)", covariance.azimuth, origin),
                ("Shortest range over longest", covariance.ratio, origin),
            ]
    rows += [
        ("Sill", covariance.sill, "derived"),
        ("Nugget over sill", covariance.nugget / covariance.sill, "derived"),
        ("Effective range", covariance.effective_range(), "derived"),
    ]
    caption = (
        f"{settings.describe()} Samples further apart than the effective range have a correlation "
        "under 0.01. Ranges are in map units."
    )
    return Table(title, ("Parameter", "Value", "Source"), tuple(rows), caption)
