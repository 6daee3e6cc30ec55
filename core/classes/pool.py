"""One calibrated set of probabilities from several opinions: a logarithmic pool."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..stored import stored
from .discriminant import softmax

#: The weights of the forest, the discriminant, the classes' frequencies and the two ballots,
#: before any sample is seen.
_USUAL = np.array([0.85, 0.25, -0.05, 0.3, 0.1])
#: The penalties on leaving those, and on differing between near the samples and far from them.
_PENALTY, _DIFFERENCE_PENALTY = 40.0, 50.0
#: The share of an opinion that is spread over all classes, since none can be ruled out.
_DOUBT = 0.025


def opinions(
    forest: np.ndarray, linear: np.ndarray, frequencies: np.ndarray, ballots: list[np.ndarray]
) -> np.ndarray:
    """(5, sites, classes) logarithms, to be weighted and added.

    A ballot updates the forest's probabilities as counts update a Dirichlet prior.
    """
    doubt = _DOUBT * (frequencies + 1 / len(frequencies)) / 2
    forest, linear = ((1 - _DOUBT) * opinion + doubt for opinion in (forest, linear))
    everywhere = np.broadcast_to(frequencies, forest.shape)
    updates = (1 + votes / forest for votes in ballots)
    return np.log(np.array([forest, linear, everywhere, *updates], np.float32))


@stored
@dataclass(frozen=True, eq=False)
class OpinionPool:
    """weights: (2, opinions) at `distances` (2,) from the nearest sample, and blended between."""

    weights: np.ndarray
    distances: np.ndarray

    @classmethod
    def fit(cls, held_out: np.ndarray, labels: np.ndarray, distances: np.ndarray) -> OpinionPool:
        """The weights of least log loss, from `opinions` of samples that were held out.

        The loss is convex, and Newton's method takes a few steps.
        """
        ends = np.quantile(distances, [0.2, 0.9]) * [1, 1.001]
        far = _remoteness(distances, ends).astype(np.float32)[:, None]
        terms = np.concatenate([held_out * (1 - far), held_out * far]).astype(float)
        flat, own = terms.reshape(len(terms), -1), terms[:, np.arange(len(labels)), labels].sum(1)
        contrast = _DIFFERENCE_PENALTY * np.array([[1, -1], [-1, 1]])
        penalty = np.kron(_PENALTY * np.eye(2) + contrast, np.eye(len(_USUAL)))
        usual = np.tile(_USUAL, 2)

        def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
            chances = softmax((weights @ flat).reshape(len(labels), -1))
            fit = -np.log(chances[np.arange(len(labels)), labels] + 1e-300).sum()
            return fit + (weights - usual) @ penalty @ (weights - usual) / 2, chances

        weights, (least, chances) = usual, loss(usual)
        for _ in range(30):
            weighted = terms * chances
            expected = weighted.sum(axis=2)
            gradient = expected.sum(axis=1) - own + penalty @ (weights - usual)
            curvature = weighted.reshape(flat.shape) @ flat.T - expected @ expected.T + penalty
            step = np.linalg.solve(curvature, gradient)
            if step @ gradient < 1e-2:
                break
            while (tried := loss(weights - step))[0] > least:
                step = step / 2
            weights, (least, chances) = weights - step, tried
        return cls(weights.reshape(2, -1), ends)

    def probabilities(self, opinions: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """(sites, classes) from `opinions`, and the distances (sites,) to the nearest sample."""
        far = _remoteness(distances, self.distances)
        weights = self.weights[0][:, None] * (1 - far) + self.weights[1][:, None] * far
        return softmax((weights[:, :, None] * opinions).sum(axis=0))


def _remoteness(distances: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(n,) from 0 at the nearer of two distances to 1 at the farther, on a logarithmic scale."""
    near, far = np.log(ends.clip(min=1e-9))
    return np.interp(np.log(distances.clip(min=1e-9)), [near, max(far, near + 1e-3)], [0, 1])
