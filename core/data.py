"""Sites and samples: what every method is fitted to and asked about."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .errors import InputError
from .rounding import Steps
from .stored import stored
from .translation import tr


@stored
@dataclass(frozen=True)
class Covariate:
    """One column of covariates. Where classes are text, code i stands for `labels[i]`.

    gap: the value that stands for a missing one, where the map goes through gaps.

    >>> Covariate("soil", categorical=True, labels=("peat", "sand")).label(1)
    'sand'
    """

    name: str
    categorical: bool = False
    labels: tuple[str, ...] = ()
    gap: float | None = None

    def label(self, code: float) -> str:
        """A class's name for people."""
        if code == self.gap:
            return tr("no value")
        return self.labels[int(code)] if 0 <= code < len(self.labels) else f"{code:g}"


@stored
@dataclass(frozen=True, eq=False)
class Sites:
    """Places with their covariates.

    xy: (n, 2) planar coordinates, never degrees.
    covariates: (n, p) finite numbers; classes are codes.
    depths: (n, 2) top and bottom of each site's depth interval, for methods with depth.

    >>> len(Sites(xy=np.array([[0.0, 0.0], [50.0, 20.0]]), covariates=np.array([[3.1], [4.7]])))
    2
    """

    xy: np.ndarray
    covariates: np.ndarray
    depths: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.covariates.ndim != 2 or self.xy.shape != (len(self.covariates), 2):
            raise InputError(
                tr(
                    "Sites need coordinates of shape (n, 2) and covariates of shape (n, p), not "
                    "{shape} and {shape_2}."
                ).format(shape=self.xy.shape, shape_2=self.covariates.shape)
            )

    def __len__(self) -> int:
        return len(self.xy)

    def __getitem__(self, rows: Any) -> Sites:
        return Sites(self.xy[rows], self.covariates[rows], _rows(self.depths, rows))

    def with_column(self, values: np.ndarray) -> Sites:
        """With one more covariate, of these values (n,)."""
        return replace(self, covariates=np.column_stack([self.covariates, values]))


@stored
@dataclass(frozen=True, eq=False)
class SharedErrors:
    """Labels (n,) of the samples that were found to share an error, or None where none do.

    composites: rows that repeat one result. duplicates: samples taken at nearly one place.
    passes: the readings of one pass of a moving sensor.
    """

    composites: np.ndarray | None = None
    duplicates: np.ndarray | None = None
    passes: np.ndarray | None = None

    def __getitem__(self, rows: Any) -> SharedErrors:
        return SharedErrors(*(_rows(labels, rows) for labels in self.labels))

    @property
    def labels(self) -> tuple[np.ndarray | None, ...]:
        return self.composites, self.duplicates, self.passes


