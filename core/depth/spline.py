"""The mass-preserving spline (Bishop et al. 1999), with gaps (Malone et al. 2009)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PPoly

from ..context import Context
from ..errors import InputError
from ..findings import Note
from ..translation import joined, tr
from .horizons import Horizons, name_some, reach_warnings, sort_horizons
from .units import Depths, downward_depths


@dataclass(frozen=True, eq=False)
class Spline:
    """One profile's curve: quadratic in each horizon, straight across gaps, level above the top.

    depths: (n, 2) and values: (n,) are the horizons that it was fitted to.
    """

    depths: np.ndarray
    values: np.ndarray
    curve: PPoly

    @classmethod
    def fit(cls, depths: np.ndarray, values: np.ndarray, smoothing: float = 0.1) -> Spline:
        """From sorted horizons that do not overlap. `smoothing` is lambda, in their unit.

        It minimises the mean squared misfit of the horizons' means plus lambda times the
        integral of the squared slope.
        """
        if not 0 <= smoothing < np.inf:
            raise InputError(
                tr("Lambda must be zero or more, not {smoothing:g}. The usual is 0.1.").format(
                    smoothing=smoothing
                )
            )
        top, bottom = depths.T
        count, thickness, gap = len(values), bottom - top, top[1:] - bottom[:-1]
        # The slopes b between horizons solve R b = 6 Q m, where m = y - n lambda Q'b are the
        # fitted means and Q takes differences.
        difference = np.diff(np.eye(count), axis=0)
        system = 6 * count * smoothing * difference @ difference.T
        inner = np.arange(count - 1)
        system[inner, inner] += 2 * (thickness[:-1] + thickness[1:]) + 6 * gap
        system[inner[1:], inner[:-1]] += thickness[1:-1]
        system[inner[:-1], inner[1:]] += thickness[1:-1]
        slopes = np.linalg.solve(system, 6 * np.diff(values))
        means = values - count * smoothing * difference.T @ slopes

        entering, leaving = np.append(0, slopes), np.append(slopes, 0)
        bend = (leaving - entering) / (2 * thickness)
        start = means - entering * thickness / 2 - bend * thickness**2 / 3
        # Each horizon's piece follows the straight one that leads to it.
        before = np.append(min(top[0], 0), bottom[:-1])
        straight = [np.zeros(count), entering, start - entering * (top - before)]
        pieces = np.stack([straight, [bend, entering, start]], axis=2).reshape(3, -1)
        knots = np.append(np.column_stack([before, top]), bottom[-1])
        kept = np.diff(knots) > 0
        curve = PPoly(pieces[:, kept], knots[np.append(kept, True)], extrapolate=False)
        return cls(depths, values, curve)

    @property
    def reach(self) -> np.ndarray:
        """The top and bottom of what the curve speaks for."""
        return self.depths[0] if len(self.values) == 1 else self.curve.x[[0, -1]]

    def means(
        self, intervals: np.ndarray, bounds: tuple[float, float] = (-np.inf, np.inf)
    ) -> np.ndarray:
        """(k,) exact means over `intervals` (k, 2) of the curve, held within `bounds`.

        An interval that reaches below the deepest horizon gets the mean of the part above; one
        wholly below gets NaN. So does one that misses a profile's only horizon.
        """
        top, bottom = np.clip(intervals, *self.reach).T
        crossings = [self.curve.solve(bound) for bound in bounds if np.isfinite(bound)]
        cuts = np.unique(np.concatenate([top, bottom, *crossings]))
        cuts = cuts[np.isfinite(cuts)]
        # Between cuts the curve is wholly inside or outside the bounds, so its mean can be held.
        widths = np.diff(cuts)
        pieces = np.clip(np.diff(self.curve.antiderivative()(cuts)) / widths, *bounds)
        mass = np.append(0, np.cumsum(pieces * widths))
        total = mass[np.searchsorted(cuts, bottom)] - mass[np.searchsorted(cuts, top)]
        return total / np.where(bottom > top, bottom - top, np.nan)


@dataclass(frozen=True, eq=False)
class Harmonised:
    """One property's spline, and its means (k,) over the intervals, for each usable profile."""

    horizons: Horizons
    splines: dict[str, Spline]
    means: dict[str, np.ndarray]
    notes: tuple[Note, ...]


