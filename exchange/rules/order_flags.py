"""Flags derived from an order's instructions. Orders with equal instructions share one set."""

from typing import Final

from exchange.model.enums import MatchPrevention, PegType, RoutingStrategy, SlideMode
from exchange.model.order_terms import PLAIN_INSTRUCTIONS, OrderInstructions

_MAX_CACHED: Final = 4096


class OrderFlags:
    def __init__(self, instructions: OrderInstructions) -> None:
        self.instructions = instructions
        self.route = instructions.route
        self.slide = instructions.slide
        self.pegged = instructions.peg is not PegType.NONE
        self.visible_peg = instructions.visible_peg
        self.hidden = instructions.hidden or (self.pegged and not self.visible_peg)
        self.directed_iso = instructions.route is RoutingStrategy.DIRECTED_ISO
        self.iso = instructions.iso or self.directed_iso
        self.post_only = instructions.post_only
        self.min_size = instructions.min_size
        self.prevents_match = instructions.prevent is not MatchPrevention.NONE
        self.priority_customer = instructions.capacity == "C"
        self.bulk = instructions.bulk
        self.expire_at = instructions.expire_at
        self.cancel_back = instructions.slide is SlideMode.CANCEL_BACK
        self.multiple_sliding = (
            instructions.slide is SlideMode.MULTIPLE
            or instructions.slide is SlideMode.ADJUST_MULTIPLE
        )
        # The order may be re-priced any number of times.
        self.follows_nbbo = self.pegged or self.multiple_sliding
        self.price_adjust = (
            instructions.slide is SlideMode.ADJUST
            or instructions.slide is SlideMode.ADJUST_MULTIPLE
        )
        # EDGX 11.11. A FOK order is not routed either, but `routing.route` checks that, because the
        # time in force is not an instruction.
        self.routable = not (
            instructions.route is RoutingStrategy.BOOK_ONLY
            or instructions.post_only
            or self.iso
            or self.pegged
            or instructions.min_size
        )
        # A plain order has no instruction that affects matching, and takes the book's fast path.
        bare = OrderInstructions(
            capacity=instructions.capacity,
            route=instructions.route,
            account=instructions.account,
            echo=instructions.echo,
            risk_group=instructions.risk_group,
        )
        self.plain = instructions == bare and (
            instructions.route is RoutingStrategy.ROUT
            or instructions.route is RoutingStrategy.BOOK_ONLY
        )


class OrderFlagsCache:
    """Decoders share `OrderInstructions` objects, so most look-ups are one comparison."""

    def __init__(self) -> None:
        self._latest = OrderFlags(PLAIN_INSTRUCTIONS)
        self._known: dict[OrderInstructions, OrderFlags] = {}

    def flags_for(self, instructions: OrderInstructions) -> OrderFlags:
        if instructions is self._latest.instructions:
            return self._latest
        flags = self._known.get(instructions)
        if flags is None:
            if len(self._known) == _MAX_CACHED:
                self._known.clear()
            flags = self._known[instructions] = OrderFlags(instructions)
        flags.instructions = instructions
        self._latest = flags
        return flags
