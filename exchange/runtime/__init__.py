"""The trio tasks that run the books: an actor and a channel for each symbol, away venues, the
clock.

Only this folder and the journal know trio. It may import all the rest of `exchange`.
"""
