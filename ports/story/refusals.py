"""The setting behind a refusal, and who may know its value."""

from typing import Final

from msgspec.structs import replace

from exchange.model.enums import Scope
from exchange.model.events import Reject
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
    """Return whether `reader`, who controls `owner`'s `port`, may see a value that is set on `on`.

    A sponsor's credit limits on itself also apply to its participants, but only the sponsor may
    read them. A default may be read by every firm that it binds. A `reader` of None has access to
    the journal itself, and so may see everything.
    """
    if reader is None or on.startswith(Scope.DEFAULT):
        return True
    return on in (f"port {port}", f"firm {owner}", f"firm {reader}")


def as_seen_by(reader: str | None, reject: Reject, owner: str) -> Reject:
    """Return the reject, without the limit's value if `reader` may not see it."""
    if reject.limit is None or may_read(reader, reject.on, reject.port, owner):
        return reject
    return replace(reject, limit=None)


def possible_settings(reject: Reject) -> list[str]:
    """Return the settings that could have caused a reject.

    Release 0.1.0 stored only the reason, and two settings can share a reason.
    """
    if reject.setting:
        return [reject.setting]
    if not reject.set_by:
        return []
    if reject.reason in _BLOCK_REASONS:
        return ["block"]
    return [name for name, setting in settings.SETTINGS.items() if setting.reason is reject.reason]


def setting_of(reject: Reject) -> str:
    """Return the setting that caused a reject, or "" if none did or the record does not say."""
    names = possible_settings(reject)
    return names[0] if len(names) == 1 else ""


def shown_limit(reject: Reject) -> ShownLimit | None:
    return shown_value(reject.setting, reject.limit)


def shown_value(setting: str, limit: int | str | None) -> ShownLimit | None:
    if limit is None or setting not in settings.SETTINGS:
        return None
    shown = settings.show(setting, limit)
    return shown if isinstance(shown, int | float | str) else None


def setting_clause(reject: Reject) -> str:
    """Return a phrase like `the setting is max_shares=500 on port F1`, without unknown parts."""
    setting, limit = setting_of(reject), shown_limit(reject)
    if not setting:
        return ""
    value = "" if limit is None else f"={limit}"
    place = f" on {reject.on}" if reject.on else ""
    return f"the setting is {setting}{value}{place}"
