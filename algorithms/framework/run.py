"""One run of an algorithm: its parameters' values, its log, and its staged outputs."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameters,
    QgsProcessingUtils,
    QgsProperty,
    QgsProviderRegistry,
)

from ...core.context import Context, available_threads
from ...core.errors import Cancelled, InputError
from ...core.findings import Finding, Note, Table
from ...core.saved_model.predictor import Request
from ...core.tables.survey import DROPPED
from ..outputs.destinations import Outputs
from ..packages.numba_guard import numba_is_safe
from .feedback import ProcessingFeedback
from .translation import tr

_LAYER_KINDS = ("source", "vector", "raster", "layer", "multilayer")


class Run:
    """A parameter that the algorithm does not have reads as not given."""

    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.log = ProcessingFeedback(feedback)
        self.outputs = Outputs(algorithm, parameters, context, self.log)
        #: All that `tell` has been given.
        self.findings: list[Finding] = []

    @cached_property
    def core(self) -> Context:
        """The core's context, without the compiled kernels: see `fast`."""
        return Context(self.log, self.integer("THREADS") or available_threads(), compiled=False)

    @cached_property
    def fast(self) -> Context:
        """`core` with the compiled kernels, if a trial finds them safe here."""
        compiled = numba_is_safe(self.core)
        if not compiled:
            self.log.info(tr("Without numba, forests give the same results more slowly."))
        return replace(self.core, compiled=compiled)

    def given(self, name: str) -> bool:
        definition = self.algorithm.parameterDefinition(name)
        if definition is None:
            return False
        value = self.parameters.get(name, definition.defaultValue())
        return not (is_null(value) or (isinstance(value, (str, list, tuple)) and not value))

    def number(self, name: str) -> float | None:
        return self._value("Double", name) if self.given(name) else None

    def level(self) -> float:
        """LEVEL, checked, or the usual one."""
        level = self.number("LEVEL")
        return Request.level if level is None else Request(level=level).level

    def integer(self, name: str) -> int:
        """0 if not given."""
        return self._value("Int", name) or 0

    def flag(self, name: str) -> bool:
        return bool(self._value("Boolean", name))

    def text(self, name: str) -> str:
        """Also a single field's name, or an input file's path."""
        return self._value("String", name) or ""

    def choice(self, name: str) -> int:
        return self._value("Enum", name) or 0

    def choices(self, name: str) -> list[int]:
        return self._value("Enums", name) or []

    def numbers(self, name: str) -> tuple[float, ...]:
        """From a text such as "0.1, 0.5, 0.9", or "0,1; 0,5"."""
        text = self.text(name)
        pieces = re.split(
            r"[,\s]+", re.sub(r"[;\s]+", " ", text.replace(",", ".")) if ";" in text else text
        )
        try:
            return tuple(float(piece) for piece in pieces if piece)
        except ValueError:
            raise InputError(
                tr('"{text}" is not a list of numbers. Write it like 0.1,0.5,0.9.').format(
                    text=text
                )
            ) from None

    def fields(self, name: str) -> list[str]:
        kind = "Strings" if hasattr(self.algorithm, "parameterAsStrings") else "Fields"
        return list(dict.fromkeys(self._value(kind, name))) if self.given(name) else []

    def source(self, name: str) -> Any:
        """The features, as selected and filtered, or None."""
        return self._value("Source", name) if self.given(name) else None

    def layers(self, name: str) -> list[Any]:
        """Unlike `parameterAsLayerList`, this refuses a layer that does not load."""
        if not self.given(name):
            return []
        definition, value = self.algorithm.parameterDefinition(name), self.parameters.get(name)
        layers = []
        for item in value if isinstance(value, (list, tuple)) else [value]:
            if isinstance(item, QgsProcessingFeatureSourceDefinition):
                item = item.source
            if isinstance(item, QgsProperty):
                item = item.value(self.context.expressionContext())[0]
            if isinstance(item, str):
                found = [QgsProcessingUtils.mapLayerFromString(item, self.context)]
            else:
                found = QgsProcessingParameters.parameterAsLayerList(definition, item, self.context)
            if not found or not all(layer is not None and layer.isValid() for layer in found):
                raise InputError(
                    tr(
                        'The layer "{layer}" of "{parameter}" could not be loaded. Check that its '
                        "file exists and opens in QGIS."
                    ).format(
                        layer=_label(item),
                        parameter=definition.description(),
                    )
                )
            layers += found
        return layers

    def check_inputs(self) -> None:
        """Every input layer loads, and its file is kept from being an output."""
        for definition in self.algorithm.parameterDefinitions():
            name = definition.name()
            if definition.type() in _LAYER_KINDS:
                self.outputs.staging.protect(map(file_of, self.layers(name)))
            elif definition.type() == "file":
                self.outputs.staging.protect([self.text(name)])

    def check_ranges(self) -> None:
        """Says what a number or a choice may be. QGIS only calls it incorrect."""
        for definition in self.algorithm.parameterDefinitions():
            name, kind = definition.name(), definition.type()
            if (
                kind not in ("number", "enum")
                or name not in self.parameters
                or not self.given(name)
            ):
                continue
            if definition.checkValueIsAcceptable(self.parameters[name], self.context):
                continue
            if kind == "enum":
                allowed = ", ".join(f"{i} ({one})" for i, one in enumerate(definition.options()))
            else:
                ends = (tr("from"), definition.minimum()), (tr("to"), definition.maximum())
                known = (f"{word} {end:g}" for word, end in ends if abs(end) < 2**31 - 1)
                allowed = " ".join([tr("a number"), *known])
            text = tr('"{title}" ({name}) cannot be {value}: it takes {allowed}. {help}')
            raise InputError(
                text.format(
                    title=definition.description(), name=name, value=self.parameters[name],
                    allowed=allowed, help=definition.help(),
                )
            )  # fmt: skip

    def tell(self, findings: Iterable[Finding]) -> None:
        """Logs the notes among them and the dropped samples, and keeps all for the report."""
        for finding in findings:
            self.findings.append(finding)
            if isinstance(finding, Note):
                (self.log.warn if finding.warning else self.log.info)(finding.text)
            elif isinstance(finding, Table) and finding.title == DROPPED:
                for reason, count, rows in finding.rows:
                    text = tr("Dropped {count}: {reason} (rows {rows}).")
                    self.log.info(text.format(count=count, reason=reason, rows=rows))

    @contextmanager
    def dispensable(self, what: str) -> Iterator[None]:
        """Around work, such as a style or a report, whose failure must not cost the maps."""
        try:
            yield
        except Cancelled:
            raise
        except Exception as error:
            text = tr("{what} could not be made ({error}). The other outputs are kept.")
            self.log.warn(text.format(what=what, error=error))

    def _value(self, kind: str, name: str) -> Any:
        if self.algorithm.parameterDefinition(name) is None:
            return None
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)


def _label(item: Any) -> str:
    return item.name() if isinstance(item, QgsMapLayer) else str(item)


def is_null(value: Any) -> bool:
    """NULL is None on Qt 6, and a null QVariant on Qt 5."""
    return value is None or (type(value).__name__ == "QVariant" and value.isNull())


def file_of(layer: Any) -> str:
    """The file that a layer reads, or an empty string."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return parts.get("path") or ""
