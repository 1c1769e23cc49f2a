"""Translates a validated order, cancel, replace or status message into a request."""

from typing import Final

from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.enums import PegType, RequestType
from exchange.model.events import Reject
from exchange.model.order_terms import OrderTerms
from exchange.model.prices import BAD_PRICE, DOLLAR, MAX_PRICE, MAX_SIZE, NO_PRICE
from exchange.model.reasons import Reason
from exchange.model.symbols import canonical
from ports.fix import tags
from ports.fix.dictionary import NOT_OFFERED
from ports.fix.message import Message, Section
from ports.fix.values import read_decimal
from ports.order_entry import cboe_codes
from ports.order_entry.cboe_codes import TranslationError, WireInstructions
from ports.order_entry.session_requests import Request, StatusRequest
from risk.replace_request import ReplaceRequest

BAD_SIZE: Final = -1
MAX_ACCOUNT_LENGTH: Final = 64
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
)
_CUSTOMER_OR_FIRM: Final = {"0": "C", "1": "F"}


def translate(message: Message, port: str, options: bool) -> list[Request]:
    action = ACTIONS[message.msg_type]
    client_id, original_id = message.get(tags.CL_ORD_ID), message.get(tags.ORIG_CL_ORD_ID)
    symbol = canonical(message.get(tags.SYMBOL))
    try:
        symbol = symbol_in(message)
        check_offered(message)
        if action is RequestType.NEW:
            return [NewOrder(_terms(message, port, symbol, options), message.seq_num)]
        if action is RequestType.REPLACE:
            return [_replace_request(message, port, symbol, options)]
        return [CancelOrder(port, client_id, original_id, symbol, message.seq_num)]
    except TranslationError as error:
        cancels = action is RequestType.REPLACE and message.flag(tags.CANCEL_ORIG_ON_REJECT)
        reject = Reject(
            action,
            port,
            client_id,
            symbol,
            error.reason,
            error.detail,
            original_id=original_id,
            in_seq_num=message.seq_num,
            echo=message.get(tags.SIDE),
            cancel_on_reject=cancels,
        )
        return [reject]


def status_request(message: Message) -> StatusRequest:
    """Put Side and Symbol in `echo`, because even the report of an unknown order needs them."""
    echo = message.get(tags.SIDE) + message.get(tags.SYMBOL)
    return StatusRequest(message.get(tags.CL_ORD_ID), message.seq_num, echo)


def _terms(message: Message, port: str, symbol: str, options: bool) -> OrderTerms:
    side = cboe_codes.side_of(message.get(tags.SIDE), message.get(tags.LOCATE_REQD))
    tif = cboe_codes.tif_of(message.get(tags.TIME_IN_FORCE), options)
    instructions = cboe_codes.from_wire(instructions_in(message, options), options)
    price = price_in(message, tags.PRICE) or NO_PRICE
    stop = price_in(message, tags.STOP_PX) or NO_PRICE
    cboe_codes.check_order_type(message.get(tags.ORD_TYPE), price, stop, instructions.peg)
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
    if (
        order_type != cboe_codes.PEGGED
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
        side=cboe_codes.side_of(message.get(tags.SIDE), message.get(tags.LOCATE_REQD)),
        stop=_price_or_zero_in(message, tags.STOP_PX),
        max_floor=size_in(message, tags.MAX_FLOOR),
        symbol=symbol,
        tif=cboe_codes.tif_of(tif, options) if tif else None,
        instructions=instructions if restated else None,
        restated=restated,
        cancel_on_reject=message.flag(tags.CANCEL_ORIG_ON_REJECT),
        order_type=cboe_codes.ORDER_TYPES.get(order_type),
    )


def check_offered(section: Section) -> None:
    for tag in sorted(section.fields.keys() & NOT_OFFERED.keys()):
        name, harmless = NOT_OFFERED[tag]
        if section.fields[tag] not in harmless:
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
    )


def symbol_in(section: Section, default_root: str = "") -> str:
    root = section.get(tags.SYMBOL) or default_root
    if SERIES_TAGS.isdisjoint(section.fields):
        return cboe_codes.symbol_of(root, section.get(tags.SYMBOL_SFX))
    maturity = section.get(tags.MATURITY_MONTH_YEAR)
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
    is_zero = tag in section.fields and _decimal(section.fields[tag]) == 0
    return NO_PRICE if is_zero else price_in(section, tag)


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
