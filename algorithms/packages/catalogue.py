"""The packages that Quantimap uses. A test holds their versions to pyproject.toml."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Package:
    """`module` is the name to import, `name` the one that pip knows."""

    module: str
    name: str
    oldest: str

    @property
    def requirement(self) -> str:
        return f"{self.name}>={self.oldest}"


NUMPY = Package("numpy", "numpy", "1.20")
SCIPY = Package("scipy", "scipy", "1.5")
MATPLOTLIB = Package("matplotlib", "matplotlib", "3.3")
NUMBA = Package("numba", "numba", "0.59")
CLUSTER = Package("distributed", "distributed", "2023.1")

#: Without these nothing maps.
FOUNDATION = (NUMPY, SCIPY)
#: Most builds of QGIS bring these, and then they are never replaced.
USUALLY_BROUGHT = (SCIPY, MATPLOTLIB)
#: Each serves some methods only. Where not all fit together, the earlier ones are preferred.
STANDARD = (
    Package("sklearn", "scikit-learn", "1.5"),
    Package("quantile_forest", "quantile-forest", "1.3.11"),
    Package("pykrige", "pykrige", "1.7"),
    Package("quadprog", "quadprog", "0.1.12"),
    NUMBA,
)

BY_MODULE = {package.module: package for package in (NUMPY, *USUALLY_BROUGHT, *STANDARD, CLUSTER)}
