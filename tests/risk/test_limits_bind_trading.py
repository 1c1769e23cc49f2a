"""No sequence of a participant's requests makes it trade past its sponsor's limits.

GATEBOOK_SEQUENCES says how many sequences to play, and GATEBOOK_FIRST_SEED where to start.
With `-s` the test prints its figures.
"""

import os
from collections import Counter

from exchange.model.commands import NewOrder
from exchange.model.enums import RoutingStrategy, Scope, Side, TimeInForce
from exchange.model.events import Listing, OrderEvent
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.model.prices import DOLLAR
from risk.requests import BulkMessage
from risk.settings_change import Edit, apply_now
from support.bare_exchange import BareExchange
from support.limit_sequences import DAY, FIRMS, PORTS, Sequence

USUAL_COUNT = 800
COUNT = int(os.environ.get("GATEBOOK_SEQUENCES", USUAL_COUNT))
FIRST_SEED = int(os.environ.get("GATEBOOK_FIRST_SEED", "0"))
NEAR_PERCENT = 80

MUST_TRADE = {
    "market", "stop", "stop-limit", "midpoint peg", "primary peg", "market peg",
    "peg with an offset", "peg with a cap", "hidden", "reserve", "minimum", "ISO", "Post Only",
    "short", "re-priced short", "bulk", "replaced", "auction", "on-open", "on-close",
    "away by ROUT", "away by RDOT", "away by POST", "away by ROOC", "away by directed-iso",
    "checked market order",
}  # fmt: skip


def test_no_sequence_of_requests_trades_past_a_limit():
    failures, features, limited, near, fills = {}, Counter(), Counter(), Counter(), 0
    for seed in range(FIRST_SEED, FIRST_SEED + COUNT):
        try:
            promise = Sequence(seed).play()
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
        if breaches := promise.breaches():
            failures[seed] = breaches
        features.update(promise.features)
        fills += len(promise.fills)
        traded = {"gross_limit": promise.gross(), "max_notional": promise.largest_order}
        for setting in traded.keys() & promise.limits.keys():
            limited[setting] += 1
            near[setting] += traded[setting] * 100 >= promise.limits[setting] * NEAR_PERCENT

    broken = Counter(
        name for texts in failures.values() for name in {t.split(":")[0] for t in texts}
    )
    print(f"\n{COUNT:,} sequences, {fills:,} fills, {len(failures):,} failed {dict(broken)}")
    for setting, count in sorted(limited.items()):
        print(f"{setting}: {near[setting]:,} of {count:,} traded {NEAR_PERCENT}% of it or more")
    print(f"fills: {dict(features.most_common())}")
    assert not failures, f"the first, by seed: {dict(list(failures.items())[:10])}"
    if COUNT >= USUAL_COUNT:  # a few seeds, played to repeat a failure, cannot reach everything
        assert near["gross_limit"] >= limited["gross_limit"] // 3 > 0
        assert near["max_notional"] >= limited["max_notional"] // 3 > 0
        assert MUST_TRADE - set(features) == set()


def test_a_bulk_entry_cannot_use_the_credit_of_a_quote_that_has_filled_and_entered_anew():
    listing, now = Listing("ACME", DOLLAR), DAY.open
    exchange = BareExchange("edgx-options", [listing], FIRMS, PORTS, DAY, now)
    apply_now(exchange.gate, "ALPHA", [Edit((Scope.FIRM, "FUND"), {"gross_limit": 1000 * DOLLAR})])

    def bid(size):
        instructions = OrderInstructions("M", RoutingStrategy.BOOK_ONLY, bulk=True)
        entry = OrderTerms(
            "F1", "ACME:B", "ACME", Side.BUY, size, DOLLAR, instructions=instructions
        )
        exchange.request("F1", BulkMessage("F1", "bulk", [entry]))

    def sell(name):
        exchange.request(
            "B1", NewOrder(OrderTerms("B1", name, "ACME", Side.SELL, 99, DOLLAR, TimeInForce.IOC))
        )

    bid(8)
    exchange.run_books()
    exchange.record()
    sell("first")  # the gate has not heard of this fill when it reads the next two entries
    bid(1)
    bid(7)
    sell("second")
    exchange.run_books()
    fills = [e for e in exchange.record() if isinstance(e, OrderEvent) and e.fill]
    assert [e.fill.size for e in fills if e.terms.port == "F1"] == [8, 1]
