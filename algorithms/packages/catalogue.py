"""The packages that Quantimap uses. A test holds their versions to pyproject.toml."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Package:
    """`module` is the name to import, `name` the one that pip knows.

    Without an `essential` package nothing maps, so an installation that lacks one fails.
    """

    module: str
    name: str
    oldest: str
    essential: bool = False

    @property
    def requirement(self) -> str:
        return f"{self.name}>={self.oldest}"


NUMBA = Package("numba", "numba", "0.59")
STANDARD = (
    Package("sklearn", "scikit-learn", "1.5", essential=True),
    Package("quantile_forest", "quantile-forest", "1.3.11", essential=True),
    Package("pykrige", "pykrige", "1.7"),
    Package("quadprog", "quadprog", "0.1.12"),
    NUMBA,
)
#: Nearly every QGIS brings it, and then it is never replaced.
MATPLOTLIB = Package("matplotlib", "matplotlib", "3.5")
CLUSTER = Package("distributed", "distributed", "2023.1")

BY_MODULE = {package.module: package for package in (*STANDARD, MATPLOTLIB, CLUSTER)}
