"""Translates a validated order, cancel, replace or status message into a request."""

import re
from typing import Final

from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.enums import PegType, RequestType
from exchange.model.events import Reject
from exchange.model.order_terms import OrderTerms
from exchange.model.prices import BAD_PRICE, DOLLAR, MAX_PRICE, MAX_SIZE, NO_PRICE
from exchange.model.reasons import Reason
from exchange.model.symbols import canonical
from ports.fix import bounds, routing, tags
from ports.fix.dictionary import NOT_OFFERED
from ports.fix.message import Message, Section
from ports.fix.values import read_decimal
from ports.order_entry import cboe_codes, purges
from ports.order_entry.cboe_codes import TranslationError, WireInstructions
from ports.order_entry.session_requests import Request, StatusRequest
from risk.replace_request import ReplaceRequest

BAD_SIZE: Final = -1
MAX_ACCOUNT_LENGTH: Final = 64
MAX_RISK_GROUP: Final = 65_535  # as over BOE, where the field has two bytes
SERIES_TAGS: Final = frozenset(
    (tags.MATURITY_MONTH_YEAR, tags.MATURITY_DAY, tags.PUT_OR_CALL, tags.STRIKE_PRICE)
)
ACTIONS: Final = {
    tags.NEW_ORDER: RequestType.NEW,
    tags.CANCEL_REQUEST: RequestType.CANCEL,
    tags.REPLACE_REQUEST: RequestType.REPLACE,
}
_ZERO_IS_A_VALUE: Final = (
    (tags.PEG_DIFFERENCE, "peg_offset"),
    (tags.MIN_QTY, "min_size"),
    (tags.DISPLAY_RANGE, "display_range"),
    (tags.RISK_GROUP_ID, "risk_group"),
)
_CUSTOMER_OR_FIRM: Final = {"0": "C", "1": "F"}
_ZERO: Final = re.compile(r"-?(0+\.?0*|\.0+)")
_ORDER_ID: Final = re.compile(r"[0-9A-Za-z]{1,12}")  # base 36, and within 63 bits
# FIX 4.2 requires these fields on an order's reports, even a reject, if the order stated them.
_RETURNED_ON_REJECT: Final = (
    tags.ORD_TYPE,
    tags.ORDER_QTY,
    tags.PRICE,
    tags.STOP_PX,
    tags.PEG_DIFFERENCE,
    tags.ACCOUNT,
)


def translate(message: Message, port: str, options: bool) -> list[Request]:
    """Return the message's request, after any risk reset that it has. Raises TranslationError."""
    symbol = symbol_in(message)
    check_offered(message)
    if message.msg_type == tags.CANCEL_REQUEST:
        return [_cancel(message, port, symbol)]
    letters = message.get(tags.RISK_RESET)
    if message.msg_type == tags.REPLACE_REQUEST:
        if letters:
            raise TranslationError(f"RiskReset {letters} on a replace")
        return [_replace_request(message, port, symbol, options)]
    order = NewOrder(_terms(message, port, symbol, options), message.seq_num)
    purges.check_reset(letters)
    # A reset that was carried out once must not lift a lockout that has been set since.
    if not letters or message.flag(tags.POSS_RESEND):
        return [order]
    return [purges.risk_reset(letters, symbol, order.terms.instructions.risk_group), order]


def reject_for(message: Message, port: str, error: TranslationError) -> Reject:
    """Return the refusal of an order, cancel, replace or purge.

    Its `echo` is the Side, or a space, and then the other fields that the answer must return.
    """
    action = ACTIONS[message.msg_type]
    try:
        symbol = symbol_in(message)
    except TranslationError:
        symbol = canonical(message.get(tags.SYMBOL))
    returned = _RETURNED_ON_REJECT if action is RequestType.NEW else (tags.MASS_CANCEL_ID,)
    fields = [
        (tag, message.get(tag))
        for tag in returned
        if 0 < len(message.get(tag)) <= bounds.MAX_VALUE_LENGTH
    ]
    names_order = action is RequestType.CANCEL and not message.get(tags.ORIG_CL_ORD_ID)
    cancels = action is RequestType.REPLACE and message.flag(tags.CANCEL_ORIG_ON_REJECT)
    return Reject(
        action,
        port,
        message.get(tags.CL_ORD_ID) or message.get(tags.MASS_CANCEL_ID),
        symbol,
        error.reason,
        error.detail,
        original_id=message.get(tags.ORIG_CL_ORD_ID),
        in_seq_num=message.seq_num,
        order_id=order_id_of(message.get(tags.ORDER_ID)) if names_order else 0,
        echo=(message.get(tags.SIDE) or " ") + routing.pack(fields),
        cancel_on_reject=cancels and error.reason is not Reason.STALE,
    )


