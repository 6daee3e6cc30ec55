"""Models of parts that add up.

Each part is fitted by itself, within zero and the whole, and keeps its own calibrated interval.
The means are then reconciled with the whole. Log-ratios would add up by construction, but they
cannot take a zero, they blur tied values, and no part's interval could be calibrated on that part.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..context import Context
from ..data import Sites
from ..model import Model, Prediction, Product, Query
from ..moments import NODES, standard_deviation
from ..quantile_curves import heights_at
from ..stored import stored
from ..translation import tr
from . import texture

TEXTURE_PRODUCTS = ("texture_class", "texture_probability")
#: The probability of a class is its share of so many joint draws.
_DRAWS = 128


def closed(parts: np.ndarray, total: float) -> np.ndarray:
    """Rows (n, parts) scaled to add up to `total`. A row of zeros is shared equally."""
    parts = parts.clip(min=1e-12 * total)
    return parts * (total / parts.sum(axis=1, keepdims=True))


def reconciled(means: np.ndarray, spreads: np.ndarray, total: float) -> np.ndarray:
    """Rows of means (n, parts) that add up. The surer a part is, the less it gives way.

    What is missing is shared out by variance, which is the least-squares adjustment.
    """
    weights = closed(spreads**2, total**2) / total**2
    return closed(means + weights * (total - means.sum(axis=1, keepdims=True)), total)


@stored
@dataclass(frozen=True, eq=False)
class TextureDraws:
    """order: which parts are sand, silt and clay. scores: (draws, 3) their joint normal scores.

    fallback: (12,) a part of the probability that goes to the classes by their frequency alone.
    """

    order: tuple[int, ...]
    scores: np.ndarray
    fallback: np.ndarray | None = None

    @classmethod
    def learn(cls, order: Sequence[int], places: np.ndarray, seed: int) -> TextureDraws:
        """From where each sample fell in each part's distribution (n, parts).

        Their ranks are an empirical copula, as in the Schaake shuffle (Clark et al. 2004). It
        keeps what a normal one would lose: that more sand must mean less of the others.
        """
        rng = np.random.default_rng(seed)
        chosen = places[np.resize(rng.permutation(len(places)), _DRAWS)][:, list(order)]
        ranks = np.argsort(np.argsort(chosen + 1e-9 * rng.random(chosen.shape), 0), 0)
        return cls(tuple(order), ndtri((ranks + 0.5) / _DRAWS))

    def probabilities(self, quantiles: Sequence[np.ndarray], levels: Any = NODES) -> np.ndarray:
        """(n, 12) from each part's quantiles (n, levels)."""
        knots = ndtri(np.array(levels))
        draws = (
            heights_at(knots, quantiles[part], scores).clip(min=0)
            for part, scores in zip(self.order, self.scores.T)
        )
        shares = texture.class_shares(*draws)
        if self.fallback is None:
            return shares
        return (1 - self.fallback.sum()) * shares + self.fallback

    def calibrated(self, held_out: np.ndarray, true: np.ndarray) -> TextureDraws:
        """With the fallback of least log loss, from probabilities (n, 12) and true classes (n,)."""
        frequencies = np.bincount(true, minlength=held_out.shape[1]) / len(true)
        given, weights = held_out[np.arange(len(true)), true], np.arange(0.01, 1, 0.01)[:, None]
        fits = np.log((1 - weights) * given + weights * frequencies[true]).sum(axis=1)
        return replace(self, fallback=weights[fits.argmax()] * frequencies)


@stored
@dataclass(frozen=True, eq=False)
class PartModel(Model):
    """The part `index` of `parts`, which have the same covariates."""

    parts: tuple[Model, ...]
    index: int
    total: float
    draws: TextureDraws | None = None

    def calibrated_by(self) -> Any:
        return self.parts[self.index].calibrated_by()

    def extras(self) -> dict[str, Product]:
        if self.draws is None:
            return {}
        name, chance = tr("likeliest USDA texture class"), tr("probability of that texture class")
        products = (
            Product(name, (name,), "classes", texture.class_names(), colours=texture.COLOURS),
            Product(chance, (chance,), "probability"),
        )
        return dict(zip(TEXTURE_PRODUCTS, products))

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        count = len(query.probabilities)
        asked = Query((*query.probabilities, *NODES), query.threshold)
        # Parts that are mapped together share one context, and so one round of predictions.
        key = (id(self.parts), asked, sites.xy.tobytes(), sites.covariates.tobytes())
        answers = context.reuse(key, lambda: [m.predict(sites, asked, context) for m in self.parts])
        spreads = np.column_stack([standard_deviation(a.quantiles[:, count:]) for a in answers])
        means = reconciled(np.column_stack([a.mean for a in answers]), spreads, self.total)
        extras = {}
        if query.extras and self.draws is not None:
            chances = self.draws.probabilities([one.quantiles[:, count:] for one in answers])
            layers = chances.argmax(axis=1).astype(float), chances.max(axis=1)
            extras = {name: layer[:, None] for name, layer in zip(TEXTURE_PRODUCTS, layers)}
        own = answers[self.index]
        quantiles = own.quantiles[:, :count]
        return replace(own, mean=means[:, self.index], quantiles=quantiles, extras=extras)