@stored
@dataclass(frozen=True, eq=False)
class Samples:
    """Sites where the response was measured.

    values: (n,) in the original unit. A censored sample holds its limit, or the middle of two.
    limits: (n, 2) bounds on each value, equal where it is exact and infinite where open.
    errors: (n,) standard deviations of measurement, in the original unit.
    groups: (n,) integers; samples that share one, such as a profile's horizons, share a fold.
    targets: (m, 2) a thin, even selection of the places to be predicted, where they are known.
    cells: (n, 3) the centre of each sample's cell on the map, and a radius that reaches the
        cell's corners, or in a long cell stops short of the next centre.
    possible: the least and the greatest value that the response can have.
    classes: the names of a response that is a class. Value i then stands for `classes[i]`.
    shared: which samples share an error; None until that has been looked for.

    >>> samples = Samples.from_arrays(xy=[(0, 0), (0, 0), (50, 20)], values=[5.1, 5.3, 6.8])
    >>> samples.units.tolist(), samples[1:].values.tolist()
    ([0, 0, 1], [5.3, 6.8])
    """

    sites: Sites
    values: np.ndarray
    covariates: tuple[Covariate, ...]
    limits: np.ndarray | None = None
    errors: np.ndarray | None = None
    groups: np.ndarray | None = None
    targets: np.ndarray | None = None
    cells: np.ndarray | None = None
    classes: tuple[str, ...] = ()
    possible: tuple[float, float] = (-np.inf, np.inf)
    shared: SharedErrors | None = None

    def __post_init__(self) -> None:
        expected = (len(self.values), len(self.covariates))
        if self.values.ndim != 1 or self.sites.covariates.shape != expected:
            raise InputError(
                tr(
                    "{expected} values and {expected_2} covariate names do not match a table of "
                    "covariates of shape {shape}."
                ).format(
                    expected=expected[0], expected_2=expected[1], shape=self.sites.covariates.shape
                )
            )
        for name, array in (
            ("values", self.values),
            ("coordinates", self.sites.xy),
            ("covariates", self.sites.covariates),
        ):
            if not np.isfinite(array).all():
                raise InputError(
                    tr("Some samples' {name} are missing or infinite. Drop those rows.").format(
                        name=name
                    )
                )

    @classmethod
    def from_arrays(
        cls, xy: Any, values: Any, covariates: Any = None, categorical: tuple[int, ...] = ()
    ) -> Samples:
        """Samples from xy (n, 2), values (n,) and covariates (n, p), named x1, x2 and so on.

        `categorical` lists the columns that hold class codes.
        """
        values = np.asarray(values, float)
        table = np.empty((len(values), 0)) if covariates is None else np.asarray(covariates, float)
        sites = Sites(np.asarray(xy, float), table)
        names = tuple(Covariate(f"x{i + 1}", i in categorical) for i in range(table.shape[1]))
        return cls(sites, values, names)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Samples:
        return replace(
            self,
            sites=self.sites[rows],
            values=self.values[rows],
            limits=_rows(self.limits, rows),
            errors=_rows(self.errors, rows),
            groups=_rows(self.groups, rows),
            cells=_rows(self.cells, rows),
            shared=None if self.shared is None else self.shared[rows],
        )

    def joined(self, other: Samples) -> Samples:
        """These and `other`, of the same covariates, without depths, errors or groups."""
        both = (self, other)
        sites = Sites(
            np.vstack([part.sites.xy for part in both]),
            np.vstack([part.sites.covariates for part in both]),
        )
        censored = any(part.limits is not None for part in both)
        cells = [part.cells for part in both if part.cells is not None]
        return Samples(
            sites,
            np.concatenate([part.values for part in both]),
            self.covariates,
            limits=np.vstack([part.bounds for part in both]) if censored else None,
            targets=self.targets,
            possible=self.possible,
            cells=np.vstack(cells) if len(cells) == 2 else None,
        )

    @property
    def bounds(self) -> np.ndarray:
        """(n, 2) the interval that each value is known to lie in."""
        return np.column_stack([self.values] * 2) if self.limits is None else self.limits

    @property
    def censored(self) -> np.ndarray:
        """(n,) true where a sample is known only as an interval."""
        return self.bounds[:, 0] < self.bounds[:, 1]

    def unknown_classes(self, covariates: np.ndarray) -> np.ndarray:
        """(m, p) true where a table of covariates (m, p) holds a class that no sample has."""
        unknown = np.zeros(covariates.shape, bool, order="F")
        for column, covariate in enumerate(self.covariates):
            if covariate.categorical:
                known = np.unique(self.sites.covariates[:, column])
                codes = covariates[:, column]
                unknown[:, column] = known.take(np.searchsorted(known, codes), mode="clip") != codes
                if covariate.gap is not None:
                    unknown[:, column] &= codes != covariate.gap
        return unknown

    @cached_property
    def steps(self) -> Steps:
        """Values that many samples repeat. They say what a `Query` for a threshold should ask.

        >>> Samples.from_arrays(np.zeros((8, 2)), [3, 4] * 4).steps.between(3)
        3.5
        """
        return Steps.of(self.values[~self.censored])

    @cached_property
    def units(self) -> np.ndarray:
        """(n,) labels 0, 1, ... of the sets never to be split.

        Those are the samples of one location, of one group, or that share an error.
        """
        units = np.unique(self.sites.xy, axis=0, return_inverse=True)[1].ravel()
        for labels in (self.groups, *(self.shared or SharedErrors()).labels):
            if labels is not None:
                sets = np.unique(labels, return_inverse=True)[1].ravel() + units.max() + 1
                units = linked(sets.max() + 1, units, sets)[units]
        return units


def linked(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(count,) labels 0, 1, ... of the sets that the links from `first` to `second` join."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    links = coo_matrix((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def _rows(array: np.ndarray | None, rows: Any) -> np.ndarray | None:
    return None if array is None else array[rows]
