"""quantimap:installpackages"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputFolder,
    QgsProcessingParameterFile,
)
from qgis.PyQt.QtCore import QTimer

from ...core.context import Context
from ...core.errors import QuantimapError
from ..framework import builders as make
from ..framework.feedback import ProcessingFeedback
from ..framework.listing import Group, Listed
from ..framework.translation import tr
from ..packages.catalogue import CLUSTER, NUMBA, STANDARD, USUALLY_BROUGHT, Package
from ..packages.folder import host_packages, package_folder
from ..packages.installer import install
from ..packages.interpreter import child_loads_wheels
from ..packages.numba_guard import forget_verdict, numba_is_safe
from ..packages.status import import_problem, missing


class InstallPackagesAlgorithm(Listed):
    """Not an `Algorithm`, because it must run where SciPy is missing."""

    algorithm_id = "installpackages"
    title = tr("Install Python packages")
    section = Group.PREPARE
    keywords = ("pip", "dependencies", "setup", "scipy", "scikit-learn", "numba", "dask")
    help_text = tr(
        "Downloads the Python packages that some methods need (scikit-learn, quantile-forest, "
        "PyKrige and quadprog), numba for speed, and SciPy and matplotlib if QGIS lacks them. Run "
        "it once, and again after a major update of QGIS.\n"
        "They go into a folder in your QGIS profile, so no administrator is needed, and QGIS's own "
        "packages stay as they are. A package that does not fit this QGIS is left out."
    )

    def definitions(self) -> list[Any]:
        wheels = QgsProcessingParameterFile(
            "WHEELS",
            tr("Folder of downloaded packages"),
            QgsProcessingParameterFile.Behavior.Folder,
            optional=True,
        )
        return [
            make.flag(
                "CLUSTER",
                tr("Also install Dask"),
                tr("Only for spreading a very large map over several computers."),
                False,
            ),
            make.flag(
                "REINSTALL",
                tr("Install afresh"),
                tr("Fetches the newest versions, even though the present ones work."),
                False,
            ),
            make.described(
                wheels, tr("For a computer with no network: a folder of wheel files (.whl).")
            ),
        ]

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in self.definitions():
            self.addParameter(definition)
        self.addOutput(QgsProcessingOutputFolder("FOLDER", tr("Where the packages are")))
        self.addOutput(QgsProcessingOutputBoolean("RESTART_NEEDED", tr("QGIS must be restarted")))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        core, restart = Context(ProcessingFeedback(feedback)), False
        packages = _wanted(self.parameterAsBoolean(parameters, "CLUSTER", context))
        wheels = self.parameterAsString(parameters, "WHEELS", context)
        try:
            if self.parameterAsBoolean(parameters, "REINSTALL", context) or not _all_work(packages):
                restart = _install(packages, Path(wheels) if wheels else None, core)
            else:
                core.feedback.info(tr("All the packages are there already, and work."))
            forget_verdict()
            if not numba_is_safe(core):
                text = tr("numba does not work here. Results are the same, but come more slowly.")
                core.feedback.warn(text)
        except QuantimapError as error:
            raise QgsProcessingException(str(error)) from None
        folder = package_folder()
        return {"FOLDER": str(folder) if folder.is_dir() else "", "RESTART_NEEDED": restart}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        # Not at once: the caller may still hold an algorithm that refreshing destroys.
        QTimer.singleShot(0, self.provider().refreshAlgorithms)
        return {}


def _wanted(cluster: bool) -> list[Package]:
    """What an earlier installation added is kept, because the new one replaces it whole."""
    lacking = [package for package in USUALLY_BROUGHT if package not in host_packages()]
    cluster = cluster or (package_folder() / CLUSTER.module).is_dir()
    return [*lacking, *STANDARD, *[CLUSTER] * cluster]


def _install(packages: list[Package], wheels: Path | None, context: Context) -> bool:
    """Returns whether QGIS must be restarted."""
    installed = install(packages, wheels, context)
    context.feedback.info(tr("Installed into {folder}.").format(folder=package_folder()))
    # Python cannot unload a package, nor the parts that a failed import has left.
    loaded = {name.partition(".")[0] for name in list(sys.modules)}
    if any(package.module in loaded for package in installed):
        context.feedback.warn(tr("Restart QGIS to use the new packages."))
        return True
    if not child_loads_wheels():
        for message in filter(None, (import_problem([one.module]) for one in installed)):
            context.feedback.warn(message)
    return False


def _all_work(packages: list[Package]) -> bool:
    if missing([package.module for package in packages]):
        return False
    return import_problem([package.module for package in packages if package != NUMBA]) is None
