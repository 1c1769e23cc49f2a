"""Round lots by price, as Regulation NMS Rule 600(b) defines them."""

from typing import Final

from msgspec.structs import replace

from exchange.model.events import Listing
from exchange.model.prices import DOLLAR
from exchange.rules.rulebooks import Rulebook

FIXED: Final = "100"
BY_PRICE: Final = "by-price"
ROUND_LOTS: Final = (FIXED, BY_PRICE)

# The highest close of each tier, and its round lot. Above the last tier the lot is one share.
_TIERS: Final = ((250 * DOLLAR, 100), (1_000 * DOLLAR, 40), (10_000 * DOLLAR, 10))


def with_round_lot(listing: Listing, round_lots: str, rules: Rulebook) -> Listing:
    """Return the listing with its round lot set from the close that it was listed with.

    The lot does not follow each day's close; the listing markets too assign round lots for months
    at a time. Writing the lot into the listing puts it in the journal, so every reader sees the
    same lot.
    """
    if round_lots != BY_PRICE or listing.lot or rules.options:
        return listing
    lot = next((lot for highest, lot in _TIERS if listing.close <= highest), 1)
    return listing if lot == rules.lot else replace(listing, lot=lot)
