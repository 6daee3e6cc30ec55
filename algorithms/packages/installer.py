"""Installs into the profile, with pip, as many of the packages as fit this QGIS."""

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
from .catalogue import FOUNDATION, NUMBA, Package
from .folder import activate, home, host_packages, package_folder, remove_host_packages
from .interpreter import Outcome, child_loads_wheels, find_interpreter, run_python

_STAGING = "installing-"
_ABANDONED_AFTER = 6 * 3600
_NO_NETWORK = re.compile(r"ConnectionError|ProxyError|SSLError|Timeout|timed out")
_NO_FIT = re.compile(r"No matching distribution|ResolutionImpossible|conflict|different Python")
_QUIET = ("--disable-pip-version-check", "--no-input", "--progress-bar=off", "--retries=2")


def install(packages: Sequence[Package], wheels: Path | None, context: Context) -> list[Package]:
    """Replaces the package folder, and returns the packages that it now holds.

    They come from the folder `wheels`, or else from the index that pip is set to use. One that has
    no build for this QGIS, or does not import, is left out, unless nothing maps without it or the
    earlier folder had it. Then nothing is changed.
    """
    _require_pip(context)
    try:
        home().mkdir(parents=True, exist_ok=True)
        _sweep()
        staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=home()))
        try:
            fetched = _download(packages, staging, wheels, context.part(0, 0.7))
            installed = _unpack_working(fetched, staging, context)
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
    names = [package.module for package in host_packages() if package in FOUNDATION]
    versions = {name: import_module(name).__version__ for name in names}
    return [f"{name}=={'.'.join(re.findall('[0-9]+', v)[:3])}" for name, v in versions.items()]


def _indispensable(package: Package) -> bool:
    return package in FOUNDATION or (package_folder() / package.module).is_dir()


def _download(
    packages: Sequence[Package], staging: Path, wheels: Path | None, context: Context
) -> list[Package]:
    """Fills `staging`/wheels with the packages that fit together, and returns them."""
    (staging / "constraints.txt").write_text("\n".join(_host_pins()), encoding="utf-8")
    seen = 0
    refusals: list[Outcome] = []

    def show(line: str) -> None:
        nonlocal seen
        if line.startswith(("Collecting", "Processing")):
            seen += 1
            context.feedback.info(line)
            context.advance(seen / (seen + 6))

    def fit(some: Sequence[Package]) -> bool:
        arguments = [*_pip("download", wheels), "--dest", str(staging / "wheels")]
        outcome = run_python([*arguments, *_wanted(some, staging)], context, on_line=show)
        if outcome.status != 0:
            said = "\n".join(outcome.lines)
            if _NO_NETWORK.search(said) or not _NO_FIT.search(said):
                raise QuantimapError(_explain(outcome, packages, wheels))
            refusals.append(outcome)
        return outcome.status == 0

    if fit(packages):
        return list(packages)
    # pip's message names the bystanders of a conflict too, so only trying shows what fits. numba
    # is the usual cause, because it is the last to support a new NumPy or Python.
    kept = [package for package in packages if package != NUMBA or _indispensable(package)]
    if len(kept) == len(packages) or not kept or not fit(kept):
        kept = list(filter(_indispensable, packages))
        if kept and not fit(kept):
            raise QuantimapError(_explain(refusals[-1], packages, wheels))
        for package in packages:
            if package not in kept and fit([*kept, package]):
                kept.append(package)
    if not kept:
        raise QuantimapError(_explain(refusals[0], packages, wheels))
    for package in packages:
        if package not in kept:
            text = tr("No build of {name} fits this QGIS. The rest is installed without it.")
            context.feedback.warn(text.format(name=package.name))
    return kept


def _unpack_working(packages: list[Package], staging: Path, context: Context) -> list[Package]:
    """Fills `staging`/new with those of the downloaded packages that import, and returns them."""
    folder = staging / "new"
    shutil.rmtree(folder, ignore_errors=True)
    arguments = [*_pip("install", staging / "wheels"), "--target", str(folder), "--no-user"]
    arguments += ["--no-compile", "--no-warn-conflicts", *_wanted(packages, staging)]
    outcome = run_python(arguments, context)
    if outcome.status != 0:
        raise QuantimapError(_explain(outcome, packages, None))
    remove_host_packages(folder)
    broken = _broken(packages, folder, context)
    if not broken:
        return packages
    working = [package for package in packages if package not in broken]
    if not working or any(map(_indispensable, broken)):
        raise QuantimapError(
            tr(
                "Nothing was installed, because the downloaded packages do not work with this "
                "QGIS ({versions}). Updating QGIS may help.\n{errors}"
            ).format(versions=", ".join(_host_pins()), errors="\n".join(broken.values()))
        )
    for package, error in broken.items():
        text = tr("{name} does not work in this QGIS ({error}). The rest is installed without it.")
        context.feedback.warn(text.format(name=package.name, error=error))
    return _unpack_working(working, staging, context)


def _broken(packages: Sequence[Package], folder: Path, context: Context) -> dict[Package, str]:
    """The error of each that a child process cannot import. numba has a trial of its own."""

    def attempt(some: Sequence[Package]) -> Outcome:
        source = "\n".join(f"import {package.module}" for package in some)
        return run_python(["-c", source], context, first_on_path=[folder])

    if not child_loads_wheels():
        return {}
    context.feedback.info(tr("Checking that the packages work."))
    tried = [package for package in packages if package != NUMBA]
    if attempt(tried).status == 0:
        return {}
    outcomes = {package: attempt([package]) for package in tried}
    return {one: "".join(ended.lines[-1:]) for one, ended in outcomes.items() if ended.status != 0}


def _pip(command: str, wheels: Path | None) -> list[str]:
    source = ["--no-index", "--find-links", str(wheels)] if wheels else []
    return ["-m", "pip", command, "--only-binary=:all:", *source]


def _wanted(packages: Sequence[Package], staging: Path) -> list[str]:
    requirements = [package.requirement for package in packages]
    return [*_QUIET, "--constraint", str(staging / "constraints.txt"), *requirements]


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
    elif _NO_NETWORK.search(said) or "versions: none" in said:
        cause = tr("The package index could not be reached: check the network and the proxy.")
    else:
        cause = tr("pip failed.")
    wanted = [*(package.requirement for package in packages), *_host_pins()]
    here = [str(find_interpreter()), *_pip("install", wheels), "--target", str(package_folder())]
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
        here=_command([*here, "--upgrade", *wanted]),
        elsewhere=_command(elsewhere + wanted),
    )


def _command(words: Sequence[str]) -> str:
    """As it must be typed: both shells would take the ">" of a requirement for a redirection."""
    if os.name == "nt":
        return " ".join(f'"{word}"' if re.search(r"[\s<>&^]", word) else word for word in words)
    return shlex.join(words)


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
