"""One symbol's book: commands in, events out, with no I/O and no clock of its own.

`state` holds the data and the few moves that everything else is made of. An order comes in
through `entry`, which asks `pricing` how far it may go, `matching` to trade and `routing` to send
it away. `follow_up` then deals with what that set off. `book` is the one entry point.

It may import `exchange.rules` and `exchange.model`.
"""
