"""Translates New Order, Cancel Order and Modify Order into requests to the gate.

A member's orders mostly differ only in ClOrdID, side, size, price and symbol. The other bytes of a
New Order are translated once into an `OrderTemplate`, which is cached under those bytes.
"""

import re
import struct
from typing import Final

from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.enums import RequestType
from exchange.model.events import Reject
from exchange.model.order_terms import OrderTerms
from exchange.model.prices import BAD_PRICE, MAX_PRICE, NO_PRICE
from exchange.model.reasons import Reason
from ports.boe import pass_through
from ports.boe.bitfields import NEW_ORDER_BITS
from ports.boe.codec import (
    Fields,
    bits_of,
    cache_put,
    decode,
    decode_fixed,
    optional_fields,
    text_of,
)
from ports.boe.layouts import CANCEL_ORDER, MODIFY_ORDER, NEW_ORDER, Layout
from ports.order_entry import cboe_codes, purges
from ports.order_entry.cboe_codes import TranslationError, WireInstructions
from ports.order_entry.session_requests import Request
from risk.replace_request import ReplaceRequest

MAX_ORDER_QTY: Final = 999_999
TOO_LARGE: Final = "OrderQty is above 999,999"

# ASCII 33 to 126, but for the double quote, comma, semicolon, at sign and pipe.
ID: Final = re.compile(r"[!#-+\--:<-?A-{}~]+")

ECHOED: Final = """
    ClearingFirm ClearingAccount EchoText OpenClose CMTANumber RoutingFirmID ClearingOptionalData
    FrequentTraderID LocateBroker OrderOrigin ORS MaturityDate StrikePrice PutOrCall
""".split()  # noqa: SIM905

# Unsupported fields that would change an order's handling, each with the values that are accepted
# because they request nothing.
NOT_OFFERED: Final[dict[str, tuple[str, ...]]] = {
    "AttributedQuote": ("N",),
    "AuctionId": (),
    "ClientIDAttr": (),
    "CmcSessions": (),
    "Compression": ("N",),
    "CrossTradeFlag": ("0",),
    "DiscretionAmount": (),
    "ExtExecInst": ("N",),
    "FloorDestination": (),
    "FloorRoutingInst": ("E",),
    "MaxRemovePct": (),
    "PriceType": ("2",),
    "RouteDeliveryMethod": ("RTI",),
    "SessionEligibility": ("R",),
    "StepUpAmount": (),
    "TargetPartyID": (),
}
_MASS_CANCEL: Final = ("MassCancel", "MassCancelInst", "MassCancelLockout", "RiskRoot")

_symbols: Final[dict[bytes, str]] = {}


class OrderTemplate:
    """The translated fields of a New Order, other than ClOrdID, side, size, price and symbol."""

    def __init__(self, fields: Fields, options: bool) -> None:
        for name, harmless in NOT_OFFERED.items():
            if fields.get(name) and fields[name] not in harmless:
                raise TranslationError(f"{name} {fields[name]}")
        if not fields.get("Capacity"):
            raise TranslationError("Capacity is required")
        self.risk_reset: str = fields.get("RiskReset", "")
        purges.check_reset(self.risk_reset)
        stated = _instructions(fields)
        self.instructions = cboe_codes.from_wire(stated, options)
        self.tif = cboe_codes.tif_of(fields.get("TimeInForce", ""), options)
        self.stop = checked_price(fields.get("StopPx", 0))
        self.max_floor: int = fields.get("MaxFloor", 0)
        self.locate: str = fields.get("LocateReqd", "")
        self.suffix: str = fields.get("SymbolSfx", "")
        self.maturity: int = fields.get("MaturityDate", 0)
        self.strike: int = fields.get("StrikePrice", 0)
        self.put_or_call: str = fields.get("PutOrCall", "")
        price = fields.get("Price", NO_PRICE)
        cboe_codes.check_order_type(
            fields.get("OrdType", ""), price, self.stop, self.instructions.peg
        )
        cboe_codes.check_expiry(self.tif, stated.expire_time)

    def symbol(self, raw: bytes) -> str:
        root = _symbols.get(raw)
        if root is None:
            root = cboe_codes.symbol_of(text_of(raw))
            cache_put(_symbols, raw, root)
        if not root:
            raise TranslationError("Symbol is required", Reason.UNKNOWN_SYMBOL)
        if self.maturity or self.strike or self.put_or_call:
            return cboe_codes.series_of(root, str(self.maturity), self.strike, self.put_or_call)
        return cboe_codes.symbol_of(root, self.suffix) if self.suffix else root


