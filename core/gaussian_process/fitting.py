"""Fitting the covariance by marginal likelihood: SHGO, then a local polish (Haan, 2.1.3)."""

from __future__ import annotations

import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear, shgo

from ..context import Context
from ..errors import InputError
from ..findings import Note
from ..geostat.partition import compact_groups
from ..translation import tr
from ..validation.neighbours import typical_spacing
from .covariance import DepthCovariance, DepthResiduals
from .kernels import Kernel
from .likelihood import negative_log_likelihood
from .process import DepthProcess
from .sparse_algebra import long_axis, strip_starts

#: The global search takes a few small blocks of neighbours as independent. The polish takes all
#: horizons together, up to EXACT_LIKELIHOOD of them, and past that, blocks of half as many.
_SEARCH_BLOCK, _SEARCH_BLOCKS = 300, 8
EXACT_LIKELIHOOD = 2500
#: The most numbers on the block diagonal. The factors and the inverse's band take five times this.
_MOST_NUMBERS = 25_000_000
#: Bounds on each part's variance, where the residuals' is one. The radial kernel is
#: not positive definite beyond one dimension, and needs more noise to make it so.
_LEAST, _MOST, _LEAST_RADIAL_NOISE = 1e-4, 25.0, 0.02
#: A single horizontal scale is taken only if its log-likelihood beats the nested ones' by this.
_BENEFIT_OF_DOUBT = 1.0
#: The cost, for each horizon, of a matrix that is not positive definite.
_REFUSED = 1e3
#: The polish ends when a step promises less log-likelihood than this, for each horizon.
_ENOUGH, _MOST_STEPS = 2e-4, 40
_SOBOL_LOCK = threading.Lock()


@dataclass(frozen=True)
class ProcessSearch:
    """The kernel, any length scale that the user has fixed, and the least variance that a profile
    shares with no other."""

    kernel: Kernel = Kernel.SPARSE_PRODUCT
    horizontal_scale: float | None = None
    vertical_scale: float | None = None
    least_local: float = 0.0


@dataclass(frozen=True)
class _Shape:
    kernel: Kernel
    nested: bool = False

    def at(self, point: np.ndarray) -> DepthCovariance:
        """From the logarithms of the three scales and the variances of the three parts."""
        numbers = [*np.exp(point[:3]).tolist(), *point[3:].tolist()]
        return replace(DepthCovariance(self.kernel, *numbers), nested=self.nested)


