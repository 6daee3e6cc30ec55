"""Builders of parameters, each with its help. Unless told otherwise, a setting is "Advanced"."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis import core as qgis
from qgis.core import QgsProcessing

from ...core.translation import Message, english

#: Text that passes through QGIS forgets its English, which the metrics file needs.
_ENGLISH = "quantimap/english"
_Type = QgsProcessing.SourceType
_Flag = qgis.QgsProcessingParameterDefinition.Flag
_Number = qgis.QgsProcessingParameterNumber


def described(parameter: Any, help_text: str, advanced: bool = True) -> Any:
    parameter.setHelp(help_text)
    if advanced:
        parameter.setFlags(parameter.flags() | _Flag.FlagAdvanced)
    return parameter


def optional(parameter: Any) -> Any:
    """For a setting with a default that is added to a released algorithm.

    The modeler would otherwise call a saved model that lacks it invalid.
    """
    parameter.setFlags(parameter.flags() | _Flag.FlagOptional)
    return parameter


def integer(
    name: str, title: str, help_text: str, default: int | None, least: int = 0,
    most: int = 2**31 - 1, advanced: bool = True,
) -> Any:  # fmt: skip
    """With no default it is optional."""
    made = _Number(name, title, _Number.Type.Integer, default, default is None, least, most)
    return described(made, help_text, advanced)


def number(
    name: str, title: str, help_text: str, default: float | None = None,
    least: float | None = None, most: float | None = None, advanced: bool = True,
) -> Any:  # fmt: skip
    """With no default it is optional."""
    made = _Number(name, title, _Number.Type.Double, default, default is None)
    if least is not None:
        made.setMinimum(least)
    if most is not None:
        made.setMaximum(most)
    return described(made, help_text, advanced)


def flag(name: str, title: str, help_text: str, default: bool, advanced: bool = True) -> Any:
    return described(qgis.QgsProcessingParameterBoolean(name, title, default), help_text, advanced)


def text(
    name: str, title: str, help_text: str, default: str | None = None, advanced: bool = True
) -> Any:
    made = qgis.QgsProcessingParameterString(name, title, default, optional=default is None)
    return described(made, help_text, advanced)


def choice(
    name: str, title: str, help_text: str, options: Sequence[str], default: int | list[int] = 0,
    advanced: bool = True,
) -> Any:  # fmt: skip
    """Only ever append to the options. A list as the default allows several."""
    several = isinstance(default, list)
    made = qgis.QgsProcessingParameterEnum(name, title, list(options), several, default)
    made.setMetadata({_ENGLISH: list(map(english, options))})
    return described(made, help_text, advanced)


def field(
    name: str, title: str, help_text: str, parent: str = "INPUT", several: bool = False,
    optional: bool = True, advanced: bool = True,
) -> Any:  # fmt: skip
    """Of any type, since numbers are often stored as text."""
    made = qgis.QgsProcessingParameterField(
        name, title, parentLayerParameterName=parent, allowMultiple=several, optional=optional
    )
    return described(made, help_text, advanced)


def features(
    name: str, title: str, help_text: str, kind: str = "Point", optional: bool = False,
    advanced: bool = False,
) -> Any:  # fmt: skip
    """`kind` is "Point", "Polygon" or "AnyGeometry"."""
    kinds = [getattr(_Type, f"TypeVector{kind}")]
    made = qgis.QgsProcessingParameterFeatureSource(name, title, kinds, optional=optional)
    return described(made, help_text, advanced)


def raster(
    name: str, title: str, help_text: str, optional: bool = False, advanced: bool = False
) -> Any:
    made = qgis.QgsProcessingParameterRasterLayer(name, title, optional=optional)
    return described(made, help_text, advanced)


def rasters(name: str, title: str, help_text: str, or_polygons: bool = False) -> Any:
    kind = _Type.TypeMapLayer if or_polygons else _Type.TypeRaster
    made = qgis.QgsProcessingParameterMultipleLayers(name, title, kind, optional=True)
    return described(made, help_text, False)


def raster_output(name: str, title: str, help_text: str, by_default: bool = False) -> Any:
    made = qgis.QgsProcessingParameterRasterDestination(name, title, None, True, by_default)
    made.setMetadata({_ENGLISH: [english(title)]})
    return described(made, help_text, not by_default)


def layer_output(
    name: str, title: str, help_text: str, by_default: bool = False, optional: bool = True
) -> Any:
    made = qgis.QgsProcessingParameterFeatureSink(
        name, title, optional=optional, createByDefault=by_default
    )
    return described(made, help_text, not by_default)


def file_output(name: str, title: str, help_text: str, kinds: str, by_default: bool = False) -> Any:
    """`kinds` is a file filter, such as "HTML files (*.html)"."""
    made = qgis.QgsProcessingParameterFileDestination(name, title, kinds, None, True, by_default)
    return described(made, help_text, not by_default)


def definition_of(algorithm: Any, name: str) -> Any:
    """A misspelt name must not read as a parameter that was not given."""
    definition = algorithm.parameterDefinition(name)
    if definition is None:
        raise KeyError(f"The algorithm {algorithm.name()} has no parameter {name}.")
    return definition


def messages_of(definition: Any) -> list[str]:
    """The options of a choice, or the title of a raster output, as messages."""
    return [Message(text) for text in definition.metadata()[_ENGLISH]]