class NewOrderSplitter:
    """Splits a New Order with given bitfields in one `unpack` call.

    The values are ClOrdID, Side, OrderQty, the optional fields before Price, Price, the fields
    between Price and Symbol, Symbol, and the fields after Symbol.
    """

    def __init__(self, bits: bytes) -> None:
        spans = [0, 0, 0]
        price = symbol = "0s"
        for field in optional_fields(NEW_ORDER_BITS, bits).fields:
            at = NEW_ORDER_BITS.positions[field.name]
            if field.name == "Price":
                price = field.code()
            elif field.name == "Symbol":
                symbol = field.code()
            else:
                cuts = [NEW_ORDER_BITS.positions[name] for name in ("Price", "Symbol")]
                spans[len([cut for cut in cuts if cut < at])] += field.size
        fixed = "".join([field.code() for field in NEW_ORDER.fixed])
        optional = f"{spans[0]}s{price}{spans[1]}s{symbol}{spans[2]}s"
        packer = struct.Struct(f"<10x{fixed}{1 + len(bits)}x{optional}")
        self.unpack = packer.unpack
        self.size: int = packer.size
        self.priced = price != "0s"


_splitters: Final[dict[tuple[bytes, bool], NewOrderSplitter]] = {}
_templates: Final[dict[tuple[NewOrderSplitter, bytes, bytes, bytes, bool], OrderTemplate]] = {}


class OrderReader:
    """Translates one port's order messages.

    A message of the wrong length raises BoeError. Any other invalid message becomes a `Reject`.
    """

    def __init__(self, port: str, options: bool) -> None:
        self.port = port
        self.options = options

    def new(self, message: bytes, in_seq_num: int, into: list[Request]) -> None:
        try:
            splitter = self._splitter(message)
            if len(message) != splitter.size:
                decode(message, exact=True)
            values = splitter.unpack(message)
            price: int = values[4] if splitter.priced else NO_PRICE
            key = (splitter, values[3], values[5], values[7], price == NO_PRICE)
            template = _templates.get(key)
            if template is None:
                template = OrderTemplate(decode(message), self.options)
                cache_put(_templates, key, template)
            terms = OrderTerms(
                self.port,
                checked_id(text_of(values[0]), "ClOrdID"),
                template.symbol(values[6]),
                cboe_codes.side_of(text_of(values[1]), template.locate),
                checked_size(values[2]),
                checked_price(price),
                template.tif,
                template.instructions,
                template.stop,
                template.max_floor,
            )
        except TranslationError as error:
            into.append(self.reject(RequestType.NEW, NEW_ORDER, message, in_seq_num, error))
            return
        if template.risk_reset:
            group = terms.instructions.risk_group
            into.append(purges.risk_reset(template.risk_reset, terms.symbol, group))
        into.append(NewOrder(terms, in_seq_num))

    def cancel(self, message: bytes, in_seq_num: int) -> Request:
        """Translate a Cancel Order, which has no ClOrdID of its own in BOE.

        The request takes the order's ClOrdID, because a cancel with no id would count as
        unsolicited.
        """
        try:
            if len(message) == 31 and message[30] == 0:  # no optional fields
                original_id = text_of(message[10:30])
                return CancelOrder(self.port, original_id, original_id, "", in_seq_num)
            fields = read_fields(CANCEL_ORDER, message, self.options)
            for name in _MASS_CANCEL:
                if fields.get(name):
                    raise TranslationError(f"{name} on Cancel Order; use Purge Orders")
            return CancelOrder(
                self.port, fields["OrigClOrdID"], fields["OrigClOrdID"], "", in_seq_num
            )
        except TranslationError as error:
            return self.reject(RequestType.CANCEL, CANCEL_ORDER, message, in_seq_num, error)

    def modify(self, message: bytes, in_seq_num: int) -> Request:
        try:
            fields = read_fields(MODIFY_ORDER, message, self.options)
            if "OrderQty" not in fields:
                raise TranslationError("OrderQty is required", Reason.INVALID_SIZE)
            side, order_type = fields.get("Side"), fields.get("OrdType", "")
            stated = WireInstructions(exec_inst=fields.get("ExecInst", ""))
            instructions, restated = cboe_codes.restated_instructions(stated, self.options)
            return ReplaceRequest(
                self.port,
                checked_id(fields["ClOrdID"], "ClOrdID"),
                fields["OrigClOrdID"],
                in_seq_num,
                size=checked_size(fields["OrderQty"]),
                price=_new_price(order_type, fields.get("Price")),
                side=cboe_codes.side_of(side) if side else None,
                stop=checked_price(fields["StopPx"]) if "StopPx" in fields else None,
                max_floor=fields.get("MaxFloor"),
                instructions=instructions if restated else None,
                restated=restated,
                cancel_on_reject=_yes(fields, "CancelOrigOnReject"),
                order_type=cboe_codes.ORDER_TYPES.get(order_type),
            )
        except TranslationError as error:
            return self.reject(RequestType.REPLACE, MODIFY_ORDER, message, in_seq_num, error)

    def reject(
        self,
        action: RequestType,
        layout: Layout,
        message: bytes,
        in_seq_num: int,
        error: TranslationError,
    ) -> Reject:
        try:
            fields = read_fields(layout, message, self.options)
        except TranslationError:
            fields = decode_fixed(layout, message)
        return Reject(
            action,
            self.port,
            fields.get("OrigClOrdID" if action is RequestType.CANCEL else "ClOrdID", ""),
            cboe_codes.symbol_of(fields.get("Symbol", ""), fields.get("SymbolSfx", "")),
            error.reason,
            error.detail,
            original_id=fields.get("OrigClOrdID", ""),
            in_seq_num=in_seq_num,
            echo=pass_through.pack(fields, list(fields)),
        )

    def _splitter(self, message: bytes) -> NewOrderSplitter:
        key = (bits_of(NEW_ORDER, message), self.options)
        splitter = _splitters.get(key)
        if splitter is None:
            read_fields(NEW_ORDER, message, self.options)
            splitter = NewOrderSplitter(key[0])
            cache_put(_splitters, key, splitter)
        return splitter