def order_id_of(text: str) -> int:
    """Return an OrderID as a number, or 0, which is no order's, if it is not one of ours."""
    return int(text, 36) if _ORDER_ID.fullmatch(text) else 0


def _cancel(message: Message, port: str, symbol: str) -> CancelOrder:
    # The gate checks the id of a new order or a replace, but lets every cancel pass.
    if text := bounds.too_long(message, tags.CL_ORD_ID):
        raise TranslationError(text, Reason.INVALID_ID)
    if tags.MASS_CANCEL_ID in message.fields:
        raise TranslationError("MassCancelID without MassCancelInst")
    original_id = message.get(tags.ORIG_CL_ORD_ID)
    order_id = 0 if original_id else order_id_of(message.get(tags.ORDER_ID))
    return CancelOrder(
        port, message.get(tags.CL_ORD_ID), original_id, symbol, message.seq_num, 0, order_id
    )


def status_request(message: Message) -> StatusRequest:
    """Put Side and Symbol in `echo`, because even the report of an unknown order needs them."""
    echo = message.get(tags.SIDE) + message.get(tags.SYMBOL)
    return StatusRequest(message.get(tags.CL_ORD_ID), message.seq_num, echo)


def _terms(message: Message, port: str, symbol: str, options: bool) -> OrderTerms:
    side = cboe_codes.side_of(message.get(tags.SIDE), message.get(tags.LOCATE_REQD))
    tif = cboe_codes.tif_of(message.get(tags.TIME_IN_FORCE), options)
    instructions = cboe_codes.from_wire(instructions_in(message, options), options)
    order_type = message.get(tags.ORD_TYPE)
    # A zero is a bad price where the OrdType needs a price, and elsewhere it asks for nothing.
    needs_price = order_type in (cboe_codes.LIMIT, cboe_codes.STOP_LIMIT)
    needs_stop = order_type in (cboe_codes.STOP, cboe_codes.STOP_LIMIT)
    price = (price_in if needs_price else _price_or_zero_in)(message, tags.PRICE) or NO_PRICE
    stop = (price_in if needs_stop else _price_or_zero_in)(message, tags.STOP_PX) or NO_PRICE
    cboe_codes.check_order_type(order_type, price, stop, instructions.peg)
    cboe_codes.check_expiry(tif, instructions.expire_at)
    size = size_in(message, tags.ORDER_QTY) or 0
    max_floor = size_in(message, tags.MAX_FLOOR) or 0
    return OrderTerms(
        port,
        message.get(tags.CL_ORD_ID),
        symbol,
        side,
        size,
        price,
        tif,
        instructions,
        stop,
        max_floor,
    )


def _replace_request(message: Message, port: str, symbol: str, options: bool) -> ReplaceRequest:
    order_type, tif = message.get(tags.ORD_TYPE), message.get(tags.TIME_IN_FORCE)
    instructions, restated = cboe_codes.restated_instructions(
        instructions_in(message, options), options
    )
    # An explicit zero also restates a field, so it must match the order's own value.
    restated += tuple([name for tag, name in _ZERO_IS_A_VALUE if tag in message.fields])
    price = cboe_codes.replace_price(order_type, _price_or_zero_in(message, tags.PRICE))
    if price == NO_PRICE and not order_type:  # which would make a limit order a market order
        raise TranslationError("Price 0 needs an OrdType", Reason.INVALID_PRICE)
    side, locate = message.get(tags.SIDE), message.get(tags.LOCATE_REQD)
    if locate == "Y" and not side:  # the order may be a short sale
        raise TranslationError("LocateReqd Y needs a Side")
    if (
        order_type not in ("", cboe_codes.PEGGED)
        and instructions.peg is PegType.NONE
        and "peg" not in restated
    ):
        restated += ("peg",)  # any other OrdType says that the order is no peg
    return ReplaceRequest(
        port,
        message.get(tags.CL_ORD_ID),
        message.get(tags.ORIG_CL_ORD_ID),
        message.seq_num,
        size=size_in(message, tags.ORDER_QTY),
        price=price,
        side=cboe_codes.side_of(side, locate) if side else None,
        stop=_price_or_zero_in(message, tags.STOP_PX),
        max_floor=size_in(message, tags.MAX_FLOOR),
        symbol=symbol if symbol or tags.SYMBOL in message.fields else None,
        tif=cboe_codes.tif_of(tif, options) if tif else None,
        instructions=instructions if restated else None,
        restated=restated,
        cancel_on_reject=message.flag(tags.CANCEL_ORIG_ON_REJECT),
        order_type=cboe_codes.ORDER_TYPES.get(order_type),
    )


