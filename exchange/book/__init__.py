"""One symbol's book: commands in, events out, with no I/O and no clock of its own.

`book.Book` is the only entry point. A new order goes to `entry`, which asks `pricing` how far the
order may go, has `matching` trade it, and then routes, rests or cancels what is left. `follow_up`
then deals with the consequences.

The rules decide what happens:

    entry             An order's way in: wait, match, route, rest or cancel.
    pricing           An order's limit and resting price: pegs, collars, bands and sliding. An
                      incoming short sale is re-priced in `effective_limit` and `resting_price`.
    matching          Who trades with whom, by price, tier and time.
    allocation        Pro-rata allocation, for options.
    match_prevention  Two orders of one firm that would trade.
    cancel_replace    Cancels and replaces. A replace loses priority in `priority_after`.
    follow_up         Reserve refills, the short sale circuit breaker and the election of stops.
    repricing         Resting orders that must move. A resting short sale that the NBB has reached
                      is found in `_orders_that_must_move`, and priced again by `pricing`.
    routing           Which orders leave for an away venue.
    away_execution    What the simulated away venue does with them.
    auctions          Opening, closing and halt auctions. `auction_price` has their arithmetic.
    price_bands       Limit Up-Limit Down.
    schedule          Phases of the day, expiry, halts and the roll to the next day.
    capacity          Limits on the work that one command can cause.

The data that the rules work on:

    state             `BookState`: all of a book's data, and the operations that change it.
    order             An order, a queue of orders and a price level.
    ladder            One side's price levels.
    away_quotes       The away venues' quotes, including the orders that we posted there.
    views             Read-only queries, for the console and scenarios.

The indexes only make the rules fast. They give the answers that a walk through every order would
give, so you can skip them when you read the rules:

    levels            A sorted container of price levels.
    tree, index       A search tree of orders, and such trees built on demand for one side.
    liquidity         The shares that an incoming order can reach.
    watchlist         The NBBO-dependent orders that may have to move. `repricing_thresholds`
                      works out when.

Words used throughout:

    working price     The price at which an order is ranked and trades (`Order.price`). A slid
                      order is displayed one tick less aggressively.
    detached          In no queue, because a rule is deciding where the order goes next.
    NBBO-dependent    Pegged or slid, so that a change of the NBBO can move the order.
    the breaker       The short sale circuit breaker of Regulation SHO Rule 201.
    Permitted Price   One tick above the national best bid (NBB).

A price of 0 means that there is none. This package may import `exchange.rules` and
`exchange.model`.
"""
