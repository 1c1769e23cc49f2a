"""The settings in force on a port or a firm, as plain fields, so that a check is a comparison."""

from typing import Final

from exchange.model.conditional_rejects import ConditionalReject
from exchange.model.reasons import Reason
from exchange.rules.instrument import Instrument
from exchange.rules.validation import RejectCause
from risk.directory import target_words
from risk.layers import EffectiveSetting, SettingSource
from risk.settings import SETTINGS
from risk.symbol_lists import SymbolIndex, SymbolList, matcher_of

NO_LIMIT: Final = (1 << 62) - 1  # the largest integer that stays a machine word when compiled


class EffectiveLimits:
    def __init__(
        self, effective: dict[str, EffectiveSetting], index: SymbolIndex | None = None
    ) -> None:
        self.effective = effective
        self._index = index or SymbolIndex({})
        choice = effective["market_orders"].value if "market_orders" in effective else "permit"
        self.checks_market_orders = choice != "permit"
        self.rejects_market_orders = choice == "reject"
        self.blocks = _members(effective, "block")
        self.restricted = _symbol_lists(effective, "restricted")
        self.easy_to_borrow = _symbol_lists(effective, "easy_to_borrow")
        self.max_shares = _limit(effective, "max_shares")
        self.max_notional = _limit(effective, "max_notional")
        self.collar_percent = _limit(effective, "price_collar_percent")
        self.collar_dollars = _limit(effective, "price_collar_dollars")
        self.adv_percent = _limit(effective, "max_adv_percent")
        self.max_duplicates = _limit(effective, "max_duplicates")
        self.max_rate = _limit(effective, "max_rate")
        self.max_open_orders = _limit(effective, "max_open_orders")
        self.gross_limit = _limit(effective, "gross_limit")
        self.net_limit = _limit(effective, "net_limit")

    def list_breach(self, instrument: Instrument, short: bool) -> "LimitBreach | None":
        """Each layer's list is matched by itself, because layers may spell a symbol differently."""
        for source, listed in self.restricted:
            if listed.may_name(instrument.list_keys):
                return self._breach_of("restricted", source, Reason.NONE)
        if short:
            for source, listed in self.easy_to_borrow:
                if not listed.surely_names(instrument, self._index):
                    return self._breach_of("easy_to_borrow", source, Reason.NONE)
        return None

    def breach(self, setting: str, entry: str = "", reason: Reason = Reason.NONE) -> "LimitBreach":
        """A breach of `setting`. For `block`, `entry` is the word that stopped the order."""
        sources = self.effective[setting].sources
        source = sources[0]
        for candidate in reversed(sources):
            if isinstance(candidate.value, list) and entry in candidate.value:
                source = candidate
        return self._breach_of(setting, source, reason)

    def _breach_of(self, setting: str, source: SettingSource, reason: Reason) -> "LimitBreach":
        breach = LimitBreach(SETTINGS[setting].reason if reason is Reason.NONE else reason)
        breach.set_by, breach.setting = source.author, setting
        breach.target = target_words(source.scope, source.name)
        breach.limit = None if isinstance(source.value, list) else source.value
        return breach


class LimitBreach(RejectCause):
    """A rejection by a setting or by the kill switch, with who set it and where."""

    def __init__(self, reason: Reason) -> None:
        super().__init__(reason)
        self.setting = ""
        self.target = ""  # see `target_words`
        self.limit: int | str | None = None

    def as_conditional_reject(self) -> ConditionalReject:
        """This breach in the form that travels with a command, or on a `Reject`."""
        return ConditionalReject(self.reason, self.set_by, self.setting, self.target, self.limit)


def _limit(effective: dict[str, EffectiveSetting], setting: str) -> int:
    value = effective[setting].value if setting in effective else None
    return value if isinstance(value, int) else NO_LIMIT


def _members(effective: dict[str, EffectiveSetting], setting: str) -> set[str] | None:
    value = effective[setting].value if setting in effective else None
    return set(value) if isinstance(value, list) else None


def _symbol_lists(
    effective: dict[str, EffectiveSetting], setting: str
) -> list[tuple[SettingSource, SymbolList]]:
    sources = effective[setting].sources if setting in effective else []
    return [(one, matcher_of(one.value)) for one in sources if isinstance(one.value, list)]
