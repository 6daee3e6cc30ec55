"""Which covariates are missing together, and the few reduced models that serve them best."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

#: Reduced models between the full one and that without any covariate that has gaps.
_MOST_MODELS = 4
#: The commonest patterns, which are tried as models alone and in pairs.
_TRIED = 24
#: A model of its own must give a covariate back to this share of the places.
_LEAST_GAIN = 0.002


@dataclass(frozen=True, eq=False)
class Patterns:
    """lacking: (k, p) true for the covariates of `names` that some places lack together.

    shares: (k,) of all places. A place that has no covariate at all is none of them.
    """

    names: tuple[str, ...]
    lacking: np.ndarray
    shares: np.ndarray

    @classmethod
    def count(cls, names: Sequence[str], batches: Iterable[np.ndarray]) -> Patterns:
        """From batches (n, p) that are true where a value is missing."""
        counts: Counter[bytes] = Counter()
        for missing in batches:
            some, bits = missing.any(axis=1), -(-len(names) // 8)
            counts[bytes(bits)] += int((~some).sum())
            packed = np.ascontiguousarray(np.packbits(missing[some & ~missing.all(axis=1)], axis=1))
            for key, count in zip(*np.unique(packed.view(f"V{bits}"), return_counts=True)):
                counts[key.tobytes()] += int(count)
        common = (+counts).most_common()
        lacking = [np.unpackbits(np.frombuffer(key, np.uint8))[: len(names)] for key, _ in common]
        sizes = np.array([count for _, count in common], float)
        table = np.array(lacking, bool).reshape(len(common), len(names))
        return cls(tuple(names), table, sizes / (sizes.sum() or 1))

    def missing_shares(self) -> dict[str, float]:
        """The share of the places that lack each covariate, for those with any gap."""
        shares = self.shares @ self.lacking
        return {name: float(share) for name, share in zip(self.names, shares) if share}

    def omissions(self) -> tuple[tuple[str, ...], ...]:
        """For each reduced model worth fitting, the covariates that it does without.

        Each is chosen in turn to give back the most covariates to the most places.
        """
        common = self.lacking[:_TRIED]
        tried = [*common, *(first | second for first, second in combinations(common, 2))]
        lost = np.where(self.lacking.any(axis=1), self.lacking.any(axis=0).sum(), 0)
        chosen = []
        for _ in range(_MOST_MODELS if tried else 0):
            then = [
                np.where(self.lacking[:, ~omitted].any(axis=1), lost, lost.clip(max=omitted.sum()))
                for omitted in tried
            ]
            gains = (lost - np.array(then)) @ self.shares
            if gains.max() < _LEAST_GAIN:
                break
            lost = then[gains.argmax()]
            chosen.append(tuple(self.names[i] for i in np.flatnonzero(tried[gains.argmax()])))
        return tuple(chosen)
