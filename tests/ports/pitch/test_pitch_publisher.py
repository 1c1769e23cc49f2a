import pytest

from exchange.model.enums import PegType, RoutingStrategy, Side, SlideMode
from exchange.model.events import Listing
from exchange.rules.trading_hours import eastern_to_ns
from ports.pitch.codec import decode_message
from ports.pitch.symbol_mapping import FeedSymbols, alias
from support.feed_market import DATE, open_market

SIZES = ("Quantity", "ExecutedQuantity", "CanceledQuantity", "RemainingQuantity", "Price")
STATUS = ("TradingStatus", "RegSHOAction")
LISTED = Listing("ACME", 55_000, listing="BZX")


async def test_it_opens_with_the_time_a_unit_clear_and_each_status(mock_clock):
    async with open_market(time="09:30:00.25") as market:
        assert [decode_message(message) for message in market.opening] == [
            {"type": "Time", "Time": 34200},
            {"type": "Unit Clear", "TimeOffset": 250_000_000},
            {"type": "Trading Status", "TimeOffset": 250_000_000, "Symbol": "ACME"}
            | {"TradingStatus": "T", "RegSHOAction": "0", "Reserved1": "", "Reserved2": ""},
        ]


async def test_time_is_published_once_before_the_first_event_of_a_second(mock_clock):
    async with open_market() as market:
        for name, wait in (("a", 0.5), ("b", 0.25), ("c", 5.5)):
            mock_clock.jump(wait)
            await market.order(name, "buy", 100, "5")
        times = [decode_message(message) for message in market.messages]
        assert [fields.get("Time") or fields["TimeOffset"] for fields in times] == [
            *(500_000_000, 750_000_000),
            *(36006, 250_000_000),
        ]


async def test_an_orders_life(mock_clock):
    async with open_market() as market:
        await market.order("a", "buy", 500, "5.00")
        await market.replace("a", "b", size=400)
        await market.order("hit", "sell", 100, "4.99")
        await market.replace("b", "c", price=50_100)
        await market.cancel("c")
        assert market.published(*SIZES, "ModifyFlags") == [
            ("Add Order Short", 500, 50_000),
            ("Reduce Size Short", 100),
            ("Order Executed", 100),
            ("Modify Order Short", 300, 50_100, 1),
            ("Delete Order",),
        ]


@pytest.mark.parametrize(
    ("symbol", "size", "price", "form"),
    [
        ("ACME", 65_535, "655.35", "Short"),
        ("ACME", 65_536, "5", "Long"),
        ("ACME", 100, "655.36", "Long"),
        ("ACME", 100, "0.1234", "Long"),
        ("ACME.PRA", 100, "5", "Expanded"),
    ],
)
async def test_the_shortest_form_that_fits_is_used(symbol, size, price, form, mock_clock):
    async with open_market(Listing(symbol)) as market:
        await market.order("hidden", "buy", size, price, hidden=True)
        await market.order("hit", "sell", size, price)
        await market.order("shown", "buy", size, price)
        assert market.published("Symbol") == [
            (f"Trade {form}", symbol),
            (f"Add Order {form}", symbol),
        ]


async def test_a_replace_that_trades_leaves_the_book_first(mock_clock):
    async with open_market() as market:
        await market.order("ask", "sell", 100, "5.01")
        await market.order("bid", "buy", 300, "5.00")
        (_, ask), (_, bid) = market.published("OrderId")
        await market.replace("bid", "up", price=50_100)
        assert market.published("OrderId") == [
            ("Delete Order", bid),
            ("Order Executed", ask),
            ("Add Order Short", bid),
        ]


@pytest.mark.parametrize(
    ("breaker", "marking", "published"),
    [
        (False, Side.SHORT, []),
        (True, Side.EXEMPT, []),
        (True, Side.SHORT, [("Modify Order Short", 100, 55_000, 1)]),
    ],
)
async def test_a_new_marking_shows_only_as_lost_priority(breaker, marking, published, mock_clock):
    async with open_market() as market:
        await market.engine.operator.set_breaker("ACME", breaker)
        await market.order("first", "sell", 100, "5.50")
        await market.order("second", "short", 200, "5.50")
        assert market.published("Side")[-2:] == [("Add Order Short", "S")] * 2
        await market.replace("first", "marked", side=marking)
        assert market.published(*SIZES, "ModifyFlags") == published
        sizes = [order.size for order in market.reader.book.queue("ACME", False)]
        assert sizes == ([200, 100] if published else [100, 200])


async def test_hidden_orders_show_only_as_trades_with_no_side_and_no_id(mock_clock):
    async with open_market() as market:
        await market.order("a", "sell", 500, "5", hidden=True)
        await market.replace("a", "b", size=400)
        assert market.published() == []
        await market.order("x", "buy", 100, "5")
        await market.order("y", "buy", 100, "5")
        await market.cancel("b")
        first, second = market.published("Side", "Quantity", "OrderId")
        assert first[:3] == second[:3] == ("Trade Short", "B", 100)
        assert 1000 < first[3] != second[3]


async def test_a_reserve_is_never_shown_and_each_refill_is_a_new_order(mock_clock):
    async with open_market() as market:
        await market.order("a", "sell", 1000, "5", floor=200)
        await market.replace("a", "b", size=900)
        await market.order("x", "buy", 250, "5")
        await market.order("y", "buy", 150, "5")
        ids = [decode_message(message)["OrderId"] for message in market.messages]
        assert market.published(*SIZES) == [
            ("Add Order Short", 200, 50_000),
            ("Order Executed", 200),
            ("Trade Short", 50, 50_000),
            ("Add Order Short", 200, 50_000),
            ("Order Executed", 150),
            ("Delete Order",),
            ("Add Order Short", 200, 50_000),
        ]
        assert [ids.index(order_id) for order_id in ids] == [0, 0, 2, 3, 3, 3, 6]


