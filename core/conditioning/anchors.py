"""What a conditioned map must honour: samples, merged by their covariates and by their cells."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..data import Samples, Sites
from ..findings import Finding, Note, Table
from ..stored import stored
from ..translation import tr

_LISTED = 20


@dataclass(frozen=True, eq=False)
class Anchors:
    """Distinct rows of covariates (n, p), float32 as trees see them, and their bounds (n, 2).

    The bounds are in the original unit, and equal where the value is exact.
    """

    covariates: np.ndarray
    bounds: np.ndarray

    @classmethod
    def merge(cls, samples: Samples) -> Anchors:
        """Trees give equal covariates one value, so samples that share theirs become one site."""
        first, site = _distinct(samples.sites.covariates)
        return cls(_as_seen(samples.sites.covariates)[first], _merged(site, samples.bounds))

    def __len__(self) -> int:
        return len(self.bounds)

    @property
    def exact(self) -> np.ndarray:
        """(n,) true where the value is known."""
        return self.bounds[:, 0] == self.bounds[:, 1]


@stored
@dataclass(frozen=True, eq=False)
class SampledCells:
    """The cells that hold samples, each with its covariates (n, p) and merged bounds (n, 2).

    cells: (n, 3) centres and reaches. Where the samples came with no cells this is None, and all
    sites with a sample's covariates count as its cell.
    """

    covariates: np.ndarray
    bounds: np.ndarray
    cells: np.ndarray | None

    @classmethod
    def of(cls, samples: Samples) -> SampledCells:
        first, cell = _distinct_cells(samples)
        cells = samples.cells
        return cls(
            _as_seen(samples.sites.covariates)[first],
            _merged(cell, samples.bounds),
            None if cells is None else cells[first],
        )

    def as_samples(self) -> Samples | None:
        """One in the middle of each cell, if the cells are known."""
        if self.cells is None:
            return None
        values = np.where(np.isfinite(self.bounds), self.bounds, self.bounds[:, ::-1]).mean(axis=1)
        samples = Samples.from_arrays(self.cells[:, :2], values, self.covariates)
        return replace(samples, limits=self.bounds, cells=self.cells)

    def bounds_at(self, sites: Sites) -> np.ndarray:
        """(sites, 2) the bounds of the sampled cell that each site lies in; infinite if none."""
        keys, first, _ = self._kinds
        wanted = _keys(sites.covariates)
        kind = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        rows = np.flatnonzero(keys[kind] == wanted)
        cell = first[kind[rows]]
        if self.cells is not None:
            distance, cell = self._tree.query(self._apart(sites.xy[rows], kind[rows]))
            inside = distance <= self.cells[cell, 2] * (1 + 1e-6)
            rows, cell = rows[inside], cell[inside]
        bounds = np.tile([-np.inf, np.inf], (len(sites), 1))
        bounds[rows] = self.bounds[cell]
        return bounds

    @cached_property
    def _kinds(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distinct covariates in order, a cell with each, and each cell's place among them."""
        return np.unique(_keys(self.covariates), return_index=True, return_inverse=True)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self._apart(np.asarray(self.cells)[:, :2], self._kinds[2]))

    def _apart(self, xy: np.ndarray, kind: np.ndarray) -> np.ndarray:
        """Places with a third axis, along which other covariates lie out of any cell's reach."""
        return np.column_stack([xy, kind * (2 * np.asarray(self.cells)[:, 2].max() + 1)])


def cell_groups(samples: Samples) -> np.ndarray:
    """(n,) labels that join the samples of one cell, or of one of their own units.

    A sample held out from its cell's others would test their merging, and not the map.
    """
    place = np.repeat(_distinct_cells(samples)[1][:, None], 2, axis=1).astype(float)
    sites = Sites(place, samples.sites.covariates)
    return replace(samples, sites=sites, groups=samples.units).units


def merging_findings(samples: Samples) -> tuple[Finding, ...]:
    """Which samples were merged, and which of them the map cannot honour one by one."""
    first, cell = _distinct_cells(samples)
    alike = np.bincount(_distinct(samples.sites.covariates[first])[1])
    findings = _shared_cell_findings(samples, first, cell)
    if alike.max() == 1:
        return findings
    text = tr(
        "{count:,} sampled cells have the same covariates as another. The trees cannot tell those "
        "apart, and were conditioned on their mean. Each cell still shows its own measurement."
    ).format(count=alike[alike > 1].sum())
    return (*findings, Note(text))


