"""The checks that a simulation can fail. Their values appear in the command's output."""

from enum import StrEnum


class Check(StrEnum):
    CHECKER = "checker"  # the journal breaks a rule
    REPORTS = "told"  # members' reports differ from the journal
    EXPOSURE = "exposure"  # the gate's totals differ from the journal's
    BOOKS = "books"  # the books differ from the journal, or hold an order that should be gone
    FEED = "feed"  # a book built from PITCH is not the displayed book
    SESSION = "session"  # a member who did nothing wrong was logged out
    STUCK = "stuck"  # something never finished, even with every fault cleared
    RAISED = "raised"  # the exchange raised an exception


class Failure(Exception):
    def __init__(self, check: Check, text: str) -> None:
        super().__init__(f"{check}: {text}")
        self.check = check
