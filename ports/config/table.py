"""Reads typed values from a TOML table. Every error names the file, the key and a valid value."""

import difflib
import json
import re
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, Final

from exchange.model.errors import InputError
from ports.inputs.text_files import read_text

_BARE_KEY: Final = re.compile(r"[A-Za-z0-9_-]+")
_DIGEST: Final = re.compile(r"[0-9a-fA-F]{64}")
_SYNTAX_HINTS: Final = {
    "[\u201c\u201d\u2018\u2019]": 'use straight quotation marks (")',
    "[\u00a0\u200b\u202f\u3000]": "the line has a non-breaking or invisible space; retype it",
    r'"[^"]*\\': "write a path with / or in 'single quotes'",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true or false in lower case",
    r"=\s*\$?\d+,\d": "write a number with a decimal point, and no commas",
    r"=\s*(?!true|false)([A-Za-z$]|\d+\.\d+\.)": 'put text in "quotation marks"',
}


class ConfigTable:
    def __init__(self, file: Path, path: str, values: dict[str, Any]) -> None:
        self.file = file
        self.path = path
        self.values = values

    @classmethod
    def read(cls, file: Path) -> "ConfigTable":
        text = read_text(file)
        try:
            return cls(file, "", tomllib.loads(text))
        except RecursionError:
            raise InputError(f"{file}: not valid TOML: nested too deeply") from None
        except ValueError as error:
            raise InputError(f"{file}: not valid TOML: {error}{_hint(text, str(error))}") from None

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    def name_of(self, key: str) -> str:
        shown = key if _BARE_KEY.fullmatch(key) else json.dumps(key[:80])
        return f"{self.path}.{shown}" if self.path else shown

    def error(self, key: str, what: str) -> InputError:
        return InputError(f"{self.file}: {self.name_of(key)}: {what}", self.name_of(key))

    def invalid(self, key: str, expected: str, hint: str = "") -> InputError:
        if key not in self:
            return self.error(key, f"is missing; it must be {expected}")
        shown = json.dumps(self.values[key], default=str)
        shown = shown if len(shown) <= 60 else shown[:57] + "..."
        return self.error(key, f"must be {expected}, not {shown}{hint}")

    def allow(self, keys: Collection[str], top_level_keys: Collection[str] = ()) -> None:
        """Refuse any key that is not in `keys`.

        TOML puts a key that is written below a heading into that table. If the key is one of
        `top_level_keys`, the error says where it belongs.
        """
        for key in self:
            if key in keys:
                continue
            if key in top_level_keys:
                raise self.error(key, "belongs at the top of the file, above the first [table]")
            hint = suggestion(key, keys) or f"; the keys here are {', '.join(keys)}"
            raise self.error(key, f"unknown key{hint}")

    def table(self, key: str) -> "ConfigTable":
        values = self.values.get(key, {})
        if not isinstance(values, dict):
            raise self.invalid(key, f"a table, as in [{self.name_of(key)}] or {{ key = value }}")
        return ConfigTable(self.file, self.name_of(key), values)

    def text(self, key: str, default: str | None = None) -> str:
        value = self.values.get(key, default)
        if not isinstance(value, str) or "\0" in value or (key in self and not value.strip()):
            raise self.invalid(key, 'text in "quotation marks"')
        return value

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        """Return one of `choices`. The file may spell it in upper or lower case."""
        value = self.values.get(key, default)
        if isinstance(value, str):
            if key not in self or value in choices:
                return value
            for choice in choices:
                if choice.lower() == value.strip().lower():
                    return choice
        listed = ", ".join(list(choices)[:20]) + (", ..." if len(choices) > 20 else "")
        raise self.invalid(key, f"one of {listed}", suggestion(str(value), choices))

    def boolean(self, key: str, default: bool) -> bool:
        value = self.values.get(key, default)
        if not isinstance(value, bool):
            raise self.invalid(key, "true or false, with no quotation marks")
        return value

    def integer(self, key: str, default: int | None, least: int, most: int) -> int:
        value = self.values.get(key, default)
        if type(value) is not int or (key in self and not least <= value <= most):
            raise self.invalid(key, f"a whole number from {least:,} to {most:,}")
        return value

    def number(self, key: str, default: float, least: float, most: float) -> float:
        value = self.values.get(key, default)
        if type(value) not in (int, float) or not least <= value <= most:
            raise self.invalid(key, f"a number from {least:,} to {most:,}")
        return float(value)

    def file_path(self, key: str, default: str | None = None) -> Path:
        """Return a path. A relative path starts from the configuration file's folder."""
        given = Path(self.text(key, default))
        return self.file.parent / (given.expanduser() if given.parts[:1] == ("~",) else given)

    def digest(self, key: str) -> str:
        value = self.values.get(key, "")
        if key in self and not (isinstance(value, str) and _DIGEST.fullmatch(value.strip())):
            # The value is not shown: it may be the secret itself.
            raise self.error(key, "must be 64 hex digits, as from: printf %s SECRET | sha256sum")
        return str(value).strip().lower()


def suggestion(word: str, known: Collection[str]) -> str:
    by_lower = {name.lower(): name for name in known}
    word = word[:80].lower()
    close = difflib.get_close_matches(word, by_lower, n=1, cutoff=0.65)
    close = close or [name for name in by_lower if len(word) > 2 and name.startswith(word)]
    return f"; did you mean {by_lower[close[0]]}?" if close else ""


def _hint(text: str, message: str) -> str:
    at = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(at[1]) - 1] if at else ""
    line = line[:500].split(" #")[0]
    return next((f"; {hint}" for sign, hint in _SYNTAX_HINTS.items() if re.search(sign, line)), "")
