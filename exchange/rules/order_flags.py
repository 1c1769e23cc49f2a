"""An order's handling, worked out once and shared, so that a plain order pays for none of it."""

from typing import Final

from exchange.model.enums import Peg, Prevent, Route, Slide
from exchange.model.order_terms import PLAIN, Handling

_MOST_CACHED: Final = 4096


class Style:
    def __init__(self, how: Handling) -> None:
        self.how = how
        self.route = how.route
        self.slide = how.slide
        self.pegged = how.peg is not Peg.NONE
        self.hidden = how.hidden or self.pegged
        self.directed = how.route is Route.DIRECTED_ISO
        self.iso = how.iso or self.directed
        self.post_only = how.post_only
        self.min_size = how.min_size
        self.prevents = how.prevent is not Prevent.NONE
        self.customer = how.capacity == "C"
        self.bulk = how.bulk
        self.expire_at = how.expire_at
        self.cancel_back = how.slide is Slide.CANCEL_BACK
        self.multiple = how.slide is Slide.MULTIPLE or how.slide is Slide.ADJUST_MULTIPLE
        self.follows = self.pegged or self.multiple  # it may be re-priced any number of times
        self.adjusts = how.slide is Slide.ADJUST or how.slide is Slide.ADJUST_MULTIPLE
        # EDGX 11.11: nor is FOK routed, but that is a time in force.
        self.routable = not (
            how.route is Route.BOOK_ONLY or how.post_only or self.iso or self.pegged or how.min_size
        )
        bare = Handling(capacity=how.capacity, route=how.route, account=how.account, echo=how.echo)
        self.plain = how == bare and (how.route is Route.ROUT or how.route is Route.BOOK_ONLY)


class Styles:
    """Decoders share `Handling` objects, so most look-ups are one comparison."""

    def __init__(self) -> None:
        self._latest = Style(PLAIN)
        self._known: dict[Handling, Style] = {}

    def of(self, how: Handling) -> Style:
        if how is self._latest.how:
            return self._latest
        style = self._known.get(how)
        if style is None:
            if len(self._known) == _MOST_CACHED:
                self._known.clear()
            style = self._known[how] = Style(how)
        style.how = how
        self._latest = style
        return style
