"""Checks a replace: which terms may change, and what each change does to time priority."""

from msgspec.structs import replace

from bench.audit.market import Market, rests
from bench.audit.report import Rule
from bench.audit.tables import KEEPS, LOSES, REFUSED
from exchange.model.enums import Side, TimeInForce
from exchange.model.events import OrderEvent
from exchange.model.order_terms import OrderTerms


def check(market: Market, before: OrderEvent, after: OrderEvent) -> None:
    blame, old, new = market.report.blame, before.terms, after.terms
    effects = _priority_effects(market, old, new)
    refused = [change for change, effect in effects.items() if effect == REFUSED]
    losing = [change for change, effect in effects.items() if effect == LOSES]
    kept = after.priority == before.priority
    if refused:
        blame(Rule.REPLACE, after, f"was replaced with a change of {refused[0]}")
    elif not before.priority:
        pass  # an order that is back from an away venue had no priority to keep
    elif kept and (losing or not effects):
        blame(Rule.REPLACE, after, f"kept priority on a change of {(losing or ['nothing'])[0]}")
    elif not kept and effects and not losing:
        blame(Rule.REPLACE, after, f"lost priority on a change of {' and '.join(effects)}")
    elif kept and after.displayed_size != min(before.displayed_size, after.leaves):
        blame(Rule.RESERVE, after, "did not take its decrease off the reserve first")

    marked_short = new.side is Side.SHORT and old.side is not Side.SHORT
    if marked_short and kept and after.priority and market.restricted(after, after.price):
        market.low_sells.add(after.order_id)
    if marked_short and market.venue.cancels_low_short and rests(after):
        nbb = market.nbbo()[0]
        lowest = nbb + 1 if market.format_1_rules else market.grid.above(nbb)
        if market.state.breaker_days and nbb and after.price < lowest:
            market.cancels_due.add(after.order_id)


def _priority_effects(market: Market, old: OrderTerms, new: OrderTerms) -> dict[str, str]:
    effects, stop_price = {}, KEEPS if market.format_1_rules else market.venue.stop_price
    if new.size != old.size:
        effects["size"] = KEEPS if new.size < old.size else LOSES
    if new.price != old.price:
        # Allowed: a peg with no limit price is not a market order, so it may be given a limit.
        effects["price"] = LOSES if old.price or old.instructions.peg else REFUSED
    if new.stop != old.stop:
        effects["stop price"] = stop_price if old.stop and new.stop else REFUSED
    if new.max_floor != old.max_floor:
        effects["Max Floor"] = KEEPS if old.max_floor and new.max_floor else REFUSED
    if new.side is not old.side:
        effects["marking"] = _marking(market, {old.side, new.side})
    # A bulk entry's pass-through fields are those of its latest message.
    instructions = (
        replace(new.instructions, echo=old.instructions.echo)
        if new.instructions.bulk
        else new.instructions
    )
    if (new.port, new.tif, instructions) != (old.port, old.tif, old.instructions):
        effects["time in force or instructions"] = REFUSED
    if old.tif in (TimeInForce.IOC, TimeInForce.FOK) and not (old.stop and market.format_1_rules):
        effects["an IOC or FOK order"] = REFUSED
    return effects


def _marking(market: Market, sides: set[Side]) -> str:
    if Side.BUY in sides:
        return REFUSED
    breaker_off, long_exempt, short = market.venue.marking
    if not market.state.breaker_days:
        return breaker_off
    return short if Side.SHORT in sides else long_exempt
