"""The setting behind a refusal, and who may know its value."""

from typing import Final

from msgspec.structs import replace

from exchange.model.events import Refusal
from exchange.model.reasons import Reason
from risk import settings

# In JSON: dollars and percentages as people write them, a count, or a choice such as `reject`.
ShownLimit = int | float | str

_BLOCK_REASONS: Final = (
    Reason.SHORT_SALES_BLOCKED,
    Reason.ISO_BLOCKED,
    Reason.DIRECTED_ISO_BLOCKED,
    Reason.PRE_MARKET_BLOCKED,
    Reason.POST_MARKET_BLOCKED,
)


def may_read(reader: str | None, on: str, port: str, owner: str) -> bool:
    """May `reader`, who controls this port of `owner`, know the value of a setting that is `on`?

    A sponsor's credit limits on itself bind its participants, but are the sponsor's alone to read.
    A `reader` of None has the journal itself, and so may know everything.
    """
    return reader is None or on in (f"port {port}", f"firm {owner}", f"firm {reader}")


def as_seen_by(reader: str | None, refusal: Refusal, owner: str) -> Refusal:
    """The refusal, without its limit if `reader` may not know that."""
    if refusal.limit is None or may_read(reader, refusal.on, refusal.port, owner):
        return refusal
    return replace(refusal, limit=None)


def possible_settings(refusal: Refusal) -> list[str]:
    """Release 0.1.0 stored only the reason, and two settings can share one."""
    if refusal.setting:
        return [refusal.setting]
    if not refusal.set_by:
        return []
    if refusal.reason in _BLOCK_REASONS:
        return ["block"]
    return [name for name, setting in settings.SETTINGS.items() if setting.reason is refusal.reason]


def setting_of(refusal: Refusal) -> str:
    """The setting's name; "" if no setting refused it, or if the record does not say which."""
    names = possible_settings(refusal)
    return names[0] if len(names) == 1 else ""


def shown_limit(refusal: Refusal) -> ShownLimit | None:
    if refusal.limit is None or refusal.setting not in settings.SETTINGS:
        return None
    shown = settings.show(refusal.setting, refusal.limit)
    return shown if isinstance(shown, int | float | str) else None


def setting_clause(refusal: Refusal) -> str:
    """`the setting is max_shares=500 on port F1`, with as much of that as is known."""
    setting, limit = setting_of(refusal), shown_limit(refusal)
    if not setting:
        return ""
    value = "" if limit is None else f"={limit}"
    place = f" on {refusal.on}" if refusal.on else ""
    return f"the setting is {setting}{value}{place}"
