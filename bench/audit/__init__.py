"""An independent checker, which reads a journal and reports every rule that the exchange broke.

`checker` reads the records, `market` models one symbol, and most other modules check one family of
rules. The package may import the message definitions and the journal's reader, but nothing of the
book or the gate: its model and its rule tables are its own. Where no rule settles a case and the
checker lets it pass, a comment that starts with "Allowed" says so.
"""

from bench.audit.checker import check
from bench.audit.report import Report, Rule, Violation

__all__ = ["Report", "Rule", "Violation", "check"]