def _shared_cell_findings(
    samples: Samples, first: np.ndarray, site: np.ndarray
) -> tuple[Finding, ...]:
    sizes, merged = np.bincount(site), _merged(site, samples.bounds)
    if sizes.max() == 1:
        return ()
    least, most = _common(site, samples.bounds)
    shared = tr("all their covariates") if samples.cells is None else tr("a cell")
    clashing = np.flatnonzero(least > most)
    text = tr(
        "{count:,} samples share {shared} with another, and were merged into {count_2:,}."
    ).format(count=sizes[sizes > 1].sum(), shared=shared, count_2=(sizes > 1).sum())
    if not len(clashing):
        return (Note(tr("{text} They agree, so the map honours each.").format(text=text)),)
    text += tr(
        " At {count:,} of these the samples disagree, and the map honours their mean: its width "
        "there leaves out their spread. Finer covariates would part them."
    ).format(count=len(clashing))
    worst = clashing[np.argsort((most - least)[clashing], kind="stable")[:_LISTED]]
    rows = tuple(
        (
            f"{x:.10g}",
            f"{y:.10g}",
            int(sizes[index]),
            float((least - most)[index]),
            _interval_text(*merged[index]),
        )
        for index, (x, y) in zip(worst, samples.sites.xy[first[worst]])
    )
    table = Table(
        tr("Merged samples that disagree"),
        ("x", "y", tr("Samples"), tr("Largest difference"), tr("Honoured")),
        rows,
        tr("The {count} sites that disagree most.").format(count=len(rows))
        if len(clashing) > len(rows)
        else "",
    )
    return Note(text, warning=True), table


def _interval_text(lower: float, upper: float) -> str:
    return (
        f"{lower:.4g}"
        if lower == upper
        else tr("{lower:.4g} to {upper:.4g}").format(lower=lower, upper=upper)
    )


def _merged(site: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """(sites, 2) one interval for the samples of each site.

    Exact values are averaged. Where that mean and the limits can all hold, they do. Where they
    cannot, the site is bounded as the mean of its samples is.
    """
    lower, upper = bounds.T
    exact, size = lower == upper, site.max() + 1

    def mean(values: np.ndarray, used: np.ndarray) -> np.ndarray:
        totals = np.bincount(site[used], values[used], size)
        return totals / np.bincount(site[used], minlength=size).clip(min=1)

    least, most = _common(site, bounds)
    averaged = np.where(exact[:, None], mean(lower, exact)[site, None], bounds)
    for low, high in (_common(site, averaged), (mean(lower, site >= 0), mean(upper, site >= 0))):
        clash = least > most
        least, most = np.where(clash, low, least), np.where(clash, high, most)
    return np.column_stack([least, most])


def _common(site: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the intersection of each site's intervals; crossed where it is empty."""
    least, most = np.full(site.max() + 1, -np.inf), np.full(site.max() + 1, np.inf)
    np.maximum.at(least, site, bounds[:, 0])
    np.minimum.at(most, site, bounds[:, 1])
    return least, most


def _distinct_cells(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    cells = samples.cells
    if cells is None:
        return _distinct(samples.sites.covariates)
    place = np.unique(cells[:, :2], axis=0, return_inverse=True)[1].ravel()
    return _distinct(np.column_stack([samples.sites.covariates, place]))


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first stands, ascending, and each row's number among those."""
    keys = _keys(rows)
    _, first, site = np.unique(keys, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[site]


def _as_seen(covariates: np.ndarray) -> np.ndarray:
    # Adding zero turns -0.0 into 0.0.
    return np.ascontiguousarray(covariates, np.float32) + np.float32(0)


def _keys(covariates: np.ndarray) -> np.ndarray:
    """(n,) each row as one string of bytes."""
    rows = _as_seen(covariates)
    return rows.view(f"S{4 * rows.shape[1]}").ravel()
