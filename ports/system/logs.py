"""Structured logs on standard error: one line for each record, as key=value or as JSON.

Log with the standard library, and give the facts as `extra`:

    log.info("logged on", extra={"port": name, "peer": host})
"""

import json
import logging
import re
from datetime import UTC, datetime
from typing import Final

from ports.system import standard_streams

FORMATS: Final = ("text", "json")
LONGEST_VALUE: Final = 1_000  # characters; a traceback may be longer

_STANDARD: Final = frozenset(vars(logging.makeLogRecord({}))) | {"message", "asctime"}
_SECRET: Final = re.compile("token|password|authorization", re.IGNORECASE)
_BARE: Final = re.compile(r"[\w.:/@+-]+", re.ASCII)


class Formatter(logging.Formatter):
    def __init__(self, form: str) -> None:
        super().__init__()
        self.form = form

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields: dict[str, object] = {
            "time": time.replace("+00:00", "Z"),
            "level": record.levelname.lower(),
            "event": _cut(record.getMessage()),
        }
        for key, value in vars(record).items():
            if key not in _STANDARD:
                fields.setdefault(key, "(hidden)" if _SECRET.search(key) else _cut(value))
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        if self.form == "json":
            return json.dumps(fields, default=str)
        return " ".join(f"{key}={_quoted(str(value))}" for key, value in fields.items())


def _cut(value: object) -> object:
    """Truncate a long value, because a client's text may be as long as its whole message."""
    if isinstance(value, str) and len(value) > LONGEST_VALUE:
        return f"{value[:LONGEST_VALUE]}... ({len(value):,} characters)"
    return value


def _quoted(text: str) -> str:
    """Escaped, so that a member's text can forge neither a field nor a line."""
    return text if _BARE.fullmatch(text) else json.dumps(text)


def configure(form: str = "text", level: int = logging.INFO) -> None:
    """Set up a server's logging. Afterwards, writing output cannot block or end the process."""
    formatter = Formatter(form)

    def notice(count: int) -> str:
        fields = {"msg": "lines of output were dropped", "levelname": "WARNING", "count": count}
        return formatter.format(logging.makeLogRecord(fields)) + "\n"

    standard_streams.never_wait(notice)
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    logging.basicConfig(level=level, handlers=[handler], force=True)
    logging.getLogger("httpx").setLevel(logging.WARNING)
