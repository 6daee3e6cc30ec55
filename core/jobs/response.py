"""Which fields of the samples hold what was measured, and their reading."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..depth.horizons import NO_VALUE, reach_warnings, sort_horizons
from ..depth.units import Depths, downward_depths, read_depth_fields
from ..errors import InputError
from ..findings import Note
from ..tables.class_fields import NO_CLASS, in_natural_order
from ..tables.limits import Cells, read_limits
from ..tables.survey import Points, Response, class_label
from ..translation import tr


class ResponseReader(Protocol):
    @property
    def field(self) -> str: ...

    def read(self, points: Points) -> Response: ...


@dataclass(frozen=True)
class LimitFields:
    """Where a table keeps its detection limits, beside "<5" in the field itself.

    flag, limit, lower, upper: names of fields, or empty. See `tables.limits.read_limits`.
    """

    flag: str = ""
    limit: str = ""
    lower: str = ""
    upper: str = ""
    detection_limit: float | None = None
    negative_is_limit: bool = False

    def read(self, points: Points, name: str) -> Response:
        def cells(field: str) -> Cells:
            points.column(field)  # Refuses a field that the layer lacks.
            return Cells(field, points.cells[field])

        def chosen(field: str) -> Cells | None:
            return cells(field) if field else None

        values, limits = read_limits(
            cells(name),
            flag=chosen(self.flag),
            lower=chosen(self.lower),
            upper=chosen(self.upper),
            row_limit=chosen(self.limit),
            detection_limit=self.detection_limit,
            negative_is_limit=self.negative_is_limit,
        )
        notes: tuple[Note, ...] = ()
        if not (limits[:, 0] < limits[:, 1]).any():
            text = tr('No value of "{field}" was read as a limit.').format(field=name)
            if negative := int(np.sum(values < 0)):
                text += " " + tr(
                    "{count:,} are negative: if those are limits, tick "
                    '"Negative values are limits".'
                ).format(count=negative)
            notes = (Note(text, warning=True),)
        return Response(name, values[points.rows], limits[points.rows], findings=notes)


@dataclass(frozen=True, eq=False)
class HorizonFields:
    """The fields that make rows into soil profiles. With no profile field, places serve.

    intervals: (k, 2) the depths that are to be mapped, if any.
    """

    top: str
    bottom: str
    profile: str = ""
    intervals: np.ndarray | None = None

    def __post_init__(self) -> None:
        if not self.top:
            text = tr(
                "Horizons need both a top and a bottom field, or a top field that holds intervals "
                "such as 0-15 cm."
            )
            raise InputError(text)

    def rows(self, points: Points, intervals: np.ndarray | None) -> tuple[list[str], Depths]:
        """Each row's profile, and its top and bottom in the unit of the intervals (k, 2)."""
        if self.profile:
            names = [class_label(cell) for cell in points.column(self.profile)]
        else:
            names = [f"{x:.10g} {y:.10g}" for x, y in points.xy]
        return names, downward_depths(*read_depth_fields(points, self.top, self.bottom), intervals)

    def added_to(self, response: Response, points: Points) -> Response:
        names, depths = self.rows(points, self.intervals)
        measured = np.isfinite(response.values)
        horizons = sort_horizons(names, depths.values, measured, disjoint=False)
        every = np.arange(len(points))
        dropped = {reason: np.isin(every, rows) for reason, rows in horizons.dropped.items()}
        dropped.pop(NO_VALUE, None)  # The survey counts those, under the field's name.
        notes = (*response.findings, *depths.notes, *horizons.notes)
        if self.intervals is not None:
            notes += tuple(reach_warnings(np.nanmax(horizons.depths[measured]), self.intervals))
        groups = np.unique(names, return_inverse=True)[1]
        return replace(
            response, depths=horizons.depths, groups=groups, dropped=dropped, findings=notes
        )


@dataclass(frozen=True)
class ClassField:
    """A field of classes, as text or as codes."""

    field: str

    def read(self, points: Points) -> Response:
        texts = [class_label(cell) for cell in points.column(self.field)]
        names = tuple(in_natural_order(list(set(texts) - NO_CLASS)))
        places = {name: place for place, name in enumerate(names)}
        values = np.array([places.get(text, np.nan) for text in texts], float)
        return Response(self.field, values, classes=names)


@dataclass(frozen=True)
class NumberField:
    """A field of measurements.

    errors: the field of their standard deviations. A sample that has none there is dropped.
    """

    field: str
    limits: LimitFields | None = None
    horizons: HorizonFields | None = None
    errors: str = ""

    def read(self, points: Points) -> Response:
        if self.limits is None:
            response = Response(self.field, points.numbers(self.field))
        else:
            response = self.limits.read(points, self.field)
        if self.horizons is not None:
            response = self.horizons.added_to(response, points)
        if not self.errors:
            return response
        errors = points.numbers(self.errors)
        reason = tr('no value of "{field}"').format(field=self.errors)
        missing = np.isnan(errors) & ~np.isnan(response.values)
        return replace(response, errors=errors, dropped={**response.dropped, reason: missing})
