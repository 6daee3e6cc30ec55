"""quantimap:mapsheet"""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingOutputString, QgsProcessingParameterFile, QgsProject

from ...core.errors import InputError
from ...core.jobs.map_sheet import read_sheet
from ...core.jobs.workspace import Workspace
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..outputs.destinations import Outputs
from ..sheet.publishing import add_layout, write_pdf, write_project, write_samples


class MapSheetAlgorithm(Algorithm):
    algorithm_id = "mapsheet"
    title = tr("Map sheet")
    section = Group.USE
    keywords = ("layout", "print", "pdf", "client", "export")
    help_text = tr(
        "Makes an A4 sheet to hand over: the map, its uncertainty, the samples, legends, the "
        "scale, the verdict and the method. Give it the output folder of a mapping algorithm.\n"
        "You get a PDF, and a print layout in the project that you can edit: see Project > "
        "Layouts. Layers that are loaded appear as you have styled them."
    )

    def definitions(self) -> list[Any]:
        folder = QgsProcessingParameterFile(
            "INPUT", tr("Folder of the map"), QgsProcessingParameterFile.Behavior.Folder
        )
        return [
            make.described(folder, tr("The output folder of a mapping algorithm."), False),
            make.text("TITLE", tr("Title"), tr("By default, the field's name."), advanced=False),
            make.text("FIELD", tr("Field"), tr("Which map, if the folder holds several.")),
            make.file_output(
                "OUTPUT",
                tr("PDF, if not in the map's folder"),
                tr("Unless you name it, it is map_sheet.pdf in the map's folder."),
                tr("PDF files (*.pdf)"),
                True,
            ),
            make.file_output(
                "OUTPUT_PROJECT",
                tr("Project with the layout"),
                tr("To edit the sheet later or on another computer. Keep it with the folder."),
                tr("QGIS projects (*.qgz)"),
            ),
        ]

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputString("LAYOUT", tr("The layout's name")))

    def flags(self) -> Any:
        """A layout belongs to the project, and so to the main thread."""
        return super().flags() | self.Flag.FlagNoThreading

    def check(self, values: Values, outputs: Outputs) -> None:
        if outputs.named("OUTPUT_PROJECT") and not outputs.path("OUTPUT_PROJECT").endswith(".qgz"):
            raise InputError(tr("End the project's name in .qgz."))

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        folder = Path(values.text("INPUT")).absolute()
        sheet = read_sheet(folder, values.text("FIELD"), work)
        title = values.text("TITLE") or sheet.label
        stem, writable = f"{sheet.prefix}map_sheet", os.access(folder, os.W_OK)
        in_folder = writable and not outputs.named("OUTPUT")
        pdf = str(folder / f"{stem}.pdf") if in_folder else outputs.path("OUTPUT", required=True)
        outputs.staging.check(pdf)
        samples = (folder if writable else Path(pdf).parent) / f"{stem}_samples.gpkg"
        write_samples(sheet, samples, Outputs(self, {}, values.context, work.log))
        project = values.context.project() or QgsProject()
        layout = add_layout(project, sheet, title, samples)
        write_pdf(layout, pdf, outputs)
        if path := outputs.path("OUTPUT_PROJECT"):
            write_project(sheet, title, samples, path, outputs)
        return {"OUTPUT": pdf, "LAYOUT": layout.name()}