def read_fields(layout: Layout, message: bytes, options: bool) -> Fields:
    """Decode a message. A bit that the market forbids is rejected before the length is checked."""
    table = layout.bits
    if table is not None:
        allowed = table.options if options else table.equities
        forbidden = table.forbidden(bits_of(layout, message), allowed)
        if forbidden:
            raise TranslationError(forbidden)
    return decode(message, exact=True)


def checked_id(text: str, name: str) -> str:
    if (text.isalnum() and text.isascii()) or ID.fullmatch(text):
        return text
    raise TranslationError(name, Reason.INVALID_ID)


def checked_size(size: int) -> int:
    if size > MAX_ORDER_QTY:
        raise TranslationError(TOO_LARGE, Reason.INVALID_SIZE)
    return size


def checked_price(price: int) -> int:
    return price if 0 <= price <= MAX_PRICE else BAD_PRICE


def _new_price(order_type: str, stated: int | None) -> int | None:
    price = cboe_codes.replace_price(order_type, stated)
    if not price and order_type not in (cboe_codes.MARKET, cboe_codes.STOP, cboe_codes.PEGGED):
        raise TranslationError("Price is required, or OrdType 1, 3 or P", Reason.INVALID_PRICE)
    return None if price is None else checked_price(price)


def _yes(fields: Fields, name: str) -> bool:
    letter: str = fields.get(name, "")
    if letter not in ("", "N", "Y"):
        raise TranslationError(f"{name} {letter}")
    return letter == "Y"


def _instructions(fields: Fields) -> WireInstructions:
    offset: int = fields.get("PegDifference", 0)
    if abs(offset) > MAX_PRICE:
        raise TranslationError("PegDifference", Reason.INVALID_PRICE)
    if fields.get("ExpireTime", 0) >> 63:
        raise TranslationError("ExpireTime is out of range")
    return WireInstructions(
        capacity=fields["Capacity"],
        exec_inst=fields.get("ExecInst", ""),
        routing_inst=fields.get("RoutingInst", ""),
        rout_strategy=fields.get("RoutStrategy", ""),
        ex_destination=fields.get("ExDestination", ""),
        display_indicator=fields.get("DisplayIndicator", ""),
        prevent_match=fields.get("PreventMatch", ""),
        peg_difference=offset,
        min_qty=fields.get("MinQty", 0),
        display_range=fields.get("DisplayRange", 0),
        expire_time=fields.get("ExpireTime", 0),
        account=fields.get("Account", ""),
        echo=pass_through.pack(fields, ECHOED),
        risk_group=fields.get("RiskGroupID", 0),
    )
