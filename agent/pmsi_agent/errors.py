"""Errors that an operator can act on. They are printed as they are, with no traceback."""


class OperatorError(Exception):
    """Says where, what, and what would be right. One problem a line."""

    exit_status = 2


class ConfigError(OperatorError):
    """The configuration, the command line or the machine does not allow what was asked."""


class InputError(OperatorError):
    """A file that was given as input is faulty. `limit` names the limit it exceeds, if that is why."""

    exit_status = 1

    def __init__(self, message: str, limit: str = "") -> None:
        super().__init__(message)
        self.limit = limit
