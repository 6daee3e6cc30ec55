"""Tiny stand-ins for the packages, as wheels that the real pip installs in a moment."""

import zipfile

import numpy
import scipy


def write_wheel(folder, name, module, version="99.0", source="", requires=()):
    stem = f"{name.replace('-', '_')}-{version}"
    metadata = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}"]
    metadata += [f"Requires-Dist: {requirement}" for requirement in requires]
    with zipfile.ZipFile(folder / f"{stem}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{module}/__init__.py", f"__version__ = {version!r}\n{source}\n")
        wheel.writestr(f"{stem}.dist-info/METADATA", "\n".join(metadata))
        wheel.writestr(f"{stem}.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{stem}.dist-info/RECORD", "")


def write_wheels(folder, packages):
    """Each needs NumPy and SciPy, whose stand-ins fail if they are ever imported."""
    folder.mkdir()
    for host in (numpy, scipy):
        write_wheel(folder, host.__name__, host.__name__, host.__version__, "raise ImportError")
        write_wheel(folder, host.__name__, host.__name__, requires=["not-the-hosts-version"])
    for package in packages:
        needs = ["numpy", "scipy"]
        write_wheel(folder, package.name, package.module, source="import numpy", requires=needs)
    return folder
