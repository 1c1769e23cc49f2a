"""Reads the lines that declare symbols, firms and ports, and keeps the names declared so far."""

from typing import Final

from exchange.model.errors import InputError
from exchange.model.events import Firm, Listing, PortSpec
from exchange.model.prices import TICK_TABLES
from ports.scenario import tokens

_LISTING_FIELDS: Final = (
    "close",
    "lot",
    "listing",
    "adv",
    "luld",
    "allocation",
    "ticks",
    "multiplier",
)


class Declarations:
    def __init__(self) -> None:
        self.symbols: dict[str, Listing] = {}
        self.firms: dict[str, Firm] = {}
        self.members: dict[str, None] = {}
        self.ports: dict[str, PortSpec] = {}
        self.labels: dict[str, None] = {}  # a dict keeps their order, for error messages

    def symbol(self, word: str) -> str:
        return tokens.one_of(tokens.symbol(word), "symbol", self.symbols)

    def firm(self, word: str) -> str:
        return tokens.one_of(word, "firm", self.firms)

    def port(self, word: str) -> str:
        return tokens.one_of(word, "port", self.ports)

    def label(self, word: str) -> str:
        return tokens.one_of(word, "order label", self.labels)

    def add_member(self, words: list[str]) -> None:
        (name,) = tokens.exactly(words, 1, "member ALPHA")
        self._add_firm(Firm(name))
        self.members[name] = None

    def add_participant(self, words: list[str]) -> None:
        name, *rest = tokens.exactly(words, 2, "participant FUND sponsor=ALPHA")
        sponsor = tokens.one_of(tokens.pairs(rest, ["sponsor"])["sponsor"], "member", self.members)
        self._add_firm(Firm(name, sponsor))

    def _add_firm(self, firm: Firm) -> None:
        if tokens.name(firm.name, "firm") in self.firms:
            raise InputError(f"firm {firm.name} is already declared; use another name")
        self.firms[firm.name] = firm

    def add_port(self, words: list[str]) -> None:
        name, *rest = tokens.at_least(words, 2, "port A owner=ALPHA")
        if tokens.name(name, "port") in self.ports:
            raise InputError(f"port {name} is already declared; use another name")
        fields = tokens.pairs(rest, ("owner", "cancel_on_disconnect"))
        if "owner" not in fields:
            raise InputError(f"a port needs an owner; write it as: port {name} owner=ALPHA")
        cancels = tokens.one_of(fields.get("cancel_on_disconnect", "true"), "value", _BOOLEANS)
        self.ports[name] = PortSpec(name, self.firm(fields["owner"]), "direct", _BOOLEANS[cancels])


_BOOLEANS: Final = {"true": True, "false": False, "on": True, "off": False}


def read_listing(words: list[str]) -> Listing:
    name, *rest = tokens.at_least(words, 1, "symbol ACME close=5.50")
    listing = Listing(tokens.symbol(name))
    for key, word in tokens.pairs(rest, _LISTING_FIELDS).items():
        match key:
            case "close":
                listing.close = tokens.price(word)
            case "lot":
                listing.lot = tokens.count(word, key, least=1)
            case "listing":
                listing.listing = tokens.name(word, "listing market")
            case "adv":
                listing.adv = tokens.count(word, key, most=10**12)
            case "luld":
                listing.luld = tokens.count(word, "the luld tier", most=2)
            case "allocation":
                listing.allocation = tokens.one_of(word, key, ("price-time", "pro-rata"))
            case "ticks":
                listing.ticks = tokens.one_of(word, "tick table", TICK_TABLES)
            case "multiplier":
                listing.multiplier = tokens.count(word, key, least=1, most=10_000)
    return listing
