"""A simulated market to trade against: away quotes and sales, a maker, and a taker.

`price_walk` and `traders` only decide, and have no I/O, so the demo uses them too. `market` runs
them in an engine for `gatebook serve --simulate`, and `tape_fills` serves `market play --fill`.

This package may import `ports.engine` and the folders below it.
"""
