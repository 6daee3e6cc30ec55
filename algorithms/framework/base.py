"""What every algorithm shares: its names, its check for packages, and errors as messages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingOutputNumber

from ...core.errors import QuantimapError
from ..manual.pages import PLUGIN_FOLDER
from ..packages.status import import_problem, problem
from .listing import Group, Listed
from .run import Run
from .translation import tr

__all__ = ["PLUGIN_FOLDER", "Algorithm", "Group"]


class Algorithm(Listed):
    """A subclass names itself, lists its parameters and outputs, and executes a `Run`."""

    def definitions(self) -> list[Any]:
        """The parameters, in the order of the dialog."""
        raise NotImplementedError

    def number_outputs(self) -> dict[str, str]:
        """The descriptions of the numbers that `execute` returns, by name."""
        return {}

    def packages(self) -> tuple[str, ...]:
        """The modules that `execute` imports and QGIS may lack."""
        return ()

    def check(self, run: Run) -> None:
        """Raises `InputError` for settings that cannot work. It must be quick: the dialog waits."""

    def execute(self, run: Run) -> dict[str, Any]:
        """Returns the numbers. `run.outputs` adds the files and layers written."""
        raise NotImplementedError

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in self.definitions():
            self.addParameter(definition)
        for name, description in self.number_outputs().items():
            self.addOutput(QgsProcessingOutputNumber(name, description))

    def canExecute(self) -> tuple[bool, str]:
        message = problem(self.packages())
        return message is None, message or ""

    def require(self, modules: Sequence[str]) -> None:
        """Imports packages, and explains any that is missing or broken."""
        if message := import_problem(modules):
            raise QuantimapError(message)

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        run = Run(self, parameters, context, None)
        try:
            run.check_inputs()
            run.check_ranges()
            valid, message = super().checkParameterValues(parameters, context)
            if valid:
                self.check(run)
        except QuantimapError as error:
            return False, str(error)
        return valid, message

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        run = Run(self, parameters, context, feedback)
        try:
            run.check_inputs()
            run.check_ranges()
            self.check(run)
            run.outputs.check()
            self.require(self.packages())
            with run.outputs.staging:
                try:
                    numbers = self.execute(run)
                finally:
                    run.outputs.close_sinks()
                run.core.check()
        except QuantimapError as error:
            raise QgsProcessingException(str(error)) from None
        except MemoryError:
            raise QgsProcessingException(
                tr("Memory ran out. Use fewer threads, trees or samples, or close other programs.")
            ) from None
        return {**run.outputs.results, **numbers}
