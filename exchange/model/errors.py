"""Errors that the user can correct. They are shown as one line, never as a traceback."""


class InputError(ValueError):
    """A file, flag or value is wrong. The text names it and says what would be right."""

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.field = field


class JournalError(Exception):
    """The journal is damaged, locked, of a later format, or cannot be written."""
