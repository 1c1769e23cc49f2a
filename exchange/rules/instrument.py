"""A symbol under a rulebook, and its latest prices."""

from sys import intern

from exchange.model.events import Listing
from exchange.model.prices import TICK_TABLES
from exchange.model.symbols import list_keys
from exchange.rules.rulebooks import Rulebook


class Instrument:
    """A listing with the rulebook's defaults filled in."""

    def __init__(self, listing: Listing, rules: Rulebook) -> None:
        self.listing = listing
        self.rules = rules
        # Decoders intern symbols too, so look-ups need not compare text.
        self.symbol = intern(listing.symbol)
        self.list_keys = list_keys(listing.symbol)
        self.options = rules.options
        self.lot = listing.lot or rules.lot
        self.multiplier = listing.multiplier or rules.multiplier
        self.ticks = TICK_TABLES[listing.ticks or rules.ticks]
        self.pro_rata = (listing.allocation or rules.allocation) == "pro-rata"
        self.has_bands = bool(listing.luld)
        self.listed_here = listing.listing == rules.code
        self.has_auctions = rules.runs_auctions and self.listed_here


class ReferencePrices:
    """The prices that a symbol's actor last published, for the gate. They can be slightly stale."""

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.nbb = 0
        self.nbo = 0
        self.last = 0
        self.close = instrument.listing.close
        self.breaker = False
        self.halted = False
        # The symbol has left the configuration, so its orders may only be reduced.
        self.delisted = False
        self.available = True  # false while its matching unit is missing from a cluster

    def contra_price(self, buy: bool) -> int:
        """The price that an order would meet: the NBBO, else the last sale, else the close."""
        return (self.nbo if buy else self.nbb) or self.last or self.close
