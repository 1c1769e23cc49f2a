"""The trio tasks that run the books: each symbol's channel and actor, and the away venues.

A command goes into a `book_channel`. The symbol's `book_actor` takes it out, gives it to the book
and publishes the events. `book_pool` starts the actors and runs their timers.

Within `exchange`, only this package and the journal use trio. This package may import all the rest
of `exchange`.
"""