def check_offered(section: Section) -> None:
    for tag in sorted(section.fields.keys() & NOT_OFFERED.keys()):
        name, harmless = NOT_OFFERED[tag]
        if ("0" if _is_zero(section, tag) else section.fields[tag]) not in harmless:
            raise TranslationError(f"{name} {section.fields[tag]}")


def instructions_in(section: Section, options: bool) -> WireInstructions:
    capacity = section.get(tags.CAPACITY)
    if options and not capacity:
        capacity = _CUSTOMER_OR_FIRM.get(section.get(tags.CUSTOMER_OR_FIRM), "")
    if len(section.get(tags.ACCOUNT)) > MAX_ACCOUNT_LENGTH:
        raise TranslationError(f"Account of more than {MAX_ACCOUNT_LENGTH} characters")
    return WireInstructions(
        capacity=capacity,
        exec_inst=section.get(tags.EXEC_INST),
        routing_inst=section.get(tags.ROUTING_INST),
        rout_strategy=section.get(tags.ROUT_STRATEGY),
        ex_destination=section.get(tags.EX_DESTINATION),
        display_indicator=section.get(tags.DISPLAY_INDICATOR),
        prevent_match=section.get(tags.PREVENT_MATCH),
        peg_difference=_peg_difference(section.get(tags.PEG_DIFFERENCE)),
        min_qty=size_in(section, tags.MIN_QTY) or 0,
        display_range=size_in(section, tags.DISPLAY_RANGE) or 0,
        expire_time=max(section.time(tags.EXPIRE_TIME), 0),
        account=section.get(tags.ACCOUNT),
        echo=routing.pack(routing.reversed_fields(section)),
        risk_group=risk_group_in(section),
    )


def risk_group_in(section: Section) -> int:
    group = max(section.integer(tags.RISK_GROUP_ID), 0)
    if group > MAX_RISK_GROUP:
        raise TranslationError(f"RiskGroupID {group}: the highest is {MAX_RISK_GROUP}")
    return group


def symbol_in(section: Section, default_root: str = "") -> str:
    root = section.get(tags.SYMBOL) or default_root
    maturity = section.get(tags.MATURITY_MONTH_YEAR)
    # A StrikePrice of zero with no maturity names no series.
    if SERIES_TAGS.isdisjoint(section.fields) or (
        not maturity and _is_zero(section, tags.STRIKE_PRICE)
    ):
        return cboe_codes.symbol_of(root, section.get(tags.SYMBOL_SFX))
    if len(maturity) == len("YYYYMM"):
        maturity += section.get(tags.MATURITY_DAY)
    strike = price_in(section, tags.STRIKE_PRICE) or NO_PRICE
    return cboe_codes.series_of(root, maturity, strike, section.get(tags.PUT_OR_CALL))


def price_in(section: Section, tag: int) -> int | None:
    if tag not in section.fields:
        return None
    price = _decimal(section.fields[tag])
    return price if 0 < price <= MAX_PRICE else BAD_PRICE


def _price_or_zero_in(section: Section, tag: int) -> int | None:
    return NO_PRICE if _is_zero(section, tag) else price_in(section, tag)


def _is_zero(section: Section, tag: int) -> bool:
    return _ZERO.fullmatch(section.get(tag)) is not None


def size_in(section: Section, tag: int) -> int | None:
    if tag not in section.fields:
        return None
    size, fraction = divmod(_decimal(section.fields[tag]), DOLLAR)
    return size if 0 <= size <= MAX_SIZE and not fraction else BAD_SIZE


def _peg_difference(text: str) -> int:
    amount = _decimal(text.removeprefix("-") or "0")
    if not 0 <= amount <= MAX_PRICE:
        raise TranslationError("PegDifference", Reason.INVALID_PRICE)
    return -amount if text.startswith("-") else amount


def _decimal(text: str) -> int:
    return read_decimal(text.encode("latin-1"), 0, len(text))
