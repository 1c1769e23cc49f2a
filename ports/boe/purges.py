"""Purge Orders. An unsupported filter is rejected, so that no purge cancels more than was asked."""

from typing import Final

from exchange.model.reasons import Reason
from ports.boe.codec import Fields
from ports.boe.layouts import UNIT
from ports.order_entry.cboe_codes import TranslationError, symbol_of
from ports.order_entry.session_requests import PurgeRequest

# The acknowledgment style, from MassCancelInst. `PurgeRequest.echo` holds the letter.
EACH_ORDER: Final = "M"
ONCE: Final = "S"
BOTH: Final = "B"

# The values allowed for each character of MassCancelInst, with the default first. The last two
# characters are for options only. There are no complex orders and no order outlives the day, but a
# purge cannot exempt GTD orders.
_CHOICES: Final = ("AF", "MSB", "NL", "BS", "C")
_LEGACY: Final = {"1": "AM", "2": "FM", "3": "AS", "4": "FS"}


def read_purge(fields: Fields, firm: str, in_seq_num: int, options: bool) -> PurgeRequest:
    scope, answer, lock = _instruction(fields, options)[:3]
    symbol = symbol_of(fields.get("Symbol", ""), fields.get("SymbolSfx", ""))
    purge_id: str = fields.get("MassCancelID", "")
    unit, mpid = fields.get("MatchingUnit", 0), firm[:4]
    checks = {
        "RiskGroupID": fields["RiskGroups"],
        "RiskRoot": fields.get("RiskRoot"),
        f"MatchingUnit {unit}": unit not in (0, UNIT),
        "MatchingUnit with Symbol": unit and symbol,
        "MassCancelInst F needs ClearingFirm": scope == "F" and "ClearingFirm" not in fields,
        f"ClearingFirm is not {mpid}": scope == "F"
        and fields.get("ClearingFirm") not in ("", mpid),
        f"MassCancelInst {answer} needs MassCancelID": answer != EACH_ORDER and not purge_id,
        "MassCancelInst L needs F": lock == "L" and scope != "F",
        "a lockout of one Symbol": lock == "L" and symbol,
    }
    for detail, failed in checks.items():
        if failed:
            raise TranslationError(detail)
    if fields.get("SymbolSfx") and not fields.get("Symbol"):
        raise TranslationError("SymbolSfx without Symbol", Reason.UNKNOWN_SYMBOL)
    return PurgeRequest(purge_id, symbol, lock == "L", in_seq_num, answer)


def _instruction(fields: Fields, options: bool) -> list[str]:
    stated: str = fields.get("MassCancelInst", "")
    if options and not stated and fields["MassCancel"] in _LEGACY:
        locks = fields.get("MassCancelLockout") == "1"
        stated = _LEGACY[fields["MassCancel"]] + ("L" if locks else "N")
    if not stated:
        raise TranslationError("MassCancelInst is required")
    letters = [choices[0] for choices in _CHOICES]
    for at, letter in enumerate(stated):
        if at >= (5 if options else 3) or letter not in _CHOICES[at]:
            raise TranslationError(f"MassCancelInst {stated}")
        letters[at] = letter
    return letters
