"""Round numbers for a legend."""

from __future__ import annotations

import math
from collections.abc import Iterator

from .map_summary import ColourScale

_BREAKS = 7
#: A scale that bends less than this looks as well in equal steps.
_NEARLY_STRAIGHT = 1.2
#: A break may move by this share of the way to its neighbour, in order to be round.
_LEEWAY = 0.4


def round_breaks(scale: ColourScale) -> list[float]:
    """Rising round values that span a scale, closer together where it spends more colours.

    >>> round_breaks(ColourScale(3.1, 48.0))
    [0.0, 10.0, 20.0, 30.0, 40.0, 50.0]
    >>> round_breaks(ColourScale(104.0, 1890.0, 2.0))
    [100.0, 200.0, 300.0, 500.0, 1000.0, 1500.0, 2000.0]
    """
    low, high, span = scale.low, scale.high, scale.high - scale.low
    if scale.bend < _NEARLY_STRAIGHT:
        step = next(step for step in _steps(span, (5, 2, 1)) if span / step > 3.5)
        first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
        return [_times(count, step) for count in range(first, last + 1)]
    targets = [low + span * place for place in scale.places(_BREAKS)]
    gaps = [after - before for before, after in zip(targets, targets[1:])]
    return [
        _roundest(target, target - _LEEWAY * below, target + _LEEWAY * above)
        for target, below, above in zip(targets, [gaps[0], *gaps], [*gaps, gaps[-1]])
    ]


def _steps(size: float, digits: tuple[int, ...]) -> Iterator[float]:
    """Those digits times the powers of ten, falling from above `size`."""
    power = math.ceil(math.log10(size))
    while True:
        yield from (float(f"{digit}e{power}") for digit in digits)
        power -= 1


def _roundest(target: float, least: float, most: float) -> float:
    nearest = (_times(round(target / step), step) for step in _steps(10 * (most - least), (5, 1)))
    return next(value for value in nearest if least <= value <= most)


def _times(count: int, step: float) -> float:
    """Without the error of binary fractions, by which 3 times 0.1 is not 0.3."""
    return float(f"{count * step:.14g}")