async def test_a_slid_order_shows_its_displayed_price_and_moves_by_modify(mock_clock):
    async with open_market() as market:
        quote = market.engine.operator.quote
        await quote("ACME", "NYSE", 49_000, 100, 50_000, 100)
        await market.order(
            "a", "buy", 300, "5.05", route=RoutingStrategy.BOOK_ONLY, slide=SlideMode.MULTIPLE
        )
        await market.order("hit", "sell", 100, "4.95")
        await quote("ACME", "NYSE", 49_000, 100, 50_300, 100)
        assert market.published(*SIZES) == [
            ("Add Order Short", 300, 49_900),
            ("Order Executed at Price/Size", 100, 200, 50_000),
            ("Modify Order Short", 200, 50_200),
        ]


async def test_a_midpoint_trade_and_a_fill_at_another_venue_are_trades(mock_clock):
    async with open_market() as market:
        await market.engine.operator.quote("ACME", "NYSE", 50_000, 100, 50_100, 100)
        await market.order("peg", "sell", 100, "5", hidden=True, peg=PegType.MIDPOINT)
        await market.order("take", "buy", 200, "5.01")
        assert market.published(*SIZES) == [
            ("Trade Long", 100, 50_050),
            ("Trade Short", 100, 50_100),
        ]
        assert [trade[3] // 36**8 for trade in market.reader.book.trades] == [0, int("R", 36)]


async def test_status_follows_the_day_halts_and_the_breaker(mock_clock):
    async with open_market(time="03:00:00", hours="regular") as market:
        operator = market.engine.operator
        await operator.advance_to(eastern_to_ns(DATE, "10:00"))
        await operator.sale("ACME", 49_500)
        await operator.halt("ACME")
        await operator.resume("ACME")
        await operator.advance_to(eastern_to_ns(DATE, "20:01"))
        assert decode_message(market.opening[-1])["TradingStatus"] == "A"
        letters = ["".join(published[1:]) for published in market.published(*STATUS)]
        assert letters == ["T0", "T1", "H1", "T1", "S1"]


async def test_a_halt_auction_is_published_and_each_of_its_trades_once(mock_clock):
    async with open_market(LISTED, venue="bzx") as market:
        await market.order("resting", "sell", 100, "5.40")
        await market.engine.operator.halt("ACME")
        await market.order("buyer", "buy", 300, "5.50")
        await market.engine.operator.advance_to(eastern_to_ns(DATE, "10:00:01"))
        await market.order("seller", "sell", 200, "5.50")
        await market.engine.operator.resume("ACME")
        auction = ("AuctionType", "BuyShares", "SellShares", "Shares")
        assert market.published("TradingStatus", *auction, *SIZES)[1:] == [
            ("Trading Status", "H"),
            ("Trading Status", "Q"),
            ("Auction Update", "H", 300, 100),
            ("Auction Summary", "H", 300, 55_000),
            ("Order Executed at Price/Size", 100, 0, 55_000),
            ("Trade Short", 200, 55_000),
            ("Trading Status", "T"),
        ]


async def test_the_roll_ends_the_session_and_numbers_start_again(mock_clock):
    async with open_market() as market:
        await market.order("a", "buy", 100, "5")
        await market.engine.operator.next_day()
        types = [published[0] for published in market.published()]
        assert "Delete Order" in types
        assert types[-3:] == ["End of Session", "Unit Clear", "Trading Status"]
        assert market.reader.next == 4


async def test_a_symbol_that_is_added_is_announced(mock_clock):
    async with open_market() as market:
        await market.engine.operator.add_symbol(Listing("A.VERY.LONG.NAME"))
        await market.order("a", "buy", 100, "5", symbol="A.VERY.LONG.NAME")
        name = alias("A.VERY.LONG.NAME")
        assert market.published("Symbol") == [("Trading Status", name), ("Add Order Short", name)]


async def test_options_have_their_own_forms_and_mapped_symbols(mock_clock):
    series = Listing("ACME-MAR26-C5", 10_000, series="ACME  260320C00005000")
    async with open_market(series, venue="edgx-options") as market:
        name = alias(series.symbol)
        assert decode_message(market.opening[-1])["type"] == "Options Trading Status"
        await market.order("firm", "buy", 5, "1", capacity="F")
        await market.order("customer", "buy", 5, "1", capacity="C")
        await market.order("hit", "sell", 2, "1", capacity="F")
        assert market.published("Symbol", "CustomerIndicator", "TradeCondition") == [
            ("Add Order Short", name),
            ("Add Order Expanded", name, "C"),
            ("Order Executed", "I"),
        ]
        assert decode_message(market.feed.publisher.names.mappings[name]) == {
            "type": "Symbol Mapping",
            "FeedSymbol": name,
            "OSISymbol": series.series,
            "SymbolCondition": "N",
            "Underlying": "ACME",
        }
        market.feed.step()
        market.feed.step()
        assert market.reader.feed_symbol("ACME260320C00005000") == name


def test_two_symbols_never_share_an_alias():
    names = FeedSymbols(options=True)
    names.mappings[alias("ACME-CALL")] = b"another's"
    assert names.add(Listing("ACME-CALL")).text == alias("ACME-CALL", 1) != alias("ACME-CALL")
