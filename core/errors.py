"""The failures that users see as a message, never as a traceback."""


class QuantimapError(Exception):
    """A failure whose text names the cause and the remedy."""


class InputError(QuantimapError, ValueError):
    """The data or the settings cannot give a right result."""


class Cancelled(QuantimapError):
    """The user stopped the run."""

    def __init__(self, message: str = "The run was cancelled.") -> None:
        super().__init__(message)
