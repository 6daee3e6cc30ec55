"""How every report ends: the samples, the settings, the versions and what to cite."""

from __future__ import annotations

import platform
import sys

import numpy as np

from ..findings import Note, Table
from ..version import VERSION
from .document import Report, Section, Subject

#: Modules whose version can alter a result, and their packages' names.
_PACKAGES = {
    "numpy": "NumPy",
    "scipy": "SciPy",
    "sklearn": "scikit-learn",
    "quantile_forest": "quantile-forest",
    "pykrige": "PyKrige",
    "numba": "numba",
    "osgeo.gdal": "GDAL",
}


def versions(subject: Subject) -> dict[str, str]:
    """Of Quantimap, Python, and the packages that are loaded."""
    loaded = {
        name: str(version)
        for module, name in _PACKAGES.items()
        if (version := getattr(sys.modules.get(module), "__version__", None))
    }
    return {"Quantimap": VERSION, **subject.software, "Python": platform.python_version(), **loaded}


def methods_paragraph(report: Report) -> str:
    return " ".join([*report.methods, f"All was computed with Quantimap {VERSION}."])


def closing_sections(report: Report) -> tuple[Section, ...]:
    subject = report.subject
    rows = tuple((one.title, one.name, one.value) for one in subject.settings)
    settings = [Table("", ("Setting", "Parameter", "Value"), rows)] if rows else []
    software = ", ".join(f"{name} {version}" for name, version in versions(subject).items())
    return (
        Section("Samples", _samples(subject)),
        Section("Settings and versions", (*settings, Note(f"{software}."))),
        Section("Methods, for a paper", (Note(methods_paragraph(report)),)),
        Section("References", tuple(map(Note, sorted(set(report.references))))),
    )


def _samples(subject: Subject) -> tuple[Table | Note, ...]:
    samples, censored = subject.samples, int(subject.samples.censored.sum())
    names = ("Samples", "Least", "Lower quartile", "Median", "Upper quartile", "Greatest", "Mean")
    summary = (*np.quantile(samples.values, np.linspace(0, 1, 5)), samples.values.mean())
    caption = f"The {censored:,} known only by a limit count as that limit here." * (censored > 0)
    covariates = ", ".join(
        covariate.name + " (classes)" * covariate.categorical for covariate in samples.covariates
    )
    return (
        Table("Samples used", names, ((len(samples), *map(float, summary)),), caption),
        subject.dropped or Note("No sample was dropped."),
        *([Note(f"Covariates: {covariates}.")] if covariates else []),
    )
