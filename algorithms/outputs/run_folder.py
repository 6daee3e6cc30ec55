"""OUTPUT_FOLDER: one place for all of a run, in place of a box for each output.

The single outputs stay, for scripts and the modeler. One that is not given goes into the folder.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFolderDestination,
)

from ...core.context import Feedback
from ...core.errors import InputError
from ...core.jobs.files import file_name, warn_of_leftovers
from ..framework import builders as make
from ..framework.translation import tr
from ..framework.values import Values

FOLDER, FURTHER = "OUTPUT_FOLDER", "FURTHER_MAPS"
_Flag = QgsProcessingParameterDefinition.Flag
_USUAL = "quantimap/usual"
#: FURTHER_MAPS starts with these, so that a method's own rasters can be added to its end.
_SHARED = ("OUTPUT_RATIO", "OUTPUT_APPLICABILITY", "OUTPUT_DISSIMILARITY")
#: The setting without which an output is not written.
_NEEDS = {
    "OUTPUT_QUANTILES": "QUANTILES",
    "OUTPUT_EXCEEDANCE": "THRESHOLD",
    "OUTPUT_DECISION": "THRESHOLD",
    "OUTPUT_POINTS": "PREDICT_AT",
}


def folder_output(help_text: str, optional: bool = True) -> Any:
    made = QgsProcessingParameterFolderDestination(
        FOLDER, tr("Folder for the results"), None, optional, True
    )
    return make.described(made, help_text, False)


def with_folder(definitions: list[Any]) -> list[Any]:
    """Outputs that are made by default go into the folder; other rasters, if they are ticked."""
    settings = [one for one in definitions if not one.isDestination()]
    singles = [one for one in definitions if one.isDestination()]
    for one in singles:
        one.setMetadata({**one.metadata(), _USUAL: one.createByDefault()})
        one.setCreateByDefault(False)
        one.setFlags(one.flags() | _Flag.FlagAdvanced)
    further = make.choice(
        FURTHER,
        tr("Further maps for the folder"),
        tr("Each is written under the name of its output, such as applicability.tif."),
        [make.messages_of(one)[0] for one in _further(singles)],
        [],
    )
    further.setFlags(further.flags() | _Flag.FlagOptional)
    help_text = tr(
        "Gets the maps and all else of the run under plain names, such as prediction.tif. Files "
        "of the same names are replaced."
    )
    return [*settings, further, folder_output(help_text), *singles]


def hide_single_outputs(algorithm: Any) -> None:
    """For the dialog, which lists every output that is not hidden, advanced or not."""
    for one in algorithm.destinationParameterDefinitions():
        if _USUAL in one.metadata():
            one.setFlags(one.flags() | _Flag.FlagHidden)


def into_folder(values: Values, log: Feedback) -> dict[str, Any]:
    """The parameters, with a place in the folder for each output that belongs there."""
    algorithm, parameters = values.algorithm, dict(values.parameters)
    if not values.has(FURTHER):
        return parameters
    singles = [d for d in algorithm.destinationParameterDefinitions() if d.name() != FOLDER]
    ticked = [_further(singles)[index].name() for index in values.choices(FURTHER)]
    if not values.given(FOLDER):
        if ticked:
            raise InputError(tr("Further maps need a folder for the results. Choose one."))
        return parameters
    folder = parameters[FOLDER] = algorithm.parameterAsFileOutput(
        parameters, FOLDER, values.context
    )
    if Path(folder).is_file():
        text = tr('"{path}" is a file. Choose a folder for the results.')
        raise InputError(text.format(path=folder))
    unmade = []
    for one in singles:
        name, plain = one.name(), one.name().removeprefix("OUTPUT_").lower()
        path = Path(folder) / file_name(plain)
        if not values.given(name) and (name in ticked or _is_usual(one, values)):
            loaded = QgsProcessingOutputLayerDefinition(str(path), values.context.project())
            parameters[name] = str(path) if one.type() == "fileDestination" else loaded
        elif not (values.given(name) and _goes_to(parameters[name], path)):
            unmade.append(plain)
    warn_of_leftovers(folder, unmade, log)
    return parameters


def _goes_to(destination: Any, path: Path) -> bool:
    if isinstance(destination, QgsProcessingOutputLayerDefinition):
        destination = destination.sink.staticValue()
    return os.path.realpath(str(destination)) == os.path.realpath(path)


def _further(singles: list[Any]) -> list[Any]:
    rasters = [d for d in singles if d.type() == "rasterDestination" and not d.metadata()[_USUAL]]
    return sorted(rasters, key=lambda one: (*_SHARED, one.name()).index(one.name()))


def _is_usual(definition: Any, values: Values) -> bool:
    name = definition.name()
    if name == "OUTPUT_MODEL":
        return not values.has("NEW_SAMPLES") or values.given("NEW_SAMPLES")
    if name == "OUTPUT_VALIDATION":
        return bool(values.integer("FOLDS"))
    if definition.type() == "rasterDestination" and _given(values, "COVARIATE_FIELDS"):
        return False
    if name in _NEEDS:
        return _given(values, _NEEDS[name])
    return name == "OUTPUT_METRICS" or definition.metadata()[_USUAL]


def _given(values: Values, name: str) -> bool:
    return values.has(name) and values.given(name)
