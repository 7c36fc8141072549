"""The ways in which a job ends early."""


class PluginError(Exception):
    """Something for the user to put right. `detail` is shown on request."""

    def __init__(self, message: str, detail: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.detail = detail


class EngineError(PluginError):
    """The engine is absent, broken or of another version."""


class Cancelled(Exception):
    """The user stopped the job."""
