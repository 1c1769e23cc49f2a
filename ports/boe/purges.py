"""Reads Purge Orders. `ports.order_entry.purges` has the rules that BOE shares with FIX."""

from collections.abc import Container

from exchange.model.reasons import Reason
from ports.boe.codec import Fields
from ports.boe.layouts import UNIT
from ports.order_entry import purges
from ports.order_entry.cboe_codes import TranslationError, symbol_of
from ports.order_entry.session_requests import PurgeRequest


def read_purge(
    fields: Fields, firm: str, in_seq_num: int, options: bool, listed: Container[str]
) -> PurgeRequest:
    symbol = symbol_of(fields.get("Symbol", ""), fields.get("SymbolSfx", ""))
    unit: int = fields.get("MatchingUnit", 0)
    if fields.get("RiskRoot"):
        raise TranslationError("RiskRoot")
    if unit not in (0, UNIT):
        raise TranslationError(f"MatchingUnit {unit}")
    if unit and symbol:
        raise TranslationError("MatchingUnit with Symbol")
    if fields.get("SymbolSfx") and not fields.get("Symbol"):
        raise TranslationError("SymbolSfx without Symbol", Reason.UNKNOWN_SYMBOL)
    instruction: str = fields.get("MassCancelInst", "")
    if options and not instruction:
        lockout = fields.get("MassCancelLockout", "")
        instruction = purges.legacy_instruction(fields["MassCancel"], lockout)
    stated = purges.WirePurge(
        instruction,
        fields.get("MassCancelID", ""),
        fields.get("ClearingFirm"),
        symbol,
        tuple([entry["RiskGroupID"] for entry in fields["RiskGroups"]]),
    )
    return purges.translate(stated, firm, in_seq_num, options, listed)
