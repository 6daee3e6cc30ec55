"""Installs the packages into the profile with pip: all of an installation, or none of it."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import sys
import sysconfig
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from ...core.context import Context
from ...core.errors import QuantimapError
from ..framework.translation import tr
from .catalogue import NUMBA, Package
from .folder import HOST_PACKAGES, activate, home, package_folder, remove_host_packages
from .interpreter import Outcome, find_interpreter, run_python
from .status import problem

_STAGING = "installing-"
_ABANDONED_AFTER = 6 * 3600
_NO_NETWORK = re.compile(r"ConnectionError|ProxyError|SSLError|Timeout|timed out|versions: none")


def install(packages: Sequence[Package], wheels: Path | None, context: Context) -> list[Package]:
    """Replaces the package folder, and returns the packages that it now holds.

    They come from the folder `wheels`, or else from the index that pip is set to use.
    """
    if message := problem(HOST_PACKAGES):
        raise QuantimapError(message)
    _require_pip(context)
    try:
        home().mkdir(parents=True, exist_ok=True)
        _sweep()
        staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=home()))
        try:
            installed = _download(list(packages), staging, wheels, context.part(0, 0.85))
            remove_host_packages(staging / "new")
            _verify(installed, staging / "new", context)
            _swap(staging)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise QuantimapError(
            tr(
                "Nothing was installed, because {folder} cannot be written: {reason}. Make sure "
                "that it is not read-only and has 1 GB free, restart QGIS and try again."
            ).format(folder=home(), reason=error.strerror or error)
        ) from None
    activate()
    return installed


def _require_pip(context: Context) -> None:
    if run_python(["-m", "pip", "--version"], context).status == 0:
        return
    if Path("/etc/debian_version").exists() and sys.prefix == "/usr":
        command = "sudo apt install python3-pip"
    else:
        command = _command([str(find_interpreter()), "-m", "ensurepip", "--user"])
    raise QuantimapError(
        tr(
            "Nothing was installed, because QGIS's Python has no pip. Run this in a terminal, "
            "then try again:\n{command}"
        ).format(command=command)
    )


def _host_pins() -> list[str]:
    """The host's versions, less any suffix of its builder's, which no index would have."""
    versions = {name: import_module(name).__version__ for name in HOST_PACKAGES}
    return [f"{name}=={'.'.join(re.findall('[0-9]+', v)[:3])}" for name, v in versions.items()]


def _download(
    packages: list[Package], staging: Path, wheels: Path | None, context: Context
) -> list[Package]:
    """Fills `staging`/new. A package that has no build for this computer is left out, if it can."""
    constraints = staging / "constraints.txt"
    constraints.write_text("\n".join(_host_pins()), encoding="utf-8")
    options = ["--disable-pip-version-check", "--no-input", "--progress-bar=off", "--retries=2"]
    options += [
        "--no-user",
        "--no-compile",
        "--no-warn-conflicts",
        "--constraint",
        str(constraints),
    ]
    seen = 0

    def show(line: str) -> None:
        nonlocal seen
        if line.startswith(("Collecting", "Processing", "Installing", "Successfully")):
            seen += 1
            context.feedback.info(line)
            context.advance(seen / (seen + 6))

    while True:
        arguments = [*_install_arguments(staging / "new", wheels), *options]
        arguments += [package.requirement for package in packages]
        outcome = run_python(arguments, context, on_line=show)
        if outcome.status == 0:
            return packages
        errors = " ".join(_errors(outcome)).lower().replace("llvmlite", NUMBA.name)
        blamed = [p for p in packages if p.name in errors and not p.essential]
        if not blamed or not re.search("no matching distribution|conflict", errors):
            raise QuantimapError(_explain(outcome, packages, wheels))
        for package in blamed:
            packages.remove(package)
            context.feedback.warn(
                tr("No build of {name} fits this QGIS. The rest is installed without it.").format(
                    name=package.name
                )
            )


def _install_arguments(target: Path, wheels: Path | None) -> list[str]:
    source = ["--no-index", "--find-links", str(wheels)] if wheels else []
    return ["-m", "pip", "install", "--only-binary=:all:", "--target", str(target), *source]


def _errors(outcome: Outcome) -> list[str]:
    return [line for line in outcome.lines if line.startswith("ERROR")] or list(outcome.lines[-3:])


def _explain(outcome: Outcome, packages: Sequence[Package], wheels: Path | None) -> str:
    said = "\n".join(outcome.lines)
    if "No space left" in said:
        cause = tr("The disk is full: free 1 GB and try again.")
    elif "ResolutionImpossible" in said:
        cause = tr("No release of the packages fits this QGIS's NumPy and SciPy: update QGIS.")
    elif wheels:
        cause = tr("The folder {folder} lacks a package, or holds builds for another Python.")
    elif _NO_NETWORK.search(said):
        cause = tr("The package index could not be reached: check the network and the proxy.")
    else:
        cause = tr("pip failed.")
    wanted = [*(package.requirement for package in packages), *_host_pins()]
    here = [str(find_interpreter()), *_install_arguments(package_folder(), wheels), "--upgrade"]
    elsewhere = ["pip", "download", "--only-binary=:all:", "--dest", "wheels", "--python-version"]
    elsewhere.append(sysconfig.get_python_version())
    return tr(
        "Nothing was installed. {cause}\n{errors}\n\n"
        "To install by hand, run this in a terminal, then restart QGIS:\n{here}\n\n"
        "Without a network, run this on a connected computer of the same kind, bring the folder "
        '"wheels" here, and choose it as "Folder of downloaded packages":\n{elsewhere}'
    ).format(
        cause=cause.format(folder=wheels),
        errors="\n".join(_errors(outcome)),
        here=_command(here + wanted),
        elsewhere=_command(elsewhere + wanted),
    )


def _command(words: Sequence[str]) -> str:
    """As it must be typed: both shells would take the ">" of a requirement for a redirection."""
    if os.name == "nt":
        return " ".join(f'"{word}"' if re.search(r"[\s<>&^]", word) else word for word in words)
    return shlex.join(words)


def _verify(packages: Sequence[Package], folder: Path, context: Context) -> None:
    """Imports them in a child, beside the host's NumPy. numba has a trial of its own."""
    context.feedback.info(tr("Checking that the packages work."))
    modules = ", ".join(package.module for package in packages if package != NUMBA)
    outcome = run_python(["-c", f"import {modules}"], context, first_on_path=[folder])
    if outcome.status != 0:
        raise QuantimapError(
            tr(
                "Nothing was installed, because the downloaded packages do not work with this "
                "QGIS's NumPy and SciPy ({versions}). Updating QGIS may help.\n{errors}"
            ).format(versions=", ".join(_host_pins()), errors="\n".join(_errors(outcome)))
        )


def _swap(staging: Path) -> None:
    """Two renames on one disk. If the second fails, the earlier installation comes back."""
    folder, old = package_folder(), staging / "old"
    if folder.exists():
        folder.rename(old)
    try:
        (staging / "new").rename(folder)
    except OSError:
        if old.exists():
            old.rename(folder)
        raise


def _sweep() -> None:
    """Removes what an installation left behind when QGIS was killed."""
    for path in home().glob(f"{_STAGING}*"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(path)
