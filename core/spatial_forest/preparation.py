"""From a survey as it was made to the measurements that the spatial forest learns from."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..context import Context
from ..data import Covariate, Samples, SharedErrors, Sites
from ..findings import Note
from ..geostat.preferential import Preference, SamplingDensity, find_preference, preference_warning
from ..gross_values import gross_values
from ..translation import tr
from ..validation.designs import Folds
from ..validation.folds import centroids
from ..validation.passes import spacing_of_passes
from ..validation.shared_errors import shared_error_findings, with_shared_errors
from .centre import Training
from .trees import Indicators

#: Away from the samples, kriging is worked out at every few cells of the map.
_LATTICE_CELLS = 4
#: Readings are kept no closer than this share of the distance between passes. Closer ones add
#: little, and would crowd the neighbouring passes out of kriging.
_CLOSEST_READINGS = 1 / 10
#: Duplicates that differ by less than this share of the values' variance are copies.
_COPIES = 0.002
_NEIGHBOURS = 6


@dataclass(frozen=True, eq=False)
class Prepared:
    """samples: one row for each measurement. spacing: between passes, if it was made in passes.

    far: folds of whole clusters, if the samples are clustered.
    """

    samples: Samples
    notes: tuple[Note, ...] = ()
    preference: Preference | None = None
    spacing: float | None = None
    far: Folds | None = None

    @classmethod
    def of(cls, samples: Samples, context: Context) -> Prepared:
        samples = with_shared_errors(samples)
        notes, passes = list(shared_error_findings(samples)), _shared(samples).passes
        spacing = None
        if passes is not None and np.ptp(passes):
            spacing = spacing_of_passes(samples.sites.xy, passes)
        samples = samples[_measurements(samples, spacing)]
        tamed = _tamed(samples.values, samples.sites.xy)
        if changed := int((tamed != samples.values).sum()):
            samples = replace(samples, values=tamed)
            text = tr(
                "Values that look like errors ({count:,}) were each held within the range of the "
                "nearest other samples, so that they do not distort the map."
            )
            notes.append(Note(text.format(count=changed)))
        preference = find_preference(samples, context)
        if preference is not None:
            notes.append(preference_warning(preference))
        return cls(samples, tuple(notes), preference, spacing)

    def __getitem__(self, rows: np.ndarray) -> Prepared:
        preference, far = self.preference, self.far
        return replace(
            self,
            samples=self.samples[rows],
            preference=preference and replace(preference, held_out=preference.held_out[rows]),
            far=far and replace(far, numbers=far.numbers[:, rows], clusters=far.clusters[rows]),
        )

    @property
    def density(self) -> SamplingDensity | None:
        return self.preference.density if self.preference else None

    def with_covariate(self, name: str, values: np.ndarray) -> Prepared:
        samples = self.samples
        sites, covariates = (
            samples.sites.with_column(values),
            (*samples.covariates, Covariate(name)),
        )
        return replace(self, samples=replace(samples, sites=sites, covariates=covariates))

    def training(self, values: np.ndarray, transformed: bool) -> tuple[Indicators, Training]:
        """For learning these `values` (n,), on a scale that is given if they are `transformed`."""
        samples, shared = self.samples, _shared(self.samples)
        indicators = Indicators.learn(samples)
        table = indicators.apply(samples.sites.covariates)
        if self.preference is not None:
            table = np.column_stack([table, self.preference.held_out.astype(np.float32)])
        repeated = (
            labels for labels in (shared.passes, samples.groups, shared.duplicates)
            if labels is not None and 1 < len(np.unique(labels)) < len(labels)
        )  # fmt: skip
        step = None
        if samples.cells is not None:
            step = _LATTICE_CELLS * float(np.median(samples.cells[:, 2])) * 2**0.5
        return indicators, Training(
            table, samples.sites.xy, values, samples.units, transformed, next(repeated, None),
            self.spacing, step,
        )  # fmt: skip


def table_at(indicators: Indicators, density: SamplingDensity | None, sites: Sites) -> np.ndarray:
    """(n, k) the table of `Prepared.training`, at other sites."""
    table = indicators.apply(sites.covariates)
    if density is None:
        return table
    return np.column_stack([table, density.at(sites.xy).astype(np.float32)])


def _shared(samples: Samples) -> SharedErrors:
    return samples.shared or SharedErrors()


def _tamed(values: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """(n,) the values, with each gross one held within the range of its sound neighbours."""
    gross = gross_values(values, xy)
    if not gross.any() or not np.ptp(values[~gross]):
        return values
    count, tamed = min(_NEIGHBOURS, int((~gross).sum())), values.copy()
    around = values[~gross][cKDTree(xy[~gross]).query(xy[gross], count)[1]]
    tamed[gross] = values[gross].clip(around.min(axis=1), around.max(axis=1))
    return tamed


def _measurements(samples: Samples, spacing: float | None) -> np.ndarray:
    """The rows that are kept, in order: of several that are one measurement, the middle one."""
    shared, rows = _shared(samples), np.arange(len(samples))
    xy, values = samples.sites.xy, samples.values
    labellings = [shared.composites]
    sites = replace(samples, groups=None, shared=SharedErrors(duplicates=shared.duplicates)).units
    if sites.max() + 1 < len(sites):
        departures = values - centroids(values[:, None], sites)[sites, 0]
        if departures @ departures <= _COPIES * values.var() * (len(sites) - sites.max() - 1):
            labellings.append(sites)
    if spacing and shared.passes is not None:
        squares = np.column_stack([shared.passes, np.floor(xy / (_CLOSEST_READINGS * spacing))])
        labellings.append(np.unique(squares, axis=0, return_inverse=True)[1].ravel())
    for labels in labellings:
        if labels is not None:
            sets = np.unique(labels[rows], return_inverse=True)[1]
            order = np.lexsort((np.hypot(*(xy[rows] - centroids(xy[rows], sets)[sets]).T), sets))
            rows = np.sort(rows[order[np.unique(sets[order], return_index=True)[1]]])
    return rows if np.ptp(values[rows]) else np.arange(len(samples))
