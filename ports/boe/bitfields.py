"""Which optional field each bit stands for.

Each table has eight cells to a bitfield byte, bit 0x01 first, and a `|` between bytes. `-` is a
reserved bit, or one whose length is not published. On inbound messages `/e` marks a field of
equities alone, `/o` of options alone, and `/x` of neither.
"""

from typing import Final

from ports.boe.fields import Field


class Bitfields:
    def __init__(self, table: str) -> None:
        cells = [cell.partition("/") for cell in table.replace("|", " ").split()]
        assert all(len(byte.split()) == 8 for byte in table.split("|"))
        self.fields = {at: Field(cell[0]) for at, cell in enumerate(cells) if cell[0] != "-"}
        self.positions = {field.name: at for at, field in self.fields.items()}
        self.equities = sum(1 << at for at in self.fields if cells[at][2] in ("", "e"))
        self.options = sum(1 << at for at in self.fields if cells[at][2] in ("", "o"))

    def choose(self, names: list[str]) -> bytes:
        """The shortest bitfield bytes that ask for these fields."""
        mask = sum(1 << self.positions[name] for name in set(names))
        return mask.to_bytes((mask.bit_length() + 7) // 8, "little")

    def forbidden(self, bits: bytes, allowed: int) -> str:
        """Names the first bit outside the mask `allowed`; "" if there is none."""
        for at in set_bits(bits):
            if not allowed >> at & 1:
                field = self.fields.get(at)
                return f"{field.name}, {describe_bit(at)}" if field else describe_bit(at)
        return ""


def set_bits(bits: bytes) -> list[int]:
    mask = int.from_bytes(bits, "little")
    return [at for at in range(mask.bit_length()) if mask >> at & 1]


def describe_bit(at: int) -> str:
    return f"byte {at // 8 + 1} bit 0x{1 << at % 8:02X}"


NEW_ORDER_BITS: Final = Bitfields("""
    ClearingFirm ClearingAccount Price ExecInst OrdType TimeInForce MinQty MaxFloor
  | Symbol SymbolSfx/e Currency/x IdSource/x SecurityId/x SecurityExchange/x Capacity RoutingInst
  | Account DisplayIndicator MaxRemovePct/o DiscretionAmount/e PegDifference/e PreventMatch
    LocateReqd/e ExpireTime
  | MaturityDate/o StrikePrice/o PutOrCall/o RiskReset OpenClose/o CMTANumber/o TargetPartyID/o -
  | SessionEligibility/o AttributedQuote BookingType/x ExtExecInst/e ClientID/x InvestorID/x
    ExecutorID/x OrderOrigination/x
  | DisplayRange StopPx RoutStrategy RouteDeliveryMethod ExDestination EchoText AuctionId/o
    RoutingFirmID/o
  | AlgorithmicIndicator/x RiskGroupID ClientQualifiedRole/x InvestorQualifiedRole/x
    ExecutorQualifiedRole/x CtiCode/x ManualOrderIndicator/x OperatorId/x
  | - - ClearingOptionalData/o ClientIDAttr/o FrequentTraderID/o Compression/o FloorDestination/o
    FloorRoutingInst/o
  | OrderOrigin/o ORS/o PriceType/o - - - CrossTradeFlag/e -
  | - LocateBroker/e CmcSessions/e StepUpAmount/e - - - -
""")

CANCEL_BITS: Final = Bitfields("""
    ClearingFirm MassCancelLockout/o MassCancel/o RiskRoot/o MassCancelID/o RoutingFirmID/o
    ManualOrderIndicator/x OperatorId/x
  | MassCancelInst/o Symbol/x SymbolSfx/x SendTime/x - - - -
""")

MODIFY_BITS: Final = Bitfields("""
    ClearingFirm - OrderQty Price OrdType CancelOrigOnReject ExecInst Side/e
  | MaxFloor StopPx RoutingFirmID/o ManualOrderIndicator/x OperatorId/x FrequentTraderID/o -
    LocateBroker/e
""")

PURGE_BITS: Final = Bitfields("""
    ClearingFirm MassCancelLockout/o MassCancelInst RiskRoot/o MassCancelID RoutingFirmID/o
    ManualOrderIndicator/x OperatorId/x
  | Symbol/e SymbolSfx/e - - - - SendTime/x MatchingUnit/e
""")

RETURN_BITS: Final = Bitfields("""
    Side PegDifference Price ExecInst OrdType TimeInForce MinQty MaxRemovePct
  | Symbol SymbolSfx Currency IdSource SecurityId SecurityExchange Capacity ContraTrader
  | Account ClearingFirm ClearingAccount DisplayIndicator MaxFloor DiscretionAmount OrderQty
    PreventMatch
  | MaturityDate StrikePrice PutOrCall OpenClose - CorrectedSize PartyID -
  | OrigClOrdID LeavesQty LastShares LastPx DisplayPrice WorkingPrice BaseLiquidityIndicator
    ExpireTime
  | SecondaryOrderID CCP ContraCapacity AttributedQuote ExtExecInst - - PartyRole
  | SubLiquidityIndicator TradeReportTypeReturn - - - - LargeSize LastMkt
  | FeeCode EchoText StopPx RoutingInst RoutStrategy RouteDeliveryMethod ExDestination
    TradeReportRefID
  | MarketingFeeCode TargetPartyID AuctionId OrderCategory LiquidityProvision CMTANumber CrossType
    CrossPrioritization
  | CrossID AllocQty GiveUpFirmID RoutingFirmID WaiverType CrossExclusionIndicator PriceFormation
    ClientQualifiedRole
  | ClientID InvestorID ExecutorID OrderOrigination Algo DeferralReason InvestorQualifiedRole
    ExecutorQualifiedRole
  | CtiCode ManualOrderIndicator OperatorId TradeDate ClearingPrice ClearingSize ClearingSymbol
    ClearingOptionalData
  | CumQty DayOrderQty DayCumQty AvgPx DayAvgPx PendingStatus DrillThruProtection
    MultilegReportingType
  | LegCFICode LegMaturityDate LegStrikePrice - SecondaryExecID - - -
  | - EquityPartyId - MassCancelID TradePublishInd ReportTime - ClientIDAttr
  | FrequentTraderID SessionEligibility ComboOrder Compression FloorDestination FloorRoutingInst
    MultiClassSprd OrderOrigin
  | PriceType StrategyID - TradeThroughAlertType SenderLocationID FloorTraderAcronym - -
  | - - - CrossTradeFlag - - LocateBroker -
  | - EquityExDestination - CmcSessions - CmcMatchQty StepUpAmount -
""")

# The return bits that a login may ask for, by message type: on equities, and on options.
_PERMITTED: Final = {
    0x25: ("7F43FF00FF19017E0000000000000000004848", "FD41DF2FFF0D017E272F0080400082FF03"),
    0x26: ("7F43FF000019007E", "FD41DF2F000D007E272F0000000082FF03"),
    0x27: ("7F03FF00FF19007E00000000000000000048", "FD01DF00FF0D007E272F0000000000FD03"),
    0x28: ("7F43FF00FF19007E0000000000000000000060", "FD41DF2FFF0D007E272F0000000080FD03"),
    0x29: ("", "0000000000000000002F"),
    0x2A: ("7F43FF00FF19007E00000000000000000008", "FD41DF2FFF0D007E272F0000000002FD03"),
    0x2B: ("7F43000000000006", "FD41002F00000006272F0000000008"),
    0x2C: ("7F43FF000018007F00000000000000000048", "FDC1DF2F000C007FE72F0080DF1082FD3B"),
    0x2D: ("00430000000001", "0041002F00000100272D"),
    0x48: ("000000000000000000000000000008", "000000000000000000000000000008"),
}


def permitted(message_type: int, options: bool) -> int:
    masks = _PERMITTED.get(message_type, ("", ""))
    return int.from_bytes(bytes.fromhex(masks[1] if options else masks[0]), "little")
