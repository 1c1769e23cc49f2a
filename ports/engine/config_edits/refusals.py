"""Edits that cannot be applied whole. Each stops the start, before anything is written."""

from typing import Final

from exchange.journal.state import JournalState
from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.events import OPERATOR, Firm, PortSpec, SettingChanged
from exchange.rules.instrument import Instrument
from exchange.rules.rulebooks import RULEBOOKS
from ports.config.model import Config

_AFTER_THE_ROLL: Final = (
    "Put it back, start, and make the edit once the day has rolled (gatebook market next-day)"
)
_AFTER_THE_CANCELS: Final = "Put it back, start, and make the edit once those orders are cancelled"
# Keys of a symbol that its open orders were checked against, or that say where they wait.
_FIXED_BY_ORDERS: Final = ("ticks", "listing", "multiplier", "series")
# Keys that say what today's fills are worth, and in which contract.
_FIXED_BY_FILLS: Final = ("multiplier", "series")


def require_applicable(config: Config, state: JournalState, day_rolls: bool) -> None:
    """Raises InputError. `day_rolls` says that this start begins a new trading day."""
    if state.venue not in ("", config.venue):
        raise InputError(
            f'{config.data} holds a market under venue = "{state.venue}";'
            f' give venue = "{config.venue}" a data folder of its own',
            "venue",
        )
    for firm in config.firms:
        known = state.firms.get(firm.name)
        if known is not None and known.sponsor != firm.sponsor:
            _check_sponsor(config, state, known, firm)
    _check_tokens(config, state)
    for spec in config.ports:
        before = state.port_specs.get(spec.name)
        if before is not None and before.owner != spec.owner:
            _check_owner(state, before, spec)
        if before is not None and before.protocol != spec.protocol:
            _check_protocol(state, before, spec, day_rolls)
    _check_symbols(config, state, day_rolls)


def _refusal(key: str, text: str) -> InputError:
    return InputError(f"{key}: {text}", key)


def _table_of(firm: Firm) -> str:
    if firm.name == OPERATOR:
        return OPERATOR
    return f"{'participants' if firm.sponsor else 'members'}.{firm.name}"


def _standing(firm: Firm) -> str:
    return f"a participant of {firm.sponsor}" if firm.sponsor else "a member"


def _check_sponsor(config: Config, state: JournalState, known: Firm, firm: Firm) -> None:
    """A sponsor reads its participant's whole past, and only the author of a limit lifts it."""
    key = _table_of(firm) + (".sponsor" if firm.sponsor else "")
    sponsors = {one.name: one.sponsor for one in (*state.firms.values(), *config.firms)}
    if _firm_has_history(state, firm.name) or firm.name in sponsors.values():
        raise _refusal(
            key,
            f"{firm.name} has a history in the journal as {_standing(known)}, which cannot be"
            f" handed over. Put it back, or give it and its ports new names as {_standing(firm)}",
        )


def _check_owner(state: JournalState, before: PortSpec, spec: PortSpec) -> None:
    """Orders, reports, stories and settings all belong to a port by its name."""
    if _port_has_history(state, before):
        raise _refusal(
            f"ports.{spec.name}.owner",
            f"the journal has the history of {before.owner} on this port, which {spec.owner} must"
            f" not inherit. Put it back, or give {spec.owner} a port with a new name",
        )


def _firm_has_history(state: JournalState, name: str) -> bool:
    ports = (spec for spec in state.port_specs.values() if spec.owner == name)
    return (
        any(_port_has_history(state, spec) for spec in ports)
        or _has_had_settings(state, Scope.FIRM, name)
        or any(firm == name for firm, _ in state.kill_switches)
        or any(
            entry.author == name or (not isinstance(entry, SettingChanged) and entry.firm == name)
            for entry in state.audit_trail.entries()
        )
    )


