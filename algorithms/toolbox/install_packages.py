"""quantimap:installpackages"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingOutputBoolean,
    QgsProcessingOutputFolder,
    QgsProcessingParameterFile,
)

from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.run import Run
from ..framework.translation import tr
from ..packages.catalogue import CLUSTER, MATPLOTLIB, NUMBA, STANDARD, Package
from ..packages.folder import package_folder
from ..packages.installer import install
from ..packages.numba_guard import forget_verdict, numba_is_safe
from ..packages.status import import_problem, missing


class InstallPackagesAlgorithm(Algorithm):
    algorithm_id = "installpackages"
    title = tr("Install Python packages")
    section = Group.PREPARE
    keywords = ("pip", "dependencies", "setup", "scikit-learn", "numba", "dask")
    help_text = tr(
        "Downloads the Python packages that Quantimap needs: scikit-learn, quantile-forest, "
        "PyKrige, quadprog and numba. Run it once, and again after a major update of QGIS.\n"
        "They go into a folder in your QGIS profile, so no administrator is needed, and QGIS's own "
        "NumPy and SciPy stay as they are. If anything fails, nothing is changed."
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
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputFolder("FOLDER", tr("Where the packages are")))
        self.addOutput(QgsProcessingOutputBoolean("RESTART_NEEDED", tr("QGIS must be restarted")))

    def execute(self, run: Run) -> dict[str, Any]:
        packages, restart = _wanted(run), False
        if run.flag("REINSTALL") or not _all_work(packages):
            wheels = Path(run.text("WHEELS")) if run.given("WHEELS") else None
            installed = install(packages, wheels, run.core)
            # Python cannot unload a package, nor the parts that a failed import has left.
            loaded = {name.partition(".")[0] for name in list(sys.modules)}
            restart = any(package.module in loaded for package in installed)
            run.log.info(tr("Installed into {folder}.").format(folder=package_folder()))
        else:
            run.log.info(tr("All the packages are there already, and work."))
        forget_verdict()
        if not numba_is_safe(run.core):
            run.log.warn(
                tr("numba does not work here. Results are the same, but come more slowly.")
            )
        if restart:
            run.log.warn(tr("Restart QGIS to use the new packages."))
        folder = package_folder()
        return {"FOLDER": str(folder) if folder.is_dir() else "", "RESTART_NEEDED": restart}


def _wanted(run: Run) -> list[Package]:
    """What an earlier installation added is kept, because the new one replaces it whole."""
    asked = {CLUSTER: run.flag("CLUSTER"), MATPLOTLIB: bool(missing([MATPLOTLIB.module]))}
    added = [p for p, wanted in asked.items() if wanted or (package_folder() / p.module).is_dir()]
    return [*STANDARD, *added]


def _all_work(packages: list[Package]) -> bool:
    if missing([package.module for package in packages]):
        return False
    return import_problem([package.module for package in packages if package != NUMBA]) is None
