"""Reads `[operator]`, `[members]`, `[participants]`, `[ports]` and their initial risk settings."""

from collections.abc import Iterator
from typing import Final

from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.events import OPERATOR, Firm, PortSpec, SettingValue
from ports.config.model import NAME, NAME_RULE
from ports.config.table import ConfigTable
from ports.inputs.symbol_lists import read_list
from risk import settings

_BOE_USERNAME_LENGTH: Final = 4
_LIST_SETTINGS: Final = ("restricted", "easy_to_borrow")
_RISK_TABLES: Final = (  # the section, the key in each of its entries, and what the key sets
    ("members", "risk", Scope.FIRM),
    ("members", "default_risk", Scope.DEFAULT),
    ("participants", "risk", Scope.FIRM),
    ("ports", "risk", Scope.PORT),
)
_KEYS: Final = {
    "members": ("token_sha256", "risk", "default_risk", "gateway"),
    "participants": ("sponsor", "token_sha256", "risk"),
    "ports": (
        "owner",
        "protocol",
        "cancel_on_disconnect",
        "reset_on_logon",
        "ignore_unknown_tags",
        "password_sha256",
        "risk",
    ),
}


def entries(top: ConfigTable, section: str) -> Iterator[tuple[str, ConfigTable]]:
    table = top.table(section)
    for name in table:
        if not NAME.fullmatch(name):
            raise table.error(name, f"a name must be {NAME_RULE}")
        if not isinstance(table.values[name], dict):
            raise table.error(name, f"must be under a heading with a name: [{section}.NAME]")
        yield name, table.table(name)


def check_keys(top: ConfigTable, top_level_keys: tuple[str, ...]) -> None:
    top.table("operator").allow(("token_sha256",), top_level_keys)
    for section, keys in _KEYS.items():
        for _, entry in entries(top, section):
            for key in entry:
                if key in settings.SETTINGS:
                    raise entry.error(key, f"is a risk setting; write risk = {{ {key} = ... }}")
            entry.allow(keys, top_level_keys)


def read_firms(top: ConfigTable) -> list[Firm]:
    members = dict(entries(top, "members"))
    if not members:
        raise top.error("members", "there are none; add one, as in [members.ALPHA]")
    found = [(name, "", entry) for name, entry in members.items()]
    for name, entry in entries(top, "participants"):
        if name in members:
            raise top.table("participants").error(
                name, "is a member too; a firm is one or the other"
            )
        found.append((name, entry.choice("sponsor", members), entry))
    for name, sponsor, _ in found:
        if name.lower() == OPERATOR:
            section = top.table("participants" if sponsor else "members")
            raise section.error(name, "is the operator's name; give the firm another name")
    found.append((OPERATOR, "", top.table("operator")))

    firms = []
    holders: dict[str, str] = {}
    for name, sponsor, entry in found:
        digest = entry.digest("token_sha256")
        if digest and holders.setdefault(digest, name) != name:
            raise entry.error(
                "token_sha256", f"is {holders[digest]}'s too; each firm needs its own token"
            )
        firms.append(Firm(name, sponsor, token_sha256=digest, configured_sha256=digest))
    return firms


def read_ports(top: ConfigTable, firms: list[Firm]) -> list[PortSpec]:
    owners = dict.fromkeys(firm.name for firm in firms if firm.name != OPERATOR)
    ports = [
        PortSpec(
            name,
            owner=entry.choice("owner", owners),
            protocol=entry.choice("protocol", ("fix", "boe", "drop"), "fix"),
            cancel_on_disconnect=entry.boolean("cancel_on_disconnect", True),
            reset_on_logon=entry.boolean("reset_on_logon", False),
            ignore_unknown_tags=entry.boolean("ignore_unknown_tags", False),
            password_sha256=entry.digest("password_sha256"),
        )
        for name, entry in entries(top, "ports")
    ]
    if not ports:
        example = f'[ports.A1] with owner = "{firms[0].name}"'
        raise top.error("ports", f"there are none; add one, as in {example}")
    for port in ports:
        if port.protocol == "boe" and len(port.name) > _BOE_USERNAME_LENGTH:
            what = "a BOE port's name is its Username, which has at most four characters"
            raise top.table("ports").error(port.name, what)
    return ports


def risk_tables(top: ConfigTable) -> Iterator[tuple[Scope, str, ConfigTable]]:
    """Yield every table of risk settings, with the scope and the name of its target."""
    for section, key, scope in _RISK_TABLES:
        for name, entry in entries(top, section):
            yield scope, name, entry.table(key)


def read_risk(top: ConfigTable) -> dict[tuple[Scope, str], dict[str, SettingValue]]:
    layers = {}
    for scope, name, table in risk_tables(top):
        table.allow(settings.SETTINGS)
        if table.values:
            layers[scope, name] = {key: _setting(table, key) for key in table}
    return layers


def _setting(table: ConfigTable, key: str) -> SettingValue:
    raw = table.values[key]
    path = table.file_path(key) if key in _LIST_SETTINGS and isinstance(raw, str) else None
    if path and not path.exists():
        raise table.error(key, f'there is no file {path}; give a file, or a list such as ["ACME"]')
    try:
        return settings.parse(key, read_list(path, key) if path else raw)
    except InputError as error:
        raise table.error(key, str(error).removeprefix(key).lstrip(": ")) from None
