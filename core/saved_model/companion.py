"""Layers that can be mapped beside any method's, such as the area of applicability."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ..context import Context
from ..data import Sites
from ..findings import Finding
from ..model import Model, Product


class Companion(ABC):
    """A frozen, `@stored` dataclass that several threads may use at once."""

    @abstractmethod
    def products(self) -> dict[str, Product]:
        """Its layers, by name. The algorithms' output for "name" is OUTPUT_NAME."""

    @abstractmethod
    def compute(
        self, sites: Sites, model: Model, level: float, context: Context
    ) -> dict[str, np.ndarray]:
        """(sites, bands) for each product, from a few thousand sites on one thread."""

    def findings(self) -> tuple[Finding, ...]:
        """What the report should say of it."""
        return ()