def fit_process(
    residuals: DepthResiduals, search: ProcessSearch, context: Context
) -> tuple[DepthProcess, list[Note]]:
    """The process with the most likely covariance, and what the user should know of the fit."""
    kernel = search.kernel
    bounds, shortened = _bounds(residuals, search)
    small = _blocks(residuals, _SEARCH_BLOCK)
    small = small[:: -(-len(small) // _SEARCH_BLOCKS)]
    shape = _Shape(kernel)
    cost, point = _polish(shape, small, _search(shape, small, bounds, context), bounds, context)
    if search.horizontal_scale is None:
        start = np.clip(point + (np.log(2), 0, 0, 0, 0, 0), *bounds.T)
        nested_cost, nested = _polish(_Shape(kernel, True), small, start, bounds, context)
        if nested_cost < cost + _BENEFIT_OF_DOUBT:
            shape, point = _Shape(kernel, True), nested
    context.advance(0.3)
    whole = len(residuals) <= EXACT_LIKELIHOOD
    large = [residuals] if whole else _blocks(residuals, EXACT_LIKELIHOOD // 2)
    point = _polish(shape, large, point, bounds, context)[1]
    context.advance(0.9)

    notes = []
    if not whole:
        text = tr(
            "With over {exact_likelihood:,} horizons, the likelihood took {count} blocks of "
            "neighbouring profiles as independent. The prediction is exact."
        ).format(exact_likelihood=EXACT_LIKELIHOOD, count=len(large))
        notes.append(Note(text))
    if shortened and point[0] > bounds[0, 1] - 0.01:
        text = tr(
            "The horizontal length scale was held at {point:.4g} to keep the matrix sparse enough "
            "for memory. Mapping the area in parts would allow a longer one."
        ).format(point=np.exp(point[0]))
        notes.append(Note(text, warning=True))
    covariance = shape.at(point)
    while True:
        try:
            covariance = _rescaled(DepthProcess.condition(covariance, residuals, context), context)
            return DepthProcess.condition(covariance, residuals, context), notes
        except InputError:
            covariance = replace(covariance, noise_variance=2 * covariance.noise_variance)
            text = tr(
                "The noise was doubled, because the {title} kernel was not positive definite on "
                "these horizons. The sparse product kernel always is."
            ).format(title=kernel.title)
            notes.append(Note(text, warning=True))


def _rescaled(process: DepthProcess, context: Context) -> DepthCovariance:
    """The covariance, times the factor that makes whole profiles' held-out errors fit it.

    The likelihood mostly measures how well a horizon follows from those above and below. Where
    the kernel's shape is a little wrong, that misjudges the variance of a new profile.
    """
    errors, variances = process.leave_out(context)
    measured = process.residuals.errors**2
    own, factor = np.maximum(variances - measured, _LEAST), 1.0
    for _ in range(10):
        weights = (own / (factor * own + measured)) ** 2
        factor = float(np.average((errors**2 - measured) / own, weights=weights).clip(0.5, 4))
    covariance = process.covariance
    return replace(
        covariance,
        variance=factor * covariance.variance,
        profile_variance=factor * covariance.profile_variance,
        noise_variance=factor * covariance.noise_variance,
    )


def _bounds(residuals: DepthResiduals, search: ProcessSearch) -> tuple[np.ndarray, bool]:
    """(6, 2) bounds on the point, and whether memory set the longest horizontal scale."""
    kernel, places = search.kernel, residuals.places[0]
    spacing = typical_spacing(places)
    extent = np.hypot(*np.ptp(places, axis=0))
    across = np.array([spacing / 2, extent]) / kernel.half_distance
    down = (np.ptp(residuals.depths) or 1) * np.array([0.005, 10]) / kernel.half_distance

    positions = np.sort(residuals.xy[:, long_axis(places)])
    longest = wanted = search.horizontal_scale or across[1]
    while (np.diff(strip_starts(positions, kernel.reach * longest)) ** 2).sum() > _MOST_NUMBERS:
        longest *= 0.9
        if search.horizontal_scale or longest < across[0]:
            raise InputError(
                tr(
                    "Too many of the {count:,} horizons lie within reach of each other for "
                    "memory. Fix a shorter horizontal length scale, map the area in parts, or use "
                    "Depth spline and map each depth with the Spatial forest."
                ).format(count=len(positions))
            )
    noise = _LEAST_RADIAL_NOISE if kernel is Kernel.SPARSE_RADIAL else _LEAST
    several = len(np.unique(residuals.profiles)) < len(residuals)
    bounds = [
        np.log([search.horizontal_scale or across[0], longest]),
        np.log([search.vertical_scale] * 2 if search.vertical_scale else down),
        np.log(down),
        (_LEAST, _MOST),
        # With one horizon in each profile, the profile's part cannot be told from noise.
        (max(search.least_local, _LEAST), _MOST) if several else (0, 0),
        (noise if several else max(search.least_local, noise), _MOST),
    ]
    return np.array(bounds), longest < wanted


def _blocks(residuals: DepthResiduals, size: int) -> list[DepthResiduals]:
    """Compact sets of whole profiles, which have no drift of their own."""
    about_zero = replace(residuals, drift=residuals.drift[:, :0])
    return [about_zero[rows] for rows, _ in compact_groups(residuals.xy, size)]


def _search(
    shape: _Shape, blocks: list[DepthResiduals], bounds: np.ndarray, context: Context
) -> np.ndarray:
    """SHGO over the two scales and the split of a variance of one among the three parts."""
    from scipy.stats import qmc

    # SciPy loads Sobol's tables on first use, and two folds that do so at once corrupt them.
    with _SOBOL_LOCK:
        qmc.Sobol(4, scramble=False)
    tried: list[tuple[float, np.ndarray]] = []
    count = sum(len(block) for block in blocks)

    def cost(unit: np.ndarray) -> float:
        scales = bounds[:3, 0] + unit[[0, 1, 1]] * np.ptp(bounds[:3], axis=1)
        spatial, profile = 0.05 + 0.9 * unit[2:]
        shares = [spatial, (1 - spatial) * profile, (1 - spatial) * (1 - profile)]
        point = np.clip(np.append(scales, shares), *bounds.T)
        tried.append((_total(point, shape, blocks, context, slopes=False)[0] / count, point))
        return min(tried[-1][0], _REFUSED)

    local = {"method": "SLSQP", "options": {"ftol": 0.01}}
    shgo(cost, [(0, 1)] * 4, n=32, sampling_method="sobol", minimizer_kwargs=local)
    return min(tried, key=lambda entry: entry[0])[1]


def _polish(
    shape: _Shape,
    blocks: list[DepthResiduals],
    point: np.ndarray,
    bounds: np.ndarray,
    context: Context,
) -> tuple[float, np.ndarray]:
    """The least cost and its point, by average-information steps (Gilmour et al. 1995)."""
    free = bounds[:, 0] < bounds[:, 1]
    point = point.copy()
    while not np.isfinite((best := _total(point, shape, blocks, context))[0]):
        point[5] *= 2
    radius = 1.0
    for _ in range(_MOST_STEPS):
        cost, gradient, information = best
        unit = np.append(np.ones(3), point[3:] / 2 + 0.02)[free]
        curvature = information[np.ix_(free, free)] + np.diag(0.01 / unit**2)
        room = (bounds.T - point)[:, free]
        box = (np.maximum(room[0], -radius * unit), np.minimum(room[1], radius * unit))
        root = np.linalg.cholesky(curvature)
        step = lsq_linear(root.T, -np.linalg.solve(root, gradient[free]), box, "bvls").x
        promised = -step @ (gradient[free] + curvature @ step / 2)
        if promised < _ENOUGH * min(sum(map(len, blocks)), EXACT_LIKELIHOOD):
            break
        moved = point.copy()
        moved[free] += step
        found = _total(moved, shape, blocks, context)
        if found[0] < cost:
            point, best = moved, found
        fulfilled = (cost - found[0]) / promised
        radius = np.abs(step / unit).max() / 2 if fulfilled < 0.25 else min(2 * radius, 1.5)
    return best[0], point


def _total(
    point: np.ndarray,
    shape: _Shape,
    blocks: list[DepthResiduals],
    context: Context,
    slopes: bool = True,
) -> tuple[Any, ...]:
    """`negative_log_likelihood` over independent blocks; infinite if one is not definite."""
    covariance = shape.at(point)
    try:
        parts = [negative_log_likelihood(covariance, block, context, slopes) for block in blocks]
    except InputError:
        return (np.inf,)
    return tuple(sum(terms) for terms in zip(*parts))
