"""The errors that users see: a message and an exit status, never a traceback."""


class SigmapulseError(Exception):
    """Base of every error that sigmapulse raises on purpose."""

    exit_status = 2


class InputError(SigmapulseError):
    """A file, config or argument is wrong. The message names the file, the field and the cause."""


class ToolError(SigmapulseError):
    """An external tool is missing, or stopped with an error."""


class CheckError(SigmapulseError):
    """The work ran and a check failed: a mismatch, a broken budget, diverged training."""

    exit_status = 1
