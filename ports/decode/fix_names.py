"""The names of FIX 4.2's fields for sessions, orders and quotes, and of Cboe's own."""

from typing import Final


def _table(text: str) -> dict[str, str]:
    return dict(cell.split("=") for cell in text.split())


TAG_NAMES: Final = _table("""
    1=Account 6=AvgPx 7=BeginSeqNo 8=BeginString 9=BodyLength 10=CheckSum 11=ClOrdID 12=Commission
    13=CommType 14=CumQty 15=Currency 16=EndSeqNo 17=ExecID 18=ExecInst 19=ExecRefID
    20=ExecTransType 21=HandlInst 22=IDSource 23=IOIid 29=LastCapacity 30=LastMkt 31=LastPx
    32=LastShares 34=MsgSeqNum 35=MsgType 36=NewSeqNo 37=OrderID 38=OrderQty 39=OrdStatus 40=OrdType
    41=OrigClOrdID 42=OrigTime 43=PossDupFlag 44=Price 45=RefSeqNum 47=Rule80A 48=SecurityID
    49=SenderCompID 50=SenderSubID 52=SendingTime 54=Side 55=Symbol 56=TargetCompID 57=TargetSubID
    58=Text 59=TimeInForce 60=TransactTime 62=ValidUntilTime 63=SettlmntTyp 64=FutSettDate
    65=SymbolSfx 66=ListID 75=TradeDate 76=ExecBroker 77=OpenClose 78=NoAllocs 79=AllocAccount
    80=AllocShares 81=ProcessCode 84=CxlQty 89=Signature 90=SecureDataLen 91=SecureData
    93=SignatureLength 95=RawDataLength 96=RawData 97=PossResend 98=EncryptMethod 99=StopPx
    100=ExDestination 102=CxlRejReason 103=OrdRejReason 106=Issuer 107=SecurityDesc 108=HeartBtInt
    109=ClientID 110=MinQty 111=MaxFloor 112=TestReqID 114=LocateReqd 115=OnBehalfOfCompID
    116=OnBehalfOfSubID 117=QuoteID 120=SettlCurrency 121=ForexReq 122=OrigSendingTime
    123=GapFillFlag 126=ExpireTime 127=DKReason 128=DeliverToCompID 129=DeliverToSubID
    131=QuoteReqID 132=BidPx 133=OfferPx 134=BidSize 135=OfferSize 140=PrevClosePx
    141=ResetSeqNumFlag 142=SenderLocationID 143=TargetLocationID 144=OnBehalfOfLocationID
    145=DeliverToLocationID 146=NoRelatedSym 150=ExecType 151=LeavesQty 152=CashOrderQty
    167=SecurityType 168=EffectiveTime 188=BidSpotRate 189=BidForwardPoints 190=OfferSpotRate
    191=OfferForwardPoints 192=OrderQty2 193=FutSettDate2 198=SecondaryOrderID 200=MaturityMonthYear
    201=PutOrCall 202=StrikePrice 203=CoveredOrUncovered 204=CustomerOrFirm 205=MaturityDay
    206=OptAttribute 207=SecurityExchange 210=MaxShow 211=PegDifference 212=XmlDataLen 213=XmlData
    223=CouponRate 231=ContractMultiplier 293=DefBidSize 294=DefOfferSize 295=NoQuoteEntries
    296=NoQuoteSets 297=QuoteAckStatus 298=QuoteCancelType 299=QuoteEntryID 300=QuoteRejectReason
    301=QuoteResponseLevel 302=QuoteSetID 304=TotQuoteEntries 305=UnderlyingIDSource
    306=UnderlyingIssuer 307=UnderlyingSecurityDesc 308=UnderlyingSecurityExchange
    309=UnderlyingSecurityID 310=UnderlyingSecurityType 311=UnderlyingSymbol 312=UnderlyingSymbolSfx
    313=UnderlyingMaturityMonthYear 314=UnderlyingMaturityDay 315=UnderlyingPutOrCall
    316=UnderlyingStrikePrice 317=UnderlyingOptAttribute 336=TradingSessionID 337=ContraTrader
    347=MessageEncoding 348=EncodedIssuerLen 349=EncodedIssuer 350=EncodedSecurityDescLen
    351=EncodedSecurityDesc 354=EncodedTextLen 355=EncodedText 362=EncodedUnderlyingIssuerLen
    363=EncodedUnderlyingIssuer 364=EncodedUnderlyingSecurityDescLen
    365=EncodedUnderlyingSecurityDesc 367=QuoteSetValidUntilTime 368=QuoteEntryRejectReason
    369=LastMsgSeqNumProcessed 370=OnBehalfOfSendingTime 371=RefTagID 372=RefMsgType
    373=SessionRejectReason 375=ContraBroker 376=ComplianceID 377=SolicitedFlag
    378=ExecRestatementReason 379=BusinessRejectRefID 380=BusinessRejectReason 382=NoContraBrokers
    383=MaxMessageSize 384=NoMsgTypes 385=MsgDirection 386=NoTradingSessions 388=DiscretionInst
    389=DiscretionOffset 424=DayOrderQty 425=DayCumQty 426=DayAvgPx 427=GTBookingInst 432=ExpireDate
    434=CxlRejResponseTo 435=UnderlyingCouponRate 436=UnderlyingContractMultiplier 439=ClearingFirm
    440=ClearingAccount 442=MultiLegReportingType 553=Username 554=Password 1462=TargetPartyID
    5700=LocateBroker 6253=DrillThruProtection 7692=RiskReset 7693=MassCancel 7695=MassCancelID
    7696=CancelledOrderCount 7697=MassCancelLockout 7698=RiskGroupIDCnt 7699=RiskGroupID
    7700=MassCancelInst 7928=PreventMatch 7933=RoutingFirmID 8020=DisplayRange 9303=RoutingInst
    9324=ClearingOptionalData 9350=RouteDeliveryMethod 9355=CrossTradeFlag 9370=AuctionId
    9400=RoutStrategy 9416=ExtExecInst 9479=DisplayIndicator 9618=MaxRemovePct
    9619=CancelOrigOnReject 9622=DiscretionAmount 9688=OrigCompID 9690=WorkingPrice
    9730=TradeLiquidityIndicator 9732=AttributedQuote 9882=FeeCode 21097=FrequentTraderID
    22017=SessionEligibility 25025=StepUpAmount
""")

