"""What every algorithm shares: its names, its check for packages, and errors as messages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

from qgis.core import Qgis, QgsProcessingException, QgsProcessingOutputNumber

from ...core.errors import QuantimapError
from ...core.jobs.workspace import Caller, Log, Workspace
from ..manual.pages import PLUGIN_FOLDER
from ..outputs.destinations import Outputs
from ..outputs.run_folder import FOLDER, hide_single_outputs, into_folder, with_folder
from ..packages.numba_guard import numba_is_safe
from ..packages.status import import_problem, problem
from .feedback import ProcessingFeedback
from .listing import Group, Listed
from .translation import tr
from .values import Values

__all__ = ["PLUGIN_FOLDER", "Algorithm", "Group"]


class Algorithm(Listed):
    """A subclass names itself, lists its parameters and outputs, and calls a job."""

    #: Whether OUTPUT_FOLDER stands in for its outputs.
    has_folder: ClassVar[bool] = False

    def definitions(self) -> list[Any]:
        """The parameters, in the order of the dialog."""
        raise NotImplementedError

    def number_outputs(self) -> dict[str, str]:
        """The descriptions of the numbers that `execute` returns, by name."""
        return {}

    def packages(self) -> tuple[str, ...]:
        """The modules that `execute` imports and QGIS may lack."""
        return ()

    def check(self, values: Values, outputs: Outputs) -> None:
        """Raises `InputError` for settings that cannot work. It must be quick: the dialog waits."""

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        """Makes the settings, calls the job, presents its layers, and returns the numbers."""
        raise NotImplementedError

    def initAlgorithm(self, configuration: Any = None) -> None:
        definitions = self.definitions()
        for definition in with_folder(definitions) if self.has_folder else definitions:
            self.addParameter(definition)
        for name, description in self.number_outputs().items():
            self.addOutput(QgsProcessingOutputNumber(name, description))

    def createCustomParametersWidget(self, parent: Any = None) -> None:
        """Processing asks this of the instance that its dialog is about to show, and no other."""
        hide_single_outputs(self)

    def canExecute(self) -> tuple[bool, str]:
        message = problem(self.packages())
        return message is None, message or ""

    def require(self, modules: Sequence[str]) -> None:
        """Imports packages, and explains any that is missing or broken."""
        if message := import_problem(modules):
            raise QuantimapError(message)

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        values = Values(self, parameters, context)
        try:
            values.input_files()
            values.check_ranges()
            valid, message = super().checkParameterValues(values.loadable(), context)
            if valid:
                self.check(values, Outputs(self, into_folder(values, Log()), context, Log()))
        except QuantimapError as error:
            return False, str(error)
        return valid, message

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        shown = ProcessingFeedback(feedback)
        log = Log(shown, shown.step)
        values = Values(self, parameters, context)
        try:
            inputs = values.input_files()
            values.check_ranges()
            outputs = Outputs(self, into_folder(values, log), context, log)
            outputs.staging.protect(inputs)
            self.check(values, outputs)
            outputs.check()
            self.require(self.packages())
            threads = values.integer("THREADS") if values.has("THREADS") else 0
            caller = self._caller(values)
            work = Workspace(log, outputs.staging, threads, caller, numba_is_safe, import_problem)
            with outputs.staging:
                try:
                    numbers = self.execute(values, outputs, work)
                finally:
                    outputs.close_sinks()
                work.context.check()
        except QuantimapError as error:
            raise QgsProcessingException(str(error)) from None
        except MemoryError:
            raise QgsProcessingException(
                tr("Memory ran out. Use fewer threads, trees or samples, or close other programs.")
            ) from None
        if self.has_folder:
            outputs.path(FOLDER)
        results = {**outputs.results, **numbers}
        names = [one.name() for one in self.destinationParameterDefinitions()]
        if names and results.keys().isdisjoint(names):
            text = tr("No output was asked for, so nothing was written. Give one, such as {name}.")
            (log.info if numbers else log.warn)(text.format(name=names[0]))
        return results

    def _caller(self, values: Values) -> Caller:
        title = self.displayName().removesuffix(tr(" (recommended)"))
        return Caller(self.name(), title, values.described(), {"QGIS": Qgis.QGIS_VERSION})