def harmonise(
    names: Sequence[str | None],
    depths: np.ndarray | Depths,
    values: np.ndarray,
    intervals: np.ndarray,
    smoothing: float = 0.1,
    bounds: tuple[float, float] = (-np.inf, np.inf),
    context: Context | None = None,
) -> Harmonised:
    """From horizon rows in any order: names (n,), depths (n, 2) and values (n,), NaN if empty.

    Depths in metres, or negative ones, are recognised. `smoothing` is always that for centimetres.

    >>> depths, values = np.array([[0.0, 10], [10, 40]]), np.array([6.0, 7.0])
    >>> result = harmonise(["pit", "pit"], depths, values, np.array([[0.0, 40]]), smoothing=0)
    >>> result.means["pit"].round(2).tolist()
    [6.75]
    """
    context = context or Context()
    assumed: tuple[Note, ...] = ()
    if not isinstance(depths, Depths):
        depths = downward_depths(depths, "", intervals)
        assumed = depths.notes
    smoothing /= depths.centimetres
    if bounds[0] >= bounds[1]:
        raise InputError(
            tr("The least value, {bounds:g}, must be below the greatest, {bounds_2:g}.").format(
                bounds=bounds[0], bounds_2=bounds[1]
            )
        )
    horizons = sort_horizons(names, depths.values, np.isfinite(values))
    splines, means = {}, {}
    for done, (name, rows) in enumerate(horizons.profiles.items()):
        context.advance(done / len(horizons.profiles))
        splines[name] = Spline.fit(horizons.depths[rows], values[rows], smoothing)
        means[name] = splines[name].means(intervals, bounds)
    counts = [
        tr("{count:,} ({reason})").format(count=len(rows), reason=reason)
        for reason, rows in horizons.dropped.items()
    ]
    summary = tr("{count:,} profiles were fitted.").format(count=len(splines))
    summary += tr(" Rows left out: {names}.").format(names=joined("; ", counts)) if counts else ""
    notes = (Note(summary), *assumed, *horizons.notes, *_remarks(splines, means, intervals))
    return Harmonised(horizons, splines, means, notes)


def _remarks(
    splines: dict[str, Spline], means: dict[str, np.ndarray], intervals: np.ndarray
) -> list[Note]:
    """What was assumed, and for which profiles."""
    several = {name: spline.depths for name, spline in splines.items() if len(spline.values) > 1}
    never_negative = all(spline.values.min() >= 0 for spline in splines.values())
    cases = {
        tr(
            "{count} profiles have a single horizon, whose value goes only to the intervals that "
            "it touches: {names}."
        ): [name for name in splines if name not in several],
        tr("{count} profiles have gaps between horizons, which were bridged: {names}."): [
            name for name, depths in several.items() if (depths[1:, 0] > depths[:-1, 1]).any()
        ],
        tr(
            "{count} profiles begin below the surface; the curve's top value was carried up: "
            "{names}."
        ): [name for name, depths in several.items() if depths[0, 0] > intervals.min()],
        tr(
            "{count} profiles end inside an interval, which got the mean of the part that was "
            "sampled: {names}."
        ): [
            name
            for name, depths in several.items()
            if ((intervals[:, 0] < depths[-1, 1]) & (depths[-1, 1] < intervals[:, 1])).any()
        ],
    }
    notes = [
        Note(text.format(count=len(names), names=name_some(names)))
        for text, names in cases.items()
        if names
    ]
    overshot = [name for name, row in means.items() if never_negative and (row < 0).any()]
    if overshot:
        text = tr(
            "No value is negative, but the curve overshoots below zero in {count} profiles: "
            "{overshot}. Set the least value to 0 to prevent it."
        ).format(count=len(overshot), overshot=name_some(overshot))
        notes.append(Note(text, warning=True))
    deepest = max(spline.depths[-1, 1] for spline in splines.values())
    notes += reach_warnings(deepest, intervals)
    return notes
