"""Reads the lines in which a firm uses its risk controls."""

from dataclasses import replace
from typing import Final

from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.events import SettingValue
from ports.engine.auditor import checked_note
from ports.scenario import steps, tokens
from ports.scenario.declarations import Declarations
from risk import settings

FIRM_VERBS: Final = ("set", "kill", "release", "mass-cancel")
_SCOPES: Final = {"port": Scope.PORT, "firm": Scope.FIRM}


def read_control(author: str, verb: str, words: list[str], declared: Declarations) -> steps.Control:
    """Any control may end with `note` and its reason, which runs to the end of the line."""
    if "note" not in words:
        return _control(author, verb, words, declared)
    start = words.index("note")
    step, note = _control(author, verb, words[:start], declared), words[start + 1 :]
    if not note:
        raise InputError("the note is empty; put the reason after it, as in: note index day")
    if note[-1] == "today" and isinstance(step, steps.SetRisk) and not step.today:
        raise InputError("today would be part of the note; put it before note, or reword the note")
    return replace(step, note=checked_note(" ".join(note)))


def _control(author: str, verb: str, words: list[str], declared: Declarations) -> steps.Control:
    if verb == "set":
        return _set(author, words, declared)
    if verb == "mass-cancel":
        if not 1 <= len(words) <= 2:
            raise InputError(f"write it as: {author} mass-cancel FIRM [SYMBOL]")
        return steps.MassCancel(declared.firm(words[0]), *map(declared.symbol, words[1:]))
    (firm,) = tokens.exactly(words, 1, f"{author} {verb} FIRM")
    return steps.KillSwitch(declared.firm(firm), on=verb == "kill")


def _set(author: str, words: list[str], declared: Declarations) -> steps.SetRisk:
    today = "today" in words
    words = [word for word in words if word != "today"]
    if words[:1] == ["*"]:
        words = ["firm", *words]
    usage = f"{author} set port|firm NAME SETTING=VALUE..., or {author} set * SETTING=VALUE..."
    where, name, *rest = tokens.at_least(words, 3, usage)
    scope = tokens.lookup(where, "scope", _SCOPES)
    if (scope, name) == (Scope.FIRM, "*"):
        scope, name = Scope.DEFAULT, author
    else:
        name = declared.port(name) if scope is Scope.PORT else declared.firm(name)
    values: dict[str, SettingValue] = {
        key: None if word == "none" else settings.parse(key, word)
        for key, word in tokens.pairs(rest, settings.SETTINGS, "setting").items()
    }
    return steps.SetRisk(scope, name, values, today)
