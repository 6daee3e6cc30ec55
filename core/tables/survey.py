"""From a layer's points and columns to samples, with an account of all that was dropped."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..data import Covariate, Samples, Sites
from ..errors import InputError
from ..findings import Finding, Note, Table
from ..plane import Plane
from ..translation import joined, tr
from .class_fields import code_notes, sampled_classes_alone
from .fields import holds_codes
from .numbers import Written, read_column
from .suspects import gross_value_notes

#: Values that files often use for "missing" without saying so.
_SENTINELS = (-999, -9999, -99999, -999999, -32767, -32768, -2147483647, -2147483648, 65535)


@dataclass(frozen=True, eq=False)
class Points:
    """A layer's points: one for each part of a multipoint, and NaN for an empty geometry.

    xy: (n, 2) in `crs`. rows: (n,) the feature that each comes from. cells: for each field, one
    number, text or None a feature. typed: false for a plain table, whose every field is text.
    first_row: how many features come before these, in a layer that is read in batches.
    degrees: whether a table's header says longitude and latitude.
    """

    name: str
    crs: str
    xy: np.ndarray
    rows: np.ndarray
    cells: Mapping[str, Sequence[Any]]
    typed: bool = True
    first_row: int = 0
    degrees: bool = False

    def __len__(self) -> int:
        return len(self.xy)

    def column(self, name: str) -> list[Any]:
        """A field's cell for each point."""
        if name not in self.cells:
            raise InputError(
                tr('"{name}" has no field "{name_2}". Its fields are: {cells}.').format(
                    name=self.name, name_2=name, cells=_listed(list(self.cells))
                )
            )
        cells = self.cells[name]
        return [cells[row] for row in self.rows.tolist()]

    def numbers(self, name: str) -> np.ndarray:
        """(n,) a field as numbers, NaN where empty. Other text is refused."""
        cells = self.column(name)
        column = read_column(cells, name)
        for rows, text in (
            (
                column.side != 0,
                tr(
                    '"{cell}" in row {row} of the field "{field}" in "{layer}" is a detection '
                    "limit. Only the Censored forest can use those. Rows like it: {count:,}."
                ),
            ),
            (
                column.unreadable,
                tr(
                    '"{cell}" in row {row} of the field "{field}" in "{layer}" is not a number. '
                    "Correct or empty it, or for classes use the Class forest. Rows like it: "
                    "{count:,}."
                ),
            ),
        ):
            if rows.any():
                first = int(rows.argmax())
                row = self.first_row + self.rows[first] + 1
                raise InputError(
                    text.format(
                        cell=cells[first], row=row, field=name, layer=self.name, count=rows.sum()
                    )
                )
        return column.values

    def groups(self, name: str) -> np.ndarray:
        """(n,) integers that are equal where a field is; -1 where it is empty."""
        return self.classes(name)[1].astype(int)

    def classes(self, name: str) -> tuple[tuple[str, ...], np.ndarray]:
        """A field's distinct labels, and (n,) each point's place among them, or -1."""
        texts = [class_label(cell) for cell in self.column(name)]
        labels = sorted(set(texts) - {""})
        place = {label: index for index, label in enumerate(labels)}
        return tuple(labels), np.array([place.get(text, -1) for text in texts], float)

    def covariate(self, name: str) -> tuple[Covariate, np.ndarray]:
        """Text is categorical, unless it is plainly measurements that were stored as text."""
        cells = self.column(name)
        if any(isinstance(cell, str) for cell in cells):
            column = read_column(cells, name)
            values = column.values[~np.isnan(column.values)]
            bare = not self.typed and not holds_codes(name, Written([c or "" for c in cells]))
            measured = bare or (values != np.round(values)).any()
            if not (measured and len(values) > 4 * column.unreadable.sum()):
                labels, codes = self.classes(name)
                return Covariate(name, True, labels), np.where(codes < 0, np.nan, codes)
        return Covariate(name), self.numbers(name)

    def codes(self, covariate: Covariate) -> np.ndarray:
        """(n,) a field read as a model read it. A class that the model lacks gets the code -1."""
        if not covariate.labels:
            return self.numbers(covariate.name)
        place = {"": np.nan, **{label: index for index, label in enumerate(covariate.labels)}}
        cells = self.column(covariate.name)
        return np.array([place.get(class_label(cell), -1) for cell in cells], float)


