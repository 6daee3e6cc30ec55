"""The votes of nearby samples, which count for more where their covariates are alike too."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..stored import stored

_VOTERS = 12
#: For each ballot: the distance over which a vote fades, in spacings, and a vote's full weight.
_BALLOTS = ((1.0, 2.0), (3.0, 0.7))


@stored
@dataclass(frozen=True, eq=False)
class NearbySamples:
    """xy: (n, 2). table: (n, p) standard covariates. labels: (n,).

    spacing: the usual distance between samples. unlikeness: the mean squared difference
    between two rows of the table.
    """

    xy: np.ndarray
    table: np.ndarray
    labels: np.ndarray
    spacing: float
    unlikeness: float

    @classmethod
    def of(
        cls, xy: np.ndarray, table: np.ndarray, labels: np.ndarray, spacing: float
    ) -> NearbySamples:
        unlikeness = float(2 * table.var(axis=0).sum()) or 1.0
        return cls(xy, table.astype(np.float32), labels, spacing, unlikeness)

    def __getitem__(self, rows: np.ndarray) -> NearbySamples:
        return replace(self, xy=self.xy[rows], table=self.table[rows], labels=self.labels[rows])

    def votes(
        self, xy: np.ndarray, table: np.ndarray, classes: int
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """Each ballot's votes (sites, classes), and the distance (sites,) to the nearest sample."""
        ranks = np.arange(min(_VOTERS + 1, len(self.xy))) + 1
        distances, voters = self._tree.query(xy, ranks)
        differences = self.table[voters] - table.astype(np.float32)[:, None]
        alike = np.exp(-3 / self.unlikeness * np.einsum("ijk,ijk->ij", differences, differences))
        boxes = (np.arange(len(xy))[:, None] * classes + self.labels[voters]).ravel()
        ballots = []
        for reach, weight in _BALLOTS:
            near = np.exp(distances / -(reach * self.spacing))
            # The farthest voter counts for nothing, so that no seam shows where it changes.
            counted = (weight * alike * (near - near[:, -1:])).ravel()
            ballots.append(np.bincount(boxes, counted, len(xy) * classes).reshape(-1, classes))
        return ballots, distances[:, 0]

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.xy)