def _port_has_history(state: JournalState, spec: PortSpec) -> bool:
    # Every report journals its port's sequence numbers. A direct port has none, so it is assumed to
    # have a history.
    return (
        spec.protocol == "direct"
        or spec.name in state.ports
        or _has_open_orders(state, spec.name)
        or _has_had_settings(state, Scope.PORT, spec.name)
    )


def _has_had_settings(state: JournalState, scope: Scope, name: str) -> bool:
    return any(key[:2] == (scope.value, name) for key in state.settings)


def _has_open_orders(state: JournalState, port: str) -> bool:
    return any(event.terms.port == port for event in state.orders.values()) or any(
        command.terms.port == port for command in state.unanswered.values()
    )


def _check_protocol(state: JournalState, before: PortSpec, spec: PortSpec, day_rolls: bool) -> None:
    """Reports are kept in their protocol's form, and no other protocol can send them again."""
    key, numbers = f"ports.{spec.name}.protocol", state.ports.get(spec.name)
    was = f'as a "{before.protocol}" port'
    if _has_open_orders(state, spec.name):
        raise _refusal(key, f"{spec.name} has open orders {was}. {_AFTER_THE_ROLL}")
    if numbers is not None and (numbers.next_in, numbers.next_out) != (1, 1) and not day_rolls:
        raise _refusal(key, f"{spec.name} has today's messages {was}. {_AFTER_THE_ROLL}")


def _check_tokens(config: Config, state: JournalState) -> None:
    """The file cannot know the tokens that the operator has issued, and no two firms share one."""
    in_file = {firm.name: firm.token_sha256 for firm in config.firms}
    holders = {
        known.token_sha256: known.name
        for known in state.firms.values()
        if known.token_sha256
        and (
            in_file[known.name] == known.configured_sha256 if known.name in in_file else known.added
        )
    }
    users = {user.token_sha256: user for user in state.staff.values()}
    for firm in config.firms:
        if (user := users.get(firm.token_sha256)) is not None:
            raise _refusal(
                f"{_table_of(firm)}.token_sha256",
                f"is the token of {user.firm}'s user {user.name}; give {firm.name} one of its own",
            )
        known = state.firms.get(firm.name)
        edited = known is None or known.configured_sha256 != firm.token_sha256
        if edited and holders.get(firm.token_sha256, firm.name) != firm.name:
            raise _refusal(
                f"{_table_of(firm)}.token_sha256",
                f"is the token that the operator issued to {holders[firm.token_sha256]};"
                f" give {firm.name} one of its own",
            )


def _check_symbols(config: Config, state: JournalState, day_rolls: bool) -> None:
    rules = RULEBOOKS[config.venue]
    edited = [new for new in config.symbols if state.listings.get(new.symbol, new) != new]
    if not edited:
        return
    with_orders = {event.terms.symbol for event in state.orders.values()}
    with_orders |= {command.terms.symbol for command in state.unanswered.values()}
    with_fills = set() if day_rolls else {symbol for _, symbol in state.executed}
    for listing in edited:
        symbol = listing.symbol
        if symbol not in with_orders and symbol not in with_fills:
            continue
        old = _contract(Instrument(state.listings[symbol], rules))
        new = _contract(Instrument(listing, rules))
        for name in _FIXED_BY_ORDERS:
            key, under = f"symbols.{symbol}.{name}", f"under {name} = {old[name]!r}"
            if old[name] != new[name] and symbol in with_fills and name in _FIXED_BY_FILLS:
                raise _refusal(key, f"{symbol} has today's fills {under}. {_AFTER_THE_ROLL}")
            if old[name] != new[name] and symbol in with_orders:
                raise _refusal(key, f"{symbol} has open orders {under}. {_AFTER_THE_CANCELS}")


def _contract(instrument: Instrument) -> dict[str, object]:
    """With the venue's defaults filled in, for spelling out a default changes nothing."""
    listing = instrument.listing
    return {
        "ticks": listing.ticks or instrument.rules.ticks,
        "listing": listing.listing,
        "multiplier": instrument.multiplier,
        "series": listing.series,
    }
