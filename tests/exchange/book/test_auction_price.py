"""The auction's price against a search of every price."""

from hypothesis import given, settings
from hypothesis import strategies as st

from bench.audit.auctions import best_price
from bench.audit.tables import GRIDS
from exchange.book.auction_price import MARKET_BUY, MARKET_SELL, Interest, allocate, clearing_price
from exchange.model.prices import TICK_TABLES

EQUITY = TICK_TABLES["equity"]


def brute_force(buys, sells, reference, collared):
    """Every tick from below the orders to above them, ranked by each tie-break in turn."""
    percent = 10 if reference <= 250_000 else 5 if reference <= 500_000 else 3
    reference_prices = [
        reference,
        *(limit for limit, _ in buys + sells if MARKET_SELL < limit < MARKET_BUY),
    ]
    lowest, highest = min(reference_prices) // 100 * 100 - 100, max(reference_prices) + 300
    prices = [*range(min(lowest, 10_000), 10_000), *range(max(lowest, 10_000), highest, 100)]
    if collared:
        prices = [price for price in prices if abs(price - reference) * 100 <= reference * percent]

    def demand(price):
        return sum(size for limit, size in buys if limit >= price)

    def supply(price):
        return sum(size for limit, size in sells if limit <= price)

    def leaves_its_own_unfilled(price):
        heavier = buys if demand(price) > supply(price) else sells
        return demand(price) != supply(price) and any(limit == price for limit, _ in heavier)

    for score in (
        lambda price: min(demand(price), supply(price)),
        lambda price: -abs(demand(price) - supply(price)),
        leaves_its_own_unfilled,
        lambda price: -abs(price - reference),
    ):
        scores = [score(price) for price in prices]
        best = max(scores)
        prices = [price for price, got in zip(prices, scores, strict=True) if got == best]
    size = min(demand(prices[0]), supply(prices[0]))
    return (prices[0], size) if size else (0, 0)


@st.composite
def auctions(draw):
    """The tick changes at $1.00, and the collar at $25 and $50. Some limits are between ticks."""
    middle, step = draw(
        st.sampled_from(
            [(10_000, 1), (10_000, 150), (55_000, 50), (250_000, 2500), (500_000, 2500)]
        )
    )
    near = st.integers(-12, 12).map(lambda steps: middle + steps * step)
    sizes = st.sampled_from([100, 100, 200, 300, 50])
    buys, sells = (
        draw(st.lists(st.tuples(near | near | st.just(market), sizes), max_size=6))
        for market in (MARKET_BUY, MARKET_SELL)
    )
    reference = middle + draw(st.integers(-3, 3)) * min(step, 50)
    return buys, sells, reference, draw(st.booleans())


def by_limit(side):
    return {limit: sum(size for other, size in side if other == limit) for limit, _ in side}


@settings(max_examples=200)
@given(auctions())
def test_the_price_is_the_best_of_all_prices(auction):
    buys, sells, reference, collared = auction
    sides = [[Interest(None, limit, size) for limit, size in side] for side in (buys, sells)]
    cross = clearing_price(*sides, reference, EQUITY, collared)
    assert (cross.price, cross.size) == brute_force(*auction)
    # The checker's own search, which cuts corners where the range is wide, agrees too.
    grid = GRIDS["equity"]
    assert best_price(by_limit(buys), by_limit(sells), reference, grid, collared) == cross[:2]

    for side, sign in zip(sides, (1, -1), strict=True):
        filled = allocate(side, sign > 0, cross)
        assert sum(size for _, size in filled) == cross.size
        assert all(sign * entry.limit >= sign * cross.price for entry, _ in filled)
