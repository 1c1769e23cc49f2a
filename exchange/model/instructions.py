"""An order's instructions, beyond its side, size, prices and time in force.

Like every msgspec struct here, these are stored by position or by name in the journal: add
fields at the end, with a default. Modules that define structs are not compiled.
"""

from typing import Final

from msgspec import Struct

from exchange.model.enums import MatchPrevention, PegType, RoutingStrategy, SlideMode


class OrderInstructions(Struct, frozen=True, omit_defaults=True, gc=False):
    """The instructions that no replace can change. Plain orders share one instance."""

    capacity: str = ""  # Cboe's letter; on options C is a Priority Customer, M a market maker
    route: RoutingStrategy = RoutingStrategy.ROUT
    venue: str = ""  # where Post to Away and a Directed ISO go
    iso: bool = False
    hidden: bool = False
    post_only: bool = False
    slide: SlideMode = SlideMode.ONCE
    peg: PegType = PegType.NONE
    peg_offset: int = 0
    min_size: int = 0
    display_range: int = 0  # shares either side of the Max Floor
    prevent: MatchPrevention = MatchPrevention.NONE
    prevent_level: str = "F"  # F firm, M MPID (here the firm too), X sponsor and participants
    prevent_group: str = ""
    prevent_key: str = ""  # set by the gate: orders with equal keys count as the same party
    expire_at: int = 0  # GTD and PTD
    bulk: bool = False  # a bid or offer of a bulk message
    account: str = ""
    echo: str = ""  # a protocol's pass-through fields, which nothing else interprets
    risk_group: int = 0  # Cboe's RiskGroupID, by which a purge can pick orders; 0 for none
    visible_peg: bool = False  # a primary peg that is displayed; any other peg is hidden


PLAIN_INSTRUCTIONS: Final = OrderInstructions()
