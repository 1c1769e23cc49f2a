"""Cboe's purges and risk resets, as FIX and BOE both state them.

A filter that is not supported is rejected, so that no purge cancels more than was asked.
"""

from collections.abc import Container
from typing import Final, NamedTuple

from exchange.model.reasons import Reason
from ports.order_entry.cboe_codes import TranslationError
from ports.order_entry.session_requests import PurgeRequest, RiskReset

MAX_PURGE_GROUPS: Final = 10

# The acknowledgment style, from MassCancelInst. `PurgeRequest.echo` starts with the letter.
EACH_ORDER: Final = "M"
ONCE: Final = "S"
BOTH: Final = "B"

# The values allowed for each character of MassCancelInst, with the default first. The last two
# characters are for options only. There are no complex orders and no order outlives the day, but a
# purge cannot exempt GTD orders.
_CHOICES: Final = ("AF", "MSB", "NL", "BS", "C")
# Options' older MassCancel field, as the first two characters of MassCancelInst.
_LEGACY: Final = {"1": "AM", "2": "FM", "3": "AS", "4": "FS"}


class WirePurge(NamedTuple):
    """A purge as it is on the wire."""

    instruction: str  # MassCancelInst
    purge_id: str  # MassCancelID
    clearing_firm: str | None  # None if the field is absent
    symbol: str
    groups: tuple[int, ...]  # RiskGroupIDs


def legacy_instruction(mass_cancel: str, lockout: str) -> str:
    """MassCancel and MassCancelLockout as a MassCancelInst, or "" if they state none."""
    if mass_cancel not in _LEGACY:
        return ""
    return _LEGACY[mass_cancel] + ("L" if lockout == "1" else "N")


def translate(
    stated: WirePurge, firm: str, in_seq_num: int, options: bool, listed: Container[str]
) -> PurgeRequest:
    scope, answer, lock = _letters(stated.instruction, options)[:3]
    mpid, by_firm = firm[:4], scope == "F"
    faults = {
        "MassCancelInst F needs ClearingFirm": by_firm and stated.clearing_firm is None,
        f"ClearingFirm is not {mpid}": by_firm and stated.clearing_firm not in ("", mpid, firm),
        f"MassCancelInst {answer} needs MassCancelID": answer != EACH_ORDER and not stated.purge_id,
        "MassCancelInst L needs F": lock == "L" and not by_firm,
        "RiskGroupID with Symbol": bool(stated.groups and stated.symbol),
        f"more than {MAX_PURGE_GROUPS} RiskGroupIDs": len(stated.groups) > MAX_PURGE_GROUPS,
        "RiskGroupID 0": 0 in stated.groups,
    }
    for detail, failed in faults.items():
        if failed:
            raise TranslationError(detail)
    if lock == "L" and stated.symbol and stated.symbol not in listed:
        # An acknowledgment of a misspelt symbol would say that the firm is locked out of it.
        raise TranslationError("a lockout needs a listed symbol", Reason.UNKNOWN_SYMBOL)
    groups = tuple(sorted(set(stated.groups)))
    return PurgeRequest(stated.purge_id, stated.symbol, lock == "L", in_seq_num, answer, groups)


def _letters(instruction: str, options: bool) -> list[str]:
    if not instruction:
        raise TranslationError("MassCancelInst is required")
    letters = [choices[0] for choices in _CHOICES]
    for at, letter in enumerate(instruction):
        if at >= (5 if options else 3) or letter not in _CHOICES[at]:
            raise TranslationError(f"MassCancelInst {instruction}")
        letters[at] = letter
    return letters


def check_reset(letters: str) -> None:
    """G resets a group of firms. There are no such groups here, so it has nothing to lift."""
    if letters.strip("SFCG"):
        raise TranslationError(f"RiskReset {letters}")


def risk_reset(letters: str, symbol: str, group: int) -> RiskReset:
    """The reset that RiskReset's `letters` ask for, given the symbol and group of their message."""
    return RiskReset(
        firm="F" in letters,
        symbol=symbol if "S" in letters else "",
        group=group if "C" in letters else 0,
    )