def class_label(cell: Any) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    return "" if cell is None else str(cell).strip()


@dataclass(frozen=True, eq=False)
class Response:
    """What was measured at each point. The arrays are those of `Samples` and `Sites`.

    A point whose value is NaN is dropped, as is any marked in `dropped`, under that reason.
    """

    name: str
    values: np.ndarray
    limits: np.ndarray | None = None
    errors: np.ndarray | None = None
    groups: np.ndarray | None = None
    depths: np.ndarray | None = None
    dropped: Mapping[str, np.ndarray] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    classes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Survey:
    """The usable samples.

    kept: (n,) each sample's place among `points`. columns: each covariate's among those given.
    overview: the sites of `samples.targets`, where they are known.
    groups: (n,) those of the group field, negative for none. Every fold keeps them whole.
    """

    response: str
    samples: Samples
    plane: Plane
    points: Points
    kept: np.ndarray
    columns: tuple[int, ...]
    findings: tuple[Finding, ...]
    overview: Sites | None = None
    groups: np.ndarray | None = None

    def aimed_at(self, overview: Sites) -> Survey:
        if not len(overview):
            return self
        return replace(self, overview=overview, samples=replace(self.samples, targets=overview.xy))


def make_survey(
    points: Points,
    response: Response,
    sites: Sites,
    covariates: Sequence[Covariate],
    plane: Plane,
    from_rasters: Sequence[bool],
) -> Survey:
    """`sites` has a row for each point, with NaN wherever something is missing."""
    account = _Account(points, response)
    table, rasters = sites.covariates, np.array(from_rasters, bool)
    outside = np.isnan(table[:, rasters]).all(axis=1) & rasters.any()
    account.drop(tr("outside the rasters"), outside | np.isnan(sites.xy).any(axis=1))

    candidates, notes, columns = account.usable.copy(), [], []
    for index, covariate in enumerate(covariates):
        known = table[candidates & ~np.isnan(table[:, index]), index]
        if not len(known) and candidates.any():
            raise InputError(
                tr(
                    'The covariate "{name}" is empty at every sample, so it would cost all '
                    "{count:,} of them. Leave it out, or check its nodata value."
                ).format(name=covariate.name, count=candidates.sum())
            )
        if len(known) > 1 and np.ptp(known) == 0:
            text = tr('The covariate "{name}" is constant at the samples, and was dropped.').format(
                name=covariate.name
            )
            notes.append(Note(text, True))
            continue
        columns.append(index)
        account.drop(
            tr('no value of "{name}"').format(name=covariate.name), np.isnan(table[:, index])
        )
        if covariate.categorical and (known != np.round(known)).any():
            raise InputError(
                tr(
                    '"{name}" is listed as classes, but holds fractions such as {known:g}. List '
                    "it among the covariates alone."
                ).format(name=covariate.name, known=known[known != np.round(known)][0])
            )
    return _survey(account, sites, covariates, plane, columns, notes)


def further_survey(
    points: Points, response: Response, sites: Sites, covariates: Sequence[Covariate], plane: Plane
) -> Survey:
    """`make_survey` for samples that join a fitted model, and so keep all of its covariates."""
    account = _Account(points, response)
    account.drop(tr("outside the rasters"), np.isnan(sites.xy).any(axis=1))
    for covariate, values in zip(covariates, sites.covariates.T):
        account.drop(tr('no value of "{name}"').format(name=covariate.name), np.isnan(values))
    return _survey(account, sites, covariates, plane, list(range(len(covariates))), [])


