"""An algorithm's destinations as a job's `Files`: the file "name" is the output OUTPUT_NAME."""

from __future__ import annotations

from .destinations import Outputs


def output_name(name: str) -> str:
    return f"OUTPUT_{name.upper()}"


class OutputFiles:
    """A job may ask whether a file is wanted that this algorithm does not offer."""

    def __init__(self, outputs: Outputs) -> None:
        self._outputs = outputs

    def wants(self, name: str) -> bool:
        return self._outputs.has(output_name(name)) and self._outputs.wanted(output_name(name))

    def path(self, name: str) -> str:
        return self._outputs.path(output_name(name))

    def write_text(self, name: str, text: str) -> None:
        self._outputs.write_text(output_name(name), text)
