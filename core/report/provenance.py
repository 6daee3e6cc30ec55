"""How every report ends: what to cite, the settings and the versions."""

from __future__ import annotations

import platform
import sys

from ..findings import Note, Table
from ..translation import joined, tr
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
    last = tr("All was computed with Quantimap {version}.").format(version=VERSION)
    return joined(" ", [*report.methods, last])


def closing_sections(report: Report) -> tuple[Section, ...]:
    subject = report.subject
    rows = tuple((one.title, one.name, one.value) for one in subject.settings)
    settings = [Table("", (tr("Setting"), tr("Parameter"), tr("Value")), rows)] if rows else []
    software = joined(
        ", ",
        (
            tr("{name} {version}").format(name=name, version=version)
            for name, version in versions(subject).items()
        ),
    )
    paper = (Note(methods_paragraph(report)),) if report.methods else ()
    return (
        Section(tr("Methods, for a paper"), paper),
        Section(tr("References"), tuple(map(Note, sorted(set(report.references))))),
        Section(
            tr("Settings and versions"),
            (*settings, Note(tr("{software}.").format(software=software))),
        ),
    )