MESSAGE_NAMES: Final = _table("""
    0=Heartbeat 1=TestRequest 2=ResendRequest 3=Reject 4=SequenceReset 5=Logout 8=ExecutionReport
    9=OrderCancelReject A=Logon B=News D=NewOrderSingle F=OrderCancelRequest
    G=OrderCancelReplaceRequest H=OrderStatusRequest Q=DontKnowTrade R=QuoteRequest S=Quote
    Z=QuoteCancel b=QuoteAcknowledgement i=MassQuote j=BusinessMessageReject
""")

_STATUSES: Final = _table("""
    0=new 1=partly-filled 2=filled 3=done-for-day 4=cancelled 5=replaced 6=pending-cancel
    8=rejected A=pending-new C=expired D=restated E=pending-replace
""")

# What the letters mean, by field name. BOE uses the same ones.
MEANINGS: Final = {
    "MsgType": MESSAGE_NAMES,
    "ExecType": _STATUSES | {"M": "mass-cancel-complete"},
    "OrdStatus": _STATUSES,
    "Side": _table("1=buy 2=sell 5=short 6=exempt"),
    "OrdType": _table("1=market 2=limit 3=stop 4=stop-limit P=pegged"),
    "TimeInForce": _table(
        "0=day 1=gtc 2=open 3=ioc 4=fok 5=gtx 6=gtd 7=close E=pre R=rho T=ptd X=ptx"
    ),
}