def _survey(
    account: _Account, sites: Sites, covariates: Sequence[Covariate], plane: Plane,
    columns: list[int], notes: list[Note],
) -> Survey:  # fmt: skip
    points, response, table = account.points, account.response, sites.covariates
    kept = np.flatnonzero(account.usable)
    if not len(kept):
        reasons = joined(
            "; ",
            (
                tr("{reason}: {count:,}").format(reason=reason, count=len(rows))
                for reason, rows in account.dropped.items()
            ),
        )
        raise InputError(
            tr(
                '"{name}" has no usable sample ({reasons}). Check the field, and any selection or '
                "filter on the layer."
            ).format(name=points.name, reasons=reasons or tr("it has no features"))
        )
    groups = response.groups
    if groups is None and len(np.unique(points.rows)) < len(points):
        groups = points.rows  # The parts of a multipoint share one measurement.
    optional = (response.limits, response.errors, groups)
    limits, errors, groups = (None if array is None else array[kept] for array in optional)
    samples = Samples(
        Sites(sites.xy, np.ascontiguousarray(table[:, columns]), response.depths)[kept],
        response.values[kept],
        tuple(covariates[index] for index in columns),
        limits,
        errors,
        groups,
        classes=response.classes,
    )
    if samples.classes:
        samples, of_classes = sampled_classes_alone(samples)
        notes += of_classes
    else:
        notes += code_notes(response.name, samples.values[~samples.censored])
    notes += gross_value_notes(response.name, samples, points, kept)
    findings = (*account.findings(), *response.findings, *notes, *_repeat_notes(samples))
    return Survey(response.name, samples, plane, points, kept, tuple(columns), findings)


def sentinel_notes(names: Sequence[str], table: np.ndarray) -> list[Note]:
    """A warning for each column that holds a usual code for "missing", far from its values."""
    notes = []
    for name, values in zip(names, table.T):
        odd = np.isin(values, _SENTINELS) | (np.abs(values) >= 1e30)
        rest = values[~odd]
        if len(rest):
            odd &= np.abs(values - np.median(rest)) > 2 * np.ptp(rest)
        if odd.any():
            text = tr(
                '"{name}" holds {values:g}, which looks like a code for "missing" but is not '
                "declared as one, and so was used as a number. If it is such a code, set it as "
                "the raster's nodata value, or empty those cells of the table."
            ).format(name=name, values=values[odd][0])
            notes.append(Note(text, True))
    return notes


def _repeat_notes(samples: Samples) -> list[Note]:
    repeats = len(samples) - len(np.unique(samples.sites.xy, axis=0))
    if not repeats or samples.sites.depths is not None:
        return []
    return [
        Note(
            tr(
                "Samples at the location of another: {repeats:,}. They are kept, in one fold."
            ).format(repeats=repeats)
        )
    ]


class _Account:
    """Each point is dropped for the first reason that holds."""

    def __init__(self, points: Points, response: Response) -> None:
        self.points, self.response = points, response
        self.usable = np.ones(len(points), bool)
        self.dropped: dict[str, np.ndarray] = {}
        self.drop(tr("no geometry"), ~np.isfinite(points.xy).all(axis=1))
        for reason, rows in response.dropped.items():
            self.drop(reason, rows)
        self.drop(tr('no value of "{name}"').format(name=response.name), np.isnan(response.values))

    def drop(self, reason: str, rows: np.ndarray) -> None:
        lost = np.flatnonzero(rows & self.usable)
        if len(lost):
            self.dropped[reason] = self.points.rows[lost] + 1
            self.usable[lost] = False

    def findings(self) -> list[Finding]:
        used, count = int(self.usable.sum()), len(self.usable)
        text = tr('{used:,} of the {count:,} samples in "{name}" are used.').format(
            used=used, count=count, name=self.points.name
        )
        rows = tuple((why, len(lost), _listed(lost.tolist())) for why, lost in self.dropped.items())
        table = Table(DROPPED, (tr("Reason"), tr("Samples"), tr("Rows")), rows)
        return [Note(text, used < count / 2), *([table] if rows else [])]


#: The title of the table of dropped samples.
DROPPED = tr("Samples dropped")


def _listed(items: Sequence[Any], most: int = 12) -> str:
    return ", ".join(map(str, items[:most])) + (", ..." if len(items) > most else "")
